"""The lines of `psatz` about atoms: new ones, their domains, the level, laws and Taylor's theorem."""

from flint import fmpq

from exactopt.coq import extensions, lines
from exactopt.coq import witnesses as by
from exactopt.coq.polynomials import Poly, combined, constant, difference, multiplied, substituted, variable
from exactopt.coq.scope import CoqScope, excess
from exactopt.coq.witnesses import NOTHING, ElaborationError, Minorant, Witness
from exactopt.trusted.algebra.atoms import Atom, Power, Sine
from exactopt.trusted.algebra.forms import LEVEL
from exactopt.trusted.algebra.intervals import Interval
from exactopt.trusted.algebra.transcendental import RealPower
from exactopt.trusted.checker import syntax
from exactopt.trusted.checker.analysis import FUNCTIONS
from exactopt.trusted.checker.laws import LAWS
from exactopt.trusted.checker.signs import NONNEGATIVE, PI, POSITIVE, stated_interval
from exactopt.trusted.checker.syntax import Json
from exactopt.trusted.model.numbers import UNIT, ZERO, height

_GUARD_BITS = 64  # beyond the length of the numbers that are to be verified
_BITS_PER_ORDER = 8  # so that Coq keeps a rational coefficient exact


def let(scope: CoqScope, line: Json) -> None:
    _, name, item, ends, reference = line
    function = FUNCTIONS[name] if name in FUNCTIONS else Power(syntax.number(name))
    positive, stated = NOTHING if reference is None else scope.shown[reference].known, stated_interval(ends)
    mapped = new_atom(scope, function, scope.polynomial(item), positive)
    scope.unknowns.append(column_of(mapped))
    naming, span = _linear_argument(scope, mapped.poly, positive)
    bits = _GUARD_BITS + height(stated)
    scope.add_atom(function, argument := _in_domain(scope, mapped, naming, span) if reference is None else mapped)
    _bound_value(scope, function, by.add(argument, naming), span, stated, bits)


def column_of(atom: Witness) -> int:
    [(number,)] = atom.image
    return number


def new_atom(scope: CoqScope, function: Atom, argument: Poly, positive: Witness = NOTHING) -> Witness:
    """That a new column is the function's value if the argument is in the domain, as a `positive` one is."""
    column, fact = scope.fresh(), scope.fact_number()
    scope.take(extensions.new_atom(column, fact, function, argument, positive))
    return by.fact(fact, argument)._replace(image=variable(column))


def _linear_argument(scope: CoqScope, argument: Poly, positive: Witness = NOTHING) -> tuple[Witness, Interval]:
    """The correction from an argument to a linear one, whose range Coq reads from the bounds; and that range."""
    span = scope.range_of(argument)
    if positive is NOTHING and all(len(monomial) < 2 for monomial in argument):
        return NOTHING, span
    named = new_atom(scope, Power(UNIT), argument)
    naming, column = scope.kept(by.defining(by.total(named), difference(named.image, argument))), column_of(named)
    for side, end in zip((1, -1), span, strict=True):
        if isinstance(end, fmpq):
            bound = scope.by_bounds(NONNEGATIVE, excess(column, side, end), by.scale(side, naming))
            scope.tighten(bound, column, side, end)
    if positive is NOTHING:
        return naming, span
    scope.tighten(by.add(positive, naming), column, 1, ZERO)
    return naming, (max(span[0], ZERO), max(span[1], ZERO))


def _in_domain(scope: CoqScope, mapped: Witness, naming: Witness, span: Interval) -> Witness:
    inside = by.within(by.add(mapped, naming), span, _GUARD_BITS + 2 * height(span), ())
    return scope.kept(by.add(inside, by.scale(-1, naming)))


def _bound_value(scope: CoqScope, function: Atom, argument: Witness, span: Interval, ends: Interval, bits: int) -> None:
    for side, end in zip((1, -1), ends, strict=True):
        if isinstance(end, fmpq):
            level_line = Minorant(fmpq(side), ZERO, -side * end)
            cover = lines.of_pi(bits) if function is PI else lines.cover(function, level_line, span, [], bits)
            scope.tighten(by.line(argument, level_line, cover), column_of(argument), side, end)


def domain(scope: CoqScope, line: Json) -> None:
    function, argument = scope.atom(scope.number(line[1]))
    if not function.pole_at_zero:
        return scope.say(by.domain(argument))
    scope.take(extensions.law(fact := scope.fact_number(), "positive argument", [argument]))
    return scope.say(by.fact(fact, argument.poly, strict=True))


