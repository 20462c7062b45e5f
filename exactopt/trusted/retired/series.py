"""Lower bounds on a smooth function of one column, from its Taylor series in ball arithmetic."""

from collections.abc import Callable, Mapping
from contextlib import suppress

from flint import arb, arb_poly, arb_series, ctx, fmpq, fmpz

from ..algebra.atoms import ABS, Atom, Power, Sine
from ..algebra.columns import Bounds, Columns, image, span
from ..algebra.forms import Form, mix
from ..algebra.intervals import Interval, hull, total, working_precision
from ..algebra.transcendental import RealPower
from ..model import budget
from ..model.numbers import INF, NEG_INF, ZERO, Extended, Infinity, height

Signs = Mapping[int, int]  # these absolute values are replaced by their arguments times a sign
_MOST_CASES = 32  # tried on one piece, counting those that split further
_LONGEST_EXPONENT = 50_000  # in bits


class NotSmooth(ArithmeticError):
    """The balls do not show that every column is analytic and of moderate size."""


class Kink(NotSmooth):
    """The argument of an absolute value, whose column this names, may change its sign."""


def _ball(interval: Interval) -> arb:
    low, high = interval
    if isinstance(low, Infinity) or isinstance(high, Infinity):
        raise NotSmooth
    return arb(low) if low == high else arb(low).union(arb(high))


def _tanh(u: arb_series) -> arb_series:
    sign = -1 if u[0] < 0 else 1
    return sign * (2 * ((-2 * sign * u).exp() + 1).inv() - 1)


_SERIES: dict[str, Callable[[arb_series], arb_series]] = {
    **{name: getattr(arb_series, name) for name in ("exp", "log", "tan", "asin", "acos", "atan", "erf")},
    "log10": lambda u: u.log() * (1 / arb.const_log10()),
    "log2": lambda u: u.log() * (1 / arb.const_log2()),
    "sinh": lambda u: (u.exp() - (-u).exp()) / 2,
    "cosh": lambda u: (u.exp() + (-u).exp()) / 2,
    "tanh": _tanh,
}


def _compose(atom: Atom, u: arb_series, precision: int) -> arb_series:
    value, (least, most) = u[0], atom.domain
    inside = (isinstance(least, Infinity) or value > least) and (isinstance(most, Infinity) or value < most)
    if not inside or (atom.pole_at_zero and not (value > 0 or value < 0)):
        raise NotSmooth
    if isinstance(atom, Power):
        return u * u if atom.exponent == 2 else u ** arb(atom.exponent)
    if isinstance(atom, RealPower):
        return u ** _ball(atom.exponent_enclosure(precision))
    if isinstance(atom, Sine):
        return (u + atom.phase).sin_pi() if atom.half_turns else (u + arb.pi() * atom.phase).sin()
    return _SERIES[atom.name](u)


def _branches(atom: Atom, u: Interval, precision: int) -> list[Interval]:
    """Intervals that together hold the atom's values: none where it is undefined, and two across a pole."""
    low, high = u
    if atom.defined_nowhere_on(u):
        return []
    if isinstance(atom, Power) and atom.pole_at_zero and atom.odd and low < 0 < high:
        return [atom.image((low, ZERO), precision), atom.image((ZERO, high), precision)]
    if atom.name == "tan" and high - low < 3 and not atom.defined_on(u):  # less than π, so at most one pole
        return [(atom.at(low, precision)[0], INF), (NEG_INF, atom.at(high, precision)[1])]
    return [atom.image(u, precision)]


