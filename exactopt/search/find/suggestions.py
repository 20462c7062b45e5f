"""Points from HiGHS's own search, on a linear model that stands for the root. It proves nothing."""

from exactopt.numeric.floats import Floats
from exactopt.run.accounts import Share
from exactopt.search.box import Box
from exactopt.search.context import Context
from exactopt.search.find.surrogate import surrogate
from exactopt.search.part import Part
from exactopt.search.visit import Turn, Visit

_SHARE, _FALL, _LEAST_SHARE = 0.4, 3, 0.02  # of all work; it falls with each run that finds nothing better
_FIRST_NODES, _GROWTH, _MOST_NODES = 200, 4, 50_000
_EARLIER_RUN = 400_000  # is charged for each run of a rival plan, whose points this one has
_MOST_POINTS = 3  # of one run, that get a local solve


class Suggestions(Part):
    name = "points from HiGHS"

    def __init__(self, context: Context, after: float) -> None:
        super().__init__(context, Share(_SHARE, after=after))
        self.account.earned = -_EARLIER_RUN * context.scheduler.counts["suggestion_runs"]
        self._nodes = _FIRST_NODES
        self._root: Box | None = None  # a worker has none, and leaves this to the main process
        self._tried: list[Floats] = []
        self._is_exhausted = False

    def is_due(self, visit: Visit) -> bool:
        self._root = self._root if visit.depth else visit.box
        return self._root is not None and not self._is_exhausted and self.account.is_affordable

    def __call__(self, visit: Visit) -> Turn:
        improved, share = self._run(self._root or visit.box), self.account.share
        self.account.share = share._replace(fraction=_SHARE if improved else max(_LEAST_SHARE, share.fraction / _FALL))
        return visit.done_if_closed(Turn.AGAIN if improved else Turn.NEXT)

    def _run(self, root: Box) -> bool:
        context, scheduler = self.context, self.context.scheduler
        program, is_faithful = surrogate(context, root, self._tried)
        found = program.search(self._nodes, scheduler.poll, scheduler.seconds_left())
        scheduler.charge(found.effort)
        scheduler.counts["suggestion_runs"] += 1
        improved = False
        for x in found.points[:_MOST_POINTS]:
            point = x[: context.floats.size]
            self._tried.append(point)
            improved |= context.finder.polish(point, root.lower, root.upper)
        if not found.is_complete:
            self._nodes = min(_MOST_NODES, _GROWTH * self._nodes)
        self._is_exhausted = found.is_complete and (is_faithful or not found.points)
        return improved
