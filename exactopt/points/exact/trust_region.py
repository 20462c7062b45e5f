"""An exact point near a float one, by a sparse exact LP over the linear rows and the tangent planes of the others."""

import math
from collections.abc import Mapping

from flint import fmpq

from exactopt.points.exact.linearisation import middle, tangent_plane, with_sums
from exactopt.points.incumbent import Feasible, Incumbent
from exactopt.presolve.formulation import Reference
from exactopt.proof.encoding import shortened, simplest_within
from exactopt.proof.exact_lp import ExactLP
from exactopt.run.scheduler import Scheduler
from exactopt.trusted.algebra.forms import ONE, Fact, Form, dot, mix
from exactopt.trusted.algebra.intervals import Interval, meet, scaled
from exactopt.trusted.algebra.lifting import CUTOFF
from exactopt.trusted.algebra.values import Real
from exactopt.trusted.checker.proof import INAPPLICABLE
from exactopt.trusted.checker.syntax import finite
from exactopt.trusted.model.numbers import UNIT, ZERO

_RADIUS = fmpq(1, 2**19)  # relative: a local solve ends nearer than this, and the planes err by its square
_CENTRE_BITS, _SLOPE_BITS, _MARGIN_BITS = 32, 64, 4
_HAIR, _FIXED_BITS = fmpq(1, 2**38), 48  # relative: a variable that is fixed moves by so much to a simple value
_SAFETY = 4  # a row that was missed gets a margin of so many times its excess
_MOST_ROUNDS = 4
_WORK_PER_ENTRY = 8


