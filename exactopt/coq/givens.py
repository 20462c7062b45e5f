"""The facts that library/Refutations.v makes of a model, as witnesses."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from exactopt.coq import witnesses as by
from exactopt.coq.kleene import signed_parts
from exactopt.coq.polynomials import Poly, combined, constant, difference, variable
from exactopt.coq.translation import CoqModel, column_of
from exactopt.coq.trees import Syntax
from exactopt.coq.witnesses import WHOLE_ONE, Consequence, Witness
from exactopt.trusted.model.formula import OPPOSITES
from exactopt.trusted.model.numbers import UNIT


class Literal(NamedTuple):
    """A formula that is no `not`, or its negation."""

    tree: Syntax
    holding: bool

    @property
    def is_conjunction(self) -> bool:
        return self.tree.kind == "use" or self.tree.kind in (("and",) if self.holding else ("or", "implies"))

    @property
    def parts(self) -> list["Literal"]:
        """Of a connective or a definition."""
        if self.tree.kind == "use":
            return [literal(self.tree.body, self.holding)]
        return [literal(*part) for part in signed_parts(self.tree, self.holding)]

    @property
    def sign(self) -> str:
        """Of a relation."""
        return self.tree.label if self.holding else OPPOSITES[self.tree.label]


def literal(tree: Syntax, holding: bool) -> Literal:
    while tree.kind == "not":
        tree, holding = tree.parts[0], not holding
    return Literal(tree, holding)


class Givens:
    """A literal's *truth* is 1 where it holds, and otherwise 0."""

    def __init__(self, translation: CoqModel) -> None:
        self.translation = translation
        self.count = len(translation.columns) + translation.further_facts  # before those of the theorem's formula

    def _further(self, column: int, position: int, poly: Poly, strict: bool = False) -> Witness:
        return by.given(
            len(self.translation.columns) + self.translation.first_further[column] + position + 1, poly, strict
        )

    def truth(self, formula: Literal) -> Poly:
        poly = self.translation.terms[formula.tree].poly
        return poly if formula.holding else difference(constant(UNIT), poly)

    def _indicator(self, column: int) -> Witness:
        return by.given(column, variable(column))._replace(condition=variable(column))

    def nonnegative(self, formula: Literal) -> Witness:
        which = Consequence.AT_LEAST_ZERO if formula.holding else Consequence.AT_MOST_ONE
        return by.indicated(which, self._indicator(column_of(self.translation.terms[formula.tree])))

    def _under(self, formula: Literal, position: int, poly: Poly, strict: bool, positive: Witness) -> Witness:
        """The facts of a formula's holding come before those of its failing."""
        if not formula.holding:
            position += len(formula.tree.parts) if formula.tree.kind == "and" else 1
        column = column_of(self.translation.terms[formula.tree])
        return by.discharge(self._further(column, position, poly, strict), positive)

    def conjunct(self, formula: Literal, position: int, part: Literal, positive: Witness) -> Witness:
        """Given that a conjunction's truth is positive, that of a part."""
        return self._under(formula, position, self.truth(part), True, positive)

    def some_part(self, formula: Literal, positive: Witness) -> Witness:
        """Given that a disjunction's truth is positive, the sum of those of its parts."""
        return self._under(formula, 0, combined(*[(1, self.truth(part)) for part in formula.parts]), True, positive)

    def conjuncts(
        self, roots: Iterable[tuple[Literal, Witness]], kept: Callable[[Witness], Witness] = lambda known: known
    ) -> dict[Literal, Witness]:
        """That the truth of each literal within these conjunctions is positive."""
        found = dict(roots)
        for formula in (waiting := list(found)):
            for position, part in enumerate(formula.parts if formula.is_conjunction else ()):
                if part not in found:
                    found[part] = kept(self.conjunct(formula, position, part, found[formula]))
                    waiting.append(part)
        return found

    def margin(self, relation: Literal) -> Poly:
        """What a relation says is nonnegative, positive, 0 or not 0."""
        left, right = (self.translation.terms[side].poly for side in relation.tree.parts)
        return difference(right, left) if relation.sign[0] == "<" else difference(left, right)

    def comparison(self, relation: Literal, positive: Witness, flags: Sequence[Witness]) -> Witness:
        """`flags` show that the guards' arguments are in their domains."""
        margin = self.margin(relation)
        return self._undoubted(self._under(relation, 0, margin, relation.sign in ("<", ">"), positive), flags)

    def domain(self, condition: Syntax, positive: Witness) -> Witness:
        argument = self.translation.terms[condition.parts[0].parts[0]]
        return self._under(Literal(condition, True), 0, argument.poly, False, positive)

    def guard_domain(self, application: Syntax) -> Witness:
        guard = self.translation.guards[application]
        return self._further(column_of(guard), 0, guard.poly)

    def guard_link(self, application: Syntax, flags: Sequence[Witness]) -> Witness:
        """That the guard minus its argument is 0."""
        guard, argument = self.translation.guards[application], self.translation.terms[application.parts[0]]
        return self._undoubted(self._further(column_of(guard), 1, difference(guard.poly, argument.poly)), flags)

    def _undoubted(self, known: Witness, flags: Sequence[Witness]) -> Witness:
        """A flag is whole, so one that is positive is at least 1."""
        if not (doubt := self.translation.doubt(known.poly)):
            return known
        parts = [by.certain()]
        for flag in flags:
            [monomial] = flag.poly
            if monomial in doubt:
                whole = by.indicated(Consequence.IS_WHOLE, self._indicator(*monomial))
                parts.append(by.scale(-doubt[monomial], by.rounded(by.add(whole, by.scale(-1, WHOLE_ONE)), flag)))
        return by.discharge(known, by.add(*parts))