class Curve:
    """A form as a function of one column. Any other variable, and the level, is a parameter within `bounds`."""

    def __init__(self, model: Columns, form: Form, column: int, bounds: Bounds, precision: int) -> None:
        self.model, self.form, self.column, self.bounds, self.precision = model, form, column, bounds, precision
        self.order = model.support(form, {column})
        self.size = len(form) + sum(1 + len(model.columns[j].form) for j in self.order)
        budget.spend(self.size)
        self.bits = height([*form.values(), *(number for j in self.order for number in model.columns[j].numbers)])

    def plain_least(self, z: Interval) -> Extended:
        """A lower bound by interval arithmetic, which follows each side of a pole by itself."""
        cases = [{self.column: z}]
        for j in self.order:
            column, extended = self.model.columns[j], []
            budget.spend(len(cases) * (1 + len(column.form)), self.precision)
            for ranges in cases:
                if column.kind == "atom":
                    images = _branches(column.atom, span(column.arguments[0], ranges), self.precision)
                else:
                    images = [self.bounds[j] if column.kind == "given" else image(column, ranges, self.precision)]
                if len(images) > 1 and len(cases) < _MOST_CASES:
                    budget.spend(len(ranges))
                    extended.append(ranges | {j: images.pop()})
                if images:
                    ranges[j] = hull(*images)
                    extended.append(ranges)
            cases = extended
        return min([total((c, ranges[j]) for j, c in self.form.items())[0] for ranges in cases], default=INF)

    def coefficients(self, z: Interval, count: int, signs: Signs | None = None) -> list[arb]:
        """Encloses the first Taylor coefficients at each point of z."""
        budget.spend(self.size * (4 + count * count // 8), self.precision)
        budget.spend(self.size, max(self.bits, height(z)))  # for making balls of them
        with working_precision(self.precision):
            usual, ctx.cap = ctx.cap, count
            try:
                series = self._series(arb_series([_ball(z), 1]), signs or {})
            finally:
                ctx.cap = usual
        coefficients = [series[k] for k in range(count)]
        if series.prec < count or not all(c.is_finite() for c in coefficients):
            raise NotSmooth
        return coefficients

    def _series(self, z: arb_series, signs: Signs) -> arb_series:
        known = {self.column: z}
        for j in self.order:
            column = self.model.columns[j]
            operands = [known[k] if a == 1 and not b else known[k] * arb(a) + arb(b) for k, a, b in column.arguments]
            if column.kind == "atom" and column.atom.name == ABS.name:
                value = operands[0][0]
                if j not in signs and not (value > 0 or value < 0):
                    raise Kink(j)
                known[j] = operands[0] * signs.get(j, 1 if value > 0 else -1)
            elif column.kind == "atom":
                known[j] = _compose(column.atom, operands[0], self.precision)
            elif column.kind == "product":
                known[j] = operands[0] * operands[1]
            elif column.kind == "given":
                known[j] = arb_series([_ball(self.bounds[j])])
            else:
                known[j] = arb_series([arb.pi()]) if column.kind == "pi" else _total(column.form, known)
            if not known[j][0].is_finite():
                raise NotSmooth
        return _total(self.form, known)

    def least(self, low: fmpq, high: fmpq, centre: fmpq, degree: int) -> Extended:
        """A lower bound on [low, high]: the least over the cases of the absolute values whose sign is in doubt."""
        bound: Extended = INF
        cases: list[dict[int, int]] = [{}]
        for _ in range(_MOST_CASES):
            signs = cases.pop()
            try:
                bound = min(bound, self._taylor_bound(low, high, centre, degree, signs))
            except Kink as kink:
                [j], possible = kink.args, []
                for sign in (1, -1):
                    opposite = mix((fmpq(-sign), self.model.columns[j].arguments[0].form))
                    curve = Curve(self.model, opposite, self.column, self.bounds, self.precision)
                    with suppress(NotSmooth):
                        if curve._taylor_bound(low, high, centre, degree, signs) > 0:
                            continue
                    possible.append(signs | {j: sign})
                cases += possible
            except NotSmooth:
                break
            if not cases:
                return bound
        return NEG_INF

    def _taylor_bound(self, low: fmpq, high: fmpq, centre: fmpq, degree: int, signs: Signs) -> fmpq:
        """From the Taylor polynomial whose last coefficient is Lagrange's remainder."""
        remainder = self.coefficients((min(low, centre), max(high, centre)), degree + 1, signs)[degree]
        polynomial = [*self.coefficients((centre, centre), degree, signs), remainder]
        budget.spend(degree * degree, self.precision)
        with working_precision(self.precision):
            lows = [c.lower() for end in (low, high) if end != centre for c in _bernstein(polynomial, end - centre)]
            lows.append(polynomial[0].lower())
        if not all(c.is_finite() for c in lows):
            raise NotSmooth
        return exact(min(lows))


def exact(point: arb) -> fmpq:
    """A ball of radius 0 as a rational, unless that would be enormously long."""
    if abs(point.man_exp()[1]) > _LONGEST_EXPONENT:
        raise NotSmooth
    return point.fmpq()


def _total(form: Form, known: dict[int, arb_series]) -> arb_series:
    return sum([known[j] * arb(c) for j, c in form.items()], arb_series([]))


def _bernstein(polynomial: list[arb], width: fmpq) -> list[arb]:
    """The coefficients in Bernstein's basis between 0 and `width`. There the polynomial is a mean of them."""
    degree, step = len(polynomial) - 1, arb(width)
    reverse = arb_poly([polynomial[k] * step**k for k in range(degree, -1, -1)])
    shifted = reverse(arb_poly([1, 1]))
    return [shifted[degree - k] / fmpz.bin_uiui(degree, k) for k in range(degree + 1)]
