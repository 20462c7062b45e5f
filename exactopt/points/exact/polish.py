"""From an approximate point to an exactly feasible one that is locally as good as can be."""

from collections.abc import Callable, Mapping

from flint import fmpq

from exactopt.lp.program import ExactSolution
from exactopt.points.exact import active_set
from exactopt.points.exact.edge import crossing
from exactopt.points.exact.linearisation import linear_program, middle, quadratic_model, tangent_plane, with_sums
from exactopt.points.incumbent import Feasible, Incumbent, Judge
from exactopt.presolve.classification import shape_of
from exactopt.proof.encoding import magnitude, shortened, simplest_between
from exactopt.proof.exact_lp import ExactLP, Hint
from exactopt.trusted.algebra import intervals
from exactopt.trusted.algebra.atoms import ABS
from exactopt.trusted.algebra.forms import ONE, dot, mix
from exactopt.trusted.algebra.intervals import LINE
from exactopt.trusted.algebra.quadratic import expand
from exactopt.trusted.checker.geometry import Point
from exactopt.trusted.checker.proof import INAPPLICABLE
from exactopt.trusted.model.numbers import NEG_INF, UNIT, ZERO

_MOST_STEPS = 30
RADIUS = fmpq(1, 2**20)
_MOST_NEWTON_WORK = 2500
_GUARD_BITS, _BITS_WITHOUT_A_GAP = 48, 128
_WIDENINGS = (1, 2**6, 2**12, 2**40)  # of the radius, until a feasible point is within reach
_SNAPPING_BITS = (27, 12, 5)
_NARROW = 2**10  # a range below its reciprocal sets its column's unit
_CUSP_RADIUS = fmpq(1, 2**16)  # within a smaller radius a column stays at a cusp, where no tangent holds
_AT_A_KINK = fmpq(1, 2**28)  # a column that is so near one is held there too, since a step across it goes uphill
_MOST_FAILURES, _MARGIN_BITS_PER_FAILURE, _FIRST_MARGIN_BITS = 3, 8, 16  # a missed row gets an ever wider margin
_BACKTRACKS = 8  # of a Newton step that went uphill, each to a quarter
_NEWTON_GAP = fmpq(1, 10**10)  # floats cannot reach a smaller one
_SETTLED = 1024  # a step that gains less than this part of the gap is the last


def _snapped(variables: Mapping[int, fmpq], bits: int) -> Point:
    """The simplest point nearby: an isolated feasible point is met only by guessing it."""
    slacks = {j: max(UNIT, abs(c)) / 2**bits for j, c in variables.items()}
    return {j: simplest_between(c - slacks[j], c + slacks[j]) for j, c in variables.items()}


