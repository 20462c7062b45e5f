"""Values and derivatives of columns as functions of one column, to guide a search."""

from collections.abc import Callable
from typing import NamedTuple

from flint import arb, arb_series, ctx, fmpq

from exactopt.direct.analysis.situation import Situation
from exactopt.proof.encoding import magnitude, shortened, simplest_between
from exactopt.trusted.algebra.atoms import ABS, Atom, Power, Sine
from exactopt.trusted.algebra.forms import ONE, Form, mix
from exactopt.trusted.algebra.intervals import Interval, working_precision
from exactopt.trusted.algebra.transcendental import RealPower
from exactopt.trusted.model.numbers import INF, UNIT, ZERO, Extended, Infinity

_LONGEST_EXPONENT = 50_000  # in bits
_NEWTON_STEPS = 40
_GUARD_BITS = 8  # of the precision: no piece is narrower than they can tell
_WIDE_RATIO = 16  # a piece whose ends differ by more than this factor is split at their geometric mean
_TAIL_GROWTH = fmpq(5, 4)  # of the exponent


class Jet(NamedTuple):
    """An enclosure of a value, and its Taylor coefficients from order 1 on."""

    low: fmpq
    high: fmpq
    slopes: list[fmpq]
    blur: fmpq  # bounds the error of the first

    @property
    def coefficients(self) -> list[fmpq]:
        return [(self.low + self.high) / 2, *self.slopes]


def _ball(interval: Interval) -> arb:
    low, high = interval
    return arb.nan() if isinstance(low, Infinity) or isinstance(high, Infinity) else arb(low).union(arb(high))


def _hyperbolic_tangent(u: arb_series) -> arb_series:
    side = -1 if u[0] < 0 else 1
    return side * (2 / ((-2 * side * u).exp() + 1) - 1)


_COMPOSED: dict[str, Callable[[arb_series], arb_series]] = {
    "log10": lambda u: u.log() / arb.const_log10(),
    "log2": lambda u: u.log() / arb.const_log2(),
    "sinh": lambda u: (u.exp() - (-u).exp()) / 2,
    "cosh": lambda u: (u.exp() + (-u).exp()) / 2,
    "tanh": _hyperbolic_tangent,
}


def _applied(atom: Atom, u: arb_series) -> arb_series | None:
    """None where the atom may not be smooth."""
    value, (least, most) = u[0], atom.domain
    inside = (isinstance(least, Infinity) or value > least) and (isinstance(most, Infinity) or value < most)
    if not inside or ((atom.pole_at_zero or atom is ABS) and not (value > 0 or value < 0)):
        return None
    if atom is ABS:
        return u if value > 0 else -u
    if isinstance(atom, Power):
        return u * u if atom.exponent == 2 else u ** arb(atom.exponent)
    if isinstance(atom, RealPower):
        return u ** _ball(atom.exponent_enclosure(ctx.prec))
    if isinstance(atom, Sine):
        return (u + atom.phase).sin_pi() if atom.half_turns else (u + arb.pi() * atom.phase).sin()
    return _COMPOSED[atom.name](u) if atom.name in _COMPOSED else getattr(u, atom.name)()


