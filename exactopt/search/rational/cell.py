"""What a box holds in a search in rationals: the checker's own cell, in place of float bounds."""

from typing import NamedTuple, cast

from flint import fmpq

from exactopt.lp.program import Basis
from exactopt.points.exact.active_set import Point
from exactopt.points.incumbent import Feasible, Incumbent
from exactopt.proof.exact_lp import Tangent
from exactopt.search.box import Slot
from exactopt.search.context import Context
from exactopt.trusted.checker.cell import Cell
from exactopt.trusted.model.numbers import UNIT, Extended

_TIE_BITS = 24  # a value that agrees with the level to so many bits is a tie


class Understated(NamedTuple):
    """A term that the relaxation understates on one side, and what that costs."""

    cost: fmpq
    term: int
    side: int


class ExactRelaxation(NamedTuple):
    """A box's latest. Its children start from the tangents and the basis."""

    tangents: tuple[Tangent, ...] = ()
    basis: Basis | None = None
    point: Point = {}
    worst: Understated | None = None
    splits_help: bool = True  # False if only more tangents would mend the worst error
    fractional: list[int] = []  # the integers that are not whole at the point, or decide a row that it misses
    is_held_back: bool = False  # the point is not the optimum, which lies at the limit of a strict row


CELL = Slot[Cell]("cell", cast(Cell, None))  # every box of such a search is given one
RELAXED = Slot("exact relaxation", ExactRelaxation())
FEASIBLE = Slot[Feasible | None]("feasible optimum", None)  # the relaxation's, if it is feasible
LEARNED = Slot("learned", False)  # the box gave a new point, row or cut, so it is worth bounding again


def is_near_the_level(context: Context, value: Extended | float, parts: int = 2**_TIE_BITS) -> bool:
    level = context.target.level
    return isinstance(level, fmpq) and isinstance(value, fmpq) and parts * abs(level - value) <= max(UNIT, abs(level))


def has_irrational_value(incumbent: Incumbent) -> bool:
    return incumbent.best is not None and not isinstance(incumbent.best.objective, fmpq)


def fractional(context: Context, point: Point) -> list[int]:
    return [j for j in context.incumbent.integers if point[j].q != 1]
