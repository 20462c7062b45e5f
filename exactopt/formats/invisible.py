"""Characters that cannot be seen. In a format without declarations, one in a name makes a new variable."""

import re
import unicodedata
from collections.abc import Sequence

from exactopt.trusted.model.errors import InputError

# Fillers and selectors, which Unicode counts as printable. The other invisible characters are controls or formats.
_BLANK_MARKS = re.compile(
    "[\u034f\u115f\u1160\u17b4\u17b5\u180b-\u180f\u2800\u3164\ufe00-\ufe0f\uffa0\U000e0100-\U000e01ef]"
)


def _is_invisible(character: str) -> bool:
    return unicodedata.category(character) in ("Cc", "Cf") or bool(_BLANK_MARKS.match(character))


def doubts_about_names(names: Sequence[str]) -> list[str]:
    """A warning if a name holds such a character. Two names that differ by nothing else are an error."""
    characters = "".join(names)
    if characters.isascii() and characters.isprintable():
        return []
    hidden = dict.fromkeys(ord(character) for character in set(characters) if _is_invisible(character))
    by_look: dict[str, str] = {}
    for name in names if hidden else ():
        twin = by_look.setdefault(name.translate(hidden), name)
        if twin != name:
            culprit = max(twin, name, key=len)
            raise InputError(f"{_complaint(culprit)}, which makes it a second variable; remove the character")
    marked = next((name for look, name in by_look.items() if look != name), None)
    return [] if marked is None else [f"{_complaint(marked)}, which is read as part of it"]


def _complaint(name: str) -> str:
    character = next(filter(_is_invisible, name))
    return f"the name {name[:40]!a} holds the invisible character U+{ord(character):04X}"
