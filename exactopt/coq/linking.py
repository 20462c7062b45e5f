"""From the terms of Coq's model to the checker's lifted forms."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from flint import fmpq

from exactopt.coq import lines
from exactopt.coq import witnesses as by
from exactopt.coq.definitions import Definitions
from exactopt.coq.givens import Givens, Literal
from exactopt.coq.polynomials import Poly, combined, constant, difference, multiplied, variable
from exactopt.coq.ranges import DeclaredRanges
from exactopt.coq.rows import ShownRows
from exactopt.coq.terms import power
from exactopt.coq.translation import Term, column_of
from exactopt.coq.trees import Syntax, meant_parts
from exactopt.coq.witnesses import NOTHING, Minorant, Witness
from exactopt.trusted.algebra.atoms import Power
from exactopt.trusted.algebra.forms import FIRST_VARIABLE, ONE, Form, accumulate, mix
from exactopt.trusted.model.errors import UnsupportedError
from exactopt.trusted.model.expression import Call
from exactopt.trusted.model.numbers import HALF, UNIT, ZERO
from exactopt.trusted.model.walk import in_order

_PRODUCT, _LOG, _EXP = (Call(function, ()) for function in ("product", "log", "exp"))


class Link(NamedTuple):
    """A polynomial in the columns of Coq's model, the checker's form for it, and the correction to that form."""

    poly: Poly
    form: Form
    correction: Witness


class Linker:
    """Lifts the model once more, which makes no new column, and justifies each rewrite."""

    def __init__(
        self,
        givens: Givens,
        definitions: Definitions,
        rows: ShownRows,
        ranges: DeclaredRanges,
        domains: Mapping[Syntax, Witness],
    ) -> None:
        """`domains` shows of some applications that their arguments are always in their domains."""
        self.givens, self.translation, self.rows, self.ranges = givens, givens.translation, rows, ranges
        self.definitions, self.model = definitions, definitions.model
        flat = self.model.problem
        self._domains = domains
        self._spellings = {tree.call: tree for tree in domains}
        self._flat_calls = {written: call for call, written in flat.written_calls.items()}
        self._guard_columns = {call: position + FIRST_VARIABLE for position, call in flat.guards.items()}
        self._links: dict[Syntax, Link] = {}
        self._guards: dict[Syntax, Link] = {}
        self._clamps: dict[int, Witness] = {}  # the first for each of the checker's guards

    def link(self, root: Syntax) -> Link:
        for tree in in_order([root], meant_parts, self._links):
            self._links[tree] = self._link(tree, [self._links[part] for part in meant_parts(tree)])
        return self._links[root]

    def margin_correction(self, relation: Literal) -> Witness:
        left, right = (self.link(side).correction for side in relation.tree.parts)
        return by.add(by.scale(-1, left), right) if relation.sign[0] == "<" else by.add(left, by.scale(-1, right))

    def _link(self, tree: Syntax, parts: Sequence[Link]) -> Link:
        term = self.translation.terms[tree]
        if term.is_closed:
            return Link(term.poly, mix((tree.expression.constant, {ONE: UNIT})), NOTHING)
        match tree.kind:
            case "variable":
                return Link(term.poly, {int(tree.label) + FIRST_VARIABLE: UNIT}, NOTHING)
            case "sum":
                signed = [(UNIT if sign == "+" else -UNIT, part) for sign, part in zip(tree.label, parts, strict=True)]
                form = accumulate({}, [(sign, part.form) for sign, part in signed])
                return Link(term.poly, form, by.add(*[by.scale(sign, part.correction) for sign, part in signed]))
            case "product":
                return self._written_product(tree, parts)
            case "max" | "min":
                return self._fold_extremum(tree.kind, [self.translation.terms[part] for part in tree.parts], parts)
            case "apply":
                return self._application(tree, parts)
            case "exponential":
                return self._exponential(tree, *parts)
        return self._remembered(term, *self._named(term, parts[0])[1:])

    def _remembered(self, term: Term, form: Form, correction: Witness) -> Link:
        return Link(term.poly, form, self.definitions.lemma(correction))

    # Products

    def _named(self, term: Term, operand: Link) -> Link:
        if term.poly == operand.poly:
            return operand
        definition = by.given(column_of(term), difference(term.poly, operand.poly))
        return Link(term.poly, operand.form, by.add(by.scale(-1, definition), operand.correction))

    def _written_product(self, tree: Syntax, parts: Sequence[Link]) -> Link:
        """The reader takes the signs and the rational factors out of a product."""
        sign = fmpq(-1) ** tree.label.count("-")
        numbers: list[Link] = []
        others: list[Link] = []
        for part, factor, link in zip(tree.parts, self.translation.factors(tree), parts, strict=True):
            (numbers if part.expression.is_rational else others).append(self._named(factor, link))
        product = self._fold_product(others) if others else Link(constant(UNIT), {ONE: UNIT}, NOTHING)
        for number in [*numbers, *[Link(constant(sign), {ONE: sign}, NOTHING)] * (sign < 0)]:
            product = self._product(number, product, mix((number.form.get(ONE, ZERO), product.form)))
        return product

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

    def _application(self, tree: Syntax, operands: Sequence[Link]) -> Link:
        term, call = self.translation.applications[tree], tree.call
        if call and not operands:
            return self._atom(call, term, by.total(_mapped(term, {})), [])
        argument, form = self._argument(tree, operands[0])
        if call is None:
            return self._remembered(term, *_rational_value(argument, tree.expression.constant))
        if tree.operation.data == power(UNIT).data:  # a constant exponent has turned out to be 1
            return self._remembered(term, form, by.congruence(by.powered(argument.poly, 1), argument))
        call = self._flat_calls.get(call, call)
        return self._atom(call, term, argument, [form, *map(self.model.form_of, call.arguments[1:])])

    def _argument(self, tree: Syntax, operand: Link) -> tuple[Witness, Form]:
        """That the form which the checker has for the argument is in the domain, and is mapped to the column."""
        term = self.translation.applications[tree]
        if tree in self.translation.guards:
            guard = self._guards[tree] = self._guard(tree, operand)
            inside = by.inside(_mapped(term, guard.poly), self.givens.guard_domain(tree))
            return by.add(inside, guard.correction), guard.form
        mapped = by.add(_mapped(term, operand.poly), operand.correction)
        if not tree.operation.domain:
            return by.total(mapped), operand.form
        spelling = tree if tree in self._domains else self._spellings.get(tree.call) if tree.call else None
        if spelling is None:
            return self.ranges.within(mapped, operand.form), operand.form
        domain = by.add(self._domains[spelling], self.link(spelling.parts[0]).correction)
        return by.inside(mapped, domain), operand.form

    def _atom(self, call: Call, term: Term, argument: Witness, operands: list[Form]) -> Link:
        result, form = self.model.operate(call, operands), operands[0] if operands else {}
        if call.function in ("sin", "cos") and (turns := self.model.over_pi(form)):
            argument, form = self._in_half_turns(argument, form, turns), turns
        if result.keys() - {ONE}:
            [j] = result
            correction = self.definitions.identify(j, by.add(argument, self.definitions.to_argument(form)[1]))
        elif form.keys() - {ONE}:
            correction = by.congruence(by.powered(argument.poly, 0), argument)
        else:
            _, correction = _rational_value(argument, result.get(ONE, ZERO))
        return self._remembered(term, result, correction)

    def _in_half_turns(self, sine: Witness, angle: Form, turns: Form) -> Witness:
        definitions, columns = self.definitions, self.model.columns
        products = [by.scale(-c, definitions.equation(j)) for j, c in angle.items() if columns[j].kind == "product"]
        [pi] = self.model.operate(Call("pi", ()), [])
        return by.half_turns(definitions.poly(turns), by.add(sine, *products), definitions.argument(pi))

    def _exponential(self, tree: Syntax, base: Link, exponent: Link) -> Link:
        [(_, written)], (ln, base_form) = tree.expression.calls, self._argument(tree, base)
        call = self._flat_calls.get(written, written)
        if not self.model.lifts_as_exponential(call, base_form, exponent.form):
            return self._constant_power(tree, call, ln, base_form, exponent)
        logarithm = self._atom(_LOG, self.translation.applications[tree], ln, [base_form])
        factor = self._named(self.translation.named(self.translation.terms[tree.parts[1]]), exponent)
        product = self._product(factor, logarithm, self.model.product(exponent.form, logarithm.form))
        term = self.translation.terms[tree]
        return self._atom(_EXP, term, by.add(by.total(_mapped(term, product.poly)), product.correction), [product.form])

    def _constant_power(self, tree: Syntax, call: Call, ln: Witness, base: Form, exponent: Link) -> Link:
        """The exponent's variables cancel, as in x^(y/y). A law links Coq's exponential to the checker's power."""
        if exponent.form.keys() - {ONE}:
            raise UnsupportedError("Coq's checker does not know an irrational exponent whose variables cancel")
        definitions, term, degree = self.definitions, self.translation.terms[tree], exponent.form.get(ONE, ZERO)
        factor = self._named(self.translation.named(self.translation.terms[tree.parts[1]]), exponent)
        exp = by.total(_mapped(term, multiplied(factor.poly, ln.image)))
        raised = definitions.extra_atom(Power(degree), ln.poly, definitions.by_law("positive argument", [ln], ln.poly))
        given = [raised, ln, exp, by.multiple(combined((-1, ln.image)), factor.correction)]
        argument = by.rename(
            raised, by.scale(-1, definitions.by_law("power", given, difference(raised.image, term.poly)))
        )
        if degree == UNIT:
            return self._remembered(term, base, by.congruence(by.powered(argument.poly, 1), argument))
        return self._atom(call, term, argument, [base, exponent.form])

    # Guards

    def guard_column(self, application: Syntax) -> int:
        [(_, call)] = application.expression.calls
        return self._guard_columns[call]

    def _guard(self, application: Syntax, operand: Link) -> Link:
        j, term = self.guard_column(application), self.translation.guards[application]
        clamp = self.definitions.lemma(by.add(_mapped(term, operand.poly), operand.correction))
        if j not in self._clamps:
            self._clamps[j] = clamp
            return Link(term.poly, {j: UNIT}, self.definitions.define(j, term.poly))
        return Link(term.poly, {j: UNIT}, by.add(by.same_clamp(self._clamps[j], clamp), self.definitions.equation(j)))

    def guard_link(self, application: Syntax, flags: Sequence[Witness]) -> Witness:
        """The checker's row for a guard, given that it and those within its argument are in their domains."""
        corrections = self._guards[application].correction, by.scale(-1, self._links[application.parts[0]].correction)
        return by.add(self.givens.guard_link(application, flags), *corrections)

    # Maxima and minima

    def _fold_extremum(self, function: str, terms: Sequence[Term], operands: Sequence[Link]) -> Link:
        half = len(operands) // 2
        if not half:
            return operands[0]
        left = self._fold_extremum(function, terms[:half], operands[:half])
        right = self._fold_extremum(function, terms[half:], operands[half:])
        term = self.translation.extremum(function, terms)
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


def _mapped(term: Term, argument: Poly) -> Witness:
    """The fact of a column that is a function of an argument."""
    return by.given(column_of(term), argument)._replace(image=variable(column_of(term)))


def _rational_value(argument: Witness, value: fmpq) -> tuple[Form, Witness]:
    """The form of the rational that a function is at a rational, and the correction to it."""
    cover = lines.at_point(argument.poly.get((), ZERO))
    sides = (by.line(argument, Minorant(-sign, ZERO, sign * value), cover) for sign in (UNIT, -UNIT))
    return mix((value, {ONE: UNIT})), by.squeeze(*sides)
