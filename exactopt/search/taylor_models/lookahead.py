"""A tree takes one box at a time, and numpy is quick only on many. So boxes are judged before their turn."""

import math
from collections.abc import Callable

import numpy as np

from exactopt.numeric.floats import Floats
from exactopt.proof.encoding import Step
from exactopt.search.box import Box, Slot
from exactopt.search.context import Context
from exactopt.search.taylor_models.arithmetic import BatchArithmetic
from exactopt.search.taylor_models.entropies import Entropies
from exactopt.search.taylor_models.findings import Findings
from exactopt.search.taylor_models.inequalities import Inequalities
from exactopt.search.taylor_models.points import Scout
from exactopt.trusted.algebra.forms import LEVEL
from exactopt.trusted.model.formula import Formula

# The first order decides. A closed box goes on to the others while they close it too, since they cost the checker less.
_ORDERS_AND_MOST_PIECES = ((4, 32), (3, 16), (2, 8))
_BITS_FOR_A_STATEMENT, _BITS_FOR_A_BOUND = 44, 60  # of the fixed point; flint is quicker within a machine word
_FEWEST_TO_CHEAPEN = 4  # boxes: for fewer, the search would spend more than the checker saves
_MOST_BOXES, _MOST_COEFFICIENTS = 64, 4_000_000  # in a batch
_ENTRIES_PER_WORK, _WORK_OF_A_COLUMN, _WORK_OF_AN_ATOM, _WORK_OF_A_BATCH = 150, 50, 400, 2000
_SPLIT_BITS = 5  # of a box's width, that the point of a split has


class JudgedBox:
    """A box, by the bounds of all columns, and what has been found of it."""

    def __init__(self, lower: Floats, upper: Floats, hints: Floats, depth: int, above: tuple[float, ...] = ()) -> None:
        self.lower, self.upper, self.hints, self.depth = lower, upper, hints, depth
        self.above = above  # the bounds of its last few ancestors, the parent's first
        self.is_judged = False
        self.bound, self.closing = -math.inf, Step()  # the step proves the bound
        self.split: tuple[int, float] | None = None  # a column and a point
        self.halves: list[JudgedBox] = []  # the lower and the upper, if Taylor models are to go on with them


