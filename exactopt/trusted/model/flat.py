"""From a model with logic to one of rows alone, some of which are strict or have a condition.

A point satisfies the written model exactly if some values of the hidden variables extend it to the flat one. For a
statement, both hold the counterexamples. docs/spec/logic.md has the argument.
"""

from collections import Counter
from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

from flint import fmpq

from . import budget, limits
from . import expression as ex
from .expression import Call, Expression, distinct_calls
from .formula import (
    INEQUALITIES,
    Comparison,
    Formula,
    any_of,
    compare,
    negation,
    pushed_inward,
    subformulas,
    with_comparisons,
)
from .guards import Guards
from .numbers import UNIT, ZERO
from .problem import LogicalRow, Problem, Row, Variable, relate

_TERMS_PER_ROW = 5  # a row takes as long to make as so many terms
_NEVER = Comparison(ex.number(ZERO), ">=", ex.number(UNIT))  # which every point refutes


class Condition(NamedTuple):
    """That a binary variable, a hidden selector or a declared one, has a value."""

    position: int
    value: bool

    @property
    def truth(self) -> Expression:
        """1 where the condition is met, else 0."""
        return ex.variable(self.position) if self.value else Expression(UNIT, {self.position: -UNIT})


class FlatRow(NamedTuple):
    """lower <= body <= upper, strictly if `strict`, wherever the condition is met. A strict row has one limit."""

    name: str | None
    body: Expression
    lower: fmpq | None
    upper: fmpq | None
    # The written row that demands it. None for the statement's rows, and for those that only define hidden variables.
    origin: int | None = None
    strict: bool = False
    condition: Condition | None = None


class Flat(NamedTuple):
    """Without logic, the variables and rows are the written ones, in their places."""

    written: Problem
    variables: list[Variable]  # the declared ones, and then the hidden ones: selectors, which are integers, and guards
    maximize: bool
    objective: Expression
    rows: list[FlatRow]
    statement: Comparison | None  # an inequality, whose margin is the objective
    guards: dict[int, Call] = {}  # each guard's position, with the written call whose first argument it stands for
    written_calls: dict[Call, Call] = {}  # of the calls that have a guard somewhere inside
    selectors: dict[Formula, Condition] = {}  # for solvers: each may be met wherever its formula is true


def flatten(problem: Problem) -> Flat:
    if not problem.has_logic:
        rows = [FlatRow(*row, i) for i, row in enumerate(problem.plain_rows())]
        statement = problem.statement if isinstance(problem.statement, Comparison) else None
        return Flat(problem, problem.variables, problem.maximize, problem.objective, rows, statement)
    return Flattener(problem).flat()


def _closure(comparison: Comparison) -> Row:
    left, relation, right = comparison
    return relate(None, left, relation[0] + "=", right)


