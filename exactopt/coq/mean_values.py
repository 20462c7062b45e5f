"""The line `mean` of `psatz`, as a journey of library/MeanValues.v."""

from collections.abc import Sequence
from functools import reduce

from exactopt.coq import extensions
from exactopt.coq import witnesses as by
from exactopt.coq.analysis import column_of, new_atom
from exactopt.coq.extensions import Journey, Mover
from exactopt.coq.polynomials import Poly, combined, constant, difference, multiplied, rate_of, substituted, variable
from exactopt.coq.scope import CoqScope, ShownAtom, ShownSign
from exactopt.coq.witnesses import NOTHING, ElaborationError, Witness
from exactopt.trusted.algebra import atoms
from exactopt.trusted.algebra.atoms import EXP, Atom, Power
from exactopt.trusted.algebra.intervals import hull
from exactopt.trusted.checker.analysis import COS, SIN
from exactopt.trusted.checker.signs import PI, POSITIVE
from exactopt.trusted.checker.syntax import Json
from exactopt.trusted.model.numbers import HALF, UNIT, ZERO

_ENTIRE = (EXP.name, SIN.name, COS.name, "atan", "erf")


def mean_value(scope: CoqScope, line: Json) -> None:
    _, unknown, start_item, side, order, item, listed, positive = line
    x, start, quantity = scope.number(unknown), scope.polynomial(start_item), scope.polynomial(item)
    chain = [scope.atom(scope.number(j)) for j in sorted(set(map(scope.position, listed)))]
    at_start, copies = _copies_at_start(scope, x, start, chain)
    moving = [atom for atom in chain if column_of(atom.argument) in copies]
    way = Journey(scope.fresh(1 + len(moving)), start, variable(x), side, scope.shown[order].known)
    scope.note_bounds(way.moving, hull(scope.bounds_of(x), scope.range_of(start)))
    inside = {old: variable(new) for new, old in enumerate(at_start, way.moving)}

    # Coq numbers the new facts in this order.
    facts = [scope.fact_number() for _ in range(3 + 3 * len(moving))]
    after_start, before_finish, *of_atoms, equation = facts
    distances = [
        combined((side, difference(to, origin))) for origin, to in ((start, inside[x]), (inside[x], way.finish))
    ]
    ordering = [by.fact(after_start, distances[0]), by.fact(before_finish, distances[1])]
    on_the_way = [
        ShownAtom(function, by.fact(fact, substituted(old.poly, inside))._replace(image=inside[column_of(old)]))
        for fact, (function, old) in zip(of_atoms, moving, strict=False)
    ]
    fixed = [atom for atom in chain if column_of(atom.argument) not in copies]
    positives = [scope.shown[i].known for i in positive if scope.shown[i].known.strict]
    speeds, movers = {way.moving: constant(UNIT)}, []
    for (function, old), (_, new) in zip(moving, on_the_way, strict=True):
        first = copies[column_of(old)]
        positivity = _positivity(scope, ShownAtom(function, new), [first.poly, old.poly], positives, way, ordering)
        slope, slope_atoms = _slope(function, new, on_the_way + fixed)
        speed = speeds[column_of(new)] = multiplied(slope, rate_of(new.poly, speeds))
        movers.append(Mover(column_of(new), function, new.poly, first, old, positivity, speed, slope_atoms))
        if _is_nonnegative(function):
            scope.note_bounds(column_of(new), atoms.NONNEGATIVE)
    scope.take(extensions.mean_value(after_start, way, movers, substituted(quantity, inside)))

    scope.unknowns.append(way.moving)
    for k, (mover, (function, new)) in enumerate(zip(movers, on_the_way, strict=True)):
        as_atom, nonnegative = of_atoms[len(movers) + 2 * k :][:2]
        scope.add_atom(function, by.fact(as_atom, mover.at_start.poly)._replace(image=mover.at_start.image))
        scope.add_atom(function, new)
        scope.unknowns += [column_of(mover.at_start), mover.column]
        if _is_nonnegative(function):
            scope.tighten(by.fact(nonnegative, mover.at_start.image), column_of(mover.at_start), 1, ZERO)
    rise = multiplied(difference(way.finish, start), rate_of(substituted(quantity, inside), speeds))
    scope.shown += [ShownSign(known._replace(strict=True), False) for known in ordering]
    change = difference(quantity, substituted(quantity, at_start))
    scope.shown.append(ShownSign(by.fact(equation, difference(change, rise)), True))


def _is_nonnegative(function: Atom) -> bool:
    return function is EXP or isinstance(function, Power)


def _copies_at_start(
    scope: CoqScope, x: int, start: Poly, chain: Sequence[ShownAtom]
) -> tuple[dict[int, Poly], dict[int, Witness]]:
    """What each column that moves is at the start, in order; and for each atom among them, the witness of its copy."""
    values, copies = {x: start}, {}
    for function, argument in chain:
        if any(number in values for monomial in argument.poly for number in monomial):
            copies[column_of(argument)] = copy = new_atom(scope, function, substituted(argument.poly, values))
            values[column_of(argument)] = copy.image
    return values, copies


def _positivity(
    scope: CoqScope,
    atom: ShownAtom,
    at_ends: Sequence[Poly],
    positives: Sequence[Witness],
    way: Journey,
    ordering: Sequence[Witness],
) -> Witness:
    """That the argument u is positive on the way: by its range, or as a mean of its values a and b at the ends."""
    operand = atom.argument.poly
    if atom.function.name in _ENTIRE:
        return NOTHING
    a, b = (next((known for known in positives if known.poly == end), None) for end in at_ends)
    if scope.range_of(operand)[0] > 0 or a is None or b is None:
        return scope.by_bounds(POSITIVE, operand)
    # With the distances p from the start and q to the finish, u·(p + q) = a·q + b·p. So these terms cancel.
    number, (p, q) = scope.fact_number(), ordering
    terms = [(by.denial(number, POSITIVE, operand), way.apart, by.add(a, b)), (a, a, q), (b, b, p), (a, b, way.apart)]
    return by.absurd(number, POSITIVE, operand, by.add(*[reduce(by.product, factors) for factors in terms]))


def _slope(function: Atom, argument: Witness, listed: Sequence[ShownAtom]) -> tuple[Poly, list[Witness]]:
    """The derivative of an atom in its argument, and the other atoms in it, as `slope_poly` expects them."""

    def find(wanted: Atom, poly: Poly) -> Witness:
        for other in listed:
            if other.function.name == wanted.name and other.argument.poly == poly:
                return other.argument
        raise ElaborationError(f"the derivative of {function.name}")

    u, square, reciprocal = argument.poly, multiplied(argument.poly, argument.poly), Power(-UNIT)
    if function is EXP:
        return argument.image, []
    if function.name == "erf":
        pi = find(PI, {})
        factor, bell = find(Power(-HALF), pi.image), find(EXP, combined((-1, square)))
        return combined((2, multiplied(factor.image, bell.image))), [pi, factor, bell]
    weight: Poly = constant(UNIT)
    if function.name == SIN.name:
        other = find(COS, u)
    elif function.name == COS.name:
        weight, other = constant(-UNIT), find(SIN, u)
    elif function.name == "atan":
        other = find(reciprocal, combined((1, constant(UNIT)), (1, square)))
    else:
        other = find(reciprocal, u)
        weight = combined((function.exponent, argument.image)) if isinstance(function, Power) else weight
    return multiplied(weight, other.image), [other]
