"""Printed numbers, each standing for everything that rounds to it."""

import numbers
import re
from typing import NamedTuple

from flint import fmpq

from exactopt.formats.builders.numbers import exact_number
from exactopt.trusted.algebra.intervals import Interval
from exactopt.trusted.model.errors import InputError
from exactopt.trusted.model.numbers import HALF, ZERO

_WHOLE = re.compile(r"[-+]?[0-9]+")


class Figure(NamedTuple):
    text: str
    centre: fmpq
    radius: fmpq  # half a unit in the last place shown; zero for an exact number

    @property
    def low(self) -> fmpq:
        return self.centre - self.radius

    @property
    def high(self) -> fmpq:
        return self.centre + self.radius

    @property
    def is_whole(self) -> bool:
        """Written without a point, an exponent or a fraction bar."""
        return bool(_WHOLE.fullmatch(self.text))

    def matches(self, enclosure: Interval) -> bool | None:
        """Whether the enclosed number rounds to this figure; None if the enclosure is too wide to tell."""
        low, high = enclosure
        if low >= self.low and high <= self.high:
            return True
        return False if high < self.low or low > self.high else None


def read_figure(number: object, what: str = "a number") -> Figure:
    """Ratios and Python's integers are exact; anything else shows the digits that `str` gives it."""
    try:
        if isinstance(number, numbers.Rational | fmpq):
            exact = exact_number(number)
            return Figure(str(exact), exact, ZERO)
        text = str(number).strip().replace("\N{MINUS SIGN}", "-")
        centre = exact_number(text if isinstance(number, str) else number)
    except InputError as error:
        raise type(error)(f"{what}: {error}") from None
    if "/" in text:
        return Figure(text, centre, ZERO)
    last_place = re.sub(r"[0-9](?=\.?$)", "1", re.sub("[0-9]", "0", text.lower().partition("e")[0]))
    unit = exact_number(last_place + "".join(text.lower().partition("e")[1:]))
    return Figure(text, centre, abs(unit) * HALF)
