"""The user's names as Coq identifiers. No other text of the user's reaches a Coq file."""

import unicodedata
from collections.abc import Iterable

_KEYWORDS = """as at by cofix else end exists exists2 fix for forall fun if IF in let match mod return then using where
    with Axiom CoFixpoint Definition Fixpoint Hypothesis Parameter Prop SProp Set Theorem Type Variable
    Eval Inline"""
_USED_IN_STATEMENTS = """R Z IZR PI Rabs Rlt_dec Rmax Rmin Rpower True acos asin atan cos cosh erf exp ln sin sinh
    sqrt tan tanh attained bound counterexample feasible hypotheses infeasible objective statement
    False level unbounded"""
_TAKEN = frozenset((_KEYWORDS + " " + _USED_IN_STATEMENTS).split())
_LONGEST = 60


def _spelled(character: str) -> str:
    if character.isascii():
        return character if character.isalnum() else "_"
    words = unicodedata.name(character, "").split()
    if words[:1] == ["GREEK"] and words[-1].isalpha():
        return words[-1].lower() if "SMALL" in words else words[-1].capitalize()
    return "" if unicodedata.combining(character) else "_"


def identifier(name: str) -> str:
    """ASCII letters, digits and underscores, beginning with a letter."""
    word = "".join(map(_spelled, unicodedata.normalize("NFKD", name)))[:_LONGEST].strip("_")
    return word if word[:1].isalpha() else f"v{word}"


def identifiers(names: Iterable[str], avoided: Iterable[str] = ()) -> list[str]:
    """All different. A name that is an identifier already stays as it is, unless it has a meaning in Coq."""
    names, reserved = list(names), _TAKEN.union(avoided)
    kept = {name for name in names if identifier(name) == name} - reserved
    taken, chosen = set(kept | reserved), []
    for name in names:
        word = stem = identifier(name)
        copies = 0
        while name not in kept and word in taken:
            copies += 1
            word = f"{stem}_{copies}"
        taken.add(word)
        kept.discard(name)
        chosen.append(word)
    return chosen
