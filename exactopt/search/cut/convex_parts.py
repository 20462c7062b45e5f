"""Tangent planes of terms and rows that are convex only as a whole: norms, means, entropies and cones."""

from collections.abc import Iterator, Sequence
from itertools import product

from exactopt.numeric.floats import Floats, indices
from exactopt.numeric.functions import INF
from exactopt.search.box import Box
from exactopt.search.cones.lemmas import RootLemmas
from exactopt.search.cones.planes import SupportingPlane
from exactopt.search.cones.recognition import FoundSet
from exactopt.search.cones.separation import KnownPlanes, NamedPlane
from exactopt.search.context import Context
from exactopt.search.cut.exact_rows import exact_cut
from exactopt.search.part import Part
from exactopt.search.visit import Turn, Visit
from exactopt.trusted.algebra.forms import ONE

_LEAST_EXCESS = 1e-9
_LEAST_SHARE = 0.1  # of all errors, for planes to be worth a round
_LEAST_COST = 0.1  # of the dearest error among the sets, for a set to get one
_ASIDE = 2e-4  # relative: the bound loses about its square
_WORK_PER_ROUND, _WORK_PER_PLANE, _WORK_PER_SIZE = 20, 40, 10


class ConvexParts(Part):
    name = "tangent planes"

    def __init__(self, context: Context, sets: Sequence[FoundSet]) -> None:
        super().__init__(context)
        self.sets = [KnownPlanes(convex) for convex, _ in sets]
        self._terms = [indices(terms) for _, terms in sets]
        self.root_lemmas = RootLemmas(context, self.name)
        self._improvements = 0

    def __call__(self, visit: Visit) -> Turn:
        self.root_lemmas.follow(visit)
        if visit.x is None or visit.errors is None or visit.estimate is None:
            return Turn.NEXT
        self._separate(visit, visit.x, visit.errors.costs, self.context.relaxation.prices(visit.estimate))
        if self._improvements != self.context.incumbent.improvements and (best := self.context.incumbent_point()):
            self._improvements = self.context.incumbent.improvements
            for known in self.sets:
                for place in _places_around(best, known.convex.operands, visit.box):
                    if plane := self._touching(known, place, visit.box):
                        self._add(visit, known, self._named(known, plane))
        return Turn.NEXT

    def _separate(self, visit: Visit, x: Floats, costs: Floats, prices: Floats) -> None:
        """A new plane is dear to prove, so its terms must bear some of the relaxation's error."""
        point, scheduler = x.tolist(), self.context.scheduler
        scheduler.charge(_WORK_PER_ROUND + sum(known.convex.size for known in self.sets))
        own = {}
        for k, known in enumerate(self.sets):
            if (excess := known.convex.excess(point)) > _LEAST_EXCESS:
                j = known.convex.term  # where a plane bears the price, the terms inside have none
                whole = float(prices[j]) * min(excess, 1.0) * (1 + abs(point[j])) if j != ONE else 0.0
                own[k] = max(whole, float(costs[self._terms[k]].sum()))
        if sum(own.values()) < _LEAST_SHARE * costs.sum():
            return
        least = _LEAST_COST * max(own.values(), default=0.0)
        for known in [self.sets[k] for k, cost in own.items() if cost >= least]:
            if (plane := self._touching(known, point, visit.box)) and (depth := known.depth(plane, x)) > 0:
                self._add(visit, known, known.nearly_as_deep(depth, x) or self._named(known, plane))

    def _touching(self, known: KnownPlanes, point: Sequence[float], box: Box) -> SupportingPlane | None:
        self.context.scheduler.charge(_WORK_PER_PLANE + _WORK_PER_SIZE * known.convex.size)
        return known.touching(point, box)

    def _named(self, known: KnownPlanes, plane: SupportingPlane) -> NamedPlane:
        self.context.scheduler.counts["tangent_planes"] += 1
        known.keep(named := NamedPlane(self.context.new_name(), plane))
        return named

    def _add(self, visit: Visit, known: KnownPlanes, named: NamedPlane) -> None:
        lemma = self.root_lemmas.stated(visit, *named)
        visit.add_cut(exact_cut(named.name, named.plane.form, [lemma], known.convex.term))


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
