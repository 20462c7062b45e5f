"""What an explanation consists of: records, each with its data for programs and its blocks for people."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from flint import fmpq

from exactopt.explaining.notation import Math
from exactopt.trusted.model.numbers import Infinity

Phrase = list[str | Math]  # a string is our own words, and never the user's
TableRows = list[list[str | Math | Phrase]]
MOST_ROWS = 60  # of a table or a listing that people are shown
_MOST_ITEMS = 8  # of a list within a sentence


class Heading(NamedTuple):
    phrase: Phrase


class Paragraph(NamedTuple):
    phrase: Phrase


class Display(NamedTuple):
    """One formula, in pieces that may each take a line."""

    pieces: Sequence[Math]


class Listing(NamedTuple):
    lines: Sequence[Math]


class Table(NamedTuple):
    headings: Sequence[Phrase]
    rows: Sequence[Sequence[Phrase]]


Block = Heading | Paragraph | Display | Listing | Table


class Record(NamedTuple):
    kind: str
    data: Mapping[str, Any]
    blocks: Sequence[Block] = ()


class Excerpt(NamedTuple):
    depth: int  # of the case that it is about
    block: Block


def say(*parts: str | Math | Phrase) -> Paragraph:
    return Paragraph(_phrase(parts))


def _phrase(parts: Iterable[str | Math | Phrase]) -> Phrase:
    return [piece for part in parts for piece in (part if isinstance(part, list) else [part])]


def series(items: Sequence[str | Math | Phrase], last: str = " and ") -> Phrase:
    """`a, b and c`."""
    if len(items) > _MOST_ITEMS + 1:
        items, last = [*items[:_MOST_ITEMS], f"{len(items) - _MOST_ITEMS} more"], " and "
    separators = ["", *[", "] * (len(items) - 2), last]
    return _phrase(part for pair in zip(separators, items, strict=False) for part in pair)


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def left_out(count: int, noun: str) -> list[Block]:
    return [say(f"({counted(count, f'more {noun}')} not shown.)")] if count > 0 else []


def table(headings: Sequence[str | Math | Phrase], rows: Sequence[Sequence[str | Math | Phrase]]) -> list[Block]:
    shown = [[_phrase([entry]) for entry in row] for row in rows[:MOST_ROWS]]
    whole = Table([_phrase([heading]) for heading in headings], shown)
    return [whole, *left_out(len(rows) - MOST_ROWS, "row")] if rows else []


def exact_text(phrase: Phrase) -> str:
    return "".join(part if isinstance(part, str) else part.exact for part in phrase)


def as_json(content: Any) -> Any:
    """Numbers and formulas become exact strings, and an infinite bound null."""
    if isinstance(content, Math):
        return content.exact
    if isinstance(content, Mapping):
        return {key: as_json(entry) for key, entry in content.items()}
    if isinstance(content, list | tuple):
        return [as_json(entry) for entry in content]
    return None if isinstance(content, Infinity) else str(content) if isinstance(content, fmpq) else content
