"""Points from HiGHS's own search, on a linear model that stands for the root or for a part of it. It proves nothing."""

from functools import cached_property
from random import Random
from typing import NamedTuple

from exactopt.numeric.floats import Floats
from exactopt.numeric.functions import INF
from exactopt.run.accounts import Share
from exactopt.search.box import Box
from exactopt.search.context import Context
from exactopt.search.find.surrogate import has_faithful_surrogate, surrogate
from exactopt.search.part import Part
from exactopt.search.visit import Turn, Visit

_LEAST_SHARE = 0.02
_MOST_POINTS = 3  # of one run, that get a local solve

_FIRST_NODES, _GROWTH, _MOST_NODES = 200, 4, 50_000
_EARLIER_RUN = 400_000  # is charged for each run of a rival plan, whose points this one has
_WAIT_WITHOUT_A_POINT, _WAIT_WITH_A_POINT = 500, 20_000  # work, for each row and column

_NEARBY_NODES = 100
_AGREEMENT = 0.1  # an integer that is so near its best value in the relaxation's point keeps that value
_FIRST_FREE_SHARE, _LARGEST_FREE_SHARE, _FREE_SHARE_STEP = 0.3, 0.8, 1.4  # of the integers


class _Run(NamedTuple):
    has_improved: bool
    is_complete: bool
    leaves_nothing: bool  # to find in its box


class _PointsFromMIPs(Part):
    """Its share of all work falls by a factor with each run that finds nothing better."""

    first_share: float
    fall: float

    def __init__(self, context: Context, after: float) -> None:
        super().__init__(context, Share(self.first_share, after=after))
        self._root: Box | None = None  # a worker has none, and leaves this to the main process
        self._tried: list[Floats] = []

    def is_due(self, visit: Visit) -> bool:
        self._root = self._root if visit.depth else visit.box
        return self._root is not None and self.account.is_affordable

    def _search(self, box: Box, nodes: int, quick: bool) -> _Run:
        context, scheduler = self.context, self.context.scheduler
        program, is_faithful = surrogate(context, box, self._tried, quick)
        found = program.search(nodes, scheduler.poll, scheduler.seconds_left())
        scheduler.charge(found.effort)
        improved = False
        for x in found.points[:_MOST_POINTS]:
            self._tried.append(point := x[: context.floats.size])
            if improved := context.finder.polish(point, box.lower, box.upper):
                break
        return _Run(improved, found.is_complete, found.is_complete and (is_faithful or not found.points))

    def _adjust_share(self, run: _Run) -> None:
        share = self.account.share
        fraction = self.first_share if run.has_improved else max(_LEAST_SHARE, share.fraction / self.fall)
        self.account.share = share._replace(fraction=fraction)


class Suggestions(_PointsFromMIPs):
    """On the whole model. Where HiGHS sees only a relaxation of it, cheaper parts go first."""

    name = "points from HiGHS"
    first_share, fall = 0.4, 3.0

    def __init__(self, context: Context, after: float) -> None:
        super().__init__(context, after)
        self.account.earned = -_EARLIER_RUN * context.scheduler.counts["suggestion_runs"]
        self._nodes, self._is_exhausted = _FIRST_NODES, False
        self._saving = 0  # the credit that the next run waits for

    @cached_property
    def _relaxed_size(self) -> int:
        """The rows and columns of a model that HiGHS cannot be given as it is, or 0."""
        floats = self.context.floats
        is_faithful = self._root is not None and has_faithful_surrogate(self.context, self._root)
        return 0 if is_faithful else len(floats.columns) + len(floats.rows)

    def is_due(self, visit: Visit) -> bool:
        if not super().is_due(visit) or self._is_exhausted or self.account.credit < self._saving:
            return False
        wait = _WAIT_WITH_A_POINT if self.context.incumbent.upper < INF else _WAIT_WITHOUT_A_POINT
        return not self._relaxed_size or (visit.depth > 0 and self.account.age >= wait * self._relaxed_size)

    def __call__(self, visit: Visit) -> Turn:
        run = self._search(self._root or visit.box, self._nodes, quick=self._relaxed_size > 0)
        self.context.scheduler.counts["suggestion_runs"] += 1
        self._adjust_share(run)
        self._is_exhausted = run.leaves_nothing
        if not run.is_complete:
            self._nodes = min(_MOST_NODES, _GROWTH * self._nodes)
        if self._relaxed_size and self.context.incumbent.upper < INF:
            self._saving = self.account.work_of_this_call
        return visit.done_if_closed(Turn.AGAIN if run.has_improved else Turn.NEXT)


class Neighbourhoods(_PointsFromMIPs):
    """With most integers fixed at their best values: the relaxation induced search of Danna, Rothberg and Le Pape."""

    name = "points near the best"
    first_share, fall = 0.25, 2.0

    def __init__(self, context: Context, after: float) -> None:
        super().__init__(context, after)
        self._free_share, self._random = _FIRST_FREE_SHARE, Random(0)

    def is_due(self, visit: Visit) -> bool:
        return super().is_due(visit) and bool(visit.fractional) and self.context.incumbent.upper < INF

    def __call__(self, visit: Visit) -> Turn:
        best = self.context.incumbent_point()
        if best is None or visit.x is None or self._root is None:
            return Turn.NEXT
        run = self._search(self._around(self._root, best, visit.x), _NEARBY_NODES, quick=True)
        if run.has_improved or not run.is_complete or self._free_share == _LARGEST_FREE_SHARE:
            self._adjust_share(run)  # otherwise the neighbourhood was only too small
        if not run.has_improved:
            step = _FREE_SHARE_STEP if run.is_complete else 1 / _FREE_SHARE_STEP
            self._free_share = min(_LARGEST_FREE_SHARE, self._free_share * step)
        return visit.done_if_closed(Turn.AGAIN if run.has_improved else Turn.NEXT)

    def _around(self, root: Box, best: list[float], x: Floats) -> Box:
        """The integers in which the two points differ stay free, and random others if those are few."""
        box = root.copy()
        integers = [j for j in self.context.floats.declared_integers if box.lower[j] < box.upper[j]]
        self._random.shuffle(integers)
        differing = [j for j in integers if abs(x[j] - best[j]) >= _AGREEMENT]
        agreeing = [j for j in integers if abs(x[j] - best[j]) < _AGREEMENT]
        usual = 1 + int(self._free_share * len(integers))
        for j in [*differing, *agreeing][min(max(len(differing), usual), 2 * usual) :]:
            if box.lower[j] <= best[j] <= box.upper[j]:
                box.lower[j] = box.upper[j] = best[j]
        return box
