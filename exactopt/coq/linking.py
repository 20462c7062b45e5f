"""From the terms of Coq's model to the checker's lifted forms."""

from collections.abc import Sequence
from typing import NamedTuple

from flint import fmpq

from exactopt.coq import lines
from exactopt.coq import witnesses as by
from exactopt.coq.definitions import Definitions
from exactopt.coq.polynomials import Poly, combined, difference, multiplied, variable
from exactopt.coq.terms import Term
from exactopt.coq.translation import CONSTANT_EXPONENT, CoqModel, column_of
from exactopt.coq.witnesses import NOTHING, Minorant, Witness
from exactopt.trusted.algebra.forms import FIRST_VARIABLE, ONE, Form, accumulate, mix
from exactopt.trusted.model.errors import UnsupportedError
from exactopt.trusted.model.expression import Call, Expression, distinct_calls
from exactopt.trusted.model.numbers import HALF, UNIT, ZERO

_PRODUCT = Call("product", ())


class Link(NamedTuple):
    """A polynomial in the columns of Coq's model, the checker's form for it, and the correction to that form."""

    poly: Poly
    form: Form
    correction: Witness


class Linker:
    """Lifts the model once more, which makes no new column, and justifies each rewrite."""

    def __init__(self, translation: CoqModel, definitions: Definitions) -> None:
        self.translation, self.definitions, self.model = translation, definitions, definitions.model
        self._links: dict[int, Link] = {}  # by Coq's column
        self._calls: dict[Call, Link] = {}

    def hypothesis(self, position: int) -> Witness:
        return by.given(len(self.translation.columns) + position + 1, self.translation.relations[position])

    def link(self, expression: Expression) -> Link:
        form = mix(
            (UNIT, {j + FIRST_VARIABLE: c for j, c in expression.linear.items()}), (expression.constant, {ONE: UNIT})
        )
        for call in distinct_calls(expression, self._calls):
            self._calls[call] = self._call(call)
        calls = [(c, self._calls[call]) for c, call in expression.calls]
        poly = combined((1, self.definitions.poly(form)), *[(c, link.poly) for c, link in calls])
        correction = by.add(*[by.scale(c, link.correction) for c, link in calls])
        return Link(poly, accumulate(form, [(c, link.form) for c, link in calls]), correction)

    def _call(self, call: Call) -> Link:
        operands = [self.link(argument) for argument in call.arguments]
        if call.function == "product":
            factors = zip(self.translation.factors(call), operands, strict=True)
            return self._fold_product([self._named(factor, operand) for factor, operand in factors])
        if call.function in ("max", "min"):
            return self._fold_extremum(call.function, [self.translation.term(a) for a in call.arguments], operands)
        if call in self.translation.exponentials:
            return self._exponential(call, *operands)
        if call.function == "power" and self.translation.call(call).poly == operands[0].poly:
            return operands[0]  # the exponent has turned out to be 1
        return self._atom(call, self.translation.call(call), operands)

    def _remembered(self, term: Term, form: Form, correction: Witness) -> Link:
        link = self._links[column_of(term)] = Link(term.poly, form, self.definitions.lemma(correction))
        return link

    # Products

    def _named(self, term: Term, operand: Link) -> Link:
        if term.poly == operand.poly:
            return operand
        definition = by.given(column_of(term), difference(term.poly, operand.poly))
        return Link(term.poly, operand.form, by.add(by.scale(-1, definition), operand.correction))

    def _fold_product(self, factors: Sequence[Link]) -> Link:
        half = len(factors) // 2
        if not half:
            return factors[0]
        left, right = self._fold_product(factors[:half]), self._fold_product(factors[half:])
        return self._product(left, right, self.model.operate(_PRODUCT, [left.form, right.form]))

    def _product(self, left: Link, right: Link, result: Form) -> Link:
        """Each factor goes to one column first, so that no two sums are multiplied."""
        definitions, inner = self.definitions, NOTHING
        if left.form.keys() - {ONE} and right.form.keys() - {ONE}:
            (first, to_first), (second, to_second) = (
                definitions.to_argument(left.form),
                definitions.to_argument(right.form),
            )
            left = Link(left.poly, first.form, by.add(left.correction, to_first))
            right = Link(right.poly, second.form, by.add(right.correction, to_second))
            inner = definitions.of_arguments(first, second, result)
        outer = by.multiple(right.poly, left.correction), by.multiple(definitions.poly(left.form), right.correction)
        return Link(multiplied(left.poly, right.poly), result, by.add(*outer, inner))

    # Functions of one argument

    def _atom(self, call: Call, term: Term, operands: Sequence[Link]) -> Link:
        column = column_of(term)
        if column in self._links:
            return self._links[column]
        result = self.model.operate(call, [operand.form for operand in operands])
        poly, form, correction = operands[0] if operands else Link({}, {}, NOTHING)
        mapped = by.given(column, poly)._replace(image=variable(column))
        domain = self.translation.domains.get(column)
        argument = by.add(
            by.total(mapped) if domain is None else by.inside(mapped, self.hypothesis(domain)), correction
        )
        if call.function in ("sin", "cos") and (turns := self.model.over_pi(form)):
            argument, form = self._in_half_turns(argument, form, turns), turns
        if result.keys() - {ONE}:
            [j] = result
            correction = self.definitions.identify(j, by.add(argument, self.definitions.to_argument(form)[1]))
        elif form.keys() - {ONE}:
            correction = by.congruence(by.powered(argument.poly, 0), argument)
        else:
            correction = _rational_value(argument, form.get(ONE, ZERO), result.get(ONE, ZERO))
        return self._remembered(term, result, correction)

    def _in_half_turns(self, sine: Witness, angle: Form, turns: Form) -> Witness:
        definitions, columns = self.definitions, self.model.columns
        products = [by.scale(-c, definitions.equation(j)) for j, c in angle.items() if columns[j].kind == "product"]
        [pi] = self.model.operate(Call("pi", ()), [])
        return by.half_turns(definitions.poly(turns), by.add(sine, *products), definitions.argument(pi))

    def _exponential(self, call: Call, base: Link, exponent: Link) -> Link:
        if not self.model.lifts_as_exponential(call, base.form, exponent.form):
            raise UnsupportedError(CONSTANT_EXPONENT)
        base_term, exponent_term = map(self.translation.term, call.arguments)
        logarithm_term, power_term = self.translation.exponential(base_term, exponent_term)
        logarithm = self._atom(Call("log", ()), logarithm_term, [base])
        factor = self._named(self.translation.named(exponent_term), exponent)
        product = self._product(factor, logarithm, self.model.product(exponent.form, logarithm.form))
        return self._atom(Call("exp", ()), power_term, [product])

    # Maxima and minima

    def _fold_extremum(self, function: str, terms: Sequence[Term], operands: Sequence[Link]) -> Link:
        half = len(operands) // 2
        if not half:
            return operands[0]
        left = self._fold_extremum(function, terms[:half], operands[:half])
        right = self._fold_extremum(function, terms[half:], operands[half:])
        term = self.translation.extremum(function, terms)
        if column_of(term) in self._links:
            return self._links[column_of(term)]
        definitions, sign = self.definitions, UNIT if function == "max" else -UNIT  # a min is minus a max
        result = self.model.operate(Call(function, ()), [left.form, right.form])
        [j] = result
        first, second = (
            by.add(by.scale(sign, side.correction), definitions.to_argument(mix((sign, side.form)))[1])
            for side in (left, right)
        )
        image = combined((2 * sign, term.poly), (-sign, left.poly), (-sign, right.poly))
        absolute = by.given(column_of(term), combined((sign, left.poly), (-sign, right.poly)))._replace(image=image)
        distance, to_argument = definitions.distance(j)
        to_distance = definitions.identify(distance, by.add(absolute, first, by.scale(-1, second), to_argument))
        correction = by.add(definitions.equation(j), by.scale(HALF, by.add(first, second, to_distance)))
        return self._remembered(term, result, by.scale(sign, correction))


def _rational_value(argument: Witness, point: fmpq, value: fmpq) -> Witness:
    """The correction from a function's value at a point to the rational that it is."""
    cover = lines.at_point(point)
    return by.squeeze(
        by.line(argument, Minorant(-UNIT, ZERO, value), cover), by.line(argument, Minorant(UNIT, ZERO, -value), cover)
    )
