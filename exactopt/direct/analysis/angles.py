"""Normal forms of the circular functions and their inverses."""

from flint import fmpq

from exactopt.direct.analysis.algebra import Algebra, Unit
from exactopt.direct.analysis.exponentials import is_simple_multiple
from exactopt.direct.analysis.journal import SignLine, times
from exactopt.direct.analysis.rewriting import Unproven
from exactopt.direct.analysis.terms import Poly, lifted, unknown
from exactopt.trusted.algebra.atoms import Power, Sine
from exactopt.trusted.checker.analysis import COS, FUNCTIONS, SIN
from exactopt.trusted.checker.signs import POSITIVE
from exactopt.trusted.model.numbers import HALF, UNIT, ZERO

_ATAN, _ROOT = FUNCTIONS["atan"], Power(HALF)
_SQUARED_SINES = {fmpq(1, 6): fmpq(1, 4), fmpq(1, 4): HALF, fmpq(1, 3): fmpq(3, 4)}  # of these multiples of π


def sine(algebra: Algebra, j: int, a: Poly) -> None:
    """Or a cosine."""
    atom = algebra.journal.application(j).atom
    if isinstance(atom, Sine) and atom.half_turns:
        pi, plain = algebra.pi, COS if atom.phase else SIN
        algebra.solve(j, algebra.law("cospi" if atom.phase else "sinpi", j, algebra.apply(plain, a * unknown(pi)), pi))
        return
    large, bounded, small = algebra.parts(a)
    summands = [part for part in (large, *(Poly({m: c}) for m, c in bounded.items())) if part]
    if not a:
        algebra.exact(j, ZERO)
    elif not summands:
        algebra.series(j, ZERO, small)
    elif summands[0] != a:
        _difference(algebra, j, summands[0], summands[0] - a)
    elif len(a) > 1:
        _generators(algebra, a)
        algebra.settle(j)
    else:
        _of_term(algebra, j, a)


def _pair(algebra: Algebra, angle: Poly) -> tuple[int, int]:
    """A sine and a cosine of one polynomial."""
    first, second = algebra.apply(SIN, angle), algebra.apply(COS, angle)
    is_same = algebra.journal.argument(first) == algebra.journal.argument(second)
    return first, second if is_same else algebra.beside(COS, first)


def _difference_law(algebra: Algebra, j: int, first: tuple[int, int], second: tuple[int, int]) -> SignLine:
    name = "sin" if algebra.journal.application(j).atom.name == SIN.name else "cos"
    return algebra.law(f"{name} of difference", j, *first, *second)


def _difference(algebra: Algebra, j: int, first: Poly, second: Poly) -> None:
    algebra.solve(j, _difference_law(algebra, j, _pair(algebra, first), _pair(algebra, second)))


def _on_the_circle(algebra: Algebra, pair: tuple[int, int]) -> SignLine:
    """1 - cos² - sin² = 0."""
    one = algebra.apply(COS, 0)
    equation = _difference_law(algebra, one, pair, pair)
    return algebra.journal.total([times(equation), times(algebra.restated(unknown(one) - 1), -1)])


def _generators(algebra: Algebra, angle: Poly) -> tuple[int, int]:
    pair = algebra.generator(SIN, angle), algebra.generator(COS, angle)
    algebra.solve(pair[0], _on_the_circle(algebra, pair), 2)
    return pair


def _of_term(algebra: Algebra, j: int, a: Poly) -> None:
    [(factors, c)] = a.items()
    monomial = Poly({factors: UNIT})
    inner = algebra.journal.find_application(factors[0]) if len(factors) == 1 else None
    if inner and inner.atom.name == "pi" and _of_turns(algebra, j, monomial, c):
        return
    unit = algebra.unit("sin", monomial)
    size = unit.size if unit else UNIT if inner and inner.atom is _ATAN else abs(c)
    if c < 0:
        _difference(algebra, j, Poly(), -a)
    elif not is_simple_multiple(c, size):
        _generators(algebra, a)
        algebra.settle(j)
    elif (finer := c.gcd(size)) != size or unit is None:
        pair = _generators(algebra, monomial * finer)
        algebra.units = [*(other for other in algebra.units if other is not unit), Unit("sin", monomial, finer, pair)]
        for generator in unit.generators if unit else ():
            _of_term(algebra, generator, algebra.normal(algebra.journal.argument(generator)))
        if inner and inner.atom is _ATAN and finer == 1:
            _of_arctangent(algebra, factors[0], pair)
        algebra.settle(j)
    else:
        half = (c / size / 2).floor() * size
        _difference(algebra, j, monomial * half, monomial * (half - c))


def _of_turns(algebra: Algebra, j: int, pi: Poly, c: fmpq) -> bool:
    """False if the angle is acute, and its sine is no square root."""
    quarters = (2 * c).floor() * HALF
    if c == quarters:
        is_sine = algebra.journal.application(j).atom.name == SIN.name
        name = "sinpi" if is_sine else "cospi"
        algebra.fix(exact := algebra.raw(FUNCTIONS[name], lifted(c), boxed=True))
        algebra.solve(j, algebra.law(name, exact, j, min(pi.unknowns)))
    elif quarters:
        _difference(algebra, j, pi * quarters, pi * (quarters - c))
    elif c in _SQUARED_SINES:
        _special_angle(algebra, pi, c)
        algebra.settle(j)
    else:
        return False
    return True


