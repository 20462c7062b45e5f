"""An objective that is a sum of functions of single variables, each minimised by itself between its bounds."""

import math
from collections.abc import Callable
from typing import NamedTuple

from flint import fmpq

from exactopt.direct.univariate import Minimiser, simple_split
from exactopt.points.incumbent import Feasible, Incumbent
from exactopt.points.target import decimal_below
from exactopt.presolve.separable import bases_of
from exactopt.proof import steps
from exactopt.proof.encoding import Step, encode_multipliers, simplest_between, to_float
from exactopt.proof.tree import Node
from exactopt.run.obstacle import Cause, Obstacle
from exactopt.trusted.algebra.forms import LEVEL, ONE, Form, mix
from exactopt.trusted.algebra.intervals import Interval
from exactopt.trusted.algebra.series import Curve, NotSmooth, exact
from exactopt.trusted.algebra.values import Reals, Undefined
from exactopt.trusted.model.numbers import UNIT, ZERO, Infinity

_MOST_PIECES = 4000  # for one function, which may oscillate a thousand times
_PIECES_BEFORE_LOGIC = 150  # a statement may well rest on its strict rows or its alternatives, which this overlooks
_PIECES_BETWEEN_LOOKS = 8  # at whether a function falls without limit
_MOST_EXACT_PIECES = 300  # more than the approximate minimum took; a zero that does not cancel would take all there are
_SIMPLE_BITS = 40  # a minimiser that is no longer than this is likely to be exact
_GAP_SHARE = fmpq(1, 8)  # of the gap, for all the functions together
_PIECES_PER_SPLIT = 20  # charged on top, for the points that are tried
_PENALTY = fmpq(2**30)  # on a violation: enough to outweigh the margin's slope at the edge of a hypothesis
_PRECISION_FACTORS = (1, 4)  # for a margin that is small, yet not 0


class _Closing(NamedTuple):
    """The facts that close a cell in which the form is nonnegative, or positive if `strict`."""

    multipliers: list[tuple[int, fmpq]]
    form: Form
    strict: bool


class SeparableBound(NamedTuple):
    """The root, which proves the bound that was reached, and the reason if that is all that can be done."""

    root: Node
    reason: Obstacle | None = None


