"""Cones from their constraints, and a form's values and curvature on the hull of points."""

from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from flint import fmpq, fmpq_mat

from ..algebra import intervals
from ..algebra.curvature import Curvature
from ..algebra.forms import ONE, Form, mix, whole_height
from ..algebra.intervals import Interval
from ..algebra.values import Real, Reals
from ..model import budget
from ..model.errors import CertificateError
from ..model.numbers import UNIT, ZERO, height
from .cell import Cell, Slack
from .state import State
from .syntax import Json, require

Point = dict[int, fmpq]
_FLINT_OPERATIONS = 100  # that elimination does in the time of one operation here on its longest numbers


class Cone(NamedTuple):
    """Every solution of the constraints is apex + Σ slack·edge, with one edge for each inequality."""

    apex: Point
    edges: list[Form]

    def along(self, edge: Form, length: fmpq) -> Point:
        if length.height_bits() > budget.SHORT:
            budget.spend(len(edge), length.height_bits())
        moved = {j: self.apex[j] + length * c for j, c in edge.items()}
        budget.make(len(moved) + len(self.apex) // 3, height(moved.values()))
        return self.apex | moved


def charge_elimination(rows: Sequence[Collection[fmpq]], solutions: int) -> None:
    """For solving a square system. By Hadamard's bound, a solution is no longer than all rows together."""
    size, bits = len(rows), sum(map(whole_height, rows))
    budget.keep(size * solutions, bits)
    budget.spend(size * solutions + size * size * (size + solutions) // _FLINT_OPERATIONS, bits)


def cone_of(constraints: Sequence[Slack]) -> Cone:
    """The constraints must be independent, and as many as the columns that they mention."""
    unknowns = {j for constraint in constraints for j in constraint.form} - {ONE}
    require(len(unknowns) == len(constraints), "a cone needs as many constraints as columns")
    place = {k: i for i, k in enumerate((k for k, c in enumerate(constraints) if not c.equality), 1)}
    # Each column as a vector: entry 0 is its value at the apex, entry i its rate along edge i.
    solved: dict[int, Form] = {ONE: {0: UNIT}}
    coupled = []
    for k, (form, _, _) in enumerate(constraints):
        own = {place[k]: UNIT} if k in place else {}
        j = max(form, default=ONE)
        if j not in solved and form.keys() <= {j, ONE}:
            solved[j] = {i: c / form[j] for i, c in ({0: -form.get(ONE, ZERO)} | own).items()}
        else:
            coupled.append((form, own))
    rest = sorted(unknowns - solved.keys())
    if rest:
        budget.make(len(rest) * len(constraints))
        matrix = fmpq_mat([[form.get(j, ZERO) for j in rest] for form, _ in coupled])
        right = [[own.get(i, ZERO) for i in range(len(place) + 1)] for _, own in coupled]
        for row, (form, _) in zip(right, coupled, strict=True):
            for j in form.keys() & solved.keys():
                for i, c in solved[j].items():
                    row[i] -= form[j] * c
                    budget.spend(1, row[i].height_bits())
        charge_elimination(
            [[*form.values(), *row] for row, (form, _) in zip(right, coupled, strict=True)], len(place) + 1
        )
        try:
            solution = matrix.solve(fmpq_mat(right)).tolist()
        except ZeroDivisionError:
            raise CertificateError("the constraints of a cone are not independent") from None
        solved |= {j: dict(enumerate(row)) for j, row in zip(rest, solution, strict=True)}
    edges: list[Form] = [{} for _ in place]
    for j in unknowns:
        for i, c in solved[j].items():
            if i and c:
                edges[i - 1][j] = c
    return Cone({j: solved[j][0] for j in sorted(unknowns)}, edges)


class FormFunction:
    """A form as a function of the columns `leaves`. `constants` holds the values of ONE and, if it has one, LEVEL."""

    def __init__(self, reals: Reals, constants: dict[int, Real], form: Form, leaves: Iterable[int]) -> None:
        self.reals, self.constants, self.form = reals, constants, form
        known = {*leaves, *constants}
        self.order = reals.model.support(form, known)
        used = {*form, *(i for j in self.order for i in reals.model.columns[j].inputs)}
        self.leaves = sorted(used & known - constants.keys())

    def _values(self, point: Point) -> dict[int, Real]:
        budget.make(5 + len(self.leaves) // 3)
        return self.reals.complete({j: point[j] for j in self.leaves} | self.constants, self.order)

    def at(self, point: Point) -> Interval:
        return self.reals.enclosure(self.reals.total(self.form, self._values(point)))

    def on_hull(self, points: Sequence[Point]) -> tuple[list[Interval], Curvature]:
        """The values at the points, and the curvature on their convex hull."""
        enclosure = self.reals.enclosure
        values = [self._values(point) for point in points]

        def extent(j: int) -> Interval:
            budget.spend(len(values))
            distinct = {id(corner[j]): corner[j] for corner in values}
            enclosures = [enclosure(value) for value in distinct.values()]
            budget.spend(2 * len(enclosures), height(end for ends in enclosures for end in ends))
            return intervals.hull(*enclosures)

        bounds = {j: extent(j) for j in (*self.leaves, *self.constants)}
        curvature = Curvature(self.reals.model, bounds, self.reals.precision, extent)
        return [enclosure(self.reals.total(self.form, corner)) for corner in values], curvature


def function_of(state: State, form: Form, coordinates: Iterable[int]) -> FormFunction:
    columns = list(coordinates)
    require(not any(state.model.constant[j] for j in columns), "a constant is used as a coordinate")
    return FormFunction(state.reals, state.constants, form, columns)


def violation_of(state: State, cell: Cell, row: Json, coordinates: Iterable[int]) -> FormFunction:
    return function_of(state, mix((-UNIT, cell.slack(row).form)), coordinates)
