"""Words of an LP file that may be one name or a piece of a sum, such as `New-York` and `2024_sales`.

The format forbids such names. But Gurobi, SCIP and PuLP write any name as it is, with spaces between all tokens.
"""

import re
from collections import Counter
from collections.abc import Container
from itertools import takewhile
from typing import NamedTuple

from exactopt.formats.lp_tokens import PLAIN_WORD, tokenize

_POSSIBLE_NAME = re.compile(
    r"(?![-+\[/]|[0-9.]++[,/'’][0-9])"  # a sign, a bracket or a mistyped number opens no name
    r"(?>->|[^<>=≤≥:*^×·;\[\]]|\[[^\[\]]*+\])++"
)
_DASHES = re.compile("[‐‑‒–—]")


class OddWord(NamedTuple):
    text: str
    line: int  # the first with it
    repeated: bool
    has_known_parts: bool  # each name in it also stands alone somewhere, as in `x-y` beside `x` and `y`


def find_odd_words(text: str) -> list[OddWord]:
    """In the order of the file."""
    code = re.sub(r"\\.*", "", text)
    words = Counter(code.split())
    odd = {word for word in words if not PLAIN_WORD.fullmatch(word) and _POSSIBLE_NAME.fullmatch(word)}
    lines: dict[str, int] = {}
    for number, line in enumerate(code.split("\n") if odd else (), 1):
        for word in line.split():
            if word in odd:
                lines.setdefault(word, number)
    return [OddWord(word, line, words[word] > 1, _has_known_parts(word, words)) for word, line in lines.items()]


def _has_known_parts(word: str, words: Container[str]) -> bool:
    tokens = takewhile(lambda token: token.kind != "end", tokenize(word))
    names = [token.text for token in tokens if token.kind == "name"]
    return bool(names) and all(name in words for name in names)


def name_with_dash(names: dict[str, int]) -> str | None:
    """A name that looks like the difference of two others, since a word processor has replaced the minus sign."""
    for name in names:
        if not name.isascii() and _DASHES.search(name):
            parts = (part.lstrip("0123456789.") for part in _DASHES.split(name))
            if any(part in names for part in parts) or not _DASHES.sub("", name):
                return name
    return None