class Flattener:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.variables = problem, list(problem.variables)
        self.rows: list[FlatRow] = []
        self.terms = 0
        self.uses: Counter[Formula] = Counter()  # how many formulas, rows or statements each formula is a part of
        self.selectors: dict[Formula, Condition] = {}
        self.undefined: list[Formula] = []  # those whose selectors have no rows yet
        self.stated: set[tuple[Formula, Condition | None]] = set()
        self._inward: dict[Formula, tuple[Formula, Formula]] = {}
        self._normal: dict[Formula, Formula] = {}
        self._switches: dict[Formula, Condition | None] = {}
        declared = {variable.name for variable in problem.variables}
        self._hidden_names = (name for k in count(1) if (name := f"#{k}") not in declared)

    def flat(self) -> Flat:
        problem = self.problem
        formulas = {i: self.normal(row.formula) for i, row in enumerate(problem.rows) if isinstance(row, LogicalRow)}
        written = problem.statement
        statement, conjuncts = self.denied(written) if isinstance(written, Formula) else (written, [])
        for i, row in enumerate(problem.rows):
            if isinstance(row, Row):
                self.rows.append(FlatRow(*row, i))
            else:
                self.state(formulas[i], None, i)
        for conjunct in conjuncts:
            self.state(conjunct, None, None)
        for formula in self.undefined:  # which grows meanwhile
            self.state(formula, self.selectors[formula], None)
        objective = statement.margin if statement else problem.objective
        guards = self.guard(objective)
        hidden = guards.calls, guards.written, self.selectors
        return Flat(problem, self.variables, problem.maximize, objective, self.rows, statement, *hidden)

    def denied(self, statement: Formula) -> tuple[Comparison, list[Formula]]:
        """An inequality and some formulas: the statement is false exactly where that is false and these are true."""
        conjuncts = list(self.members(self.normal(negation(statement)), "and", whole=True))
        for k, conjunct in enumerate(conjuncts):
            if conjunct.comparison and conjunct.comparison.relation in INEQUALITIES:
                return conjunct.comparison.opposite, conjuncts[:k] + conjuncts[k + 1 :]
        return _NEVER, conjuncts

    def normal(self, formula: Formula) -> Formula:
        """With neither `not` nor `!=`."""
        root = with_comparisons(pushed_inward(formula, self._inward), self.without_difference, self._normal)
        for new in list(subformulas(root, self.uses)):
            self.uses.update({new: 0, **dict.fromkeys(new.parts, 1)})
        self.uses[root] += 1
        return root

    def without_difference(self, comparison: Comparison) -> Formula:
        left, relation, right = comparison
        if relation != "!=":
            return compare(*comparison)
        if equal := self._switch_of(comparison.opposite):
            return compare(ex.variable(equal.position), "==", ex.number(ZERO if equal.value else UNIT))
        return any_of([compare(left, "<", right), compare(left, ">", right)])

    def members(self, root: Formula, connective: str, whole: bool = False) -> Iterator[Formula]:
        """The parts that a connective joins, through nested ones: all if `whole`, else those used only there."""
        waiting, met = [root], set()
        while waiting:
            formula = waiting.pop()
            if formula not in met:
                met.add(formula)
                if formula.connective == connective and (whole or formula is root or self.uses[formula] == 1):
                    waiting += reversed(formula.parts)
                else:
                    yield formula

    def state(self, root: Formula, condition: Condition | None, origin: int | None) -> None:
        """Add rows by which the formula is true wherever the condition is met."""
        waiting = [(root, condition)]
        while waiting:
            formula, condition = task = waiting.pop()
            if task in self.stated:
                continue
            self.stated.add(task)
            if formula.comparison:
                self.add(_closure(formula.comparison), origin, formula.comparison.strict, condition)
            elif condition and self.uses[formula] > 1 and self.selectors.get(formula) != condition:
                self.add_clause([formula], condition, origin)
            elif formula.connective == "and":
                waiting += [(part, condition) for part in reversed(formula.parts)]
            else:
                alternatives = list(self.members(formula, "or"))
                switches = [self.switch(part) for part in alternatives] if len(alternatives) == 2 else [None, None]
                if not condition and (switches[0] is None) != (switches[1] is None):  # an indicator row
                    [(position, value)] = filter(None, switches)
                    waiting.append((alternatives[switches.index(None)], Condition(position, not value)))
                else:
                    self.add_clause(alternatives, condition, origin)

    def add_clause(self, alternatives: list[Formula], condition: Condition | None, origin: int | None) -> None:
        chosen = ex.add([self.selector(alternative).truth for alternative in alternatives])
        excess = ex.subtract(chosen, condition.truth if condition else ex.number(UNIT))
        self.add(Row(None, excess._replace(constant=ZERO), -excess.constant, None), origin)

    def add(self, row: Row, origin: int | None, strict: bool = False, condition: Condition | None = None) -> None:
        self.count(_TERMS_PER_ROW + ex.size(row.body))
        name = None if origin is None else self.problem.rows[origin].name
        self.rows.append(FlatRow(name, row.body, row.lower, row.upper, origin, strict, condition))

    def count(self, terms: int) -> None:
        self.terms += terms
        budget.make(terms)
        limits.enforce("alternatives", self.terms, "the number of terms in the rows that the logic stands for")

    def selector(self, formula: Formula) -> Condition:
        """A condition that is met only where the formula is true."""
        if formula not in self.selectors:
            switch = self.switch(formula)
            self.selectors[formula] = switch or Condition(self.hide(ZERO, UNIT, integer=True), True)
            self.undefined += [] if switch else [formula]
        return self.selectors[formula]

    def switch(self, formula: Formula) -> Condition | None:
        """The condition that a formula is, if it only tells the value of a declared binary variable."""
        if formula not in self._switches:
            self._switches[formula] = self._switch_of(formula.comparison) if formula.comparison else None
        return self._switches[formula]

    def _switch_of(self, comparison: Comparison) -> Condition | None:
        _, body, lower, upper = _closure(comparison)
        if body.calls or len(body.linear) != 1:
            return None
        [(position, coefficient)] = body.linear.items()
        if self.variables[position][1:] != (ZERO, UNIT, True):
            return None
        at_zero, at_one = (
            (lower is None or lower <= value)
            and (upper is None or value <= upper)
            and not (comparison.strict and value in (lower, upper))
            for value in (body.constant, body.constant + coefficient)
        )
        return None if at_zero == at_one else Condition(position, at_one)

    def hide(self, lower: fmpq | None = None, upper: fmpq | None = None, integer: bool = False) -> int:
        self.variables.append(Variable(next(self._hidden_names), lower, upper, integer))
        return len(self.variables) - 1

    def guard(self, objective: Expression) -> Guards:
        """Take out of the conditional rows each domain that need hold only under their conditions."""
        defined: set[Call] = set()
        for body in (objective, *(row.body for row in self.rows if not row.condition)):
            defined.update(list(distinct_calls(body, defined)))
        guards = Guards(self.problem.variables, defined, self.hide, self.count)
        linked: dict[Condition, set[Call]] = {}
        for i, row in enumerate(self.rows[:]):
            if row.condition and row.body.calls:
                self.rows[i] = row._replace(body=guards.guarded(row.body))
                for link in guards.links(row.body, linked.setdefault(row.condition, set())):
                    self.add(Row(None, link, ZERO, ZERO), row.origin, condition=row.condition)
        return guards
