"""What all kinds of convex sets share: their planes, and the lemma that proves one."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from flint import arb, fmpq

from exactopt.direct.analysis.journal import Journal, SignLine, times
from exactopt.proof.encoding import Step, exactly, to_float
from exactopt.proof.inferences import DeferredStep, Lemma
from exactopt.trusted.algebra import intervals
from exactopt.trusted.algebra.forms import ONE, Form, mix
from exactopt.trusted.algebra.intervals import Interval, working_precision
from exactopt.trusted.checker.cell import Cell
from exactopt.trusted.checker.signs import NONNEGATIVE, POSITIVE
from exactopt.trusted.checker.syntax import finite
from exactopt.trusted.model.numbers import UNIT, ZERO

FLOAT_BITS = 53
_GUARD_BITS = 27  # of the logarithms of numbers in a proof, beyond those of its plane
_SMALLEST, _LARGEST = 1e-300, 1e300  # of a plane's numbers
_UNLIMITED_EFFORT = 10**12  # nothing is searched for: a proof's length follows from its set


class SupportingPlane(NamedTuple):
    """`form >= 0`. Given the line `-form > 0`, `refute` gets to `0 > 0`."""

    form: Form
    refute: Callable[[Journal, SignLine], SignLine]
    bits: int = FLOAT_BITS  # of its numbers


class ConvexSet(ABC):
    """It holds the values of some columns at every feasible point, whatever those columns stand for."""

    term: int  # the column that it bounds, whose coefficient in a plane is 1 or -1; or ONE for a row
    operands: list[int]  # the other columns of a plane
    size: int  # a plane costs about so many times a line under an atom

    @abstractmethod
    def excess(self, x: Sequence[float]) -> float:
        """By how much the point is outside, relative to its size. That is infinite where the term is undefined."""

    def plane_at(self, x: Sequence[float]) -> SupportingPlane:
        """One that touches the set near the point. Raises ArithmeticError or ValueError where it finds none."""
        return self.sharp_plane_at({j: exactly(x[j]) for j in (self.term, *self.operands)}, FLOAT_BITS)

    def sharp_plane_at(self, point: Form, bits: int) -> SupportingPlane:
        """The same, with numbers of so many bits, of which it gives away the last few."""
        with working_precision(bits):
            return self._plane(point | {ONE: UNIT}, bits)._replace(bits=bits)

    @abstractmethod
    def _plane(self, point: Form, bits: int) -> SupportingPlane:
        """Balls have that precision here."""


def middle_of(ball: arb) -> fmpq:
    middle = ball.mid()
    if not (ball.is_finite() and (middle.is_zero() or _SMALLEST < abs(middle) < _LARGEST)):
        raise ArithmeticError("a number of a plane is undefined, or beyond floats")
    return middle.fmpq()


class FloatForm:
    def __init__(self, form: Form) -> None:
        self.entries = [(j, to_float(c)) for j, c in form.items() if j != ONE]
        self.constant = to_float(form.get(ONE, ZERO))

    def at(self, x: Sequence[float]) -> float:
        return sum([c * x[j] for j, c in self.entries], self.constant)


def range_of(form: Form, bounds: Sequence[Interval]) -> Interval:
    return intervals.total((c, bounds[j]) for j, c in form.items())


def sign_by_bounds(journal: Journal, form: Form, sign: str) -> SignLine:
    """From the bounds of the form's own columns, which may be tighter than those of what they multiply out to."""
    slacks = []
    for j, c in form.items():
        if j != ONE:
            side = 1 if c > 0 else -1
            end = finite(journal.cell.bounds[j][c < 0], "a bound")
            slack = mix((fmpq(side), {j: UNIT, ONE: -end}))
            slacks.append(times(journal.fact(-j, side, slack, NONNEGATIVE), abs(c)))
    return journal.by_box(journal.expanded(form), sign, *slacks)


def lemma_of(plane: SupportingPlane, name: str, root: Cell) -> Lemma:
    """It rests on the root cell alone, and its lines are worked out only if a certificate needs it."""
    return Lemma(name, plane.form, [DeferredStep(partial(_refutation, plane, name, root))], ())


def _refutation(plane: SupportingPlane, name: str, root: Cell) -> Step:
    journal = Journal(root, plane.bits + _GUARD_BITS, lambda: None, _UNLIMITED_EFFORT)
    opposite = mix((-UNIT, plane.form))
    if grain := root.model.grain_of(plane.form):
        stated = journal.fact(name, 1, mix((UNIT, opposite), (-grain, {ONE: UNIT})), NONNEGATIVE)
        violation = journal.by_box(journal.expanded(opposite), POSITIVE, times(stated))
    else:
        violation = journal.fact(name, 1, opposite, POSITIVE)
    return journal.refutation(lambda: plane.refute(journal, violation)) or []
