"""Normal forms of exponentials, logarithms and powers."""

from flint import fmpq, fmpz

from exactopt.direct.analysis.algebra import MOST_MULTIPLES, RECIPROCAL, Algebra, Unit
from exactopt.direct.analysis.constants import integer_relation
from exactopt.direct.analysis.journal import Addend, SignLine, times
from exactopt.direct.analysis.orders import Scale, TooWide
from exactopt.direct.analysis.terms import Poly, lifted, product_of, unknown
from exactopt.proof.encoding import simplest_between
from exactopt.trusted.algebra.atoms import EXP, LOG, Power
from exactopt.trusted.checker.laws import exponent_of
from exactopt.trusted.checker.signs import POSITIVE
from exactopt.trusted.model.numbers import INF, UNIT, ZERO

_FACTORED_BITS = 64  # of a number whose logarithm is split into those of primes
_KEPT_RATE = fmpq(3, 4)  # of an irrational rate of growth, at least
_SMALL_RELATION = 8  # the exponents in a product of constants that is 1


# Exponentials


def exponential(algebra: Algebra, j: int, a: Poly) -> None:
    large, bounded, small = algebra.parts(a)
    summands = [c * algebra.monomial(order) for order, c in algebra.by_order(large).items()]
    summands += [Poly({monomial: c}) for monomial, c in bounded.items()]
    if not a:
        algebra.exact(j, ZERO)
    elif not summands:
        algebra.series(j, ZERO, small)
    elif summands[0] != a:
        _split(algebra, j, summands[0], a - summands[0])
    elif large:
        _growing(algebra, j, a)
    else:
        _of_term(algebra, j, a, is_large=False)


def _split(algebra: Algebra, j: int, first: Poly, second: Poly) -> None:
    algebra.solve(j, algebra.law("exp of sum", j, algebra.apply(EXP, first), algebra.apply(EXP, second)))


def _growing(algebra: Algebra, j: int, a: Poly) -> None:
    """If the rate is no simple multiple of the unit, the excess over one gets a scale of its own."""
    [(order, coefficient)] = algebra.by_order(a).items()
    monomial, rate = algebra.monomial(order), coefficient.number
    unit = algebra.unit("exp", monomial)
    if rate and (unit is None or is_simple_multiple(rate, unit.size)):
        _of_term(algebra, j, a, is_large=True)
        return
    low, high = algebra.journal.range_of(coefficient)
    nearest, size = low if low > 0 else high if high < 0 else ZERO, unit.size if unit else UNIT
    if not isinstance(nearest, fmpq) or not nearest or not coefficient.unknowns <= algebra.constants:
        algebra.keep(j, a)
        return
    multiple = min(abs(nearest) / size, fmpq(MOST_MULTIPLES))
    lesser = simplest_between(_KEPT_RATE * multiple, multiple) * (size if nearest > 0 else -size)
    lesser = lesser if is_simple_multiple(lesser, size) else ZERO
    main = algebra.apply(EXP, monomial * lesser)
    rest = _slower_scale(algebra, algebra.normal(monomial), (coefficient - lesser) * (1 if nearest > 0 else -1))
    algebra.solve(j, algebra.law("exp of sum", j, main, rest[nearest > 0]))


def _slower_scale(algebra: Algebra, monomial: Poly, rate: Poly) -> Scale:
    """It is ordered as if it were slower than any other of its monomial. Bounds decide, so no proof rests on that."""
    if (known := algebra.unit("rest", monomial * rate)) is None:
        algebra.solve(*(named := algebra.journal.name(rate)))
        generators = [algebra.raw(EXP, monomial * unknown(named[0]) * sign, boxed=True) for sign in (-1, 1)]
        algebra.positives.update((j, algebra.law("exp", j)) for j in generators)
        _add_scale(algebra, Scale(*generators), monomial, None)
        algebra.units.append(known := Unit("rest", monomial * rate, UNIT, tuple(generators)))
    return Scale(*known.generators)


def _add_scale(algebra: Algebra, scale: Scale, monomial: Poly, replaced: tuple[int, ...] | None) -> None:
    algebra.cancel(*scale, _product_is_one(algebra, *scale))
    rate, scales = next(iter(algebra.by_order(monomial))), list(algebra.scales)
    if replaced:
        scales[scales.index(Scale(*replaced))] = scale
    else:
        scales.insert(sum(_rate(algebra, other) >= rate for other in scales), scale)
    algebra.scales = scales


