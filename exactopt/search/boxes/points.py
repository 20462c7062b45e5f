"""Feasible points from the relaxations' points, within a share of the search's work."""

from exactopt.search.boxes.context import BoxContext
from exactopt.search.boxes.visit import Visit
from exactopt.search.functions import INF
from exactopt.search.loop import Turn

_SHARE, _SHARE_WITHOUT_A_POINT = 0.12, 0.4  # of all work, for local solves
_NEARLY_EXACT = 1e-5  # relative to a term's size


class Points:
    def __init__(self, context: BoxContext) -> None:
        self.context = context
        self._start, self._spent = context.monitor.work, 0
        self._last: Visit | None = None

    def __call__(self, visit: Visit) -> Turn:
        context, x, box = self.context, visit.x, visit.box
        if x is None or visit.errors is None:
            return Turn.NEXT
        monitor, before = context.monitor, context.monitor.work
        share = _SHARE if context.incumbent.upper < INF else _SHARE_WITHOUT_A_POINT
        affordable = self._spent <= share * (before - self._start)
        exact = not visit.fractional and (abs(visit.errors.excess) <= _NEARLY_EXACT * (1 + abs(x))).all()
        improved = (exact or (affordable and not visit.fractional)) and context.finder.accept_if_feasible(x)
        if not improved and affordable and visit is not self._last:
            self._last = visit
            improved = context.finder.polish(x, box.lower, box.upper)
        self._spent += monitor.work - before
        if not improved:
            return Turn.NEXT
        context.refresh()
        return Turn.DONE if visit.is_closed else Turn.AGAIN
