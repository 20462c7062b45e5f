"""The rule `psatz`: each line becomes a fact of the cell, and the last one closes it."""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import NamedTuple

from flint import fmpq

from exactopt.coq import witnesses as by
from exactopt.coq.box import JustifiedBox
from exactopt.coq.definitions import Definitions
from exactopt.coq.polynomials import Poly, combined, constant
from exactopt.coq.replay import Replay
from exactopt.coq.witnesses import NOTHING, ElaborationError, Premise, Premises, Step, Witness
from exactopt.trusted.algebra import intervals
from exactopt.trusted.algebra.forms import ONE
from exactopt.trusted.algebra.polynomials import Polynomial
from exactopt.trusted.checker import syntax
from exactopt.trusted.checker.psatz import NULL, definition
from exactopt.trusted.checker.syntax import Json, finite
from exactopt.trusted.model.numbers import UNIT


class ShownSign(NamedTuple):
    known: Witness
    is_zero: bool


# Given the box and the lines before it.
LineReason = Callable[[JustifiedBox, Sequence[ShownSign]], ShownSign]


def psatz(replay: Replay, lines: Json) -> None:
    reasons = [LINES[line[0]](replay, line) for line in lines]

    def elaborate(box: JustifiedBox) -> list[Step]:
        shown: list[ShownSign] = []
        steps = []
        for reason in reasons:
            known, is_zero = reason(box, shown)
            number = next(box.definitions.fact_numbers)
            steps.append(by.derive(number, known))
            shown.append(ShownSign(by.fact(number, known.poly, strict=known.strict), is_zero))
        return [*steps, box.close(shown[-1].known)]

    replay.leaf(elaborate)


def in_coq(definitions: Definitions, polynomial: Polynomial) -> Poly:
    terms = [
        (c, {tuple(sorted((definitions.number(j) for j in columns if j != ONE), reverse=True)): UNIT})
        for columns, c in polynomial.items()
    ]
    return combined(*terms)


def _read(definitions: Definitions, item: Json) -> Poly:
    return combined(*[(1, in_coq(definitions, {tuple(columns): syntax.number(c)})) for c, columns in item])


def _fact(replay: Replay, line: Json) -> LineReason:
    _, key, side = line
    form = replay.before.slack([key, side]).form
    stated = None if isinstance(key, int) and key < 0 else replay.sides(key)[side]

    def reason(box: JustifiedBox, _: Sequence[ShownSign]) -> ShownSign:
        known = stated or (box.slack(-key, side) if side else box.equality(-key))
        return ShownSign(by.add(known, box.definitions.multiplied_out(form)), side == 0)

    return reason


def _definition(replay: Replay, line: Json) -> LineReason:
    _, j = line

    def reason(box: JustifiedBox, _: Sequence[ShownSign]) -> ShownSign:
        definitions, [argument] = box.definitions, box.cell.model.columns[j].arguments
        expanded = by.add(definitions.argument(j), definitions.multiplied_out(argument.form))
        return ShownSign(by.defining(expanded, in_coq(definitions, definition(box.cell, j))), True)

    return reason


def _lemma(replay: Replay, line: Json) -> LineReason:
    sign, polynomial, terms = line

    def reason(box: JustifiedBox, shown: Sequence[ShownSign]) -> ShownSign:
        definitions = box.definitions
        number, poly = next(definitions.fact_numbers), _read(definitions, polynomial)
        lines = [*shown, ShownSign(by.denial(number, sign, poly), False)]
        summands = [
            _term(syntax.number(weight), [lines[i] for i in references], _read(definitions, free))
            for weight, references, free in terms
        ]
        total = by.add(*summands)
        return ShownSign(by.absurd(number, sign, poly, by.majorised(total, *_ceiling(box, total))), sign == NULL)

    return reason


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


def _ceiling(box: JustifiedBox, total: Witness) -> tuple[fmpq, Premises]:
    """The interval bound on what the terms leave, and the bounds that it rests on."""
    enclosures = []
    premises: dict[Premise, None] = {}
    for monomial, c in total.poly.items():
        columns = [box.definitions.checker_columns[number] for number in monomial]
        enclosures.append((c, reduce(intervals.times, [box.cell.bounds[j] for j in (ONE, *columns)])))
        premises.update({premise: None for j in columns for side in box.premises[j] for premise in side})
    ceiling = finite(intervals.total(enclosures)[1], "the rest of a sum of squares")
    if ceiling > 0 or not (ceiling or total.strict):
        raise ElaborationError("a sum of squares")
    return ceiling, tuple(premises)


LINES: dict[str, Callable[[Replay, Json], LineReason]] = {
    "fact": _fact,
    "definition": _definition,
    ">": _lemma,
    ">=": _lemma,
    NULL: _lemma,
}