class Gauge:
    """Any other variable, and the level, is a parameter within the cell's bounds."""

    def __init__(self, situation: Situation, base: int) -> None:
        self.model, self.bounds, self.base = situation.cell.model, situation.cell.bounds, base
        self.precision = situation.precision
        self.definitions = {j: mix((-1 / p.slack[j], p.slack), (UNIT, {j: UNIT})) for j, p in situation.definitions}
        self._known: dict[tuple[int, int, int, int], dict[int, arb_series | None]] = {}

    def jet(self, form: Form, z: fmpq, count: int = 2, precision: int | None = None) -> Jet | None:
        """None where the form is not smooth, or of no moderate size."""
        with working_precision(bits := precision or self.precision):
            usual, ctx.cap = ctx.cap, count
            try:
                known = self._known.setdefault((int(z.p), int(z.q), count, bits), {self.base: arb_series([arb(z), 1])})
                series = self._total(form, known)
            finally:
                ctx.cap = usual
        if series is None or not all(series[k].is_finite() for k in range(count)):
            return None
        parts = [_exact(part) for part in (series[0].rad(), series[1].rad(), *(series[k].mid() for k in range(count)))]
        if len(found := [part for part in parts if part is not None]) < len(parts):
            return None
        radius, blur, value, *slopes = found
        return Jet(value - radius, value + radius, slopes, blur)

    def _total(self, form: Form, known: dict[int, arb_series | None]) -> arb_series | None:
        for j in () if form.keys() <= known.keys() else self.model.support(form, known):
            if j not in known:
                series = self._column(j, known)
                known[j] = series if series is not None and series[0].is_finite() else None
        total = arb_series([])
        for j, c in form.items():
            if (series := known[j]) is None:
                return None
            total += series * arb(c)
        return total

    def _column(self, j: int, known: dict[int, arb_series | None]) -> arb_series | None:
        column = self.model.columns[j]
        if column.form or j in self.definitions:
            return self._total(self.definitions.get(j, column.form), known)
        if not column.arguments:
            return arb_series([1 if j == ONE else arb.pi() if column.kind == "pi" else _ball(self.bounds[j])])
        operands = []
        for i, scale, shift in column.arguments:
            if (series := known[i]) is None:
                return None
            operands.append(series if scale == 1 and not shift else series * arb(scale) + arb(shift))
        return operands[0] * operands[1] if column.kind == "product" else _applied(column.atom, operands[0])

    def root(self, form: Form, derivative: int, low: fmpq, high: fmpq, rises: bool, bits: int) -> fmpq | None:
        """Where the form or its slope changes sign. Schröder's iteration is quick at a multiple root too."""
        accuracy = max(abs(low), abs(high)) / fmpq(2) ** bits
        z, precision = shortened((low + high) / 2, bits), max(self.precision, 3 * bits)
        for _ in range(_NEWTON_STEPS):
            if (jet := self.jet(form, z, derivative + 3, precision)) is None:
                return z
            c = jet.coefficients
            value, slope, bend = (c[1], 2 * c[2], 6 * c[3]) if derivative else (c[0], c[1], 2 * c[2])
            low, high = (z, high) if (value < 0) == rises else (low, z)
            divisor = slope * slope - value * bend
            following = z - value * slope / divisor if divisor else z
            if not value or abs(following - z) <= accuracy:
                return simplest_between(following - accuracy, following + accuracy)
            z = shortened(following if low < following < high else (low + high) / 2, bits + _GUARD_BITS)
        return None


def _exact(point: arb) -> fmpq | None:
    """What is vanishingly small counts as 0."""
    exponent = point.man_exp()[1]
    return None if exponent > _LONGEST_EXPONENT else ZERO if exponent < -_LONGEST_EXPONENT else point.fmpq()


def simple_split(low: Extended, high: Extended, precision: int) -> fmpq | None:
    """A simple number well inside, as poles and exact zeros tend to be. None where the precision is used up."""
    if isinstance(low, Infinity) or isinstance(high, Infinity):
        side, start = (1, low) if high is INF else (-1, -high)
        if not isinstance(start, fmpq) or start < 0:
            return ZERO
        return None if magnitude(start) > precision else side * _beyond(start)
    near, far = sorted((abs(low), abs(high)))
    if high - low <= max(near, fmpq(1, 2**precision)) / 2 ** (precision - _GUARD_BITS):
        return None
    if is_wide(low, high):
        mean = fmpq(2) ** ((magnitude(max(near, UNIT)) + magnitude(far)) // 2)
        return mean if high > 0 else -mean
    quarter = (high - low) / 4
    return simplest_between(low + quarter, high - quarter)


def is_wide(low: fmpq, high: fmpq) -> bool:
    return (low >= 0 and high > _WIDE_RATIO * max(low, UNIT)) or (high <= 0 and low < _WIDE_RATIO * min(high, -UNIT))


def _beyond(start: fmpq) -> fmpq:
    """The next start of a tail: a power of two, by ever longer strides."""
    return UNIT if start < 1 else fmpq(2) ** (int((magnitude(start) * _TAIL_GROWTH).floor()) + 1)
