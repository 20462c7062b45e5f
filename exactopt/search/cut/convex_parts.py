"""Tangent planes of terms that are convex as a whole, though not operation by operation: norms, means, entropies."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from flint import fmpq

from exactopt.numeric.floats import Floats
from exactopt.numeric.functions import INF, ROUNDING
from exactopt.presolve.formulation import Formulation
from exactopt.proof import steps
from exactopt.proof.encoding import exactly
from exactopt.search.box import Box, Cut
from exactopt.search.context import Context
from exactopt.search.expansion.expansions import Expansions, exact_bounds
from exactopt.search.expansion.quadratic import work_of
from exactopt.search.part import Part
from exactopt.search.visit import Turn, Visit
from exactopt.trusted.algebra.atoms import bend
from exactopt.trusted.algebra.convexity import Convexity
from exactopt.trusted.algebra.expansion import PRECISION, Setting
from exactopt.trusted.algebra.forms import ONE
from exactopt.trusted.algebra.intervals import LINE, working_precision

_CURVATURE_PRECISION = 64
_INWARD = (0.0, 1e-3, 0.1)  # shares of the way to the box's middle: on its faces a slope may be infinite
_LEAST_CURE = 1e-9  # relative, of a term's value
_LEAST_SHARE = 0.05  # of the largest error
_STEEPEST = 1e9
_PLANE_WORK = 40


class ConvexTerm(NamedTuple):
    """side·column is a convex function of the linear columns `leaves`."""

    column: int
    side: int
    leaves: list[int]


def convex_terms(formulation: Formulation) -> Iterator[ConvexTerm]:
    """Those that the relaxation must bound on their convex side, where their own estimators are not exact."""
    for j in formulation.terms:
        sides = [side for side in sorted(formulation.sides[j]) if not formulation.has_tangents(j, side)]
        if sides and not formulation.is_monomial(j):
            leaves = formulation.leaves({j: fmpq(1)})
            box = {i: formulation.bounds[i] for i in leaves}
            shape = Convexity(formulation.model, box, _CURVATURE_PRECISION).of({j: fmpq(1)})
            yield from (ConvexTerm(j, side, leaves) for side in sides if shape & bend(side))


class ConvexParts(Part):
    name = "tangent planes"

    def __init__(self, context: Context, expansions: Expansions) -> None:
        super().__init__(context)
        self.expansions = expansions
        self.terms = list(convex_terms(self.context.formulation))
        self._improvements = 0

    def is_due(self, visit: Visit) -> bool:
        return bool(self.terms)

    def __call__(self, visit: Visit) -> Turn:
        context, x = self.context, visit.x
        if x is None:
            return Turn.NEXT
        point, variables = x.tolist(), context.model.variables
        values = context.floats.completed(point[variables.start : variables.stop])
        errors = [side * (values[j] - point[j]) / (1 + abs(point[j])) for j, side, _ in self.terms]
        least = max(_LEAST_CURE, _LEAST_SHARE * max([error for error in errors if error < INF], default=0.0))
        for term, error in zip(self.terms, errors, strict=True):
            cut = None if error <= least else self._tangent(term, visit.box, point)  # it may not be a number
            if cut and _cure(cut, x) > least:
                visit.add_cut(cut)
        if self._improvements != context.incumbent.improvements and (best := context.incumbent_point()):
            self._improvements = context.incumbent.improvements
            for term in self.terms:
                if cut := self._tangent(term, visit.box, best):
                    visit.add_cut(cut)
        return Turn.NEXT

    def _tangent(self, term: ConvexTerm, box: Box, point: Sequence[float]) -> Cut | None:
        ranges = [(box.lower[j], box.upper[j]) for j in term.leaves]
        start = [min(max(point[j], low), high) for j, (low, high) in zip(term.leaves, ranges, strict=True)]
        inside = [
            (max(low, c - 1 - abs(c)) + min(high, c + 2 + abs(c))) / 2
            for c, (low, high) in zip(start, ranges, strict=True)
        ]
        for share in _INWARD:
            centre = [c + share * (middle - c) for c, middle in zip(start, inside, strict=True)]
            try:
                if cut := self._tangent_at(term, box, centre):
                    return cut
            except (ArithmeticError, ValueError):  # undefined there, or beyond floats
                continue
        return None

    def _tangent_at(self, term: ConvexTerm, box: Box, centre: list[float]) -> Cut | None:
        j, side, leaves = term
        point = dict(zip(leaves, map(exactly, centre), strict=True))
        with working_precision(PRECISION):
            expansion = self.expansions.expander.expand(Setting({j: fmpq(side)}, point, {}, convex=[j]))
        self.context.scheduler.charge(_PLANE_WORK + work_of(expansion))
        height, slopes = float(expansion.value), []
        margin = ROUNDING * abs(height)
        for i, c in zip(leaves, centre, strict=True):
            gradient, below, above = expansion.gradient[i], c - box.lower[i], box.upper[i] - c
            slope = float(gradient)
            error = ROUNDING * abs(slope) + 2 * float(gradient.rad())
            if not abs(slope) < _STEEPEST or (error and min(below, above) == INF):
                return None
            # The slope errs so that the plane is safe toward the further bound, which may be infinite.
            slopes.append(slope - error if below < above else slope + error)
            margin += (3 * error * min(below, above) if error else 0.0) + ROUNDING * abs(slope * c) * len(leaves)
            height -= slopes[-1] * c
        columns, coefficients, constant = [j, *leaves], [float(side), *(-slope for slope in slopes)], margin - height
        form = {i: exactly(c) for i, c in zip([*columns, ONE], [*coefficients, constant], strict=True) if c}
        bounds = {i: ends for i, ends in exact_bounds(self.context, box, leaves).items() if ends != LINE}
        self.context.scheduler.counts["tangent_planes"] += 1
        key = steps.taylor(form, point, bounds, (), (), [j], (), {})
        return Cut(columns, coefficients, constant, key, box.reasons(leaves), j)


def _cure(cut: Cut, x: Floats) -> float:
    """By how much the point violates the cut, relative to the term's size."""
    return -float(x[cut.columns] @ cut.coefficients + cut.constant) / (1 + abs(float(x[cut.term])))
