"""Terms that are defined by cases, of which only the chosen one is evaluated, and conditions on such terms.

A comparison is split into the cases of its sides. Where those would be too many, and in an objective, a helper variable
stands for the term. Its definition is repeated wherever it is used, so it binds only within that alternative. It has at
most one solution, so all those places can share the variable.
"""

from collections.abc import Callable, Iterable, Sequence
from itertools import count, product
from math import prod
from typing import NamedTuple, cast

from exactopt.formats.alternatives import with_rigid_rows
from exactopt.trusted.model import expression as ex
from exactopt.trusted.model.expression import Expression
from exactopt.trusted.model.formula import FALSE, TRUE, Formula, all_of, any_of, compare, negation
from exactopt.trusted.model.problem import LogicalRow, Problem, Variable

_MOST_COMBINATIONS = 8  # of the cases of several operands
_MOST_NESTED_CASES = 32  # of one branch


class Predicate(NamedTuple):
    """A condition, as two formulas: one is true exactly where it is true, and one where it is false."""

    true: Formula
    false: Formula

    @staticmethod
    def of(formula: Formula) -> "Predicate":
        return Predicate(formula, negation(formula))

    @property
    def negated(self) -> "Predicate":
        return Predicate(self.false, self.true)

    @property
    def is_plain(self) -> bool:
        return self.false is negation(self.true)


def conjunction(parts: Sequence[Predicate]) -> Predicate:
    true = all_of(part.true for part in parts)
    return (
        Predicate.of(true) if all(part.is_plain for part in parts) else Predicate(true, any_of(p.false for p in parts))
    )


def disjunction(parts: Sequence[Predicate]) -> Predicate:
    true = any_of(part.true for part in parts)
    return (
        Predicate.of(true) if all(part.is_plain for part in parts) else Predicate(true, all_of(p.false for p in parts))
    )


def equivalence(parts: Sequence[Predicate]) -> Predicate:
    return disjunction([conjunction(parts), conjunction([part.negated for part in parts])])


def chosen_truth(condition: Predicate, then: Predicate, otherwise: Predicate) -> Predicate:
    """Neither true nor false where the condition is neither."""
    sides = zip(then, otherwise, strict=True)
    return Predicate(*(any_of([_both(condition.true, a), _both(condition.false, b)]) for a, b in sides))


def _both(*parts: Formula) -> Formula:
    return all_of(part for part in parts if part is not TRUE)


class ByCases(NamedTuple):
    """Each value holds where its formula is true. No two are true at once; where none is, there is no value."""

    cases: tuple[tuple[Formula, Expression], ...]


Term = Expression | ByCases


def _cases(term: Term) -> tuple[tuple[Formula, Expression], ...]:
    return term.cases if isinstance(term, ByCases) else ((TRUE, term),)


def first_that_holds(branches: Iterable[tuple[Predicate, Term | None]]) -> ByCases:
    """A branch is chosen where its condition is true and all before it are false. None has no value."""
    cases, none_before = [], TRUE
    for condition, term in branches:
        if term is not None:
            cases += [(_both(none_before, condition.true, guard), value) for guard, value in _cases(term)]
        none_before = _both(none_before, condition.false)
    return ByCases(tuple(cases))


class CaseSplitter:
    """Arithmetic on terms, for a model with these variables. It keeps the helper variables that this takes."""

    def __init__(self, names: Iterable[str]) -> None:
        self._taken = set(names)
        self._fresh_names = (name for k in count(1) if (name := f"piecewise{k}") not in self._taken)
        self._stand_ins: dict[ByCases, ByCases] = {}
        self._helpers: list[Variable] = []
        self._demanded: dict[Formula, None] = {}

    def named(self, term: Term) -> Term:
        """The same term, with one case: a helper variable where it has been defined."""
        if not isinstance(term, ByCases) or (len(term.cases) == 1 and term.cases[0][1].has_variables):
            return term
        if term not in self._stand_ins:
            helper = ex.variable(len(self._taken) + len(self._helpers))
            self._helpers.append(Variable(next(self._fresh_names), None, None))
            definition = any_of(_both(guard, compare(helper, "==", value)) for guard, value in term.cases)
            self._stand_ins[term] = ByCases(((definition, helper),))
        return self._stand_ins[term]

    def as_branch(self, term: Term) -> Term:
        """A term that several branches share would else double its cases at each level."""
        return self.named(term) if len(_cases(term)) > _MOST_NESTED_CASES else term

    def _combinations(self, operands: Sequence[Term]) -> list[tuple[Formula, list[Expression]]]:
        sizes = [len(_cases(operand)) for operand in operands]
        if prod(sizes) > max(_MOST_COMBINATIONS, *sizes):
            operands = [self.named(operand) for operand in operands]
        choices = product(*map(_cases, operands))
        return [(_both(*(guard for guard, _ in choice)), [value for _, value in choice]) for choice in choices]

    def combined(self, build: Callable[[list[Expression]], Expression], operands: list[Term], is_total: bool) -> Term:
        """Unless the function `is_total`, it has a domain in its first operand."""
        if ByCases not in map(type, operands):
            return build(cast(list[Expression], operands))
        if not is_total and not all(value.has_variables for _, value in _cases(operands[0])):
            operands = [self.named(operands[0]), *operands[1:]]  # log(0) would be an error, even if it is never chosen
        return ByCases(tuple((guard, build(values)) for guard, values in self._combinations(operands)))

    def judged(self, test: Callable[..., Formula], *operands: Term) -> Predicate:
        """`test` makes a formula of one expression for each operand."""
        if ByCases not in map(type, operands):
            return Predicate.of(test(*operands))
        tests = [(guard, test(*values)) for guard, values in self._combinations(operands)]
        true = any_of(_both(guard, formula) for guard, formula in tests)
        return Predicate(true, any_of(_both(guard, negation(formula)) for guard, formula in tests))

    def compared(self, left: Term, relation: str, right: Term) -> Predicate:
        return self.judged(lambda a, b: compare(a, relation, b), left, right)

    def demanded(self, term: Term) -> Expression:
        """For an objective, which has a value at every feasible point."""
        [(definition, value)] = _cases(self.named(term))
        if definition is not TRUE:
            self._demanded[definition] = None
        return value

    def completed(self, problem: Problem) -> Problem:
        """With the helper variables, and the rows that the objective needs."""
        variables = [*problem.variables, *self._helpers]
        problem = problem._replace(variables=variables, helpers=frozenset(range(len(self._taken), len(variables))))
        return with_rigid_rows(problem, [LogicalRow(None, definition) for definition in self._demanded])


ALWAYS, NEVER = Predicate(TRUE, FALSE), Predicate(FALSE, TRUE)