def is_simple_multiple(number: fmpq, size: fmpq) -> bool:
    return max(abs(number), size) / number.gcd(size) <= MOST_MULTIPLES


def _of_term(algebra: Algebra, j: int, a: Poly, is_large: bool) -> None:
    [(factors, c)] = a.items()
    monomial = Poly({factors: UNIT})
    unit, logarithm = algebra.unit("exp", monomial), monomial.lone_unknown
    is_radical = logarithm in algebra.logarithms
    size = unit.size if unit else UNIT if is_radical else abs(c)
    if not is_large and not is_simple_multiple(c, size):
        algebra.keep(j, a)
    elif (finer := c.gcd(size)) != size or not (unit or is_radical):
        _refine(algebra, unit, monomial, finer, is_large)
        algebra.settle(j)
        if logarithm is not None and is_radical:
            whole = algebra.raw(EXP, monomial)
            _split(algebra, whole, monomial * (finer.q // 2 * finer), monomial * (1 - finer.q // 2 * finer))
            equation = algebra.rewritten(algebra.law("exp of log", whole, logarithm))
            algebra.solve(algebra.apply(EXP, monomial * finer), equation, int(finer.q))
    elif c == size and logarithm is not None:
        algebra.solve(j, algebra.law("exp of log", j, logarithm))
    elif c == -size:
        algebra.invert(j, unknown(other := algebra.apply(EXP, -a)), _product_is_one(algebra, j, other))
    else:
        half = (c / size / 2).floor() * size
        _split(algebra, j, monomial * half, monomial * (c - half))


def _product_is_one(algebra: Algebra, j: int, other: int) -> SignLine:
    """Of two exponentials with opposite arguments."""
    equation = algebra.law("exp of sum", one := algebra.apply(EXP, 0), j, other)
    return algebra.journal.total([times(equation, -1), times(algebra.restated(unknown(one) - 1))])


def _refine(algebra: Algebra, old: Unit | None, monomial: Poly, size: fmpq, is_large: bool) -> None:
    """New generators. Those of a larger unit become their powers."""
    generators = tuple(algebra.generator(EXP, monomial * (sign * size)) for sign in ((-1, 1) if is_large else (1,)))
    if is_large:
        _add_scale(algebra, Scale(*generators), monomial, old and old.generators)
    algebra.units = [*(unit for unit in algebra.units if unit is not old), Unit("exp", monomial, size, generators)]
    for generator in old.generators if old else ():
        _of_term(algebra, generator, algebra.normal(algebra.journal.argument(generator)), is_large)


def _rate(algebra: Algebra, scale: Scale) -> tuple[int, ...]:
    """The order of its logarithm. The last scale is no exponential."""
    if scale == algebra.scales[-1]:
        return ()
    return next(iter(algebra.by_order(algebra.normal(algebra.journal.argument(scale.large)))))


def introduce_scale(algebra: Algebra, small: int, positive: SignLine) -> None:
    """The unknown vanishes, more slowly than all scales so far. It becomes exp(-L), and L the last scale."""
    journal = algebra.journal
    logarithm = journal.let(LOG, unknown(small), positive)
    if not journal.bounds_of(logarithm)[1] < 0:
        raise TooWide(INF)
    large, definition = journal.name(-unknown(logarithm))
    inverse = journal.let(RECIPROCAL, unknown(large))
    algebra.seen.update((small, large, inverse))
    algebra.solve(logarithm, definition)
    algebra.positives[large] = journal.by_box(unknown(large), POSITIVE)
    algebra.cancel(inverse, large, equation := journal.definition(inverse))
    algebra.positives[inverse] = journal.inverse_sign(inverse, 1, algebra.positives[large], equation)
    algebra.scales = [*algebra.scales[:-1], Scale(inverse, large)]
    generators = algebra.generator(EXP, -unknown(large)), algebra.generator(EXP, unknown(large))
    algebra.cancel(*generators, _product_is_one(algebra, *generators))
    algebra.scales.insert(-1, Scale(*generators))
    algebra.units.append(Unit("exp", unknown(large), UNIT, generators))
    algebra.solve(small, algebra.law("exp of log", generators[0], logarithm))


# Logarithms


def logarithm(algebra: Algebra, j: int, a: Poly) -> None:
    algebra.require_domain(j)
    leading = algebra.leading_term(a)
    if a.number == 1:
        algebra.exact(j, UNIT)
    elif leading.number == 1:
        algebra.series(j, UNIT, a - 1)
    elif leading != a:
        _log_of_product(algebra, j, leading, algebra.quotient_by_leading_term(a))
    elif a.number:
        _log_of_number(algebra, j, a.number)
    elif len(factors := _positive_factors(algebra, a)) > 1:
        _log_of_product(algebra, j, product_of(factors[::2]), product_of(factors[1::2]))
    elif factors and factors[0] != a:
        algebra.solve(j, algebra.law("same", j, algebra.apply(LOG, factors[0])))
    elif (base := a.lone_unknown) is not None:
        _log_of_generator(algebra, j, base)
    else:
        _new_logarithm(algebra, j, a)


def _log_of_product(algebra: Algebra, j: int, first: Poly, second: Poly) -> None:
    algebra.solve(j, algebra.law("log of product", j, algebra.apply(LOG, first), algebra.apply(LOG, second)))


def _log_of_inverse(algebra: Algebra, j: int, divisor: Poly) -> None:
    algebra.solve(j, algebra.law("log of product", algebra.apply(LOG, 1), j, algebra.apply(LOG, divisor)))


def _log_of_number(algebra: Algebra, j: int, number: fmpq) -> None:
    if number.p == 1:
        _log_of_inverse(algebra, j, lifted(1 / number))
        return
    primes = fmpz(number.p).factor() if number.height_bits() <= _FACTORED_BITS else [(number.p, 1)]
    first = fmpq(primes[0][0] ** max(1, primes[0][1] // 2))
    if first == number:
        _new_logarithm(algebra, j, lifted(number))
    else:
        _log_of_product(algebra, j, lifted(first), lifted(number / first))


def _positive_factors(algebra: Algebra, normal: Poly) -> list[Poly]:
    """Each as often as it divides. None at all if the sign of one is not plain."""
    if len(normal) == 1:
        [(monomial, content)] = normal.items()
        factors = [(unknown(j), 1) for j in monomial]
    else:
        content, factors = algebra.factored(normal)
    found = []
    for factor, power in factors:
        signed = algebra.factor_sign(factor)
        if signed is None or signed[1].sign != POSITIVE:
            return []
        found += [factor * signed[0]] * power
    return found if abs(content) == 1 else [lifted(abs(content)), *found]


def _log_of_generator(algebra: Algebra, j: int, base: int) -> None:
    application = algebra.journal.find_application(base)
    if application and application.atom is EXP:
        algebra.solve(j, algebra.law("log of exp", j, base))
    elif base in algebra.inverses:
        _log_of_inverse(algebra, j, algebra.inverses[base].divisor)
    elif algebra.scales and base in (last := algebra.scales[-1]):
        equation = algebra.journal.definition(last.small)
        introduce_scale(algebra, last.small, algebra.positives[last.small])
        algebra.invert(last.large, unknown(last.small), equation)
        algebra.settle(j)
    else:
        _new_logarithm(algebra, j, unknown(base))


def _new_logarithm(algebra: Algebra, j: int, a: Poly) -> None:
    """A generator, unless its argument is a constant and a product of powers of earlier ones."""
    kept = algebra.keep(j, a)
    known = [i for i in algebra.logarithms if i in algebra.constants]
    if kept in algebra.constants and any(algebra.journal.argument(i).unknowns for i in (kept, *known)):
        values = [algebra.journal.bounds_of(i)[0] for i in (kept, *known)]
        weights = integer_relation(values, algebra.journal.precision // 2, _SMALL_RELATION)
        if (
            weights
            and weights[0]
            and (relation := _log_relation(algebra, dict(zip([kept, *known], weights, strict=True))))
        ):
            algebra.solve(kept, relation)
            return
    algebra.logarithms.append(kept)


def _log_relation(algebra: Algebra, weights: dict[int, int]) -> SignLine | None:
    """That the weighted sum of some logarithms is 0."""
    terms, products = list[Addend](), []
    for sign in (1, -1):
        product = algebra.apply(LOG, 1)
        for j in (j for j, weight in weights.items() for _ in range(sign * weight)):
            larger = algebra.raw(LOG, algebra.normal(algebra.journal.argument(product) * algebra.journal.argument(j)))
            terms.append(times(algebra.law("log of product", larger, product, j), -sign))
            product = larger
        products.append(product)
    if algebra.vanishing(algebra.journal.argument(products[0]) - algebra.journal.argument(products[1])) is None:
        return None
    return algebra.journal.total([*terms, times(algebra.law("same", *products))])


# Powers


def power(algebra: Algebra, j: int, a: Poly) -> None:
    journal = algebra.journal
    atom = journal.application(j).atom
    if isinstance(atom, Power) and atom.denominator == 1:
        _whole_power(algebra, j, a, atom.numerator)
        return
    algebra.require_domain(j)
    found = algebra.sign_of(a)
    if isinstance(atom, Power) and algebra.vanishing(a) is not None:
        algebra.exact(j, ZERO)
    elif found is None or found[1].sign != POSITIVE:
        if isinstance(atom, Power) and atom.numerator > 0 and atom.denominator <= MOST_MULTIPLES:
            algebra.solve(j, journal.definition(j), atom.denominator)
    elif isinstance(atom, Power) and algebra.leading_term(a) != a:
        _power_series(algebra, j, a)
    else:
        log = algebra.beside(LOG, j)
        algebra.solve(
            j, algebra.law("power", j, log, algebra.apply(EXP, Poly(exponent_of(journal, atom)) * unknown(log)))
        )


def _power_series(algebra: Algebra, j: int, a: Poly) -> None:
    atom, leading = algebra.journal.application(j).atom, algebra.leading_term(a)
    if leading.number == 1:
        algebra.series(j, UNIT, a - 1)
    else:
        factors = [algebra.apply(atom, part) for part in (leading, algebra.quotient_by_leading_term(a))]
        algebra.solve(j, algebra.law("power of product", j, *factors))


def _whole_power(algebra: Algebra, j: int, a: Poly, exponent: int) -> None:
    journal, u = algebra.journal, algebra.journal.argument(j)
    definition = journal.definition(j)
    if exponent >= 0:
        algebra.solve(j, definition)
    elif exponent < -1:
        inverse, named = journal.name(unknown(j) * u ** (-exponent - 1))
        one = journal.total([times(definition), times(named, u)])
        algebra.invert(inverse, u, one)
        w, powers = unknown(inverse), range(-exponent)
        ones = sum(((w * u) ** k for k in powers), Poly())
        algebra.solve(j, journal.total([times(definition, w**-exponent), times(one, -unknown(j) * ones)]))
    elif (found := algebra.sign_of(a)) is None or found[0] < 0 or found[1].sign != POSITIVE:
        algebra.invert(j, u, definition)
    elif algebra.leading_term(a) != a:
        _power_series(algebra, j, a)
    else:
        inverse_term = _inverse_of_term(algebra, a)
        algebra.divide(j, definition, (inverse_term, algebra.restated(inverse_term * u - 1)))


def _inverse_of_term(algebra: Algebra, a: Poly) -> Poly:
    """Of a positive coefficient times a monomial in the scales."""
    [(order, coefficient)] = algebra.by_order(a).items()
    inverse = algebra.monomial(tuple(-e for e in order))
    for factor in _positive_factors(algebra, coefficient) or [coefficient]:
        if factor.number:
            inverse *= 1 / factor.number
        elif factor.lone_unknown in algebra.inverses:
            inverse *= algebra.inverses[min(factor.unknowns)].divisor
        else:
            inverse *= unknown(_inverse_generator(algebra, factor))
    return inverse


def _inverse_generator(algebra: Algebra, positive: Poly) -> int:
    known = next((j for j, inverse in algebra.inverses.items() if inverse.divisor == positive), None)
    if known is not None:
        return known
    base = positive.lone_unknown
    if base is not None and (found := algebra.journal.find_application(base)) and found.atom is EXP:
        inverse = algebra.generator(EXP, algebra.normal(-Poly(found.argument)))  # which is smooth everywhere
        algebra.add_inverse(inverse, positive, _product_is_one(algebra, inverse, base))
        return inverse
    inverse = algebra.generator(RECIPROCAL, positive)
    algebra.add_inverse(inverse, positive, equation := algebra.journal.definition(inverse))
    algebra.positives[inverse] = algebra.journal.inverse_sign(inverse, 1, algebra.shown(positive, POSITIVE), equation)
    return inverse