class TrustRegion:
    """On the model as it was stated, with its integers fixed. A curved equality must define a variable."""

    def __init__(self, incumbent: Incumbent, scheduler: Scheduler) -> None:
        self.incumbent, self.scheduler, model = incumbent, scheduler, incumbent.model
        rows = tuple(range(CUTOFF + 1, CUTOFF + 1 + len(model.problem.rows)))
        self.stated = stated = incumbent.formulation.as_stated(rows)
        self.curved = {row: stated.slack(*row) for row in stated.nonlinear_rows()}
        self.leaves = sorted({j for form in (model.objective, *self.curved.values()) for j in stated.leaves(form)})
        self.defining = {row for _, row, _ in incumbent.formulation.defined}
        self.entries = sum(len(model.facts[i].form) for i in rows)

    def point_near(self, x: Mapping[int, fmpq]) -> Feasible | None:
        try:
            return self._point_near(x)
        except INAPPLICABLE:
            return None

    def point_with_fixed(self, x: Mapping[int, fmpq], cover: set[int]) -> Feasible | None:
        """The optimum of the linear program that is left with those variables fixed near their values."""
        try:
            if (fixed := self._on_own_rows(x, cover)) is None:
                return None
            centre = with_sums(self.stated, dict.fromkeys(x, ZERO) | fixed)
            lp, cost, _ = self._program(centre, dict.fromkeys(cover, ZERO))
        except INAPPLICABLE:
            return None
        self.scheduler.charge(_WORK_PER_ENTRY * self.entries)
        solution = lp.minimise(cost, self.scheduler.poll)
        if solution.status != "optimal":
            return None
        reached = lp.located(solution.x)
        return self.incumbent.verify({j: reached[j] for j in x}) or self.incumbent.evaluate(reached)

    def _on_own_rows(self, x: Mapping[int, fmpq], cover: set[int]) -> dict[int, fmpq] | None:
        """Simple values for the integers and the cover, which satisfy the rows that have no other variable."""
        stated, values = self.stated, {ONE: UNIT}
        bounds: dict[int, Interval] = {}
        for j in (*cover, *self.incumbent.integers):
            reach = _HAIR * max(UNIT, abs(value := self._shortened(j, x[j], _FIXED_BITS)))
            is_settled = value in stated.region[j] or j not in cover
            bounds[j] = (value, value) if is_settled else meet(stated.region[j], (value - reach, value + reach))
            values[j] = simplest_within(bounds[j])
        facts = [stated.model.facts[i] for i in stated.linear_rows()]
        own = [fact for fact in facts if fact.form.keys() <= values.keys()]
        if all(lower <= dot(form, values) <= upper for form, lower, upper, _ in own):
            return values
        lp = ExactLP(bounds)
        for fact in own:
            lp.add(None, *fact)
        solution = lp.minimise({}, self.scheduler.poll)
        return lp.located(solution.x) if solution.status == "optimal" else None

    def _point_near(self, x: Mapping[int, fmpq]) -> Feasible | None:
        stated, reals = self.stated, self.incumbent.reals
        centre = with_sums(stated, {j: self._shortened(j, c) for j, c in x.items()})
        lp, cost, places = self._program(centre, dict.fromkeys(self.leaves, _RADIUS))
        for _ in range(_MOST_ROUNDS):
            self.scheduler.charge(_WORK_PER_ENTRY * self.entries)
            solution = lp.minimise(cost, self.scheduler.poll)
            if solution.status != "optimal":
                break
            reached = lp.located(solution.x) | {ONE: UNIT}
            if point := self.incumbent.evaluate(reached):
                return point
            values: dict[int, Real] = dict(reached)
            slacks = {row: middle(reals, reals.value(self.curved[row], values)) for row in places}
            missed = [row for row, slack in slacks.items() if slack < 0 and row[0] not in self.defining]
            if not missed or any(stated.is_equality(i) for i, _ in missed):
                break
            for row in missed:
                low, high = lp.limits[places[row]]
                error = dot(lp.forms[places[row]], reached) - slacks[row]
                lp.limits[places[row]] = low + shortened(_SAFETY * error, _MARGIN_BITS, -1), high
        return None

    def _shortened(self, j: int, value: fmpq, bits: int = _CENTRE_BITS) -> fmpq:
        """Within the variable's bounds, and on one that it is a hair off."""
        hair, ends = fmpq(1, 2**_CENTRE_BITS), self.stated.region[j]
        near = [end for end in ends if isinstance(end, fmpq) and abs(value - end) <= hair * max(UNIT, abs(end))]
        return near[0] if near else value if self.stated.model.grain[j] else shortened(value, bits)

    def _program(self, centre: Mapping[int, fmpq], radii: Form) -> tuple[ExactLP, Form, dict[Reference, int]]:
        """The LP, its cost, and the place of each curved row's plane. The radii are relative."""
        stated, model = self.stated, self.incumbent.model
        cost = tangent_plane(stated, model.objective, centre)
        planes = {row: tangent_plane(stated, slack, centre) for row, slack in self.curved.items()}
        cusps = {j for plane in (cost, *planes.values()) for j in plane.cusps}
        bounds = {j: stated.region[j] for j in centre} | {ONE: (UNIT, UNIT)}
        for j in {*radii, *self.incumbent.integers}:
            reach = ZERO if j in cusps or model.grain[j] else radii[j] * max(UNIT, abs(centre[j]))
            bounds[j] = meet(bounds[j], (centre[j] - reach, centre[j] + reach))
        rows = _absorbed([model.facts[i] for i in stated.linear_rows()], bounds)
        lp, places = ExactLP(bounds), {}
        for fact in rows:
            lp.add(None, *fact)
        for row, plane in planes.items():
            places[row] = len(lp.keys)
            lp.add(row, plane.form if stated.is_equality(row[0]) else _with_short_slopes(plane.form, centre))
        return lp, _with_short_slopes(cost.form, centre), places


def _absorbed(rows: list[Fact], bounds: dict[int, Interval]) -> list[Fact]:
    """Without fixed variables. A row with one other tightens the bounds instead; with the integers fixed, most do."""
    count = math.inf
    while len(rows) < count:
        count, kept = len(rows), []
        for form, lower, upper, _ in rows:
            moving = {j: c for j, c in form.items() if bounds[j][0] != bounds[j][1]}
            constant = sum([c * finite(bounds[j][0], "a value") for j, c in form.items() if j not in moving], ZERO)
            limits = lower - constant, upper - constant
            if len(moving) == 1:
                [(j, c)] = moving.items()
                bounds[j] = meet(bounds[j], scaled(1 / c, limits))
            elif moving or not limits[0] <= 0 <= limits[1]:
                kept.append(Fact(moving, *limits))
        rows = kept
    return rows


def _with_short_slopes(plane: Form, centre: Mapping[int, fmpq]) -> Form:
    """With the same value at the centre."""
    slopes = {j: shortened(c, _SLOPE_BITS) for j, c in plane.items() if j != ONE}
    return mix((UNIT, slopes), (dot(plane, centre) - dot(slopes, centre), {ONE: UNIT}))
