"""The variables of an LP or MPS file, whose bounds and types are scattered over its sections."""

from flint import fmpq

from exactopt.formats.alternatives import OrderedSet, require_binary, with_ordered_sets, with_semicontinuous
from exactopt.formats.doubts import Doubts
from exactopt.formats.text import checked_name
from exactopt.trusted.model.expression import Expression
from exactopt.trusted.model.numbers import UNIT, ZERO
from exactopt.trusted.model.problem import LogicalRow, Problem, Row, Variable


class FileColumns:
    def __init__(self, doubts: Doubts) -> None:
        self.doubts = doubts
        self.positions: dict[str, int] = {}
        self.lower: dict[int, fmpq | None] = {}  # only the bounds that the file states
        self.upper: dict[int, fmpq | None] = {}
        self.integers: set[int] = set()
        self.semicontinuous: set[int] = set()
        self.indicators: set[int] = set()
        self.sets: list[OrderedSet] = []
        self.binary_lines: dict[int, int] = {}
        self.negative_upper_lines: dict[int, int] = {}

    def position(self, name: str) -> int:
        column = self.positions.get(name)
        if column is None:
            column = self.positions[checked_name(name)] = len(self.positions)
        return column

    def set_lower(self, line: int, column: int, bound: fmpq | None) -> None:
        self._set(self.lower, line, column, bound)

    def set_upper(self, line: int, column: int, bound: fmpq | None) -> None:
        self._set(self.upper, line, column, bound)
        self.negative_upper_lines.pop(column, None)
        if bound is not None and bound < 0:
            self.negative_upper_lines[column] = line

    def _set(self, bounds: dict[int, fmpq | None], line: int, column: int, bound: fmpq | None) -> None:
        if bounds.get(column, bound) != bound:
            self.doubts.add(line, "a bound is given twice and the last one counts; some solvers keep the first")
        bounds[column] = bound

    def set_binary(self, line: int, column: int) -> None:
        self.integers.add(column)
        self.binary_lines[column] = line

    def lone_negative_uppers(self) -> list[tuple[int, int]]:
        """The columns with a negative upper bound and no lower one, and the lines of those bounds."""
        return [(column, line) for column, line in self.negative_upper_lines.items() if column not in self.lower]

    def problem(self, maximize: bool, objective: Expression, rows: list[Row | LogicalRow]) -> Problem:
        variables = [Variable(name, *self._ends(j), j in self.integers) for name, j in self.positions.items()]
        for column in sorted(self.indicators):
            require_binary(variables[column])
        problem = with_ordered_sets(Problem(variables, maximize, objective, rows), self.sets, self.doubts)
        return with_semicontinuous(problem, self.semicontinuous)

    def _ends(self, column: int) -> tuple[fmpq | None, fmpq | None]:
        lower = self.lower.get(column, ZERO)
        if column not in self.binary_lines:
            return lower, self.upper.get(column)
        upper = self.upper.get(column, UNIT)
        if lower is None or upper is None or lower < 0 or upper > 1:
            message = "a binary variable stays within [0, 1]; some solvers keep its wider bounds"
            self.doubts.add(self.binary_lines[column], message)
        lower, upper = ZERO if lower is None else max(lower, ZERO), UNIT if upper is None else min(upper, UNIT)
        if lower.ceil() > upper.floor():
            message = "a variable is binary, but its bounds allow neither 0 nor 1, so the model is infeasible"
            self.doubts.add(self.binary_lines[column], message)
        return lower, upper
