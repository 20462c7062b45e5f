"""Tangent planes of terms and rows that are convex only as a whole: norms, means, entropies and cones."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import product
from typing import TYPE_CHECKING

from exactopt.numeric.functions import INF
from exactopt.presolve.formulation import Formulation
from exactopt.proof.encoding import to_float
from exactopt.search.box import Box
from exactopt.search.context import Context
from exactopt.search.part import Part
from exactopt.search.visit import Turn, Visit
from exactopt.trusted.algebra.forms import ONE

if TYPE_CHECKING:
    from exactopt.search.cones.planes import ConvexSet, SupportingPlane

_INWARD = (0.0, 1e-3, 0.1)  # shares of the way to the box's middle: on its faces a slope may be infinite
_LEAST_EXCESS = 1e-9
_LEAST_SHARE = 0.05  # of the largest excess
_STEEPEST = 1e9
_ASIDE = 2e-4  # relative: the bound loses about its square
_WORK_PER_PLANE, _WORK_PER_SIZE = 40, 10


def _may_have_any(formulation: Formulation) -> bool:
    """Most models are spared the import of all that finds them."""
    model = formulation.model
    has_nested_terms = not formulation.linear.issuperset(formulation.arguments(formulation.terms))
    return has_nested_terms or any(
        model.columns[j].factors and (model.columns[j].kind == "product" or side * c > 0)
        for i, side in formulation.nonlinear_rows()
        for j, c in model.facts[i].form.items()
    )


class ConvexParts(Part):
    name = "tangent planes"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.sets: list[ConvexSet] = []
        if _may_have_any(context.formulation):
            from exactopt.search.cones.recognition import convex_sets

            self.sets = convex_sets(context.formulation)
        self._root_cell = context.derivation.cell.copy()
        self._improvements = 0

    def is_due(self, visit: Visit) -> bool:
        return bool(self.sets)

    def __call__(self, visit: Visit) -> Turn:
        if visit.x is None:
            return Turn.NEXT
        context, point = self.context, visit.x.tolist()
        excesses = [convex.excess(point) for convex in self.sets]
        context.scheduler.charge(sum(convex.size for convex in self.sets))
        least = max(_LEAST_EXCESS, _LEAST_SHARE * max([excess for excess in excesses if excess < INF], default=0.0))
        for convex, excess in zip(self.sets, excesses, strict=True):
            plane = self._plane(convex, visit.box, point) if excess > least else None
            if plane and sum(to_float(c) * point[j] for j, c in plane.form.items()) < 0:
                self._add(visit, convex, plane)
        if self._improvements != context.incumbent.improvements and (best := context.incumbent_point()):
            self._improvements = context.incumbent.improvements
            for convex in self.sets:
                for place in _places_around(best, convex.operands, visit.box):
                    if plane := self._plane(convex, visit.box, place):
                        self._add(visit, convex, plane)
        return Turn.NEXT

    def _plane(self, convex: ConvexSet, box: Box, point: Sequence[float]) -> SupportingPlane | None:
        self.context.scheduler.charge(_WORK_PER_PLANE + _WORK_PER_SIZE * convex.size)
        for share in _INWARD:
            try:
                plane = convex.plane_at(_moved_inward(point, convex.operands, box, share) if share else point)
            except (ArithmeticError, ValueError):  # undefined there, or beyond floats
                continue
            if all(abs(to_float(c)) < _STEEPEST for j, c in plane.form.items() if j != ONE):
                return plane
        return None

    def _add(self, visit: Visit, convex: ConvexSet, plane: SupportingPlane) -> None:
        from exactopt.search.cones.planes import lemma_of
        from exactopt.search.cut.exact_rows import exact_cut

        visit.record(lemma := lemma_of(plane, self.context.new_name(), self._root_cell))
        visit.add_cut(exact_cut(lemma.name, plane.form, [lemma], convex.term))
        self.context.scheduler.counts["tangent_planes"] += 1


def _places_around(best: list[float], columns: list[int], box: Box) -> Iterator[list[float]]:
    """The best point itself, unless a column is unbounded.

    A plane at an optimum is level with the other terms only up to rounding, and no bound would absorb that. Planes
    on either side of it can be weighted to be level exactly.
    """
    unbounded = [j for j in columns if box.upper[j] - box.lower[j] == INF]
    for j, direction in product(unbounded, (1, -1)):
        room = min(best[j] - box.lower[j], box.upper[j] - best[j], 1 + abs(best[j]))
        place = list(best)
        place[j] += direction * _ASIDE * room
        yield place
    if not unbounded:
        yield best


def _moved_inward(point: Sequence[float], columns: list[int], box: Box, share: float) -> list[float]:
    moved = list(point)
    for j in columns:
        low, high = box.lower[j], box.upper[j]
        start = min(max(point[j], low), high)
        middle = (max(low, start - 1 - abs(start)) + min(high, start + 2 + abs(start))) / 2
        moved[j] = start + share * (middle - start)
    return moved
