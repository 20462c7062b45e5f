"""The variables and the rows of a model."""

from typing import NamedTuple

from flint import fmpq

from .expression import Expression
from .formula import Formula


class Variable(NamedTuple):
    name: str
    lower: fmpq | None  # None: no bound
    upper: fmpq | None
    integer: bool = False


class Row(NamedTuple):
    """lower <= body <= upper."""

    name: str | None
    body: Expression
    lower: fmpq | None
    upper: fmpq | None


class LogicalRow(NamedTuple):
    """A formula that must be true."""

    name: str | None
    formula: Formula