class Polisher:
    """Successive exact linear programs. A tangent plane lies inside a reverse convex row; other rows get a margin."""

    def __init__(
        self, incumbent: Incumbent, poll: Callable[[], None], hopeful: bool = False, may_be_optimal: Judge | None = None
    ) -> None:
        """`hopeful`: try to prove points exactly optimal, even though the shape does not promise such a proof."""
        self.incumbent, self.poll, self._may_be_optimal = incumbent, poll, may_be_optimal
        self.formulation = formulation = incumbent.formulation
        defining = {row for _, row, _ in formulation.defined}
        self.rows = [formulation.violation(row) for row in formulation.nonlinear_rows()]
        self.needs_margin = [row not in defining for row, _ in formulation.nonlinear_rows()]
        self.shape = shape_of(formulation)
        self._hopeful = hopeful or formulation.objective.keys() <= {ONE}
        self.leaves = sorted({j for form in (formulation.objective, *self.rows) for j in formulation.leaves(form)})
        columns = [formulation.model.columns[j] for j in formulation.terms]
        absolutes = [column.arguments[0] for column in columns if column.kind == "atom" and column.atom is ABS]
        self._kinks = [(j, -shift / scale) for j, scale, shift in absolutes]
        self.bits = _GUARD_BITS - min(
            0, magnitude(incumbent.target.gap) if incumbent.target.gap else -_BITS_WITHOUT_A_GAP
        )

    @property
    def _aims_at_exactness(self) -> bool:
        return self.shape.rational_optimum or self._hopeful

    def accept(self, point: Mapping[int, fmpq]) -> bool:
        """Offer the point just as it is."""
        feasible = self.incumbent.evaluate(point)
        return self.incumbent.offer(
            feasible and feasible._replace(candidate=self._aims_at_exactness or self.incumbent.target.is_exact),
            self._may_be_optimal,
        )

    def feasible_near(
        self, variables: Mapping[int, fmpq], radius: fmpq = RADIUS, hint: Hint | None = None
    ) -> Feasible | None:
        point = with_sums(self.formulation, variables)
        try:
            found = self._descend(point, None, hint) if self.shape.optimum_on_an_edge else None
            for widening in _WIDENINGS:
                found = found or self._descend(point, radius * widening, hint)
        except INAPPLICABLE:
            return None
        return found

    def improve(self, variables: Mapping[int, fmpq], radius: fmpq = RADIUS, hint: Hint | None = None) -> bool:
        """`hint` is a float basis near the point, from which the exact LPs start."""
        found = self.feasible_near(variables, radius, hint)
        if found:
            return self.incumbent.offer(found, self._may_be_optimal)
        return self._accept_farthest_vertex(variables) or any(
            self.accept(_snapped(variables, bits)) for bits in _SNAPPING_BITS
        )

    def _accept_farthest_vertex(self, variables: Mapping[int, fmpq]) -> bool:
        """A reverse convex surface may touch the region at a vertex only, which every tangent plane nearby misses."""
        if not (self.shape.optimum_on_an_edge and self.rows):
            return False
        formulation, point = self.formulation, with_sums(self.formulation, variables)
        lp = linear_program(formulation, formulation.region)
        at = {j: shortened(point[j], self.bits) for j in self.leaves}
        try:
            planes = [(UNIT, tangent_plane(formulation, row, at).form) for row in self.rows]
        except INAPPLICABLE:
            return False
        solution = lp.minimise(mix(*planes), self.poll)
        return solution.status == "optimal" and self.accept(lp.located(solution.x))

    def _unit(self, j: int) -> fmpq:
        """1, unless the column's whole range is far smaller."""
        low, high = self.formulation.bounds[j]
        return shortened(width, 4) if isinstance(width := high - low, fmpq) and 0 < width * _NARROW < 1 else UNIT

    def _step(
        self, point: Point, radius: fmpq | None, margins: list[fmpq], hint: Hint | None
    ) -> tuple[ExactLP, ExactSolution]:
        formulation = self.formulation
        lp = linear_program(formulation, formulation.region)
        if hint:  # it may rest on a sum's derived bound, and is a poor start for an LP that lacks it
            lp.bounds.update({j: formulation.bounds[j] for j in self.leaves if j not in formulation.model.variables})
        centre = {j: min(max(shortened(point[j], self.bits), lp.bounds[j][0]), lp.bounds[j][1]) for j in self.leaves}
        at = {j: c for j, c in centre.items() if isinstance(c, fmpq)}
        kinks = {j: kink for j, kink in self._kinks if j in at and abs(at[j] - kink) < _AT_A_KINK * self._unit(j)}
        kinks = {} if radius is None else {j: c for j, c in kinks.items() if lp.bounds[j][0] <= c <= lp.bounds[j][1]}
        at |= kinks
        cost, *planes = (tangent_plane(formulation, form, at) for form in (formulation.objective, *self.rows))
        cusps = {j for plane in (cost, *planes) for j in plane.cusps} | kinks.keys()
        for j, c in at.items():
            if radius is not None or j in cusps:
                size = max(self._unit(j), abs(c))
                reach = ZERO if radius is None or (j in cusps and radius < _CUSP_RADIUS) else radius * size
                lp.bounds[j] = intervals.meet(lp.bounds[j], (c - reach, c + reach))
        for k, plane in enumerate(planes):
            lp.add(("plane", k), plane.form, NEG_INF, -margins[k])
        lp.start_at(hint)
        return lp, lp.minimise(cost.form, self.poll)

    def _descend(self, point: Point, radius: fmpq | None, hint: Hint | None) -> Feasible | None:
        reals, best = self.incumbent.reals, None
        margins, failures = [ZERO] * len(self.rows), 0
        for _ in range(_MOST_STEPS):
            lp, solution = self._step(point, radius, margins, hint)
            if solution.status == "infeasible":
                break
            reached = lp.located(solution.x) | {ONE: UNIT}
            if solution.status == "unbounded":
                self.incumbent.try_ray(reached, lp.located(solution.ray))
            if (
                not self.rows
                and not self.shape.optimum_on_an_edge
                and (self.shape.quadratic_program or self._worth_newton(lp))
            ):
                return self._kkt_point(lp, solution, reached)
            feasible = self.incumbent.evaluate(reached)
            if feasible is None:
                failures += 1
                if failures > _MOST_FAILURES:
                    break
                excess = max([middle(reals, reals.value(row, dict(reached))) for row in self.rows], default=ZERO)
                floor = fmpq(2) ** (_MARGIN_BITS_PER_FAILURE * failures - self.bits - _FIRST_MARGIN_BITS)
                margins = [
                    m + shortened(2 * max(excess, ZERO) + floor, 4, -1) * needs
                    for m, needs in zip(margins, self.needs_margin, strict=True)
                ]
                continue
            if best and feasible.high >= best.low:
                break
            previous = best.low if best else self._objective(point)
            best = self._on_surface(lp, solution, reached, feasible)
            if radius is not None or self._settled(previous, best) or (self.rows and best.candidate):
                break
            point = reached
        return best

    def _objective(self, point: Point) -> fmpq:
        reals = self.incumbent.reals
        try:
            return middle(reals, reals.value(self.formulation.objective, dict(point)))
        except INAPPLICABLE:
            return ZERO

    def _on_surface(self, lp: ExactLP, solution: ExactSolution, point: Point, feasible: Feasible) -> Feasible:
        """The point, or the exact crossing that it approaches."""
        formulation = self.formulation
        fixing = lp.nonbasic(solution)
        planes = [(key[1], form) for key, _, form in fixing if isinstance(key, tuple)]
        held = [
            -key
            for key, _, _ in fixing
            if isinstance(key, int) and -key in self.leaves and not self.shape.optimum_on_an_edge
        ]
        on_an_edge = self.shape.optimum_on_an_edge or (
            formulation.is_concave(formulation.objective)
            and all(j < len(formulation.region) and point[j] in formulation.region[j] for j in held)
            and all(formulation.curvature.sign_concave(self.rows[k]) for k, _ in planes)
        )
        if not on_an_edge or self._hopeful or solution.status != "optimal":
            return feasible._replace(candidate=self._aims_at_exactness)
        reals = self.incumbent.reals
        if all(reals.value(self.rows[k], dict(point)) == 0 for k, _ in planes):
            return feasible._replace(candidate=self.shape.rational_optimum or isinstance(feasible.objective, fmpq))
        if len(planes) == 1 and self.formulation.is_quadratic(surface := self.rows[planes[0][0]]):
            others = [form for key, _, form in fixing if not isinstance(key, tuple)]
            exact, closed_form = crossing(self.formulation, surface, others, planes[0][1], point)
            if exact and (on_surface := self.incumbent.evaluate(exact)) and on_surface.low <= feasible.high:
                return on_surface._replace(candidate=isinstance(on_surface.objective, fmpq))
            return feasible._replace(closed_form=closed_form)
        return feasible

    def _kkt_point(self, lp: ExactLP, solution: ExactSolution, point: Point) -> Feasible | None:
        formulation, region = self.formulation, self.formulation.region
        constraints: dict[int, active_set.Constraint] = {
            -j: ({j: UNIT}, region[j] if j < len(region) else LINE) for j in lp.bounds
        }
        for i in lp.keys:
            form, lower, upper, _ = formulation.model.facts[i]
            constraints[i] = (form, (lower, upper))
        order = {key: k for k, key in enumerate(constraints)}
        fixing = lp.nonbasic(solution)
        working = [order[key] for key, _, _ in fixing]
        tight = {order[key]: side for key, side, _ in fixing if side and key >= 0}
        tight |= {
            order[key]: s
            for key, _, _ in fixing
            for s in (1, -1)
            if key < 0 and point[-key] == constraints[key][1][s < 0]
        }
        best = None if self.shape.quadratic_program else self.incumbent.evaluate(point)
        for _ in range(1 if self.shape.quadratic_program else _MOST_STEPS):
            if self.shape.quadratic_program:
                matrix = expand(formulation.model, formulation.objective, formulation.linear)
            else:
                matrix = quadratic_model(
                    formulation, {j: shortened(point[j], self.bits) for j in self.leaves}, self.bits
                )
            start = point
            point, ray = active_set.descend(matrix, list(constraints.values()), working, tight, start, self.poll)
            if ray:
                self.incumbent.try_ray(point, ray)
            previous, feasible = best, self.incumbent.evaluate(point)
            for _ in range(0 if self.shape.quadratic_program else _BACKTRACKS):
                if previous and (feasible is None or feasible.high > previous.high):
                    point = {j: (3 * start[j] + c) / 4 for j, c in point.items()}
                    feasible = self.incumbent.evaluate(point)
                    forms = list(constraints.values())
                    tight = {i: s for i, s in tight.items() if dot(forms[i][0], point) == forms[i][1][s < 0]}
            if feasible is None or (previous and feasible.high > previous.high):
                break
            best = feasible
            if previous and self._settled(previous.low, best):
                break
        return best and best._replace(candidate=self._aims_at_exactness)

    def _worth_newton(self, lp: ExactLP) -> bool:
        small = len(self.leaves) > 2 and len(self.leaves) * len(lp.bounds) <= _MOST_NEWTON_WORK
        return not self.shape.rational_optimum and (small or self.incumbent.target.gap < _NEWTON_GAP)

    def _settled(self, before: fmpq, after: Feasible) -> bool:
        return abs(before - after.high) <= self.incumbent.target.gap * max(UNIT, abs(after.high)) / _SETTLED
