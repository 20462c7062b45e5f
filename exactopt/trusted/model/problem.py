"""An optimisation problem, as read from a file or built in Python."""

from typing import NamedTuple

from flint import fmpq

from .expression import Expression, subtract
from .numbers import ZERO


class Variable(NamedTuple):
    name: str
    lower: fmpq | None  # None: no bound
    upper: fmpq | None
    integer: bool = False


class Row(NamedTuple):
    """lower <= body <= upper."""

    name: str | None
    body: Expression
    lower: fmpq | None
    upper: fmpq | None


class Statement(NamedTuple):
    """left relation right, for `>=`, `<=`, `>` or `<`, claimed of every feasible point."""

    left: Expression
    relation: str
    right: Expression

    @property
    def strict(self) -> bool:
        return self.relation in ("<", ">")

    @property
    def margin(self) -> Expression:
        """What the statement says is nonnegative, or positive."""
        return subtract(self.left, self.right) if self.relation[0] == ">" else subtract(self.right, self.left)


class Problem(NamedTuple):
    """A model. Get one from `exactopt.read`, `parse`, `from_sympy` or `from_arrays`; its fields are not public."""

    variables: list[Variable]
    maximize: bool
    objective: Expression
    rows: list[Row]
    source: str | None = None  # the .xopt text that it was parsed from
    statement: Statement | None = None  # if there is one, the objective is its margin, minimised
    bound_rows: dict[int, int] = {}  # each row that was declared as an irrational bound, with its variable
    rigid_rows: frozenset[int] = frozenset()  # those that a bridge added, which a tolerance leaves alone

    def is_same_model(self, other: "Problem") -> bool:
        """Whether all that the .xopt text states is equal."""
        return self[:4] == other[:4] and self.statement == other.statement

    def __repr__(self) -> str:
        sense = "prove" if self.statement else "maximize" if self.maximize else "minimize"
        return f"<Problem: {sense} over {len(self.variables)} variables and {len(self.rows)} rows>"


def relate(name: str | None, left: Expression, relation: str, right: Expression) -> Row:
    """The row `left relation right`, for `<=`, `>=` or `==`."""
    if left.is_rational and not right.is_rational:
        left, relation, right = right, {"<=": ">=", ">=": "<=", "==": "=="}[relation], left
    body, side = (left, right.constant) if right.is_rational else (subtract(left, right), ZERO)
    return Row(name, body, None if relation == "<=" else side, None if relation == ">=" else side)
