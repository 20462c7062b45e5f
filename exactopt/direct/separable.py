"""An objective that is a sum of functions of single variables, each minimised by itself between its bounds."""

import math
from collections.abc import Callable
from itertools import count
from typing import NamedTuple

from flint import fmpq

from exactopt.direct.analysis.minimum import Minimiser
from exactopt.direct.analysis.situation import Hypothesis, Situation
from exactopt.points.incumbent import Feasible, Incumbent
from exactopt.points.target import decimal_below
from exactopt.proof import steps
from exactopt.proof.encoding import Step, encode_multipliers, magnitude, simplest_within, to_float
from exactopt.proof.tree import Node
from exactopt.run.obstacle import Cause, Obstacle
from exactopt.trusted.algebra.forms import LEVEL, ONE, Form, mix
from exactopt.trusted.algebra.values import Reals, Undefined
from exactopt.trusted.checker.signs import POSITIVE
from exactopt.trusted.model.numbers import UNIT, ZERO, Infinity

_MOST_PIECES = 4000  # for one function, which may oscillate a thousand times
_SPLITS_BETWEEN_LOOKS = 4  # at whether a function falls without limit
_MOST_EXACT_PIECES = 300  # more than the approximate minimum took; a zero that does not cancel would take all there are
_SIMPLE_BITS = 40  # a minimiser that is no longer than this is likely to be exact
_GAP_SHARE = fmpq(1, 8)  # of the gap, for all the functions together
_GUARD_BITS = 16  # of the constants, beyond the tolerance


class SeparableBound(NamedTuple):
    """The root, which proves the bound that was reached, and the reason if that is all that can be done."""

    root: Node
    reason: Obstacle | None = None


