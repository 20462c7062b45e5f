"""What the values of a concave form at some points say of a cell that lies in their hull."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from flint import fmpq

from exactopt.coq import witnesses as by
from exactopt.coq.box import Bound, JustifiedBox
from exactopt.coq.papers import constructions as made
from exactopt.coq.papers.constructions import Construction, HalfSpace, HullClaim
from exactopt.coq.papers.curvatures import CurvatureProofs
from exactopt.coq.papers.frames import Frame, excess_form
from exactopt.coq.papers.spelling import exact_value
from exactopt.coq.papers.workspace import GUARD_BITS, constants, precisions
from exactopt.coq.polynomials import combined, difference
from exactopt.coq.witnesses import ElaborationError, Step, Witness
from exactopt.trusted.algebra import intervals
from exactopt.trusted.algebra.atoms import CONCAVE
from exactopt.trusted.algebra.columns import image
from exactopt.trusted.algebra.forms import LEVEL, ONE, Form
from exactopt.trusted.algebra.intervals import Interval
from exactopt.trusted.checker.geometry import Point
from exactopt.trusted.checker.syntax import finite
from exactopt.trusted.model.numbers import HALF, ZERO, Extended


class _FormOnHull:
    """A form as a function of a frame's coordinates, enclosed at one precision by interval arithmetic, as in Coq."""

    def __init__(self, outer: JustifiedBox, frame: Frame, form: Form, precision: int) -> None:
        self.cell, self.model, self.definitions = outer.cell, outer.cell.model, outer.definitions
        self.frame, self.form, self.precision = frame, form, precision
        self.order = self.model.support(form, {ONE, LEVEL, *frame.corners[0]})
        used = sorted({*form, *(i for j in self.order for i in self.model.columns[j].inputs)})
        self.constants = constants(self.definitions, used)
        self.coordinates = [j for j in used if j in frame.corners[0]]
        self.corners = [self.columns_at(corner) for corner in frame.corners]
        self.leaves = self.constants | {j: self.extent(j) for j in self.coordinates}
        self.curvature = CurvatureProofs(outer, frame, form, self.leaves, precision, self.extent)
        self.tied_atoms: list[Witness] = []  # the values that cancel at the points whose margins were asked for
        self.box, self.is_concave = self.curvature.box, bool(self.curvature.shape & CONCAVE)

    def columns_at(self, point: Point) -> dict[int, Interval]:
        values = self.constants | {j: (point[j], point[j]) for j in self.coordinates}
        for j in self.order:
            values[j] = image(self.model.columns[j], values, self.precision)
        return values

    def extent(self, j: int) -> Interval:
        return intervals.hull(*[corner[j] for corner in self.corners])

    def margin(self, columns: dict[int, Interval], goal: fmpq = ZERO) -> Extended:
        """A lower bound on the form less the goal, at a point."""
        low, high = intervals.total((c, columns[j]) for j, c in self.form.items())
        point = {j: columns[j] for j in self.leaves}
        exact = exact_value(self.cell, self.form, point, self.curvature.fixed) if low < goal <= high else None
        if exact is None or exact.value != goal:
            return low - goal
        self.tied_atoms += [self.definitions.value_at(*unnamed) for unnamed in exact.unnamed]
        return ZERO

    def steps(self, number: int, claim: HullClaim, first: Sequence[Step] = ()) -> list[Step]:
        spelled = [*self.curvature.spelling.arguments.values(), *self.tied_atoms]
        shown = made.on_hull(number, self.precision + GUARD_BITS, self.frame.weights, spelled, claim)
        return self.curvature.workspace.with_bounds([*first, shown], self._by_corners)

    def _by_corners(self, bound: Bound) -> list[Step] | None:
        excess = excess_form(*bound)
        if bound.column in self.coordinates:
            return [self.box.tighten(self.frame.nonnegative(excess), bound)]
        if self.curvature.workspace.is_image(bound):
            return None
        number, term = next(self.definitions.fact_numbers), self.curvature.of_form(excess, CONCAVE)
        shown = made.on_hull(number, self.precision + GUARD_BITS, self.frame.weights, [], HullClaim(term))
        return [shown, self.box.tighten(by.fact(number, self.box.excess(bound)), bound)]


class _SignMinorant(NamedTuple):
    """A concave term that is below a row's violation, and has its sign at the points."""

    term: Construction
    lows: list[fmpq]  # at the points
    first: Sequence[Step] = ()


def _sign_minorant(hull: _FormOnHull, row: Witness, points: Sequence[dict[int, Interval]]) -> _SignMinorant:
    curvature, lows = hull.curvature, [finite(hull.margin(point), "a value") for point in points]
    if hull.is_concave:
        return _SignMinorant(curvature.of_form(hull.form, CONCAVE), lows)
    [j] = hull.form.keys() - curvature.fixed
    weight, rest = hull.form[j], {i: c for i, c in hull.form.items() if i != j}
    level = -finite(intervals.total((c, hull.box.cell.bounds[i]) for i, c in rest.items())[0], "a constant") / weight
    first = []
    if level > 0:
        term, values = made.levelled(level, curvature.of_degree(j)), [point[j][0] for point in points]
        lows = [weight * level * (1 - level / finite(value, "a value")) for value in values]
    else:
        term, first = made.as_concave(curvature.of_degree(j)), [hull.box.tighten(row, Bound(j, -1, ZERO))]
    return _SignMinorant(made.added(made.scaled(weight, term), curvature.of_form(rest, CONCAVE)), lows, first)


def _attempts(box: JustifiedBox, frame: Frame, form: Form) -> Iterator[_FormOnHull]:
    return (_FormOnHull(box, frame, form, precision) for precision in precisions(box.cell.reals.precision))


def above_corners(box: JustifiedBox, frame: Frame, form: Form, values: Sequence[fmpq], number: int) -> list[Step]:
    """Gives the fact that a concave form is at least the mean of lower bounds on it at the corners."""
    for hull in _attempts(box, frame, form):
        if hull.is_concave and all(hull.margin(*pair) >= 0 for pair in zip(hull.corners, values, strict=True)):
            term = made.added(hull.curvature.of_form(form, CONCAVE), made.interpolant([-value for value in values]))
            return hull.steps(number, HullClaim(term))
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
        if not hull.curvature.sign_concave(violation) or any(hull.margin(point) < 0 for point in points):
            continue
        term, lows, first = _sign_minorant(hull, row, points)
        if any(low < 0 for low in lows):
            continue
        if row.strict or all(low > 0 for low in lows):
            claim = HullClaim(term, not row.strict, clipped[0] if clipped else ())
            return [*hull.steps(number, claim, first), box.close(by.add(by.fact(number, poly, (), claim.strict), row))]
        # A corner whose weight is positive may be alone in violating the row.
        margins = [] if clipped else [HALF * low * w.strict for low, w in zip(lows, frame.weights, strict=True)]
        if any(margins):
            term, mean = made.added(term, made.interpolant([-margin for margin in margins])), frame.mean(margins)
            known = by.fact(number, difference(poly, mean.poly))
            return [*hull.steps(number, HullClaim(term), first), box.close(by.add(known, mean, row))]
    raise ElaborationError("a row's violation on a hull")