def level(scope: CoqScope, line: Json) -> None:
    """Coq's level is a rational just below the checker's, so that sharp enough bounds on the copies show this line."""
    cell, definitions = scope.box.cell, scope.definitions
    form, point, model = cell.form(line[1]), syntax.point(line[2], len(cell.bounds)), cell.model
    values = {definitions.number(j): constant(c) for j, c in point.items()}
    equation = definitions.equation(LEVEL)
    bits = _GUARD_BITS + 2 * height(equation.poly.values())
    for j in model.support(form, ()):
        if model.columns[j].kind not in ("atom", "pi"):
            continue
        function, argument = scope.atom(definitions.number(j))
        moved = substituted(argument.poly, values)
        naming, span = _linear_argument(scope, moved)
        if not model.constant[j]:
            column, fact = scope.fresh(), scope.fact_number()
            scope.take(extensions.atom_again(column, fact, argument, moved))
            argument = _in_domain(scope, by.fact(fact, moved)._replace(image=variable(column)), naming, span)
            scope.add_atom(function, argument)
            scope.unknowns.append(column)
            values[definitions.number(j)] = argument.image
        _bound_value(scope, function, by.add(argument, naming), span, function.image(span, bits), bits)
    expanded = combined((1, definitions.poly(form)), (1, definitions.multiplied_out(form).poly))
    above = difference(substituted(expanded, values), variable(definitions.number(LEVEL)))
    scope.say(scope.by_bounds(NONNEGATIVE, above, by.scale(-1, equation)))


def law(scope: CoqScope, line: Json) -> None:
    _, name, unknowns, references = line
    stated, atoms = LAWS[name], [scope.atom(scope.number(item)) for item in unknowns]
    in_exponent = _atoms_of_exponent(scope, atoms[0].function) if name == "power" else []
    given, fact = [atom.argument for atom in atoms], scope.fact_number()
    scope.take(extensions.law(fact, name, given + [scope.shown[i].known for i in references] + in_exponent))
    symbols = stated.conclusion.context().names()
    values = {symbols.index(f"t{k}"): argument.image for k, argument in enumerate(given)}
    for pattern, argument in zip(stated.atoms.split(", "), given, strict=True):
        values[symbols.index(pattern.split()[1])] = argument.poly
    template = {tuple(i for i, e in enumerate(powers) for _ in range(e)): c for powers, c in stated.conclusion.terms()}
    is_strict = stated.sign == POSITIVE
    scope.say(by.fact(fact, substituted(template, values), strict=is_strict), not is_strict)


def _atoms_of_exponent(scope: CoqScope, power: Atom) -> list[Witness]:
    """From these, Coq spells an irrational exponent as the polynomial that the checker takes it for."""
    model = scope.definitions.model
    support = model.support(power.exponent, ()) if isinstance(power, RealPower) else []
    columns = [j for j in support if model.columns[j].kind in ("atom", "pi") and not model.columns[j].factors]
    atoms = [scope.atom(scope.definitions.number(j)) for j in columns]
    if any(model.columns[j].kind == "max" for j in support) or not all(_is_spelled(atom.function) for atom in atoms):
        raise ElaborationError("a power with such an exponent")
    return [atom.argument for atom in atoms]


def _is_spelled(function: Atom) -> bool:
    """By `spelled` of library/Laws.v."""
    if isinstance(function, Power):
        return function.denominator > 1 or function.numerator >= -1
    return not isinstance(function, RealPower) and not (isinstance(function, Sine) and function.half_turns)


def taylor(scope: CoqScope, line: Json) -> None:
    _, unknown, number, items = line
    (function, argument), centre = scope.atom(scope.number(unknown)), syntax.number(number)
    stated, first, fact = [stated_interval(item) for item in items], scope.fresh(len(items)), scope.fact_number()
    at_centre = by.fact(scope.fact_number(), constant(centre))._replace(image=variable(first))
    numbers = [centre, *(end for interval in stated for end in interval)]
    growth = _BITS_PER_ORDER + height([centre, function.exponent] if isinstance(function, Power) else [centre])
    bits = _GUARD_BITS + height(numbers) + growth * len(stated)
    scope.range_of(argument.poly)  # Coq needs the bounds behind it
    scope.take(extensions.taylor_series(first, fact, bits, centre, stated, argument))
    coefficients = []
    for column, (low, high) in enumerate(stated, first):
        scope.note_bounds(column, (low, high))
        is_number = isinstance(low, fmpq) and low == high
        coefficients.append(constant(low) if isinstance(low, fmpq) and is_number else variable(column))
        scope.unknowns += [] if is_number else [column]
    if first in scope.unknowns:
        scope.add_atom(function, at_centre)
    series: Poly = {}
    for coefficient in reversed(coefficients):
        series = combined((1, coefficient), (1, multiplied(difference(argument.poly, constant(centre)), series)))
    scope.say(by.fact(fact, difference(argument.image, series)), True)
