"""A model as it was written: read from a file, or built in Python.

A reader or a bridge builds one with logic from the functions of `formula.py`:

    is_on = compare(variable(0), "==", number(UNIT))
    rows = [required("cap", implication(is_on, compare(variable(1), "<", number(HALF))))]
    Problem(variables, False, objective, rows)      # to solve
    to_prove(variables, negation(is_on), rows)      # a statement; `FALSE` says that the rows cannot all hold

An open end is the closed bound and a strict row that `bound_rows` lists. Expressions and formulas may be shared and
nested to any depth: the printer names them with `let`.

Solvers and the checker work on the `Flat` model that `flat.py` makes of this one, as `Lifted.problem`. There, hidden
variables follow the declared ones, and a row may be strict or have a condition. `Lifted.facts` holds only what is true
of every feasible point: a strict row is a strict fact, and a conditional row is its form *with no limits*. Its limits
and its condition are in `Lifted.conditionals`, and `Cell.fact` gives them in a cell whose bounds meet the condition.
So code that overlooks either sees a relaxation. `first_violation` judges a point by both.
"""

from collections.abc import Sequence
from typing import NamedTuple, cast

from flint import fmpq

from .errors import UnsupportedError
from .expression import Expression, number, subtract
from .formula import FALSE, INEQUALITIES, Comparison, Formula
from .numbers import ZERO
from .rows import LogicalRow as LogicalRow
from .rows import Row as Row
from .rows import Variable as Variable
from .text import as_html


class Problem(NamedTuple):
    """A model. Get one from `exactopt.read`, `parse`, `from_sympy` or `from_arrays`; its fields are not public."""

    variables: list[Variable]
    maximize: bool
    objective: Expression
    rows: Sequence[Row | LogicalRow]  # a list
    source: str | None = None  # the .xopt text that it was parsed from
    # What is never false at a feasible point: a plain inequality, whose margin is the objective, or any formula.
    statement: Comparison | Formula | None = None
    bound_rows: dict[int, int] = {}  # each row that was declared as an irrational or open bound, with its variable
    rigid_rows: frozenset[int] = frozenset()  # those that a bridge added, which a tolerance leaves alone
    helpers: frozenset[int] = frozenset()  # the variables that a reader added, which a result leaves out
    start: dict[int, fmpq] = {}  # a hint for the search, by variable; no part of the model

    @property
    def has_logic(self) -> bool:
        return isinstance(self.statement, Formula) or LogicalRow in map(type, self.rows)

    def plain_rows(self) -> Sequence[Row]:
        """The rows, for code that knows no logic."""
        if self.has_logic:
            raise UnsupportedError("this is not available for a model with strict rows or logic")
        return cast(Sequence[Row], self.rows)

    def hypotheses_alone(self) -> "Problem":
        """What a `vacuous` proof of this statement proves. It keeps the source, for that proof's certificate."""
        return self._replace(statement=FALSE) if isinstance(self.statement, Formula) else self

    def is_same_model(self, other: "Problem") -> bool:
        """Whether all that the .xopt text states is equal."""
        return self[:4] == other[:4] and self.statement == other.statement

    def __repr__(self) -> str:
        sense = "prove" if self.statement else "maximize" if self.maximize else "minimize"
        return f"<Problem: {sense} over {len(self.variables)} variables and {len(self.rows)} rows>"

    def __str__(self) -> str:
        """As .xopt text."""
        from .printer import shown_problem

        return shown_problem(self).rstrip("\n")

    def _repr_html_(self) -> str:
        return as_html(str(self))


def relate(name: str | None, left: Expression, relation: str, right: Expression) -> Row:
    """The row `left relation right`, for `<=`, `>=` or `==`."""
    if left.is_rational and not right.is_rational:
        left, relation, right = right, {"<=": ">=", ">=": "<=", "==": "=="}[relation], left
    body, side = (left, right.constant) if right.is_rational else (subtract(left, right), ZERO)
    return Row(name, body, None if relation == "<=" else side, None if relation == ">=" else side)


def required(name: str | None, formula: Formula) -> Row | LogicalRow:
    """The row that says that a formula is true: a plain one, if that will do."""
    if formula.comparison and formula.comparison.relation in ("<=", ">=", "=="):
        return relate(name, *formula.comparison)
    return LogicalRow(name, formula)


def to_prove(variables: list[Variable], statement: Formula, rows: Sequence[Row | LogicalRow]) -> Problem:
    """The statement that a formula is never false where the rows are true."""
    if statement.comparison and statement.comparison.relation in INEQUALITIES:
        return Problem(variables, False, statement.comparison.margin, rows, statement=statement.comparison)
    return Problem(variables, False, number(ZERO), rows, statement=statement)
