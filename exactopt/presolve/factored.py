"""Rows as products of factors. `signs.py` finds them, and the search reasons about their signs."""

from typing import NamedTuple

from flint import fmpq

from exactopt.proof.steps import FactKey, SquareTerm
from exactopt.trusted.algebra.forms import ONE, Form


class RowFactor(NamedTuple):
    form: Form
    polynomial: dict[tuple[int, ...], fmpq]  # the same, multiplied out

    @property
    def column(self) -> int | None:
        """If the form has only one."""
        columns = self.form.keys() - {ONE}
        return min(columns) if len(columns) == 1 else None


class FactoredRow(NamedTuple):
    """slack = coefficient · Π factor^exponent is nonnegative, or positive if `strict`."""

    key: FactKey | None  # the fact that says so on `side`; None where a box's bounds do
    side: int
    slack: Form
    strict: bool
    coefficient: fmpq
    powers: tuple[tuple[int, int], ...]  # each a factor's number and its exponent
    # Squares and multiples of equalities, by which that product exceeds the slack.
    reduction: tuple[SquareTerm, ...] = ()


class Factorisation(NamedTuple):
    factors: list[RowFactor]
    rows: list[FactoredRow]
    terms: list[FactoredRow]  # each slack is plus or minus a column

    @property
    def columns(self) -> set[int]:
        return {j for factor in self.factors if (j := factor.column)}
