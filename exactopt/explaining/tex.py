"""Any text as LaTeX in plain ASCII, which every engine takes and which runs no command of the text's own."""

import re
import unicodedata

_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327", "`'^~=u.\"rHvc", strict=True)
)
_PLAIN = re.compile(r"[A-Za-z0-9.,:;'()+\-/=!? ]")
# The Greek letters that LaTeX has a command for, but for pi, which is the constant. Unicode spells it lamda.
_GREEK = {c: unicodedata.name(c).split()[-1].lower().replace("lamda", "lambda") for c in "αβγδεζηθικλμνξρστυφχψω"}
_GREEK |= {c: _GREEK[c.lower()].title() for c in "ΓΔΘΛΞΣΦΨΩ"}
_SIGNS = {"≤": "le", "≥": "ge", "≠": "ne", "×": "times", "·": "cdot", "…": "ldots"}
_LONGEST_WORD = 40  # characters, after which a line may break anywhere


def escaped(text: str) -> str:
    return "".join(map(_character, text))


def typewritten(text: str) -> str:
    """For text mode. It keeps every space, and a long text can break across lines."""
    pieces = [escaped(piece).replace(" ", r"\ ") for piece in _pieces(text)]
    return r"\texttt{" + r"\allowbreak ".join(pieces) + "}"


def breakable(digits: str) -> str:
    return r"\allowbreak ".join(_pieces(digits))


def _pieces(text: str) -> list[str]:
    return [text[k : k + _LONGEST_WORD] for k in range(0, len(text), _LONGEST_WORD)]


def _character(c: str) -> str:
    if _PLAIN.match(c):
        return c
    if " " < c <= "~":
        return rf"\texttt{{\symbol{{{ord(c)}}}}}"  # the typewriter font has all of ASCII in its place
    if command := _GREEK.get(c) or _SIGNS.get(c):
        return rf"\ensuremath{{\{command}}}"
    letter, *marks = list(unicodedata.normalize("NFD", c))
    if letter.isascii() and letter.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return rf"\textnormal{{\{_ACCENTS[marks[0]]}{{{letter}}}}}"
    return "-" if c == "−" else f"(U+{ord(c):04X})"


def symbol(name: str) -> str | None:
    """A name as mathematicians write it: `x1` and `x_1` have an index, and `alpha` is a letter. Else None."""
    match = re.fullmatch(r"([A-Za-z]{1,20}|[α-ωΑ-Ω])(?:_?([0-9]{1,9}))?", name)
    if not match or not (match[1].isascii() or match[1] in _GREEK):
        return None
    stem, index = _GREEK.get(match[1], match[1]), match[2]
    letter = rf"\{stem}" if stem in _GREEK.values() else stem if len(stem) == 1 else rf"\mathit{{{stem}}}"
    return f"{letter}_{{{index}}}" if index else letter
