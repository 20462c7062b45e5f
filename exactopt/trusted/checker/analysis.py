"""The lines of `psatz` that add unknowns: a new atom, Taylor's theorem, and the mean value theorem."""

from flint import fmpq

from ..algebra import atoms
from ..algebra.atoms import ABS, EXP, LOG, Atom, Power, Sine
from ..algebra.forms import LEVEL, ONE, Form
from ..algebra.intervals import LINE, Interval, hull
from ..algebra.polynomials import (
    Polynomial,
    added,
    derivative,
    difference,
    multiplied,
    multiplied_out,
    raised,
    substituted,
)
from ..algebra.transcendental import TRANSCENDENTAL
from ..model import budget, limits
from ..model.errors import CertificateError
from ..model.numbers import HALF, UNIT, ZERO, height
from . import syntax
from .signs import NONNEGATIVE, NULL, PI, POSITIVE, AppliedAtom, KnownSign, Scope, constant, stated_interval
from .syntax import Fields, Json, require

SIN, COS = Sine(ZERO, False), Sine(HALF, False)
FUNCTIONS: dict[str, Atom] = {
    **{atom.name: atom for atom in (PI, EXP, LOG, ABS, *TRANSCENDENTAL)},
    **{"sin": SIN, "cos": COS, "sinpi": Sine(ZERO, True), "cospi": Sine(HALF, True)},
}
MOST_COEFFICIENTS = 65
_GUARD_BITS = 64  # beyond the length of the numbers that are to be verified
_ENTIRE = {FUNCTIONS[name].name for name in ("exp", "sin", "cos", "atan", "erf")}


def _function(item: Json) -> Atom:
    """A name, or the exponent of a power."""
    if type(item) is str and item in FUNCTIONS:
        return FUNCTIONS[item]
    exponent = syntax.number(item)
    limits.enforce("power", int(abs(exponent).ceil()), "an exponent")
    return Power(exponent)


def _precision(*stated: Interval) -> int:
    return syntax.precision_bits(_GUARD_BITS + height([end for interval in stated for end in interval]))


def _require_within(enclosure: Interval, stated: Interval) -> None:
    require(stated[0] <= enclosure[0] and enclosure[1] <= stated[1], "a stated interval may not hold its value")


def let(scope: Scope, line: Fields) -> list[KnownSign]:
    _, name, item, ends, reference = syntax.sequence(line, 5)
    atom, argument, stated = _function(name), scope.polynomial(item), stated_interval(ends)
    z = scope.range_of(argument)
    if reference is None:
        require(atom.defined_on(z), "the argument may be outside the domain")
    else:
        require(atom is LOG or isinstance(atom, Power), "a positive argument may be outside the domain")
        scope.require_sign(reference, argument, POSITIVE)
        z = max(z[0], ZERO), max(z[1], ZERO)
    _require_within(atom.image(z, _precision(stated)), stated)
    scope.add(stated, AppliedAtom(atom, argument))
    return []


def domain(scope: Scope, line: Fields) -> list[KnownSign]:
    atom, argument = scope.application(syntax.sequence(line, 2)[1])
    require(atom.nonnegative_domain, "the argument may be negative")
    return [KnownSign(argument, POSITIVE if atom.pole_at_zero else NONNEGATIVE)]


def level(scope: Scope, line: Fields) -> list[KnownSign]:
    _, form, point = syntax.sequence(line, 3)
    return [
        KnownSign(above_level(scope, scope.cell.form(form), syntax.point(point, len(scope.cell.bounds))), NONNEGATIVE)
    ]


def above_level(scope: Scope, form: Form, point: dict[int, fmpq]) -> Polynomial:
    """The form at a point, less the level. That is exactly 0 where the two are made of the same irrational numbers."""
    cell, model = scope.cell, scope.cell.model
    require(LEVEL in cell.constants and all(j in model.variables for j in point), "that is no point and level")
    require(scope.multiplies_out, "the copies' arguments would keep columns that the point does not fix")
    value = cell.reals.value(form, {ONE: UNIT, **point})
    excess = cell.reals.total({1: UNIT, 2: -UNIT}, {1: value, 2: cell.constants[LEVEL]})
    require(cell.reals.enclosure(excess)[0] >= 0, "the form may be below the level at that point")
    values = {j: constant(c) for j, c in point.items()}
    for j in model.support(form, ()):
        if not model.constant[j] and (found := scope.find_application(j)):
            values[j] = scope.add(LINE, AppliedAtom(found.atom, substituted(found.argument, values)))
    return difference(substituted(multiplied_out(model, form), values), {(LEVEL,): UNIT})


def is_smooth(atom: Atom, z: Interval) -> bool:
    off_the_ends = all(end not in z for end in atom.domain if isinstance(end, fmpq))
    return atom is not ABS and atom.defined_on(z) and off_the_ends


