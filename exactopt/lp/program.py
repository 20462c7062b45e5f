"""Linear programs, bases and exact solutions, as plain data."""

from typing import Literal, NamedTuple

from flint import fmpq

# The values are those of HiGHS's basis statuses.
AT_LOWER = 0
BASIC = 1
AT_UPPER = 2
AT_ZERO = 3

Status = Literal["optimal", "infeasible", "unbounded"]


class LinearProgram(NamedTuple):
    """Minimise cost.x with row_lower <= rows.x <= row_upper and lower <= x <= upper. None is no bound."""

    cost: dict[int, fmpq]
    rows: list[dict[int, fmpq]]
    row_lower: list[fmpq | None]
    row_upper: list[fmpq | None]
    lower: list[fmpq | None]
    upper: list[fmpq | None]


class Basis(NamedTuple):
    """For each column and row: BASIC, AT_LOWER, AT_UPPER, or AT_ZERO when free and nonbasic."""

    columns: list[int]
    rows: list[int]


class ExactSolution(NamedTuple):
    """An answer with its proof.

    `x` is an optimal basic solution, a feasible point when unbounded, and empty when infeasible.
    `duals` holds the nonzero row multipliers y; y > 0 selects the row's lower bound. Charging cost - A^T y to the
    column bounds gives `value` when optimal. When infeasible, the same sum with cost 0 is positive, except that
    `duals` is empty if the two bounds of one column or one row are crossed.
    `ray` is a feasible direction of descent when unbounded, and otherwise empty.
    """

    status: Status
    x: list[fmpq]
    value: fmpq
    duals: dict[int, fmpq]
    ray: list[fmpq]
    basis: Basis
    pivots: int