class Lookahead:
    def __init__(
        self,
        context: Context,
        inequalities: Inequalities,
        goes_on: Callable[[JudgedBox, int], bool],
        entropies: Entropies | None = None,
    ) -> None:
        """`goes_on` says of an open region, and the variable to split, whether its halves will be asked about."""
        self.context, self.inequalities, self._goes_on = context, inequalities, goes_on
        self.entropies = entropies
        # Of a box that is left to Taylor models in these variables.
        self.slot = Slot[JudgedBox | None](f"Taylor models in {inequalities.variables}", None)
        self.scout = Scout(context, inequalities)
        self.closed = 0  # boxes
        self._arithmetics: dict[int, BatchArithmetic] = {}
        terms = math.comb(len(inequalities.variables) + _ORDERS_AND_MOST_PIECES[0][0], len(inequalities.variables))
        models = len(inequalities.columns) + len(inequalities.variables) * len(inequalities.slacks)
        self._batch = min(_MOST_BOXES, _MOST_COEFFICIENTS // (1 + terms * models))
        self._waiting: list[JudgedBox] = []  # the deepest and most doubtful last

    def region_of(self, box: Box, hints: Floats) -> JudgedBox:
        return JudgedBox(np.array(box.lower), np.array(box.upper), hints, box.depth)

    def judge_alone(self, region: JudgedBox) -> None:
        self._judge([region])

    def judge(self, region: JudgedBox) -> None:
        batch = [] if region.is_judged else [region]
        while self._waiting and 0 < len(batch) < self._batch:
            other = self._waiting.pop()
            if other is not region and not other.is_judged and not self.context.closes(max(other.above)):
                batch.append(other)
        if batch:
            self._judge(batch)

    def _findings(self, order: int, lower: Floats, upper: Floats, hints: Floats) -> Findings:
        if order not in self._arithmetics:
            bits = _BITS_FOR_A_STATEMENT if self.context.model.problem.statement else _BITS_FOR_A_BOUND
            self._arithmetics[order] = BatchArithmetic(len(self.inequalities.variables), order, bits)
        self.context.scheduler.poll()
        overhead = _WORK_OF_A_COLUMN * len(self.inequalities.columns) + _WORK_OF_AN_ATOM * len(self.inequalities.atoms)
        self.context.scheduler.charge(_WORK_OF_A_BATCH + overhead)
        return Findings(self.inequalities, self._arithmetics[order], lower, upper, hints, self.entropies)

    def _judge(self, regions: list[JudgedBox]) -> None:
        level, (order, most_pieces) = self.context.cutoff, _ORDERS_AND_MOST_PIECES[0]
        lower, upper = np.array([(region.lower, region.upper) for region in regions]).transpose(1, 2, 0).copy()
        hints = np.array([region.hints for region in regions]).T
        lower[LEVEL] = upper[LEVEL] = level
        findings = self._findings(order, lower, upper, hints)
        closings = {box: findings.step(box, usage) for box, usage in findings.closings(most_pieces).items()}
        for box, closing in (closings | self._cheaper_closings(findings, [*closings])).items():
            regions[box].bound, regions[box].closing = math.inf, closing
        self.closed += len(closings)
        if len(closings) < len(regions):
            self._bound_and_split(regions, findings, level)
        for region in regions:
            region.is_judged = True
        for arithmetic in self._arithmetics.values():
            self.context.scheduler.charge(arithmetic.work // _ENTRIES_PER_WORK)
            arithmetic.work = 0

    def _cheaper_closings(self, first: Findings, boxes: list[int]) -> dict[int, Step]:
        found: dict[int, Step] = {}
        for order, most_pieces in _ORDERS_AND_MOST_PIECES[1:]:
            if len(boxes) >= _FEWEST_TO_CHEAPEN:
                lower, upper, hints = first.lower[:, boxes], first.upper[:, boxes], first.bounding.weights[:, boxes]
                findings = self._findings(order, lower, upper, hints)
                closings = findings.closings(most_pieces)
                found |= {boxes[k]: findings.step(k, usage) for k, usage in closings.items()}
                boxes = [boxes[k] for k in closings]
        return found

    def _bound_and_split(self, regions: list[JudgedBox], findings: Findings, level: float) -> None:
        variables, context = self.inequalities.variables, self.context
        widths, at_root = (findings.upper - findings.lower)[variables], np.array(context.widths)[variables, None]
        widths /= np.where(at_root < np.inf, at_root, 1.0 + widths)
        if self.entropies is None:
            positions, places = findings.variables_to_split(widths), [0.5] * len(regions)
        else:
            positions = findings.variables_behind_errors(widths)
            places = findings.places_to_split(positions).tolist()
        doubts = self.scout.doubts(findings.lower, findings.upper, findings.doubtful_corners())
        wants_bounds = not isinstance(context.model.problem.statement, Formula)  # only an inequality has a margin
        for box in np.argsort(doubts).tolist():
            if (region := regions[box]).bound == math.inf:
                continue
            shortfall, usage = findings.shortfall(box) if wants_bounds else (math.inf, None)
            if usage and 0 < shortfall < math.inf:
                region.bound, region.closing = level - shortfall, findings.step(box, usage)
            region.hints = findings.bounding.weights[:, box]
            j = variables[positions[box]]
            low, high = float(region.lower[j]), float(region.upper[j])
            if low < high and low < (point := _point_at(places[box], low, high, context.floats.grains[j])) < high:
                region.split = j, point
                if self._goes_on(region, j):
                    self.halve(region)

    def halve(self, region: JudgedBox) -> None:
        if region.split is None or region.halves:
            return
        (j, point), above = region.split, (region.bound, *region.above[: 2 * len(self.inequalities.variables)])
        lower, upper, gap = region.lower.copy(), region.upper.copy(), self.context.floats.grains[j] / 2
        lower[j], upper[j] = point + gap, point - gap
        ends = (region.lower, upper), (lower, region.upper)
        region.halves = [JudgedBox(low, high, region.hints, region.depth + 1, above) for low, high in ends]
        self._waiting += region.halves


def _point_at(place: float, low: float, high: float, grain: float) -> float:
    """A short number about that share of the way, which is between two multiples of any grain."""
    point = low + place * (high - low)
    if grain:
        return (math.floor(point / grain) + 0.5) * grain
    grid = 2.0 ** (math.floor(math.log2(high - low)) - _SPLIT_BITS)
    return round(point / grid) * grid
