"""Normal forms of exponentials, and the scales that they make."""

from flint import fmpq

from exactopt.direct.analysis.algebra import MOST_MULTIPLES, RECIPROCAL, Algebra, Unit
from exactopt.direct.analysis.journal import SignLine, times
from exactopt.direct.analysis.orders import Scale, TooWide
from exactopt.direct.analysis.terms import Poly, unknown
from exactopt.proof.encoding import simplest_between
from exactopt.trusted.algebra.atoms import EXP, LOG
from exactopt.trusted.checker.signs import POSITIVE
from exactopt.trusted.model.numbers import INF, UNIT, ZERO

_KEPT_RATE = fmpq(3, 4)  # of an irrational rate of growth, at least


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
    algebra.cancel(scale, product_is_one(algebra, *scale))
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
        algebra.invert(j, unknown(other := algebra.apply(EXP, -a)), product_is_one(algebra, j, other))
    else:
        half = (c / size / 2).floor() * size
        _split(algebra, j, monomial * half, monomial * (c - half))


def product_is_one(algebra: Algebra, j: int, other: int) -> SignLine:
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
    algebra.cancel((inverse, large), equation := journal.definition(inverse))
    algebra.positives[inverse] = journal.inverse_sign(inverse, 1, algebra.positives[large], equation)
    algebra.scales = [*algebra.scales[:-1], Scale(inverse, large)]
    generators = algebra.generator(EXP, -unknown(large)), algebra.generator(EXP, unknown(large))
    algebra.cancel(generators, product_is_one(algebra, *generators))
    algebra.scales.insert(-1, Scale(*generators))
    algebra.units.append(Unit("exp", unknown(large), UNIT, generators))
    algebra.solve(small, algebra.law("exp of log", generators[0], logarithm))
