"""The tree of a search by Taylor models. It goes depth first, a batch of boxes at a time, so that a counterexample or
a point at which the two sides meet is reached soon."""

import math
from typing import NamedTuple

import numpy as np

from exactopt.numeric.floats import TINY, Floats, Indices
from exactopt.proof import steps
from exactopt.proof.encoding import Step, encode_multipliers, exactly
from exactopt.proof.tree import Node
from exactopt.run.accounts import Share
from exactopt.search.context import Context
from exactopt.search.taylor_models.arithmetic import BITS, BatchArithmetic
from exactopt.search.taylor_models.combinations import Combined, SlackModels
from exactopt.search.taylor_models.evaluation import BatchModels, Inequalities

_ORDERS = (2, 3, 4)  # the last decides; the others are tried on a closed box, since they cost the checker less
_BATCH = 64  # boxes
_SHARE_OF_STARTS = Share(0.1, after=500_000)  # a narrow counterexample is found sooner by descent
_ENTRIES_PER_WORK, _WORK_OF_A_COLUMN = 150, 100
_NARROWEST = 2.0**-20  # of a variable's range at the root
_SPLIT_BITS = 5  # of a box's width, that the point of a split has
_TIE = 1e-10  # a margin that the fixed point cannot tell from 0
_MOST_DESCENTS = 8
_WEIGHT_OF_BENDS, _WEIGHT_OF_WIDTHS = 10.0, 0.01  # in the choice of a variable, beside that of one atom


class _Pending(NamedTuple):
    node: Node
    lower: Floats
    upper: Floats


class _Judged(NamedTuple):
    models: BatchModels
    combined: Combined