class SeparableSearch:
    def __init__(self, incumbent: Incumbent, parts: dict[int, Form], poll: Callable[[], None]) -> None:
        self.incumbent, self.parts, self.poll = incumbent, parts, poll
        self.formulation, self.model = incumbent.formulation, incumbent.model
        self.cell, self.precision = self.formulation.derivation.cell, incumbent.reals.precision
        self.situation, self._opening = Situation(self.cell, [], self.precision, poll), list[Step]()
        if _GUARD_BITS - magnitude(self._tolerance()) > self.cell.precision:
            self.situation, self._opening = self.situation.refreshed(parts.values())

    def optimise(self) -> SeparableBound | None:
        minimisers = self._minimisers()
        if stuck := [minimiser for minimiser in minimisers if not self._refine(minimiser)]:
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
        root = self._bounded(minimisers, self._tolerance(min(abs(point.low), abs(point.high))))
        if escape:
            return SeparableBound(root, escape)
        return SeparableBound(root) if root.closes(self.incumbent.target.level, math.inf) else None

    def decide(self) -> SeparableBound | None:
        """For a statement, whose level is 0. A counterexample ends the search when it is offered.

        In one column, analysis has come first. If that is stuck, all that is left is to bound the margin.
        """
        is_stuck = self.incumbent.sticking_point is not None and not self.formulation.nonlinear_rows()
        if len(self.parts) == 1 and not is_stuck:
            return None
        minimisers = self._minimisers()
        settled = all(self._refine(minimiser) for minimiser in minimisers)
        self.incumbent.offer(self._point(minimisers))
        if self.incumbent.is_decided or not settled or sum([minimiser.best.high for minimiser in minimisers], ZERO) < 0:
            return None
        root: Node | None = self._bounded(minimisers, self._tolerance())
        if root and is_stuck and not root.bound > 0:
            return SeparableBound(root, Obstacle(Cause.TIE))
        if root and not root.bound > 0:
            may_tie = self.model.facts[self.formulation.cutoff[0]].strict
            root = self._exactly(minimisers) if may_tie and all(map(self._is_simple, minimisers)) else None
        return SeparableBound(root) if root else None

    def _minimisers(self) -> list[Minimiser]:
        return [Minimiser(self.situation, j, form, _name(j), self._tolerance()) for j, form in self.parts.items()]

    def _tolerance(self, size: fmpq = UNIT) -> fmpq:
        gap = ZERO if self.model.problem.statement else self.incumbent.target.gap
        return _GAP_SHARE * min(gap or fmpq(1, 2 ** (self.precision // 2)), UNIT) * max(UNIT, size) / len(self.parts)

    def _refine(self, minimiser: Minimiser) -> bool:
        """Whether a finite floor has come close to the best value."""
        splits = count()
        minimiser.refine(_MOST_PIECES, lambda: next(splits) % _SPLITS_BETWEEN_LOOKS == 0 and minimiser.diverges())
        return minimiser.is_close and isinstance(minimiser.floor, fmpq)

    def _is_simple(self, minimiser: Minimiser) -> bool:
        z = minimiser.best.z
        return z.height_bits() <= _SIMPLE_BITS or z in self.cell.bounds[minimiser.base]

    def _point(self, minimisers: list[Minimiser]) -> Feasible | None:
        """None also if a row moves a variable from its best place, of which the minimisers then say nothing."""
        x = self._coordinates(minimisers)
        point = self.incumbent.evaluate(x) if x else None
        is_moved = point and any(minimiser.base not in point.x for minimiser in minimisers)
        return None if is_moved and not self.model.problem.statement else point

    def _coordinates(self, minimisers: list[Minimiser]) -> dict[int, fmpq]:
        """Empty if some function has no point yet."""
        x = {j: simplest_within(self.cell.bounds[j]) for j in self.model.variables}
        for minimiser in minimisers:
            if isinstance(minimiser.best.z, Infinity):
                return {}
            x[minimiser.base] = minimiser.best.z
        return x

    def _closing(self, lemmas: dict[int, tuple[Form, list[Step]]]) -> list[Step]:
        """Each variable has a form that is not negative, and the steps that refute the opposite."""
        fact, side = self.formulation.cutoff
        proofs = [step for j, (form, proof) in lemmas.items() for step in (steps.branch(_name(j), form), *proof)]
        multipliers = encode_multipliers([(fact, fmpq(side)), *((_name(j), UNIT) for j in lemmas)])
        return [*self._opening, *proofs, steps.close(multipliers)]

    def _bounded(self, minimisers: list[Minimiser], tolerance: fmpq) -> Node:
        """A root whose bound is the sum of the floors."""
        root = Node()
        leasts = {m: _short_below(m.floor, tolerance) for m in minimisers if isinstance(m.floor, fmpq)}
        if len(leasts) == len(minimisers):
            root.bound = sum(leasts.values(), ZERO)
            root.closing = self._closing({m.base: (_less(m.form, least), m.closing()) for m, least in leasts.items()})
        return root

    def _exactly(self, minimisers: list[Minimiser]) -> Node | None:
        """Each part is at least its value at its best point. One value may be irrational, and cancel with the level."""
        from exactopt.direct.analysis.sweep import Sweeper

        values = {minimiser.base: self._rational_value(minimiser) for minimiser in minimisers}
        last, *others = sorted(values, key=lambda base: values[base] is not None)
        forms, total, lemmas = {}, ZERO, {}
        for base in others:
            if (value := values[base]) is None:
                return None
            forms[base], total = _less(self.parts[base], value), total + value
        level, whole = self.cell.constants[LEVEL], _less(self.parts[last], -total)
        forms[last] = _less(whole, level) if isinstance(level, fmpq) else mix((UNIT, whole), (-UNIT, {LEVEL: UNIT}))
        for minimiser in minimisers:
            base, z = minimiser.base, minimiser.best.z
            if (_less(minimiser.form, minimiser.floor) if isinstance(minimiser.floor, fmpq) else None) == forms[base]:
                lemmas[base] = forms[base], minimiser.closing()
                continue
            premise = Hypothesis(_name(base), 1, mix((-UNIT, forms[base])), POSITIVE)
            optimum = (whole, {base: z}) if LEVEL in premise.slack and isinstance(z, fmpq) else None
            sweeper = Sweeper(self.situation._replace(premises=[premise], optimum=optimum), base)
            proof = sweeper.closing(self.cell.bounds[base], 2 * minimiser.effort + _MOST_EXACT_PIECES, [z])
            if proof is None:
                return None
            lemmas[base] = forms[base], proof
        root = Node()
        root.settle(*self._closing(lemmas))
        return root

    def _rational_value(self, minimiser: Minimiser) -> fmpq | None:
        z = minimiser.best.z
        try:
            known = {ONE: UNIT} | ({minimiser.base: z} if isinstance(z, fmpq) else {})
            value = Reals(self.model, self.precision).value(minimiser.form, dict(known))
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
            j = minimiser.base
            for z in (x[j] + step, x[j] - step):
                if point := self.incumbent.evaluate(x | {j: z}):
                    return point, Obstacle(Cause.HOLE, column=j, place=to_float(x[j]))
        return None

    def _without_floor(self, stuck: Minimiser, minimisers: list[Minimiser]) -> SeparableBound | None:
        """Where a function falls without limit, either a ray proves it or nothing can."""
        end = stuck.falls_toward()
        if end is None or isinstance(stuck.floor, fmpq) or (point := self._point(minimisers)) is None:
            return None
        if isinstance(end, Infinity):
            self.incumbent.try_ray(point.x | {stuck.base: fmpq(end.sign)}, {stuck.base: fmpq(end.sign)})
        self.incumbent.offer(point)
        return SeparableBound(Node(), self._obstacle(Cause.DIVERGES, stuck, end))

    def _obstacle(self, cause: Cause, minimiser: Minimiser, end: fmpq | Infinity) -> Obstacle:
        """The term that falls fastest at the best point is blamed."""
        form, (z, _, slope) = minimiser.form, minimiser.best

        def share(j: int) -> fmpq:
            jet = minimiser.gauge.jet({j: form[j]}, z) if isinstance(z, fmpq) else None
            return jet.slopes[0] * (slope or ZERO) if jet else ZERO

        return Obstacle(cause, max(form, key=share), minimiser.base, to_float(end))


def _name(base: int) -> str:
    return f"least {base}"


def _less(form: Form, number: fmpq) -> Form:
    return mix((UNIT, form), (-number, {ONE: UNIT}))


def _short_below(value: fmpq, tolerance: fmpq) -> fmpq:
    return value if value.height_bits() <= _SIMPLE_BITS else decimal_below(value, tolerance)
