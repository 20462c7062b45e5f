"""Feasible points from local solves, within a share of the search's work."""

from collections.abc import Callable

from exactopt.numeric.functions import INF
from exactopt.proof.tree import Node
from exactopt.search.boxes.context import BoxContext
from exactopt.search.loop import Turn
from exactopt.search.visit import Visit

# Shares of all work. That of local solves falls from the first to the last while they bring nothing.
_FIRST_SHARE, _LAST_SHARE, _LAST_SHARE_WITHOUT_A_POINT = 0.4, 0.06, 0.3
_HALVING_FAILURES = 16
_SHARE_OF_CHECKS = 0.05  # for seeing whether a relaxation's point is feasible as it is
_NEARLY_EXACT = 1e-5  # relative to a term's size
_FAR = 1e15
_LEAST_WORK = 100  # of an attempt, even one that only repeats an earlier start
_EFFORT = 3_000  # of a batch of starts, of which only the best is made exact


class _Source:
    """A way to start local solves. Its part of the work grows with its weight, and that with each success."""

    def __init__(self, attempt: Callable[[Visit], bool], weight: float) -> None:
        self.attempt, self.weight, self.spent = attempt, weight, 0


class Points:
    def __init__(self, context: BoxContext) -> None:
        self.context, self.finder, self.scheduler = context, context.finder, context.scheduler
        self._start, self._spent_on_checks, self._failures = context.scheduler.work, 0, 0
        self._last: Visit | None = None
        self._sources = [_Source(self._from_relaxation, 2.0)]
        if context.incumbent.model.origins:
            self._sources += [_Source(self._from_box, 1.0), _Source(self._from_best, 1.0)]
            if context.floats.integers:
                self._sources.insert(1, _Source(self._by_diving, 2.0))

    def __call__(self, visit: Visit) -> Turn:
        if not (self._check(visit) or self._solve(visit)):
            return Turn.NEXT
        self.context.refresh()
        return Turn.DONE if visit.is_closed else Turn.AGAIN

    def before(self, branch: Callable[[Visit], list[Node]]) -> Callable[[Visit], list[Node]]:
        """A box may be split without a relaxation, and so without this part's usual turn."""

        def solve_and_branch(visit: Visit) -> list[Node]:
            if not visit.round and self._solve(visit):
                self.context.refresh()
            return branch(visit)

        return solve_and_branch

    def _check(self, visit: Visit) -> bool:
        x, before = visit.x, self.scheduler.work
        if x is None or visit.fractional:
            return False
        is_exact = visit.errors is not None and (abs(visit.errors.excess) <= _NEARLY_EXACT * (1 + abs(x))).all()
        if not is_exact and self._spent_on_checks > _SHARE_OF_CHECKS * (before - self._start):
            return False
        if self.finder.accept_if_feasible(x):
            return True
        self._spent_on_checks += self.scheduler.work - before
        return False

    def _solve(self, visit: Visit) -> bool:
        """Once for each box; but while there is no point, as often as the share allows."""
        has_point = self.context.incumbent.upper < INF or self.context.incumbent.closest
        least = _LAST_SHARE if has_point else _LAST_SHARE_WITHOUT_A_POINT
        share = max(least, _FIRST_SHARE / (1 + self._failures / _HALVING_FAILURES))
        allowed = share * (self.scheduler.work - self._start)
        while sum(source.spent for source in self._sources) <= allowed and not (has_point and visit is self._last):
            self._last, before = visit, self.scheduler.work
            source = min(self._sources, key=lambda source: source.spent / source.weight)
            self.scheduler.poll()
            self.scheduler.charge(_LEAST_WORK)
            improved = source.attempt(visit)
            source.spent += self.scheduler.work - before
            source.weight += improved
            self._failures = self._failures // 2 if improved else self._failures + 1
            if improved or len(self._sources) == 1:
                return improved
        return False

    def _from_relaxation(self, visit: Visit) -> bool:
        box = visit.box
        return self._from_box(visit) if visit.x is None else self.finder.polish(visit.x, box.lower, box.upper)

    def _by_diving(self, _: Visit) -> bool:
        return self.finder.dive(self.context.floats.lower, self.context.floats.upper)

    def _from_box(self, visit: Visit) -> bool:
        region = visit.box if visit.bound > -_FAR else self.context.floats  # a box far out is no place to start
        return self.finder.multistart(region.lower, region.upper, _EFFORT)

    def _from_best(self, visit: Visit) -> bool:
        floats = self.context.floats
        return self.finder.vary_best(floats.lower, floats.upper, _EFFORT)
