"""What every layout of a solution file is read into."""

from typing import NamedTuple

Lines = list[tuple[int, str]]  # those that are not blank, with their numbers
OBJECTIVE_NAMES = ("objective", "objective value", "objective_value", "obj", "value", "fun")  # in JSON and CSV


class Entry(NamedTuple):
    line: int | None  # None in JSON
    name: str | None  # None for the objective, and empty if the line is malformed
    number: str
