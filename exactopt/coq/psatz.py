"""The rules `psatz` and `narrow`: each line becomes a fact of the cell. In the first, the last line closes it."""

from collections.abc import Callable, Iterator, Sequence
from functools import reduce

from flint import fmpq

from exactopt.coq import analysis
from exactopt.coq import witnesses as by
from exactopt.coq.box import Bound, JustifiedBox
from exactopt.coq.mean_values import mean_value
from exactopt.coq.polynomials import Poly, combined, constant, difference, multiplied, raised
from exactopt.coq.replay import Replay
from exactopt.coq.scope import CoqScope, ShownSign
from exactopt.coq.witnesses import NOTHING, Premise, Step, Witness
from exactopt.trusted.algebra.atoms import Power
from exactopt.trusted.checker import syntax
from exactopt.trusted.checker.psatz import take_line
from exactopt.trusted.checker.signs import NONNEGATIVE, NULL, POSITIVE, Scope
from exactopt.trusted.checker.syntax import Json
from exactopt.trusted.model.numbers import ZERO

_MOST_UNKNOWNS = 1 << 16  # that one `narrow` leaves in its cell


def psatz(replay: Replay, lines: Json) -> None:
    new_scope = _scope_for(replay, lines)

    def elaborate(box: JustifiedBox) -> list[Step]:
        _contradict(scope := new_scope(box), lines)
        return scope.steps()

    replay.leaf(elaborate)


def narrow(replay: Replay, lines: Json) -> None:
    new_scope, checked = _scope_for(replay, lines), Scope(replay.before)
    replay.first_unknown += _MOST_UNKNOWNS
    for line in lines:
        take_line(checked, line)
    bounds = [
        Bound(j, side, end)
        for j, ends in checked.bounds.items()
        for side, end in zip((1, -1), ends, strict=True)
        if j < len(replay.before.bounds) and isinstance(end, fmpq)
    ]

    def elaborate(box: JustifiedBox) -> list[Step]:
        scope = new_scope(box)
        for line in lines:
            LINES[line[0]](scope, line)
        return scope.steps()

    premise = Premise()
    earlier = [replay.box.narrow(bound, premise) for bound in bounds if replay.box.cell.is_tighter(*bound)]
    replay.record([premise], earlier, elaborate)


def _scope_for(replay: Replay, lines: Json) -> Callable[[JustifiedBox], CoqScope]:
    """Takes from the replay what will have changed by the time that the lines are elaborated."""
    stated = {(key, side): replay.sides(key)[side] for key, side in _facts_named(lines)}
    columns, first_unknown = len(replay.before.bounds), replay.first_unknown
    return lambda box: CoqScope(box, columns, stated, first_unknown)


def _facts_named(lines: Json) -> Iterator[tuple[int | str, int]]:
    for kind, *fields in lines:
        if kind == "suppose":
            yield from _facts_named(fields[-1])
        elif kind == "fact" and (isinstance(fields[0], str) or fields[0] >= 0):
            yield fields[0], fields[1]


def _contradict(scope: CoqScope, lines: Json) -> None:
    for line in lines:
        LINES[line[0]](scope, line)
        if scope.crossing:  # interval arithmetic on crossed bounds means nothing, and Coq's would differ
            break
    scope.take(by.close(scope.crossing or scope.shown[-1].known, ()))


def _fact(scope: CoqScope, line: Json) -> None:
    _, key, side = line
    box, definitions = scope.box, scope.definitions
    known = scope.stated.get((key, side)) or (box.slack(-key, side) if side else box.equality(-key))
    form = {definitions.checker_columns[monomial[0]]: c for monomial, c in known.poly.items() if monomial}
    scope.say(by.add(known, scope.expansion(form)), side == 0)


def _lifted(scope: CoqScope, line: Json) -> None:
    scope.keep_columns()


def _definition(scope: CoqScope, line: Json) -> None:
    j, definitions = scope.position(line[1]), scope.definitions
    if scope.is_column(j) and definitions.model.columns[j].kind != "atom":
        return scope.say(definitions.equation(j), True)
    function, argument = scope.atom(scope.number(line[1]))
    p, q = (function.numerator, function.denominator) if isinstance(function, Power) else (2, 2)
    left = multiplied(raised(argument.image, q), raised(argument.poly, max(-p, 0)))
    return scope.say(by.defining(argument, difference(left, raised(argument.poly, max(p, 0)))), True)


def _lemma(scope: CoqScope, line: Json) -> None:
    sign, polynomial, terms = line
    number, poly = scope.fact_number(), scope.polynomial(polynomial)
    total = _total(scope, terms, [*scope.shown, ShownSign(by.denial(number, sign, poly), False)])
    scope.say(by.absurd(number, sign, poly, scope.contradiction(total)), sign == NULL)


def _sum(scope: CoqScope, line: Json) -> None:
    _, terms = line
    is_zero = all(any(scope.shown[i].is_zero for i in references) for _, references, _ in terms)
    scope.say(_total(scope, terms, scope.shown), is_zero)


def _total(scope: CoqScope, terms: Json, lines: Sequence[ShownSign]) -> Witness:
    summands = [
        _term(syntax.number(weight), [lines[i] for i in references], scope.polynomial(free))
        for weight, references, free in terms
    ]
    return by.add(*summands)


def _term(weight: fmpq, factors: Sequence[ShownSign], free: Poly) -> Witness:
    if not free:
        return NOTHING
    known = [factor.known for factor in factors]
    if any(factor.is_zero for factor in factors):
        return by.multiple(combined((weight, free)), reduce(by.product, known))
    if free.keys() == {()}:
        weight *= free[()] ** 2
    else:
        known.insert(0, by.square(free))
    return by.scale(weight, reduce(by.product, known)) if known else by.weaken(NOTHING, constant(weight), True)


def _suppose(scope: CoqScope, line: Json) -> None:
    _, sign, polynomial, lines = line
    number, poly, inner = scope.fact_number(), scope.polynomial(polynomial), scope.nested()
    denial = by.denial(number, sign, poly)
    otherwise = by.fact(number, combined((-1, denial.poly)), strict=not denial.strict)
    scope.take(by.branch(number, otherwise.poly) if denial.strict else by.refute(number, denial.poly))
    inner.shown.append(ShownSign(denial, False))
    _contradict(inner, lines)
    if sign == NULL:
        again = scope.fact_number()
        otherwise = by.absurd(again, sign, poly, by.add(by.denial(again, sign, poly), otherwise))
    scope.say(otherwise, sign == NULL)


def _bound(scope: CoqScope, line: Json) -> None:
    number, known = scope.number(line[1]), scope.shown[line[2]].known
    rate = known.poly[number,]
    scope.tighten(known, number, 1 if rate > 0 else -1, -known.poly.get((), ZERO) / rate)


LINES: dict[str, Callable[[CoqScope, Json], None]] = {
    "fact": _fact,
    "lifted": _lifted,
    "definition": _definition,
    **dict.fromkeys((POSITIVE, NONNEGATIVE, NULL), _lemma),
    "sum": _sum,
    "suppose": _suppose,
    "bound": _bound,
    "let": analysis.let,
    "domain": analysis.domain,
    "level": analysis.level,
    "law": analysis.law,
    "taylor": analysis.taylor,
    "mean": mean_value,
}
