"""The checker's columns as Coq's, and the identities that their definitions give."""

from collections.abc import Callable, Container, Sequence
from itertools import count

from flint import fmpq

from exactopt.coq import extensions, lines, packing
from exactopt.coq import witnesses as by
from exactopt.coq.polynomials import Poly, cofactor, combined, constant, difference, multiplied, variable
from exactopt.coq.witnesses import NOTHING, WHOLE_ONE, ElaborationError, Premise, Step, Witness
from exactopt.trusted.algebra.atoms import ABS, Atom, Power
from exactopt.trusted.algebra.forms import FIRST_VARIABLE, ONE, Argument, Form, mix
from exactopt.trusted.algebra.lifting import Lifted
from exactopt.trusted.model.numbers import UNIT, ZERO

_FIRST_EXTRA_ATOM = 1 << 19  # Coq's number for it: beyond the definitions, and before the unknowns of any line


class Definitions:
    """A *correction* from p to q is a witness that q - p is zero: adding it rewrites a fact about p."""

    def __init__(self, model: Lifted, columns: int, facts: int) -> None:
        """Coq's model has so many columns and facts. Each definition adds one of each."""
        self.model = model
        self.packed: list[bytes] = []  # each definition
        self.lemmas: list[tuple[Premise, Step]] = []  # what holds everywhere, derived before the first step
        self.fact_numbers = count(1, 2)
        self.numbers = {j: j - FIRST_VARIABLE + 1 for j in model.variables[: len(model.problem.written.variables)]}
        self.checker_columns = {number: j for j, number in self.numbers.items()}
        self._columns, self.given_facts = columns, facts
        self._equations: dict[int, Witness] = {}
        self._arguments: dict[int, Witness] = {}
        self._wholes: dict[int, Witness] = {}
        self._expansions: dict[int, Witness] = {}
        self._extra_atoms = count(_FIRST_EXTRA_ATOM)
        self._values: dict[tuple[str, fmpq], Witness] = {}

    def lemma(self, known: Witness) -> Witness:
        if known is NOTHING:
            return known
        premise, number = Premise(), next(self.fact_numbers)
        self.lemmas.append((premise, by.derive(number, known)))
        return by.fact(number, known.poly, (premise,), known.strict)._replace(
            image=known.image, condition=known.condition
        )

    def _extending(self, step: Callable[[int], Step], poly: Poly) -> Witness:
        """The lemma that a step gives under the number which it is called with."""
        premise, number = Premise(), next(self.fact_numbers)
        self.lemmas.append((premise, step(number)))
        return by.fact(number, poly, (premise,))

    def by_law(self, name: str, given: Sequence[Witness], poly: Poly) -> Witness:
        return self._extending(lambda number: extensions.law(number, name, given), poly)

    def extra_atom(self, function: Atom, argument: Poly, positive: Witness = NOTHING) -> Witness:
        """A column that neither model has. Its argument is known to be in the domain only if it is `positive`."""
        column = next(self._extra_atoms)
        mapped = self._extending(lambda k: extensions.new_atom(column, k, function, argument, positive), argument)
        return mapped._replace(image=variable(column))

    def value_at(self, function: Atom, point: fmpq) -> Witness:
        """An atom for the function's value at a rational in its domain."""
        if (key := (function.name, point)) not in self._values:
            mapped = self.extra_atom(function, constant(point))
            self._values[key] = self.lemma(by.within(mapped, (point, point), lines.at_point(point).bits, ()))
        return self._values[key]

    def assuming(self, condition: Poly, infer: Callable[[Witness], Witness]) -> Witness:
        """A lemma that holds where the condition is positive. `infer` is given that it is."""
        number = next(self.fact_numbers)
        return self.lemma(by.suppose(number, condition, infer(by.fact(number, condition, strict=True))))

    def number(self, j: int) -> int:
        if j not in self.numbers:
            column = self.model.columns[j]
            if column.kind == "atom":
                self.argument(j)
            elif column.kind == "product":
                self.define(j, multiplied(*[self.poly(factor.form) for factor in column.arguments]))
            elif column.form:
                self.define(j, self.poly(column.form))
            else:
                raise ElaborationError(f"a bound of column {j}")
        return self.numbers[j]

    def poly(self, form: Form) -> Poly:
        return {(() if j == ONE else (self.number(j),)): c for j, c in form.items() if c}

    def _new_column(self, poly: Poly, is_indicator: bool) -> int:
        self.packed.append(packing.tokens(is_indicator) + packing.polynomial(poly))
        return self._columns + len(self.packed)

    def define(self, j: int, poly: Poly) -> Witness:
        self._assign(j, self._new_column(poly, is_indicator=False))
        self._equations[j] = by.given(self.given_facts + len(self.packed), difference(variable(self.numbers[j]), poly))
        return self._equations[j]

    def indicator(self, condition: Poly) -> Witness:
        """That a new column is 1 where the condition is positive, and otherwise 0."""
        column = variable(self._new_column(condition, is_indicator=True))
        return by.given(self.given_facts + len(self.packed), column)._replace(condition=condition)

    def selector(self, j: int, condition: Poly) -> Witness:
        """An indicator that is the checker's column j."""
        indicator = self.indicator(condition)
        self._assign(j, self._columns + len(self.packed))
        self._wholes[j] = by.indicated(by.Consequence.IS_WHOLE, indicator)
        return indicator

    def _assign(self, j: int, number: int) -> None:
        self.numbers[j], self.checker_columns[number] = number, j

    def equation(self, j: int) -> Witness:
        """That a sum, a max, a product or a whole power minus what it stands for is zero."""
        self.number(j)
        if self.model.columns[j].kind == "atom":
            return by.congruence(self.argument(j), self._as_power(j))
        return self._equations[j]

    # Functions of one argument

    def _as_power(self, j: int) -> Witness:
        column = self.model.columns[j]
        if not isinstance(column.atom, Power) or column.atom.denominator > 1 or column.atom.numerator < 0:
            raise ElaborationError(f"the term {self.model.describe(j)}")
        return by.powered(self.poly(column.arguments[0].form), column.atom.numerator)

    def argument(self, j: int) -> Witness:
        """That an atom's argument is in its domain, and that the function has the column's value there."""
        if j not in self._arguments:
            self.identify(j, self._as_power(j))
        return self._arguments[j]

    def identify(self, j: int, argument: Witness) -> Witness:
        """Given the atom's function at the atom's argument, the correction from its value to column j."""
        if j in self._arguments:
            return by.congruence(self._arguments[j], argument)
        monomial = max(argument.image, default=())
        if len(monomial) == 1 and argument.image == {monomial: UNIT} and monomial[0] not in self.checker_columns:
            self._assign(j, monomial[0])
            self._arguments[j] = self.lemma(argument)
            return NOTHING
        correction = self.define(j, argument.image)
        self._arguments[j] = self.lemma(by.rename(argument, correction))
        return correction

    # Corrections

    def to_argument(self, form: Form) -> tuple[Argument, Witness]:
        """The form through one column, and the correction to that."""
        argument = self.model.argument(form)
        is_sum = len(form.keys() - {ONE}) > 1
        return argument, by.scale(argument.scale, self.equation(argument.column)) if is_sum else NOTHING

    def product(self, left: Form, right: Form, result: Form) -> Witness:
        """The correction from left·right to what the checker has made of it."""
        if left.keys() <= {ONE} or right.keys() <= {ONE}:
            return NOTHING
        (first, to_first), (second, to_second) = self.to_argument(left), self.to_argument(right)
        inner = self.of_arguments(first, second, result)
        return by.add(by.multiple(self.poly(right), to_first), by.multiple(self.poly(first.form), to_second), inner)

    def of_arguments(self, first: Argument, second: Argument, result: Form) -> Witness:
        """The correction from the product of two arguments to the result."""
        columns, pair = self.model.columns, {first.column, second.column}
        for j in result.keys() - pair:
            if {factor.column for factor in columns[j].factors} == pair:
                return by.scale(result[j], self.equation(j))
        for power, base in ((first, second), (second, first)):  # a power has absorbed its own base
            column = columns[power.column]
            if isinstance(column.atom, Power) and column.arguments[0].column == base.column:
                higher = by.next_power(self.argument(power.column))
                weight = power.scale * base.scale / column.arguments[0].scale
                if column.atom.exponent == -1:
                    return by.scale(weight, by.congruence(by.powered(higher.poly, 0), higher))
                [j] = result
                return by.scale(weight, self.identify(j, higher))
        raise ElaborationError("a product")

    def without_sums(self, poly: Poly, kept: Container[int]) -> Witness:
        """The correction that writes out every sum that is not kept."""
        corrections = []
        while sums := [n for m in poly for n in m if self._is_sum(self.checker_columns[n], kept)]:
            last = max(sums)
            corrections.append(
                by.multiple(combined((-1, cofactor(poly, last))), self.equation(self.checker_columns[last]))
            )
            poly = combined((1, poly), (1, corrections[-1].poly))
        return by.add(*corrections)

    def _is_sum(self, j: int, kept: Container[int]) -> bool:
        return self.model.columns[j].kind == "sum" and j not in kept

    def expansion(self, form: Form, kept: Container[int]) -> Witness:
        """The correction that multiplies a form out, as the rules `identity` and `support` do."""
        poly = self.poly(form)
        correction = self.without_sums(poly, kept)
        linear = combined((1, poly), (1, correction.poly))
        terms = [(self.checker_columns[monomial[0]], c) for monomial, c in linear.items() if monomial]
        products = [by.scale(-c, self.equation(j)) for j, c in terms if j not in kept and self.model.columns[j].factors]
        correction = by.add(correction, *products)
        return by.add(correction, self.without_sums(combined((1, poly), (1, correction.poly)), kept))

    def multiplied_out(self, form: Form) -> Witness:
        """The correction that replaces every sum, maximum, product and positive whole power by its definition."""
        for j in self.model.support(form, self._expansions):
            self._expansions[j] = self.lemma(self._expansion(j))
        return by.add(*[by.scale(c, self._expansions[j]) for j, c in form.items()])

    def _expansion(self, j: int) -> Witness:
        column = self.model.columns[j]
        atom, forms = column.atom, [argument.form for argument in column.arguments]
        if column.form:
            return by.add(by.scale(-1, self.equation(j)), self.multiplied_out(column.form))
        if column.kind == "product":
            first, second = map(self.multiplied_out, forms)
            expanded = combined((1, self.poly(forms[0])), (1, first.poly))
            factors = by.multiple(self.poly(forms[1]), first), by.multiple(expanded, second)
            return by.add(by.scale(-1, self.equation(j)), *factors)
        if column.kind == "atom" and isinstance(atom, Power) and atom.denominator == 1 and atom.numerator > 0:
            argument = by.add(self.argument(j), self.multiplied_out(forms[0]))
            return by.congruence(by.powered(argument.poly, atom.numerator), argument)
        return NOTHING

    # Grains

    def grain(self, j: int) -> fmpq:
        return UNIT if j == ONE else self.model.grain[j] or ZERO

    def whole(self, form: Form, grain: fmpq) -> Witness:
        """That the form over the grain is a whole number."""
        parts = [by.scale(c * self.grain(j) / grain, self._whole_column(j)) for j, c in form.items()]
        return by.add(*parts) if parts else by.scale(0, WHOLE_ONE)

    def _whole_column(self, j: int) -> Witness:
        if j == ONE:
            return WHOLE_ONE
        if j in self.model.variables and j not in self._wholes:
            return by.given(self.number(j), variable(self.number(j)))
        if j not in self._wholes:
            self._wholes[j] = self.lemma(self._whole_term(j, self.grain(j)))
        return self._wholes[j]

    def _whole_term(self, j: int, grain: fmpq) -> Witness:
        column = self.model.columns[j]
        forms = [argument.form for argument in column.arguments]
        if column.kind == "sum":
            value = self.whole(column.form, grain)
        elif column.kind == "max":  # it is its second argument plus (u + |u|)/2, where u is their difference
            distance, to_argument = self.distance(j)
            u = by.add(
                self.whole(forms[0], grain), by.scale(-1, self.whole(forms[1], grain)), by.scale(1 / grain, to_argument)
            )
            value = by.add(
                self.whole(forms[1], grain), self._ramp(distance, u, grain), by.scale(-1 / (2 * grain), to_argument)
            )
        elif column.kind == "product" or isinstance(column.atom, Power):
            factors = [self.whole(form, self.model.grain_of(form) or ZERO) for form in forms]
            value, *others = factors * (column.atom.numerator if isinstance(column.atom, Power) else 1)
            for factor in others:
                value = by.product(value, factor)
        else:
            u = self.whole(forms[0], grain)
            return by.add(by.scale(2, self._ramp(j, u, grain)), by.scale(-1, u))
        return by.add(value, by.scale(1 / grain, self.equation(j)))

    def _ramp(self, j: int, whole: Witness, grain: fmpq) -> Witness:
        return by.ramp(1 / (2 * grain), self.argument(j), whole)

    def distance(self, j: int) -> tuple[int, Witness]:
        """For the max of a and b, the column of |a - b| and the correction from a - b to its argument."""
        first, second = self.model.columns[j].arguments
        gap = mix((UNIT, first.form), (-UNIT, second.form))
        [distance] = self.model.apply(ABS, gap)
        return distance, self.to_argument(gap)[1]
