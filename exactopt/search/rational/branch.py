"""Splits in rationals, and the reasons for which they may lead nowhere."""

from flint import fmpq

from exactopt.proof import steps
from exactopt.proof.encoding import magnitude, on_grid
from exactopt.proof.exact_lp import inside
from exactopt.run.obstacle import Cause, Obstacle
from exactopt.search.context import Context
from exactopt.search.part import Part
from exactopt.search.rational.cell import (
    CELL,
    LEARNED,
    RELAXED,
    Understated,
    has_irrational_value,
    is_near_the_level,
)
from exactopt.search.visit import Turn, Visit
from exactopt.trusted.checker.cell import Cell
from exactopt.trusted.model.numbers import HALF, INF, UNIT, ZERO, Extended, Infinity

_FARTHEST = 64  # bits: an unbounded cell that is still open so far out will stay open
_SPARE_DEPTH = 60  # splits of each term's argument, besides two for each bit of the points' precision
_IRRATIONAL_DEPTH_SHARE = 4  # an irrational value is proven exactly within this part of that depth, or never
_SHORT_POINT_BITS, _SPLIT_BITS = 24, 7
_AWAY_FROM_THE_ENDS = 8  # the LP's point is the split only if it is this part of the range inside
_MOST_ENDLESS_SPLITS = 2000  # of infinite ranges of integers, which may go on for ever


def _split(visit: Visit, j: int, where: fmpq) -> Turn:
    """The piece that holds the relaxation's point comes first."""
    boxes = visit.divide([steps.split(j, where)], 2, last_first=not visit.box[RELAXED].point[j] < where)
    for box, side in zip(boxes, (-1, 1), strict=True):
        box[CELL] = box[CELL].copy()
        box[CELL].restrict(j, side, where)
    return Turn.DONE


def _looseness(visit: Visit, j: int) -> Extended:
    """The share of its range at the root that a column has left."""
    width, whole = (high - low for low, high in (visit.box[CELL].bounds[j], visit.context.formulation.bounds[j]))
    return width if isinstance(width, Infinity) or isinstance(whole, Infinity) or not whole else width / whole


class ExactBranching(Part):
    """In an argument of the worst estimated term."""

    name = "exact branching"

    def __call__(self, visit: Visit) -> Turn:
        context, formulation, (_, _, point, worst, splits_help, *_) = (
            self.context,
            self.context.formulation,
            visit.box[RELAXED],
        )
        if visit.depth > self._deepest() and not self._asks_for_less(worst):
            return Turn.DONE
        if visit.box[LEARNED] or not splits_help:
            return visit.again_below()
        candidates = formulation.arguments([worst.term] if worst else formulation.terms)
        j = max(candidates, key=lambda j: _looseness(visit, j), default=None)
        if j is None or not _looseness(visit, j) or (worst is None and self._is_stuck(visit)):
            return visit.again_below() if self._asks_for_less(worst) else Turn.DONE
        where = self._split_point(visit.box[CELL], j, point[j])
        if where is None:
            context.obstacle = Obstacle(Cause.OPEN_RANGE, worst.term if worst else None, j)
            return Turn.DONE
        return _split(visit, j, where)

    def _deepest(self) -> int:
        context = self.context
        deepest = (_SPARE_DEPTH + 2 * context.finder.bits) * max(1, len(context.formulation.terms))
        is_irrational = context.target.is_exact and has_irrational_value(context.incumbent)
        return deepest // _IRRATIONAL_DEPTH_SHARE if is_irrational else deepest

    def _is_stuck(self, visit: Visit) -> bool:
        """No term is understated, yet the cell is open: smaller cells may still offer a feasible point, for a while."""
        is_deep = visit.depth > self.context.finder.bits // 2 + len(self.context.formulation.terms)
        return is_deep and isinstance(visit.node.bound, fmpq)

    def _asks_for_less(self, worst: Understated | None) -> bool:
        """Where splits lead nowhere. If the target is the gap already, the search ends."""
        context = self.context
        if context.patience.dead_end():
            return True
        context.obstacle = Obstacle(Cause.WEAK_TERM, worst.term) if worst else Obstacle(Cause.OPEN_CELL)
        return False

    def _split_point(self, cell: Cell, j: int, value: fmpq) -> fmpq | None:
        """None for an unbounded range that starts too far out."""
        incumbent, (low, high) = self.context.incumbent, cell.bounds[j]
        if incumbent.best and incumbent.target.is_exact:
            own = incumbent.reals.value({j: UNIT}, incumbent.best.values)
            if isinstance(own, fmpq) and low < own < high:
                return own
        if isinstance(low, Infinity) or isinstance(high, Infinity):
            return None if magnitude(inside((low, high))) > _FARTHEST else inside((low, high))
        well_inside = min(value - low, high - value) * _AWAY_FROM_THE_ENDS > high - low
        if well_inside and value.height_bits() < _SHORT_POINT_BITS:
            return value
        return on_grid((2 * value + low + high) / 4, magnitude(high - low) - _SPLIT_BITS, 1)


class ExactIntegerBranching(Part):
    """At a fractional integer; or beside a whole one on which the worst term depends."""

    name = "exact branching"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._nonlinear = set(context.model.support(context.formulation.terms, ()))
        self._selectors = context.incumbent.alternatives.selectors if context.formulation.conditional else []
        self._endless_splits = 0

    def __call__(self, visit: Visit) -> Turn:
        context, bounds, relaxed = self.context, visit.box[CELL].bounds, visit.box[RELAXED]
        point, worst = relaxed.point, relaxed.worst
        if between := relaxed.fractional:
            finite = [j for j in between if bounds[j][1] - bounds[j][0] < INF]  # their splits end
            j = min(finite or between, key=lambda j: abs(point[j] - point[j].floor() - HALF))
            return self._split(visit, j, HALF if bounds[j] == (ZERO, UNIT) else point[j].floor() + HALF)
        idle = {j for j in self._selectors if not point[j]}  # those of alternatives that the point does not take
        loose = [j for j in context.incumbent.integers if bounds[j][0] < bounds[j][1] and j not in idle]
        if worst:
            inputs = context.model.support([worst.term], ())
            is_tie = context.target.is_exact and is_near_the_level(context, visit.node.bound)
            loose = [j for j in loose if j in inputs or (is_tie and bounds[j][1] - bounds[j][0] == UNIT)]
        if visit.box[LEARNED] or not loose:
            return Turn.NEXT
        j = max(loose, key=lambda j: (j in self._nonlinear, _looseness(visit, j)))
        has_more_room_above = bounds[j][1] - point[j] >= point[j] - bounds[j][0]
        return self._split(visit, j, point[j] + HALF if has_more_room_above else point[j] - HALF)

    def _split(self, visit: Visit, j: int, where: fmpq) -> Turn:
        low, high = visit.box[CELL].bounds[j]
        self._endless_splits += high - low == INF
        if self._endless_splits > _MOST_ENDLESS_SPLITS:
            self.context.obstacle = Obstacle(Cause.OPEN_RANGE, column=j)
            return Turn.DONE
        return _split(visit, j, where)
