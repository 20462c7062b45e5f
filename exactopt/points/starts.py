"""Starting points for local solves. The sequence is the same in every run."""

import math
from collections.abc import Iterator, Sequence
from itertools import chain
from random import Random

import numpy as np

from exactopt.numeric.floats import Flags, Floats
from exactopt.points.incumbent import Incumbent
from exactopt.points.local.program import NEARLY_FEASIBLE, Intervals, Local, Program

Vector = Sequence[float] | Floats  # by column of the model

_NEARLY_WHOLE = 1e-5
_SAMPLES = 6  # of which the best becomes a start, where there are no rows to satisfy
_SCAN = 12  # values of one coordinate that are tried together
_WIDE = 1e3  # in units of the point nearest the origin: such a range says nothing about the variable's size
_CENTRAL_REACH = 2.0
_WHOLE_RANGE_SHARE = 1 / 4  # of the starts, which are drawn from all of a wide range nonetheless
_SMALLEST_REACH, _LARGEST_REACH = -0.5, 3.0  # powers of ten


class Starts:
    """Each lies within the bounds, and its integer variables are whole."""

    def __init__(self, program: Program, incumbent: Incumbent) -> None:
        self._program, self._incumbent = program, incumbent
        self._variables = slice(program.model.variables.start, program.model.variables.stop)
        matters = program.bounds.lower < program.bounds.upper if program.forms.stages else program.integer.copy()
        matters[program.slacks] = False
        self._movable = np.flatnonzero(matters)
        self._declared_integers = np.flatnonzero(program.integer[: len(program.model.problem.written.variables)])
        self._random = Random(0)
        self._fresh = self._varied = self._dives = 0
        self._best: Local | None = None

    def note(self, local: Local) -> None:
        if self._best is None or local.objective < self._best.objective:
            self._best = local

    def placed(self, start: Vector, lower: Vector, upper: Vector) -> Floats:
        return self._whole(np.array(start[self._variables], float), self._box(lower, upper))

    def if_whole(self, start: Vector) -> Floats | None:
        """The point, if it is nearly whole as it is. Its selectors need not be, since the rest determines them."""
        given = np.array(start[self._variables], float)
        x = self._whole(given, self._program.bounds)
        return None if (abs(x - given)[self._declared_integers] > _NEARLY_WHOLE).any() else x

    def fresh(self, lower: Vector, upper: Vector) -> Floats:
        box, self._fresh = self._box(lower, upper), self._fresh + 1
        if self._fresh == 1:
            return self._whole(self._central(box), box)
        return self._most_promising(self._whole(self._scattered(box), box) for _ in range(_SAMPLES))

    def for_a_dive(self, lower: Vector, upper: Vector) -> Floats:
        box, self._dives = self._box(lower, upper), self._dives + 1
        return self._whole(self._central(box) if self._dives == 1 else self._scattered(box), box)

    def varied(self, lower: Vector, upper: Vector) -> Floats:
        """Near the best point so far."""
        is_outdone = self._incumbent.upper < (self._best.objective if self._best else math.inf)
        if is_outdone and (point := self._incumbent.float_point()):
            self._best = Local(self._incumbent.upper, np.array(point))
        if self._best is None:
            return self.fresh(lower, upper)
        variations = self._variations(self._best.x, self._box(lower, upper))
        return self._most_promising(self._whole(x, self._program.bounds) for x in variations)

    def _box(self, lower: Vector, upper: Vector) -> Intervals:
        return Intervals(
            *(self._program.bounds.clip(np.array(ends[self._variables], float)) for ends in (lower, upper))
        )

    def _whole(self, x: Floats, box: Intervals) -> Floats:
        x = box.clip(np.where(np.isfinite(x), x, 0.0))
        return self._program.bounds.clip(np.where(self._program.integer, np.rint(x), x))

    def _most_promising(self, samples: Iterator[Floats]) -> Floats:
        """Where samples are infeasible, their objective says nothing, and the first will do."""
        best = first = next(samples)
        least = math.inf
        for x in chain([first], samples):
            (objective, _, _), violation = self._program.assess(x)
            if NEARLY_FEASIBLE < violation < math.inf:
                break
            if objective < least:
                best, least = x, objective
        return best

    def _central(self, box: Intervals) -> Floats:
        lower, upper = self._window(box, _CENTRAL_REACH)
        return np.where(self._is_wide(box) & (lower < 0) & (upper > 1), 1.0, (lower + upper) / 2)

    def _scattered(self, box: Intervals) -> Floats:
        lower, upper = self._random_window(box)
        return lower + (upper - lower) * [self._random.random() for _ in lower]

    def _variations(self, x: Floats, box: Intervals) -> Iterator[Floats]:
        """In turn: x with its next coordinate anywhere in its range; and x with a random few redrawn."""
        movable, self._varied = self._movable, self._varied + 1
        if not len(movable):
            yield x
        elif self._varied % 3:
            k = movable[(self._varied - self._varied // 3) % len(movable)]
            lower, upper = self._random_window(box)
            offset, first = self._random.random(), self._random.randrange(_SCAN)
            for step in range(first, first + _SCAN):
                varied = x.copy()
                varied[k] = lower[k] + (upper[k] - lower[k]) * (step % _SCAN + offset) / _SCAN
                yield varied
        else:
            count = 1 + int(len(movable) * self._random.random() / 2)
            chosen, varied = self._random.sample(movable.tolist(), count), x.copy()
            varied[chosen] = self._scattered(box)[chosen]
            yield varied

    def _random_window(self, box: Intervals) -> Intervals:
        """In a wide range, small sizes are the more likely."""
        exponent = _SMALLEST_REACH + (_LARGEST_REACH - _SMALLEST_REACH) * self._random.random() ** 2
        lower, upper = self._window(box, 10**exponent)
        if self._random.random() < _WHOLE_RANGE_SHARE:
            bounded = np.isfinite(box.upper - box.lower)
            lower, upper = np.where(bounded, box.lower, lower), np.where(bounded, box.upper, upper)
        return Intervals(lower, upper)

    @staticmethod
    def _is_wide(box: Intervals) -> Flags:
        return box.upper - box.lower > _WIDE * np.maximum(1.0, abs(box.clip(np.zeros(len(box.lower)))))

    def _window(self, box: Intervals, reach: float) -> Intervals:
        anchor = box.clip(np.zeros(len(box.lower)))
        radius = np.where(self._is_wide(box), reach * np.maximum(1.0, abs(anchor)), np.inf)
        return Intervals(np.maximum(box.lower, anchor - radius), np.minimum(box.upper, anchor + radius))
