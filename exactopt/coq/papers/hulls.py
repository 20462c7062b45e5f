"""What the values of a concave form at some points say of a cell that lies in their hull."""

from collections.abc import Iterator, Sequence

from flint import fmpq

from exactopt.coq import witnesses as by
from exactopt.coq.box import Bound, JustifiedBox
from exactopt.coq.papers import constructions as made
from exactopt.coq.papers.constructions import Construction, HalfSpace
from exactopt.coq.papers.curvatures import CurvatureProofs
from exactopt.coq.papers.frames import Frame, excess_form
from exactopt.coq.papers.workspace import GUARD_BITS, Workspace, constants, precisions
from exactopt.coq.polynomials import combined
from exactopt.coq.witnesses import ElaborationError, Step, Witness
from exactopt.trusted.algebra import intervals
from exactopt.trusted.algebra.atoms import CONCAVE, bend
from exactopt.trusted.algebra.columns import image
from exactopt.trusted.algebra.forms import LEVEL, ONE, Form
from exactopt.trusted.algebra.intervals import Interval
from exactopt.trusted.checker.geometry import Point
from exactopt.trusted.checker.syntax import finite
from exactopt.trusted.model.numbers import HALF, UNIT, ZERO, Extended


class _FormOnHull:
    """A form as a function of a frame's coordinates, enclosed at one precision by interval arithmetic, as in Coq."""

    def __init__(self, outer: JustifiedBox, frame: Frame, form: Form, precision: int) -> None:
        self.model, self.definitions = outer.cell.model, outer.definitions
        self.frame, self.form, self.precision = frame, form, precision
        self.order = self.model.support(form, {ONE, LEVEL, *frame.corners[0]})
        used = sorted({*form, *(i for j in self.order for i in self.model.columns[j].inputs)})
        self.constants = constants(self.definitions, used)
        self.coordinates = [j for j in used if j in frame.corners[0]]
        self.corners = [self.columns_at(corner) for corner in frame.corners]
        leaves = self.constants | {j: self.extent(j) for j in self.coordinates}
        self.curvature = CurvatureProofs(outer, frame, leaves, precision, self.extent)
        self.is_concave = bool(self.curvature.of(form) & CONCAVE)
        self.bounds = dict(self.curvature.bounds)
        for j in self.order:
            if j in self.curvature.fixed:  # Coq's enclosures start from these, and must be finer than ours
                finer = image(self.model.columns[j], self.bounds, precision + GUARD_BITS)
                self.bounds[j] = intervals.meet(self.bounds[j], finer)
        self.workspace = Workspace(outer, self.bounds, precision + GUARD_BITS)
        self.curvature.box = self.workspace.box

    def columns_at(self, point: Point) -> dict[int, Interval]:
        values = self.constants | {j: (point[j], point[j]) for j in self.coordinates}
        for j in self.order:
            values[j] = image(self.model.columns[j], values, self.precision)
        return values

    def extent(self, j: int) -> Interval:
        return intervals.hull(*[corner[j] for corner in self.corners])

    def least(self, columns: dict[int, Interval]) -> Extended:
        return intervals.total((c, columns[j]) for j, c in self.form.items())[0]

    def with_sign(self, points: Sequence[dict[int, Interval]]) -> tuple[Construction, list[fmpq]]:
        """A concave term below the sign-concave form that has its sign, and its lower bounds at the points."""
        lows = [finite(self.least(point), "a value") for point in points]
        if self.is_concave:
            return self.curvature.of_form(self.form, CONCAVE), lows
        [j] = self.form.keys() - self.curvature.fixed
        weight, rest = self.form[j], {i: c for i, c in self.form.items() if i != j}
        offset = finite(intervals.total((c, self.bounds[i]) for i, c in rest.items())[0], "a constant")
        values = [finite(point[j][0], "a value") for point in points]
        level = max(ZERO, -offset / weight) if offset else min(values, default=ZERO)
        term = made.scaled(weight, made.levelled(level, self.curvature.of_degree(j)))
        lows = [offset + (weight * (2 * level - level * level / value) if level else ZERO) for value in values]
        return made.added(term, self.curvature.of_form(rest, CONCAVE)), lows

    def steps(self, number: int, term: Construction, strict: bool, clips: Sequence[HalfSpace] = ()) -> list[Step]:
        return self.workspace.with_bounds([self._step(number, term, strict, clips)], self._by_corners)

    def _step(self, number: int, term: Construction, strict: bool, clips: Sequence[HalfSpace] = ()) -> Step:
        return made.on_hull(number, self.precision + GUARD_BITS, self.frame.weights, clips, strict, term)

    def _by_corners(self, bound: Bound) -> list[Step] | None:
        box, excess = self.workspace.box, excess_form(*bound)
        if bound.column in self.coordinates:
            return [box.tighten(self.frame.nonnegative(excess), bound)]
        if self.workspace.is_image(bound) or not self.curvature.of(excess) & bend(-1):
            return None
        number, term = next(self.definitions.fact_numbers), self.curvature.of_form(excess, CONCAVE)
        return [self._step(number, term, False), box.tighten(by.fact(number, box.excess(bound)), bound)]


def _attempts(box: JustifiedBox, frame: Frame, form: Form) -> Iterator[_FormOnHull]:
    return (_FormOnHull(box, frame, form, precision) for precision in precisions(box.cell.reals.precision))


def above_corners(box: JustifiedBox, frame: Frame, form: Form, values: Sequence[fmpq], number: int) -> list[Step]:
    """Gives the fact that a concave form is at least the mean of lower bounds on it at the corners."""
    for hull in _attempts(box, frame, form):
        if hull.is_concave and all(hull.least(c) >= value for c, value in zip(hull.corners, values, strict=True)):
            term = made.added(hull.curvature.of_form(form, CONCAVE), made.interpolant([-value for value in values]))
            return hull.steps(number, term, False)
    raise ElaborationError("the values at the corners of a simplex")


def violating(
    box: JustifiedBox,
    frame: Frame,
    row: Witness,
    violation: Form,
    clipped: tuple[Sequence[HalfSpace], Sequence[Point]] | None = None,
) -> list[Step]:
    """Closes the cell, as the row fails at the corners, or at the points that some half-spaces leave of them."""
    number, poly = next(box.definitions.fact_numbers), combined((-1, row.poly))
    for hull in _attempts(box, frame, violation):
        points = [hull.columns_at(point) for point in clipped[1]] if clipped else hull.corners
        if not hull.curvature.sign_concave(violation) or any(hull.least(point) < 0 for point in points):
            continue
        (term, lows), clips = hull.with_sign(points), clipped[0] if clipped else ()
        if row.strict or all(low > 0 for low in lows):
            known = by.fact(number, poly, strict=not row.strict)
            return [*hull.steps(number, term, known.strict, clips), box.close(by.add(known, row))]
        # A corner whose weight is positive may be alone in violating the row.
        margins = [] if clipped else [HALF * low * w.strict for low, w in zip(lows, frame.weights, strict=True)]
        if any(margins):
            term, mean = made.added(term, made.interpolant([-margin for margin in margins])), frame.mean(margins)
            known = by.fact(number, combined((UNIT, poly), (-UNIT, mean.poly)))
            return [*hull.steps(number, term, False), box.close(by.add(known, mean, row))]
    raise ElaborationError("a row's violation on a hull")