class SeparableSearch:
    def __init__(self, incumbent: Incumbent, parts: dict[int, Form], poll: Callable[[], None]) -> None:
        self.incumbent, self.parts, self.poll = incumbent, parts, poll
        self.formulation, self.model = incumbent.formulation, incumbent.model
        self.cell = self.formulation.derivation.cell
        self.precision, self._pieces_left = incumbent.reals.precision, _MOST_PIECES

    def optimise(self) -> SeparableBound | None:
        minimisers = self._minimisers()
        if stuck := [minimiser for minimiser in minimisers if not self._refine(minimiser, self._tolerance(minimisers))]:
            return self._without_floor(stuck[0], minimisers)
        point = self._point(minimisers)
        escape = next(filter(None, (self._escape(minimiser) for minimiser in minimisers)), None)
        if point is None and (beside := self._beside_a_hole(minimisers)):
            point, escape = beside
        if point is None:
            return None
        simple = not escape and all(self._is_simple(minimiser) for minimiser in minimisers)
        self.incumbent.offer(point._replace(candidate=simple))
        if self.incumbent.target.is_exact and (root := self._exactly(minimisers)):
            return SeparableBound(root)
        self.incumbent.target.settle_for_gap()
        tolerance = self._tolerance(minimisers, min(abs(point.low), abs(point.high)))
        root = self._bounded(minimisers, tolerance)
        if escape:
            return SeparableBound(root, escape)
        return SeparableBound(root) if root.closes(self.incumbent.target.level, math.inf) else None

    def decide(self) -> SeparableBound | None:
        """For a statement, whose level is 0. A counterexample ends the search when it is offered."""
        pieces = _PIECES_BEFORE_LOGIC if self.formulation.has_logic else _MOST_PIECES
        for factor in _PRECISION_FACTORS:
            self.precision, self._pieces_left = factor * self.incumbent.reals.precision, pieces
            root = self._in_one_variable() if len(self.parts) == 1 else self._by_least_values()
            if root or self._pieces_left <= 0 or self.incumbent.is_decided:
                return SeparableBound(root) if root else None
        return None

    def _by_least_values(self) -> Node | None:
        minimisers, tolerance = self._minimisers(), fmpq(1, 2 ** (self.precision // 2))
        settled = all(self._refine(minimiser, tolerance) for minimiser in minimisers)
        self.incumbent.offer(self._point(minimisers))
        if self.incumbent.is_decided or not settled or sum([minimiser.best.high for minimiser in minimisers], ZERO) < 0:
            self._pieces_left = 0  # more precision would not help
            return None
        root = self._bounded(minimisers, tolerance)
        if root.bound > 0:
            return root
        return self._exactly(minimisers) if all(map(self._is_simple, minimisers)) else None

    def _in_one_variable(self) -> Node | None:
        """The range is split until each part lies where the margin is nonnegative, or beyond a hypothesis."""
        [base], root = self.parts, Node()
        arguments = self._arguments(base)
        waiting = [(root, *self.cell.bounds[base])]
        while waiting:
            node, low, high = waiting.pop()
            for multipliers, form, strict in arguments:
                minimiser = self._minimiser(base, form, strict, (low, high))
                proven = minimiser.reaches_target(self._pieces_left)
                self._pieces_left -= minimiser.effort
                self.incumbent.offer(self._point([minimiser]))
                if self.incumbent.is_decided:
                    return None
                if proven:
                    node.settle(steps.close(encode_multipliers([*multipliers, (minimiser.estimator(ZERO), UNIT)])))
                    break
            else:
                self._pieces_left -= _PIECES_PER_SPLIT
                middle = simple_split(low, high, self.precision)
                if len(arguments) == 1 or middle is None or self._pieces_left <= 0:
                    return None
                node.steps, node.children = [steps.split(base, middle)], [Node(), Node()]
                waiting += [(node.children[1], middle, high), (node.children[0], low, middle)]
        return root

    def _arguments(self, base: int) -> list[_Closing]:
        """The margin; and for each hypothesis on the same column its violation, alone and added to the margin."""
        (cutoff, side), margin, bases = self.formulation.cutoff, self.parts[base], bases_of(self.model)
        by_margin = [(cutoff, fmpq(side))]
        arguments = [_Closing(by_margin, margin, self._needs_strictness)]
        for row, sign in self.formulation.nonlinear_rows():
            violation = self.formulation.violation((row, sign))
            if {bases[j] for j in violation} <= {ONE, base}:
                penalised = mix((UNIT, margin), (_PENALTY, violation))
                arguments.append(_Closing([(row, fmpq(sign))], violation, True))
                arguments.append(_Closing([*by_margin, (row, sign * _PENALTY)], penalised, self._needs_strictness))
        return arguments

    @property
    def _needs_strictness(self) -> bool:
        return not self.model.facts[self.formulation.cutoff[0]].strict

    def _minimiser(self, base: int, form: Form, strict: bool | None = None, ends: Interval | None = None) -> Minimiser:
        """With `strict` given, it is to show that the form is nonnegative, or positive."""
        self.poll()
        curve = Curve(self.model, form, base, self.cell.bounds, self.precision)
        target = None if strict is None else (ZERO, strict)
        return Minimiser(curve, self.cell, *(ends or self.cell.bounds[base]), target, self.poll)

    def _minimisers(self) -> list[Minimiser]:
        return [self._minimiser(base, form) for base, form in self.parts.items()]

    def _tolerance(self, minimisers: list[Minimiser], size: fmpq = UNIT) -> fmpq:
        gap = self.incumbent.target.gap or fmpq(1, 2 ** (self.precision // 2))
        return _GAP_SHARE * min(gap, UNIT) * max(UNIT, size) / len(minimisers)

    def _refine(self, minimiser: Minimiser, tolerance: fmpq) -> bool:
        """Whether a finite floor has come that close to the best value."""

        def done() -> bool:
            looks = minimiser.effort % _PIECES_BETWEEN_LOOKS == 1
            return minimiser.within(tolerance) or (looks and minimiser.diverges())

        return minimiser.refine(done, _MOST_PIECES) and isinstance(minimiser.floor[0], fmpq)

    def _is_simple(self, minimiser: Minimiser) -> bool:
        z = minimiser.best.z
        return z.height_bits() <= _SIMPLE_BITS or z in self.cell.bounds[minimiser.curve.column]

    def _point(self, minimisers: list[Minimiser]) -> Feasible | None:
        """None also if a row moves a variable from its best place, of which the minimisers then say nothing."""
        x = self._coordinates(minimisers)
        point = self.incumbent.evaluate(x) if x else None
        is_moved = point and any(minimiser.curve.column not in point.x for minimiser in minimisers)
        return None if is_moved and not self.model.problem.statement else point

    def _coordinates(self, minimisers: list[Minimiser]) -> dict[int, fmpq]:
        """Empty if some function has no point yet."""
        x = {j: _simplest_within(self.cell.bounds[j]) for j in self.model.variables}
        for minimiser in minimisers:
            if isinstance(minimiser.best.z, Infinity):
                return {}
            x[minimiser.curve.column] = minimiser.best.z
        return x

    def _closing(self, estimators: list[Step]) -> Step:
        fact, side = self.formulation.cutoff
        return steps.close(encode_multipliers([(fact, fmpq(side)), *((key, UNIT) for key in estimators)]))

    def _closed(self, estimators: list[Step]) -> Node:
        root = Node()
        root.settle(self._closing(estimators))
        return root

    def _bounded(self, minimisers: list[Minimiser], tolerance: fmpq) -> Node:
        """A root whose bound is the sum of the floors."""
        root, floors = Node(), [minimiser.floor[0] for minimiser in minimisers]
        leasts = [_short_below(floor, tolerance) for floor in floors if isinstance(floor, fmpq)]
        if len(leasts) == len(floors):
            root.bound = sum(leasts, ZERO)
            root.closing = [self._closing([m.estimator(least) for m, least in zip(minimisers, leasts, strict=True)])]
        return root

    def _exactly(self, minimisers: list[Minimiser]) -> Node | None:
        """Each part is at least its value at its best point. One value may be irrational, and cancel with the level."""
        values = {minimiser.curve.column: self._rational_value(minimiser) for minimiser in minimisers}
        last, *others = sorted(values, key=lambda base: values[base] is not None)
        forms, total = {}, ZERO
        for base in others:
            if (value := values[base]) is None:
                return None
            forms[base], total = mix((UNIT, self.parts[base]), (-value, {ONE: UNIT})), total + value
        level = self.cell.constants[LEVEL]
        at_level = {ONE: level} if isinstance(level, fmpq) else {LEVEL: UNIT}
        forms[last] = mix((UNIT, self.parts[last]), (total, {ONE: UNIT}), (-UNIT, at_level))
        estimators = []
        for minimiser in minimisers:
            base = minimiser.curve.column
            tight = self._minimiser(base, forms[base], strict=self._needs_strictness and base == last)
            if not tight.reaches_target(2 * minimiser.effort + _MOST_EXACT_PIECES):
                return None
            estimators.append(tight.estimator(ZERO))
        return self._closed(estimators)

    def _rational_value(self, minimiser: Minimiser) -> fmpq | None:
        z, curve = minimiser.best.z, minimiser.curve
        try:
            known = {ONE: UNIT} | ({curve.column: z} if isinstance(z, fmpq) else {})
            value = Reals(self.model, self.precision).value(curve.form, dict(known))
        except Undefined:
            return None
        return value if isinstance(value, fmpq) else None

    # Optima that no point attains

    def _escape(self, minimiser: Minimiser) -> Obstacle | None:
        """The reason, if the best point is only on its way to a pole or to infinity."""
        end = minimiser.falls_toward()
        return None if end is None else self._obstacle(Cause.UNATTAINED, minimiser, end)

    def _beside_a_hole(self, minimisers: list[Minimiser]) -> tuple[Feasible, Obstacle] | None:
        """A term that has cancelled, as in x/x, may be undefined just where the rest is least."""
        x, step = self._coordinates(minimisers), fmpq(1, 2 ** (self.precision // 2))
        for minimiser in minimisers if x and not self.formulation.rows else ():
            j = minimiser.curve.column
            for z in (x[j] + step, x[j] - step):
                if point := self.incumbent.evaluate(x | {j: z}):
                    return point, Obstacle(Cause.HOLE, column=j, place=to_float(x[j]))
        return None

    def _without_floor(self, stuck: Minimiser, minimisers: list[Minimiser]) -> SeparableBound | None:
        """Where a function falls without limit, either a ray proves it or nothing can."""
        end = stuck.falls_toward()
        if end is None or isinstance(stuck.floor[0], fmpq) or (point := self._point(minimisers)) is None:
            return None
        if isinstance(end, Infinity):
            self.incumbent.try_ray(point.x | {stuck.curve.column: fmpq(end.sign)}, {stuck.curve.column: fmpq(end.sign)})
        self.incumbent.offer(point)
        return SeparableBound(Node(), self._obstacle(Cause.DIVERGES, stuck, end))

    def _obstacle(self, cause: Cause, minimiser: Minimiser, end: fmpq | Infinity) -> Obstacle:
        """The term that falls fastest at the best point is blamed."""
        curve, (z, _, _, slope) = minimiser.curve, minimiser.best

        def share(j: int) -> fmpq:
            alone = Curve(self.model, {j: curve.form[j]}, curve.column, curve.bounds, curve.precision)
            try:
                return exact(alone.coefficients((z, z), 2)[1].mid()) * (slope or ZERO)
            except NotSmooth:
                return ZERO

        return Obstacle(cause, max(curve.form, key=share), curve.column, to_float(end))


def _short_below(value: fmpq, tolerance: fmpq) -> fmpq:
    return value if value.height_bits() <= _SIMPLE_BITS else decimal_below(value, tolerance)


def _simplest_within(bounds: Interval) -> fmpq:
    low, high = bounds
    if isinstance(low, fmpq) and isinstance(high, fmpq):
        return simplest_between(low, high)
    return max(low, ZERO) if isinstance(low, fmpq) else min(high, ZERO) if isinstance(high, fmpq) else ZERO