def taylor(scope: Scope, line: Fields) -> list[KnownSign]:
    """t = Σ k_i·(u - c)^i, where the last coefficient is Lagrange's remainder."""
    _, unknown, number, items = syntax.sequence(line, 4)
    (atom, argument), centre = scope.application(unknown), syntax.number(number)
    require(2 <= len(syntax.sequence(items)) <= MOST_COEFFICIENTS, "there are too few coefficients, or too many")
    stated = [stated_interval(item) for item in items]
    z, precision = hull(scope.range_of(argument), (centre, centre)), _precision(*stated)
    require(is_smooth(atom, z), "the atom may not be smooth there")
    enclosures = atom.coefficients((centre, centre), len(stated) - 2, precision)
    enclosures.append(atom.coefficient(len(stated) - 1, z, precision))
    step, power, terms = difference(argument, constant(centre)), constant(UNIT), []
    for order, (enclosure, (low, high)) in enumerate(zip(enclosures, stated, strict=True)):
        _require_within(enclosure, (low, high))
        meaning = None if order else AppliedAtom(atom, constant(centre))
        coefficient = constant(low) if isinstance(low, fmpq) and low == high else scope.add((low, high), meaning)
        power = multiplied([power, step]) if order else power
        terms.append((UNIT, multiplied([coefficient, power])))
    return [KnownSign(difference({(scope.unknown(unknown),): UNIT}, added(terms)), NULL)]


def mean_value(scope: Scope, line: Fields) -> list[KnownSign]:
    """P(x) - P(a) = (x - a)·P'(z) for a z between, where the listed atoms move with x and all else stays."""
    _, unknown, start_item, side, order, item, listed, positive = syntax.sequence(line, 8)
    x, start, function = scope.unknown(unknown), scope.polynomial(start_item), scope.polynomial(item)
    return between(scope, x, start, side, order, function, listed, positive)[2]


def between(
    scope: Scope, x: int, start: Polynomial, side: Json, order: Json, function: Polynomial, listed: Json, positive: Json
) -> tuple[Polynomial, Polynomial, list[KnownSign]]:
    """P(a), P'(z), and what the line says."""
    direction, distance = fmpq(syntax.sign(side)), difference({(x,): UNIT}, start)
    scope.require_sign(order, added([(direction, distance)]), POSITIVE)
    chain = {j: scope.application(j) for j in sorted(map(scope.unknown, syntax.sequence(listed)))}
    require(x not in chain, "the variable is listed as an atom")
    positives = [known.polynomial for known in map(scope.line, syntax.sequence(positive)) if known.sign == POSITIVE]
    z = scope.add(hull(scope.bounds_of(x), scope.range_of(start)))
    at_start, inside, slopes = {x: start}, {x: z}, {x: constant(UNIT)}
    for j, (atom, argument) in chain.items():
        budget.spend(len(argument) * (1 + len(positives)))
        moving = [[i for i in monomial if i in slopes] for monomial in argument]
        if not any(moving):
            continue
        first, later = substituted(argument, at_start), substituted(argument, inside)
        is_affine = all(unknowns in ([], [x]) for unknowns in moving)
        stays_positive = scope.range_of(later)[0] > 0 or (is_affine and argument in positives and first in positives)
        require(atom.name in _ENTIRE or stays_positive, f"unknown {j} may not be smooth on the way")
        slopes[j] = multiplied([slope_of(j, chain), derivative(argument, slopes)])
        bounds = atoms.NONNEGATIVE if atom is EXP or isinstance(atom, Power) else LINE
        at_start[j], inside[j] = (
            scope.add(bounds, AppliedAtom(atom, first)),
            scope.add(bounds, AppliedAtom(atom, later)),
        )
    value, slope = substituted(function, at_start), substituted(derivative(function, slopes), inside)
    return (
        value,
        slope,
        [
            KnownSign(added([(direction, difference(z, start))]), POSITIVE),
            KnownSign(added([(direction, difference({(x,): UNIT}, z))]), POSITIVE),
            KnownSign(difference(difference(function, value), multiplied([distance, slope])), NULL),
        ],
    )


def slope_of(j: int, chain: dict[int, AppliedAtom]) -> Polynomial:
    """The derivative of an atom in its argument, in terms of the listed atoms."""

    def listed(name: Json, argument: Polynomial) -> Polynomial:
        budget.spend(len(chain) * (1 + len(argument)))
        wanted = _function(name).name
        for i, other in chain.items():
            if other.atom.name == wanted and other.argument == argument:
                return {(i,): UNIT}
        raise CertificateError(f"the derivative of unknown {j} is not listed")

    atom, u = chain[j]
    itself: Polynomial = {(j,): UNIT}
    if isinstance(atom, Power):
        return multiplied([constant(atom.exponent), itself, listed(-1, u)])
    if atom.name in (SIN.name, COS.name):
        return listed("cos", u) if atom.name == SIN.name else added([(-UNIT, listed("sin", u))])
    if atom.name == "atan":
        return listed(-1, added([(UNIT, constant(UNIT)), (UNIT, raised(u, 2))]))
    if atom.name == "erf":
        factors = [listed("-1/2", listed("pi", {})), listed("exp", added([(-UNIT, raised(u, 2))]))]
        return multiplied([constant(2 * UNIT), *factors])
    require(atom is EXP or atom is LOG, f"the derivative of {atom.name} is not in the table")
    return itself if atom is EXP else listed(-1, u)
