"""A linear program in rationals over facts and estimators, whose duals are the multipliers of a step."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from flint import fmpq

from exactopt.lp.exact import solve_exact
from exactopt.lp.program import AT_LOWER, AT_UPPER, BASIC, Basis, ExactSolution, LinearProgram
from exactopt.proof import steps
from exactopt.proof.encoding import Step, encode_multipliers, to_float
from exactopt.trusted.algebra.atoms import EXP, bend
from exactopt.trusted.algebra.columns import Columns, span
from exactopt.trusted.algebra.forms import ONE, Form
from exactopt.trusted.algebra.intervals import Interval
from exactopt.trusted.checker.cell import Cell
from exactopt.trusted.checker.estimators import estimator
from exactopt.trusted.checker.proof import INAPPLICABLE
from exactopt.trusted.model.numbers import INF, UNIT, ZERO, Extended

Hint = Mapping[int, float]  # the nonbasic constraints of a float basis, by key, and their values there
Tangent = tuple[int, int, fmpq]  # term, side and point
_FAR_TANGENTS, _FAR_TANGENTS_OF_EXP = (16, 1024, 2**20), (4, 32)  # distances along an unbounded range


def _finite(end: Extended) -> fmpq | None:
    return end if isinstance(end, fmpq) else None


class ExactLP:
    """A linear program over some columns of a model, whose rows remember their keys in a certificate."""

    def __init__(self, bounds: Mapping[int, Interval]) -> None:
        self.bounds = {j: interval for j, interval in bounds.items() if j != ONE}
        self.position = {j: k for k, j in enumerate(self.bounds)}
        self.keys: list[Any] = []
        self.forms: list[Form] = []
        self.limits: list[Interval] = []
        self.strict: set[int] = set()  # the rows whose limit a point must keep off, which `minimise` overlooks
        self.basis: Basis | None = None
        self._rows: list[dict[int, fmpq]] = []

    def add(self, key: Any, form: Form, lower: Extended = ZERO, upper: Extended = INF, strict: bool = False) -> None:
        if strict:
            self.strict.add(len(self.keys))
        constant, position = form.get(ONE, ZERO), self.position
        self.keys.append(key)
        self.forms.append(form)
        self.limits.append((lower - constant, upper - constant))
        self._rows.append({position[j]: c for j, c in form.items() if j != ONE})

    def add_facts(self, model: Columns, facts: Iterable[int]) -> None:
        for i in facts:
            self.add(i, *model.facts[i])

    def start_at(self, hint: Hint | None) -> None:
        def status(key: Any, limits: Interval) -> int:
            if hint is None or not isinstance(key, int) or key not in hint:
                return BASIC
            low, high = (abs(to_float(limit) - hint[key]) for limit in limits)
            return AT_LOWER if low <= high else AT_UPPER

        if hint is not None:
            columns = [status(-j, limits) for j, limits in self.bounds.items()]
            self.basis = Basis(columns, [status(*row) for row in zip(self.keys, self.limits, strict=True)])

    def minimise(self, cost: Form, poll: Callable[[], None] | None = None) -> ExactSolution:
        program = LinearProgram(
            {self.position[j]: c for j, c in cost.items() if j != ONE},
            self._rows,
            [_finite(lower) for lower, _ in self.limits],
            [_finite(upper) for _, upper in self.limits],
            [_finite(lower) for lower, _ in self.bounds.values()],
            [_finite(upper) for _, upper in self.bounds.values()],
        )
        solution = solve_exact(program, self.basis, poll=poll)
        self.basis = solution.basis
        return solution._replace(value=solution.value + cost.get(ONE, ZERO))

    def located(self, vector: list[fmpq]) -> dict[int, fmpq]:
        return dict(zip(self.bounds, vector, strict=True))

    def multipliers(self, solution: ExactSolution, *more: tuple[Any, fmpq]) -> Step:
        return encode_multipliers([*((self.keys[i], y) for i, y in solution.duals.items()), *more])

    def nonbasic(self, solution: ExactSolution) -> list[tuple[Any, int, Form]]:
        """Key (-column for a bound), side and form of the constraints that fix the vertex. Side 0: at no limit."""
        sides = {AT_LOWER: 1, AT_UPPER: -1}
        columns = [(-j, status, {j: UNIT}) for j, status in zip(self.bounds, solution.basis.columns, strict=True)]
        rows = zip(self.keys, solution.basis.rows, self.forms, strict=True)
        return [(key, sides.get(status, 0), form) for key, status, form in (*columns, *rows) if status != BASIC]


def inside(interval: Interval) -> fmpq:
    """The middle of an interval, or a point well within an unbounded one."""
    low, high = map(_finite, interval)
    if low is not None:
        return low + max(UNIT, abs(low)) if high is None else (low + high) / 2
    return ZERO if high is None else high - max(UNIT, abs(high))


def estimator_keys(cell: Cell, j: int, side: int) -> list[Step]:
    """The estimators that bound a term on one side and follow from the cell's bounds alone."""
    column = cell.model.columns[j]
    if column.kind == "product":
        return [steps.mccormick(j, first, first * side) for first in (1, -1)]
    [argument] = column.arguments
    interval = cell.bounds[argument.column]
    ends = [end for end in interval if isinstance(end, fmpq)]
    curvature = column.atom.curvature(column.atom.clip(span(argument, cell.bounds)), cell.precision)
    if curvature & bend(-side) and len(ends) == 2:
        return [steps.secant(j, side)]
    middle = inside(interval)
    distances = _FAR_TANGENTS_OF_EXP if column.atom is EXP else _FAR_TANGENTS
    far = [
        middle - s * max(UNIT, abs(middle)) * d for s in (1, -1) if _finite(interval[s < 0]) is None for d in distances
    ]
    return [steps.tangent(j, side, point) for point in (*ends, middle, *far)]


def add_estimators(lp: ExactLP, cell: Cell, keys: Iterable[Step]) -> int:
    """Adds those that hold in the cell, and returns how many did."""
    before = len(lp.keys)
    for key in keys:
        try:
            form = estimator(cell, key)
        except INAPPLICABLE:
            continue
        lp.add(key, form)
    return len(lp.keys) - before
