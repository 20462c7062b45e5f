"""Columns as sums of terms c·exp(g·s)·s^e·log(s)^m, for all s from some start to infinity.

A coefficient is an interval: at each s, some number in it makes the sum equal to the column. Coefficients that are
single numbers cancel exactly, and so do their multiples of irrational constants, which are kept by name.
"""

from collections.abc import Iterable

from flint import arb, fmpq

from ..algebra import intervals
from ..algebra.atoms import ABS, EXP, LOG, Atom, Log, Power, Sine, factorial
from ..algebra.columns import Bounds, Column, Columns
from ..algebra.forms import Form
from ..algebra.intervals import Interval
from ..algebra.transcendental import Hyperbolic, RealPower
from ..model import budget
from ..model.numbers import HALF, INF, NEG_INF, UNIT, ZERO, Extended, Infinity, height

Exponent = int | fmpq  # whole ones are kept as ints where that is easy, since those hash far faster
Scale = tuple[Exponent, Exponent, Exponent]  # g, e and m. Tuples compare as the terms grow.
Key = tuple[Scale, tuple[int, ...]]  # with the numbers of the named constants that multiply the term
Terms = dict[Key, Interval]
Floor = tuple[Extended, bool]  # a lower bound, and whether it is never attained

CONSTANT: Scale = (0, 0, 0)
_LINEAR: Scale = (0, 1, 0)
_LOGARITHM: Scale = (0, 0, 1)
_EXACTLY_ONE: Interval = (UNIT, UNIT)
_HASH_COST = 30  # operations to hash and compare a scale, several times over
_MOST_NAMES = 3  # in one term; a longer product of constants becomes an interval


class DefinedNowhere(ArithmeticError):
    """A column has no value at any s."""


def term(coefficient: Interval, scale: Scale = CONSTANT) -> Terms:
    return {(scale, ()): coefficient} if coefficient != (ZERO, ZERO) else {}


def power_of_s(exponent: int, coefficient: Interval) -> Terms:
    return term(coefficient, (0, exponent, 0))


def _length(exponents: Iterable[Exponent]) -> int:
    """In bits. A whole exponent is a product of those in the model, and short next to the columns that made it."""
    return sum([exponent.height_bits() for exponent in exponents if type(exponent) is fmpq])


def _times_power(scale: Scale, other: Scale, exponent: Exponent) -> Scale:
    """The scale of the first term times a power of the second."""
    if (bits := _length((*scale, *other, exponent))) > budget.SHORT:
        budget.make(6, bits)
    return scale[0] + exponent * other[0], scale[1] + exponent * other[1], scale[2] + exponent * other[2]


def _over(terms: Terms, divisor: Scale) -> Terms:
    return {(_times_power(scale, divisor, -1), names): c for (scale, names), c in terms.items()}