class Bisection:
    def __init__(self, context: Context, most_work: int) -> None:
        self.context, self.scheduler = context, context.scheduler
        self.account = context.scheduler.account("Taylor models", Share(0.0, most_work))
        self.inequalities = Inequalities(context.formulation)
        self.variables = self.inequalities.variables
        self.arithmetics = [BatchArithmetic(len(self.variables), order) for order in _ORDERS]
        self.lower, self.upper = np.array([self.inequalities.bounds[j] for j in self.variables]).T
        self._starting = context.scheduler.account("local starts", _SHARE_OF_STARTS)
        self._bounds = np.array(self.inequalities.bounds).T  # of all columns
        self._descents = 0
        self._is_stuck = False

    def run(self) -> Node | None:
        """The root of a complete proof. None if the statement is refuted, or is better left to another search."""
        root = Node()
        stack = [_Pending(root, self.lower, self.upper)]
        is_raised = np.arange(2 ** len(self.variables)) >> np.arange(len(self.variables))[:, None] & 1
        self._try_points(np.where(is_raised, self.upper[:, None], self.lower[:, None]))
        while stack:
            if self._is_stuck or self.context.is_over or not self.account.is_affordable:
                return None
            self.scheduler.poll()
            with self.account:
                stack[-_BATCH:] = self._work_on(stack[-_BATCH:])
            if stack and self._starting.is_affordable and not self.context.is_over:
                with self._starting:
                    self.context.finder.multistart(self._bounds[0], self._bounds[1], effort=0)
        return root

    def _work_on(self, boxes: list[_Pending]) -> list[_Pending]:
        """Returns the halves of those that stay open, the most doubtful last."""
        self.scheduler.counts["nodes"] += len(boxes)
        lower, upper = np.array([box.lower for box in boxes]).T, np.array([box.upper for box in boxes]).T
        judged = self._judge(self.arithmetics[-1], lower, upper)
        is_closed = judged.combined.excess < 0
        closed = np.flatnonzero(is_closed)
        for position in closed.tolist():
            boxes[position].node.settle(self._closing(judged, position))
            self.account.succeed()
        for arithmetic in self.arithmetics[-2::-1]:
            if len(closed):
                cheaper = self._judge(arithmetic, lower[:, closed], upper[:, closed])
                for position in np.flatnonzero(cheaper.combined.excess < 0).tolist():
                    boxes[closed[position]].node.settle(self._closing(cheaper, position))
                closed = closed[cheaper.combined.excess < 0]
        if is_closed.all():
            return []
        corners = np.where(judged.models.arithmetic.raised(judged.combined.coefficients), upper, lower)
        doubts = self._try_points(np.hstack([corners, (lower + upper) / 2])).reshape(2, -1).max(axis=0)
        positions = self._variables_to_split(judged, (upper - lower) / (self.upper - self.lower)[:, None])
        return [half for i in np.argsort(doubts) if not is_closed[i] for half in self._split(boxes[i], positions[i])]

    def _judge(self, arithmetic: BatchArithmetic, lower: Floats, upper: Floats) -> _Judged:
        arithmetic.work = 0
        models = BatchModels(self.inequalities, arithmetic, lower, upper)
        combined = SlackModels(models).best()
        entries = arithmetic.work * lower.shape[1]
        self.scheduler.charge(entries // _ENTRIES_PER_WORK + _WORK_OF_A_COLUMN * len(self.inequalities.columns))
        return _Judged(models, combined)

    def _closing(self, judged: _Judged, box: int) -> Step:
        models, combined = judged
        weights, inequalities = combined.weights[:, box], self.inequalities
        pairs = zip(inequalities.references, weights.tolist(), strict=True)
        multipliers = encode_multipliers((fact, side * exactly(weight)) for (fact, side), weight in pairs)
        needed = zip(models.atoms.items(), (weights > 0) @ inequalities.uses, strict=True)
        used = [(j, atom) for (j, atom), is_needed in needed if is_needed and atom.is_used[box]]
        ranges = [(j, models.arithmetic.order, atom.low[box], atom.high[box]) for j, atom in used]
        corner = zip(self.variables, models.arithmetic.raised(combined.coefficients[:, box]), strict=True)
        raised = [j for j, is_raised in corner if is_raised]
        return steps.taylor_model(multipliers, models.arithmetic.order, BITS, ranges, steps.corner(raised))

    def _variables_to_split(self, judged: _Judged, widths: Floats) -> Indices:
        """For each box, the one that most widens the atoms' arguments, or bends the best combination."""
        models, combined = judged
        arithmetic, sizes = models.arithmetic, np.abs(combined.coefficients[1:])
        bends = arithmetic.powers[1 + len(widths) :].T @ sizes[len(widths) :]
        scores = _WEIGHT_OF_BENDS * bends / (sizes.sum(axis=0) + TINY) + _WEIGHT_OF_WIDTHS * widths
        matters = self.inequalities.uses.T @ combined.active
        for atom, weight in zip(models.atoms.values(), matters, strict=True):
            scores += weight * atom.blame
        return np.asarray(scores.argmax(axis=0))

    def _split(self, box: _Pending, position: int) -> list[_Pending]:
        low, high = float(box.lower[position]), float(box.upper[position])
        self._is_stuck |= high - low < _NARROWEST * (self.upper[position] - self.lower[position])
        grid = 2.0 ** (math.floor(math.log2(high - low)) - _SPLIT_BITS)
        point = round((low + high) / 2 / grid) * grid
        below, above = _Pending(Node(), box.lower, box.upper.copy()), _Pending(Node(), box.lower.copy(), box.upper)
        below.upper[position] = above.lower[position] = point
        box.node.steps, box.node.children = [steps.split(self.variables[position], point)], [below.node, above.node]
        return [below, above]

    def _try_points(self, points: Floats) -> Floats:
        """Returns each point's least slack, and descends from the best one if it looks like a counterexample."""
        slacks = np.nan_to_num(self.inequalities.at(points), nan=-np.inf)
        least = slacks.min(axis=0)
        margins = np.where(least >= -_TIE, slacks[0], -np.inf)
        if margins.max() >= -_TIE:
            start = self._bounds[0].copy()
            start[self.variables] = points[:, margins.argmax()]
            self.context.finder.polish(start, *self._bounds)
            self._descents += 1
            self._is_stuck |= margins.max() <= _TIE or self._descents >= _MOST_DESCENTS
        return np.asarray(least)