def _special_angle(algebra: Algebra, pi: Poly, c: fmpq) -> None:
    pair = algebra.generator(SIN, pi * c), algebra.generator(COS, pi * c)
    circle = _on_the_circle(algebra, pair)
    if c == fmpq(1, 4):
        algebra.solve(pair[0], _difference_law(algebra, pair[0], _pair(algebra, pi * HALF), pair))
    else:
        pair = pair if c == fmpq(1, 6) else pair[::-1]
        name = "sinpi" if c == fmpq(1, 6) else "cospi"
        algebra.fix(exact := algebra.raw(FUNCTIONS[name], lifted(c), boxed=True))
        algebra.solve(pair[0], algebra.law(name, exact, pair[0], min(pi.unknowns)))
    _take_root(algebra, pair[1], circle)


def _take_root(algebra: Algebra, j: int, equation: SignLine) -> None:
    """The equation fixes the square of a generator whose bounds are positive. Then (t - w)·(t + w) = 0."""
    equation = algebra.rewritten(equation)
    parts, t = equation.polynomial.by_powers(j), unknown(j)
    inverse = algebra.inverse(parts[2])
    if inverse is None or not algebra.journal.bounds_of(j)[0] >= 0:
        raise Unproven
    square = algebra.normal(-parts[0] * inverse[0])
    root = unknown(algebra.apply(_ROOT, square))
    divisor = algebra.journal.total([times(algebra.journal.by_box(t, ">=")), times(algebra.shown(root, POSITIVE))])
    reciprocal = algebra.journal.let(Power(-UNIT), divisor.polynomial, divisor, boxed=False)
    product = algebra.restated((t - root) * (t + root), times(equation, inverse[0]))
    definition = algebra.journal.definition(reciprocal)
    algebra.solve(j, algebra.journal.total([times(product, unknown(reciprocal)), times(definition, root - t)]))


def _of_arctangent(algebra: Algebra, angle: int, pair: tuple[int, int]) -> None:
    if algebra.journal.bounds_of(pair[1])[0] >= 0:
        circle = _on_the_circle(algebra, pair)
        algebra.solve(pair[0], algebra.law("tan of atan", angle, *pair))
        _take_root(algebra, pair[1], circle)


def tangent(algebra: Algebra, j: int, _: Poly) -> None:
    """cos + tan·sin is the inverse of the cosine, which shows that there is one."""
    journal, t = algebra.journal, unknown(j)
    pair = algebra.beside(SIN, j), algebra.beside(COS, j)
    equation, (sin, cos) = algebra.law("tan", j, *pair), map(unknown, pair)
    secant, named = journal.name(cos + t * sin)
    one = journal.total([times(named, cos), times(equation, sin), times(_on_the_circle(algebra, pair), -1)])
    algebra.invert(secant, cos, one)
    algebra.divide(j, equation, (unknown(secant), one))


def arctangent(algebra: Algebra, j: int, a: Poly) -> None:
    large, bounded, small = algebra.parts(a)
    found = algebra.sign_of(a) if large or not small else None
    if not a:
        algebra.exact(j, ZERO)
    elif a == small:
        algebra.series(j, ZERO, small)
    elif found and found[0] < 0:
        algebra.solve(j, algebra.law("atan of difference", j, algebra.apply(_ATAN, 0), algebra.apply(_ATAN, -a)))
    elif large and (inverse := algebra.inverse(a)):
        other = algebra.apply(_ATAN, inverse[0])
        algebra.solve(j, algebra.law("atan of reciprocal", j, other, algebra.pi, given={0: [times(inverse[1])]}))
    elif small and not large and (inverse := algebra.inverse(a * bounded + 1)):
        step, centre = algebra.apply(_ATAN, small * inverse[0]), algebra.apply(_ATAN, bounded)
        algebra.solve(j, algebra.law("atan of difference", step, j, centre, given={0: [times(inverse[1], small)]}))
    elif not _special_arctangent(algebra, j, a):
        algebra.keep(j, a)


def _special_arctangent(algebra: Algebra, j: int, a: Poly) -> bool:
    square = algebra.normal(a * a).number if a.unknowns <= algebra.constants else None
    for c, squared_sine in _SQUARED_SINES.items():
        if square == squared_sine / (1 - squared_sine):
            pi = algebra.pi
            algebra.solve(j, algebra.law("atan of tan", j, *_pair(algebra, unknown(pi) * c), pi))
            return True
    return False


def arcsine(algebra: Algebra, j: int, a: Poly) -> None:
    """Or an arccosine."""
    name, root = algebra.journal.application(j).atom.name, algebra.apply(_ROOT, -a * a + 1)
    if (inverse := algebra.inverse(unknown(root) + 1)) is None:
        raise Unproven
    atoms = [j, root, algebra.apply(_ATAN, a * inverse[0]), *([algebra.pi] if name == "acos" else [])]
    algebra.solve(j, algebra.law(name, *atoms, given={1: [times(inverse[1], a)]}))