class Asymptotics:
    """Arithmetic on sums of terms for s >= start > 0. A result keeps `length` scales."""

    def __init__(self, start: fmpq, length: int, precision: int) -> None:
        self.start, self.length, self.precision = start, length, precision
        self.log_start = LOG.at(start, precision)
        self._constants: dict[int, Interval] = {}
        self._numbers: dict[str, int] = {}
        self._extents: dict[Scale, Interval] = {CONSTANT: _EXACTLY_ONE}

    def evaluate(self, model: Columns, form: Form, known: dict[int, Terms], bounds: Bounds) -> Terms:
        """Adds the form's columns to `known`. A variable that is not there may be anywhere within its bounds."""
        for j in model.support(form, known):
            column = model.columns[j]
            known[j] = term(bounds[j]) if column.kind == "given" else self._column(column, known)
        return self.total((c, known[j]) for j, c in form.items())

    def _column(self, column: Column, known: dict[int, Terms]) -> Terms:
        if column.kind == "pi":
            return self._pi()
        if column.form:
            return self.total((c, known[j]) for j, c in column.form.items())
        operands = [self.total([(a, known[j]), (b, term(_EXACTLY_ONE))]) for j, a, b in column.arguments]
        return self.apply(column.atom, operands[0]) if column.kind == "atom" else self.times(*operands)

    # Ranges

    def floor(self, terms: Terms) -> Floor:
        """The better of the sum of the terms' least values, and the leading scale times the least quotient by it."""
        lows: dict[Scale, Extended] = {}
        for (scale, names), c in terms.items():
            lows[scale] = lows.get(scale, ZERO) + self._with_constants(c, names)[0]
        least = {scale: c for scale, c in lows.items() if isinstance(c, fmpq) and c}
        if any(c is NEG_INF for c in lows.values()) or not least:
            return NEG_INF if NEG_INF in lows.values() else ZERO, False
        lead = max(least)
        termwise = intervals.total((c, self._extent(scale)) for scale, c in least.items())[0]
        quotient = intervals.total((c, self._extent(_times_power(scale, lead, -1))) for scale, c in least.items())[0]
        factored = self._extent(lead)[quotient < 0] * quotient
        return max((termwise, False), (factored, quotient > 0 and factored == ZERO))

    def enclosure(self, terms: Terms) -> Interval:
        if all(scale == CONSTANT for scale, _ in terms):
            return intervals.total((UNIT, self._with_constants(c, names)) for (_, names), c in terms.items())
        negated = {key: (-high, -low) for key, (low, high) in terms.items()}
        return self.floor(terms)[0], -self.floor(negated)[0]

    def _extent(self, scale: Scale) -> Interval:
        """Encloses a term with coefficient 1, which is positive."""
        if scale not in self._extents:
            if scale < CONSTANT:
                self._extents[scale] = ZERO, self._peak(scale)
            else:
                peak = self._peak(_times_power(CONSTANT, scale, -1))
                self._extents[scale] = ZERO if isinstance(peak, Infinity) else 1 / peak, INF
        return self._extents[scale]

    def _peak(self, scale: Scale) -> Extended:
        """A term that tends to 0 is greatest at the start, if its logarithm falls from there on."""
        g, e, m = map(fmpq, scale)
        logs = [(g, (self.start, self.start)), (e, self.log_start)]
        if m:
            if not self.log_start[0] > 0 or self.log_start[0] * (g * self.start + e) + max(m, ZERO) > 0:
                return INF
            logs.append((m, LOG.image(self.log_start, self.precision)))
        elif g * self.start + e > 0:
            return INF
        return EXP.at(intervals.total(logs)[1], self.precision)[1]

    def _with_constants(self, coefficient: Interval, names: tuple[int, ...]) -> Interval:
        for name in names:
            coefficient = intervals.times(coefficient, self._constants[name])
        return coefficient

    # Sums and products

    def total(self, summands: Iterable[tuple[fmpq, Terms]]) -> Terms:
        weighted = [(key, intervals.scaled(w, c)) for w, terms in summands if w for key, c in terms.items()]
        return self._collect(weighted)

    def times(self, left: Terms, right: Terms) -> Terms:
        products = []
        for (first, first_names), a in left.items():
            budget.spend(30 * len(right), self.precision)
            for (second, second_names), b in right.items():
                c, names = intervals.times(a, b), tuple(sorted(first_names + second_names))
                if len(names) > _MOST_NAMES:
                    c, names = self._with_constants(c, names), ()
                products.append(((_times_power(first, second, 1), names), c))
        return self._collect(products)

    def _collect(self, parts: list[tuple[Key, Interval]]) -> Terms:
        """Adds like terms. Those beyond the last scale that is kept become part of its coefficient."""
        budget.spend(20 * len(parts), self.precision)
        for (scale, _), _ in parts:
            if (bits := _length(scale)) > budget.SHORT:
                budget.spend(_HASH_COST, bits)
        terms: Terms = {}
        for key, (low, high) in parts:
            known = terms.get(key)
            terms[key] = (low, high) if known is None else (known[0] + low, known[1] + high)
        terms = {key: c for key, c in terms.items() if c != (ZERO, ZERO)}
        if len(terms) > self.length and len(scales := sorted({key[0] for key in terms}, reverse=True)) > self.length:
            last = scales[self.length - 1]
            merged = [(UNIT, terms.get((last, ()), (ZERO, ZERO)))]
            for scale, names in [key for key in terms if key[0] < last]:
                c = self._with_constants(terms.pop((scale, names)), names)
                merged.append((UNIT, intervals.times(c, self._extent(_times_power(scale, last, -1)))))
            terms[last, ()] = intervals.total(merged)
        return {key: self._rounded(c) for key, c in terms.items()}

    def _rounded(self, c: Interval) -> Interval:
        """Keeps the ends of intervals short. A single number stays exact."""
        bits = height(c)
        budget.spend(30, bits)
        if bits <= 4 * self.precision or c[0] == c[1]:
            return c
        return self._around(c[0])[0], self._around(c[1])[1]

    def _around(self, end: Extended) -> Interval:
        return (end, end) if isinstance(end, Infinity) else intervals.enclose(lambda: arb(end), self.precision)

    # Atoms

    def apply(self, atom: Atom, u: Terms) -> Terms:
        lead = max([scale for scale, _ in u], default=CONSTANT)
        if atom.name == ABS.name or isinstance(atom, Power | Log | RealPower):
            return (
                self._factored(atom, u, lead) if lead != CONSTANT or atom.name == ABS.name else self._compose(atom, u)
            )
        if lead <= CONSTANT:
            return self._compose(atom, u)
        if isinstance(atom, Hyperbolic):
            falling = self.apply(EXP, self.total([(-UNIT, u)]))
            return self.total([(HALF, self.apply(EXP, u)), (-HALF if atom.odd else HALF, falling)])
        return self._exp(u) if atom.name == EXP.name else self._image(atom, self.enclosure(u))

    def _image(self, atom: Atom, z: Interval) -> Terms:
        if atom.defined_nowhere_on(z):
            raise DefinedNowhere
        return term(atom.image(z, self.precision))

    def _factored(self, atom: Atom, u: Terms, lead: Scale) -> Terms:
        """An atom that turns products into products or sums, at u = lead·w."""
        w = _over(u, lead)
        low, high = z = self.enclosure(w)
        if atom.name == ABS.name:
            if low >= 0 or high <= 0:
                return self.total([(UNIT if low >= 0 else -UNIT, u)])
            return term(atom.image(z, self.precision), lead)
        clear_of_zero = low > 0 or high < 0
        if isinstance(atom, Power) and (clear_of_zero or not atom.pole_at_zero):
            raised = self._compose(atom, w) if clear_of_zero else self._image(atom, z)
            return _over(
                raised, _times_power(CONSTANT, lead, -atom.numerator if atom.denominator == 1 else -atom.exponent)
            )
        g, e, m = map(fmpq, lead)
        if not clear_of_zero or m or not self.log_start[0] > 0:
            return self._image(atom, self.enclosure(u))
        logarithm = self.total(
            [(UNIT, term((g, g), _LINEAR) | term((e, e), _LOGARITHM)), (UNIT, self._compose(LOG, w))]
        )
        if isinstance(atom, RealPower):
            return self.apply(EXP, self.times(term(atom.exponent_enclosure(self.precision)), logarithm))
        return (
            logarithm
            if atom.name == LOG.name
            else self.times(term(atom.slope(_EXACTLY_ONE, self.precision)), logarithm)
        )

    def _exp(self, u: Terms) -> Terms:
        """The terms of u in s and log(s) give a scale, and any other growing terms are compared with those two."""
        growing = {key: c for key, c in u.items() if key[0] > CONSTANT}
        bounded = self._compose(EXP, {key: c for key, c in u.items() if key not in growing})
        exact = []
        for scale in (_LINEAR, _LOGARITHM):
            low, high = growing.get((scale, ()), (ZERO, ZERO))
            exact.append(low if isinstance(low, fmpq) and low == high else ZERO)
            if exact[-1]:
                del growing[scale, ()]
        return self.times(_over(bounded, (-exact[0], -exact[1], 0)), self._exp_between_scales(growing))

    def _exp_between_scales(self, u: Terms) -> Terms:
        comparisons = [(_LINEAR, (1, 0, 0)), (_LOGARITHM, _LINEAR)]  # a scale, and its exponential
        for scale, exponential in comparisons[: 1 + (self.log_start[0] > 0)]:
            low, high = self.enclosure(_over(u, scale))
            if low > 0 or high < 0:
                parts = []
                if isinstance(low, fmpq):
                    parts.append(term((UNIT, INF if high is INF else UNIT), _times_power(CONSTANT, exponential, low)))
                if isinstance(high, fmpq):
                    parts.append(term((ZERO, UNIT), _times_power(CONSTANT, exponential, high)))
                return self.total((UNIT, part) for part in parts)
        return self._image(EXP, self.enclosure(u))

    def _compose(self, atom: Atom, u: Terms) -> Terms:
        """Taylor's theorem at the constant part of u, whose other terms tend to 0."""
        centre = {key: c for key, c in u.items() if key[0] == CONSTANT}
        step = {key: c for key, c in u.items() if key not in centre}
        whole, degree = self.enclosure(u), self.length - 1
        between = intervals.hull(whole, self.enclosure(centre)) if step else whole
        if not atom.defined_on(between) or (step and not degree):
            return self._image(atom, whole)
        if not step:
            return self._coefficients(atom, centre, 0)[0]
        remainder = atom.coefficient(degree, between, self.precision)
        if isinstance(remainder[0], Infinity) or isinstance(remainder[1], Infinity):
            return self._image(atom, whole)
        result = term(remainder)
        for coefficient in reversed(self._coefficients(atom, centre, degree - 1)):
            result = self.total([(UNIT, self.times(result, step)), (UNIT, coefficient)])
        return result

    def _coefficients(self, atom: Atom, centre: Terms, degree: int) -> list[Terms]:
        """The Taylor coefficients at a constant. If that is an exact one, they are named after it."""
        z = self.enclosure(centre)
        if any(low != high for low, high in centre.values()):
            return [term(c) for c in atom.coefficients(z, degree, self.precision)]
        place = sorted((names, str(c[0])) for (_, names), c in centre.items())

        def value(function: Atom) -> Terms:
            return self._named(f"{function.name} 0 {place}", function.image(z, self.precision))

        if atom.name == EXP.name:
            return [self.total([(1 / factorial(k), value(atom))]) for k in range(degree + 1)]
        if not isinstance(atom, Sine):
            enclosures = atom.coefficients(z, degree, self.precision)
            return [self._named(f"{atom.name} {k} {place}", c) for k, c in enumerate(enclosures)]
        coefficients, chain = [], term(_EXACTLY_ONE)
        for k in range(degree + 1):
            phase = atom.phase + k * HALF
            wave = self.times(chain, value(Sine(phase - phase.floor(), atom.half_turns)))
            coefficients.append(self.total([((-UNIT) ** int(phase.floor()) / factorial(k), wave)]))
            chain = self.times(chain, self._pi()) if atom.half_turns else chain
        return coefficients

    def _pi(self) -> Terms:
        return self._named("pi", intervals.enclose(arb.pi, self.precision))

    def _named(self, name: str, enclosure: Interval) -> Terms:
        if enclosure[0] == enclosure[1]:
            return term(enclosure)
        number = self._numbers.setdefault(name, len(self._numbers))
        self._constants[number] = enclosure
        return {(CONSTANT, (number,)): _EXACTLY_ONE}
