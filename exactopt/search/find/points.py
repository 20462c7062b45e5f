"""Feasible points from local solves, within a share of the search's work."""

from collections.abc import Callable
from typing import NamedTuple

from exactopt.numeric.functions import INF
from exactopt.run.accounts import Account, Share
from exactopt.search.context import Context
from exactopt.search.part import Part
from exactopt.search.visit import Turn, Visit

# Shares of all work. That of local solves falls from the first to the last while they bring nothing.
_FIRST_SHARE, _LAST_SHARE, _LAST_SHARE_WITHOUT_A_POINT = 0.4, 0.06, 0.3
_HALVING_FAILURES = 16
_DEAR_WORK = 15_000  # where dives find points too, a failure counts again for each so much work
_BESIDE_DIVES = 0.2  # of those shares, at a fractional point, once the relaxation's dives have begun
_MOST_FOR_A_DIVE = 100  # variables, by local solves
_NEARLY_EXACT = 1e-5  # relative to a term's size
_FAR = 1e15
_LEAST_WORK = 100  # of an attempt, even one that only repeats an earlier start
_EFFORT = 3_000  # of a batch of starts, of which only the best is made exact


class RelaxedPoint(Part):
    """Sees whether the relaxation's point is feasible as it is."""

    name = "relaxed point"
    share = Share(0.05, only_failures=True)

    def is_due(self, visit: Visit) -> bool:
        if visit.x is None or visit.errors is None or visit.fractional:
            return False
        return self.account.is_affordable or bool(
            (abs(visit.errors.excess) <= _NEARLY_EXACT * (1 + abs(visit.x))).all()
        )

    def __call__(self, visit: Visit) -> Turn:
        improved = visit.x is not None and self.context.finder.accept_if_feasible(visit.x)
        return visit.done_if_closed(Turn.AGAIN) if improved else Turn.NEXT


class _StartSource(NamedTuple):
    """A way to start local solves. Its part of their work grows with its weight, and with each success."""

    attempt: Callable[[Visit], bool]
    weight: float
    account: Account

    @property
    def turn(self) -> float:
        return self.account.work / (self.weight + self.account.successes)


class LocalStarts(Part):
    """Once for each box; but while there is no point, as often as the share allows."""

    name = "local solves"

    def __init__(self, context: Context, dives_after: float = INF) -> None:
        super().__init__(context, Share(_FIRST_SHARE))
        self._dives_after = dives_after
        self.finder, self._failures = context.finder, 0
        self._last: Visit | None = None
        sources = [("from the relaxation", self._from_relaxation, 2.0)]
        if context.model.origins:
            may_dive = context.floats.integers and len(context.model.variables) <= _MOST_FOR_A_DIVE
            sources += [("by diving", self._by_diving, 2.0)] if may_dive else []
            sources += [("from the box", self._from_box, 1.0), ("from the best point", self._from_best, 1.0)]
        account = context.scheduler.account
        self._sources = [
            _StartSource(attempt, weight, account(f"{self.name} {how}")) for how, attempt, weight in sources
        ]

    def is_due(self, visit: Visit) -> bool:
        has_point = self.context.incumbent.upper < INF or self.context.incumbent.closest
        least = _LAST_SHARE if has_point else _LAST_SHARE_WITHOUT_A_POINT
        share = max(least, _FIRST_SHARE / (1 + self._failures / _HALVING_FAILURES))
        has_help = visit.fractional and self.account.age >= self._dives_after
        self.account.share = Share(_BESIDE_DIVES * share if has_help else share)
        return self.account.is_affordable and not (has_point and visit is self._last)

    def __call__(self, visit: Visit) -> Turn:
        scheduler, allowed = self.context.scheduler, self.account.credit
        while True:
            self._last = visit
            source = min(self._sources, key=lambda source: source.turn)
            with source.account:
                scheduler.poll()
                scheduler.charge(_LEAST_WORK)
                if improved := source.attempt(visit):
                    source.account.succeed()
                weight = 1 + source.account.work_of_this_call // _DEAR_WORK if self._dives_after < INF else 1
            self._failures = self._failures // 2 if improved else self._failures + weight
            if improved:
                return visit.done_if_closed(Turn.AGAIN)
            if len(self._sources) == 1 or self.account.work_of_this_call > allowed or not self.is_due(visit):
                return Turn.NEXT

    def _from_relaxation(self, visit: Visit) -> bool:
        box = visit.box
        return self._from_box(visit) if visit.x is None else self.finder.polish(visit.x, box.lower, box.upper)

    def _by_diving(self, visit: Visit) -> bool:
        return self.finder.dive(self.context.floats.lower, self.context.floats.upper)

    def _from_box(self, visit: Visit) -> bool:
        region = visit.box if visit.bound > -_FAR else self.context.floats  # a box far out is no place to start
        return self.finder.multistart(region.lower, region.upper, _EFFORT)

    def _from_best(self, visit: Visit) -> bool:
        floats = self.context.floats
        return self.finder.vary_best(floats.lower, floats.upper, _EFFORT)


class StartsBeforeBranching(Part):
    """A box may be split without a relaxation, and so without the usual turn of the local solves."""

    name = "local solves before branching"

    def __init__(self, starts: LocalStarts) -> None:
        super().__init__(starts.context)
        self.starts = starts

    def is_due(self, visit: Visit) -> bool:
        return not visit.round and self.starts.is_due(visit)

    def __call__(self, visit: Visit) -> Turn:
        with self.starts.account:
            self.starts(visit)
        return visit.done_if_closed()
