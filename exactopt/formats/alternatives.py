"""Indicator rows, special ordered sets and semicontinuous variables, as formulas over the model's own variables."""

from collections.abc import Iterable, Sequence
from itertools import accumulate

from flint import fmpq

from exactopt.formats.doubts import Doubts
from exactopt.trusted.model import expression as ex
from exactopt.trusted.model.errors import InputError
from exactopt.trusted.model.expression import Expression
from exactopt.trusted.model.formula import Formula, all_of, any_of, compare, implication, negation
from exactopt.trusted.model.numbers import UNIT, ZERO
from exactopt.trusted.model.problem import LogicalRow, Problem, Row, Variable


def within(body: Expression, lower: fmpq | None, upper: fmpq | None) -> Formula:
    """With no end at all, it still says that the body is defined."""
    if lower == upper:
        return compare(body, "==", body if lower is None else ex.number(lower))
    ends = ((">=", lower), ("<=", upper))
    return all_of(compare(body, relation, ex.number(end)) for relation, end in ends if end is not None)


def _equals(column: int, value: fmpq) -> Formula:
    return within(ex.variable(column), value, value)


def indicator_row(row: Row, column: int, value: bool, both_ways: bool = False) -> LogicalRow:
    """The row holds where a binary variable has the value. If `both_ways`, it holds nowhere else."""
    holds = within(row.body, row.lower, row.upper)
    on, off = (_equals(column, UNIT if state else ZERO) for state in (value, not value))
    directions = [implication(on, holds), implication(off, negation(holds))]
    return LogicalRow(row.name, all_of(directions) if both_ways else directions[0])


def require_binary(variable: Variable) -> None:
    name, lower, upper, integer = variable
    if not integer or lower is None or upper is None or lower <= -1 or upper >= 2:
        raise InputError(f"the indicator variable {name[:40]!r} is not declared binary")


class OrderedSet:
    """Of kind 1, at most one member is nonzero. Of kind 2, at most two are, and they are neighbours by weight."""

    def __init__(self, name: str | None, kind: int, line: int) -> None:
        self.name, self.kind, self._line = name, kind, line
        self._weights: dict[int, fmpq] = {}

    def add(self, column: int, weight: fmpq | None = None) -> None:
        """Without a weight, a member follows the one before it."""
        if column in self._weights:
            raise InputError("a variable stands twice in one SOS")
        self._weights[column] = next(reversed(self._weights.values()), ZERO) + 1 if weight is None else weight

    def rows(self, doubts: Doubts) -> list[LogicalRow]:
        """One, or none if the set is so small that it says nothing.

        Wherever `kind - 1` neighbours are taken out, all before them are 0 or all after them are. That is Beale and
        Tomlin's dichotomy, at each place. The runs of zeros share their beginnings, so the size is linear.
        """
        members = sorted(self._weights, key=self._weights.__getitem__)
        if len(members) <= self.kind:
            return []
        if self.kind == 2 and len(set(self._weights.values())) < len(members):
            doubts.add(self._line, "members of an SOS2 have equal weights, and stay in the order written")
        heads, tails = _zero_runs(members[: -self.kind]), _zero_runs(members[self.kind :][::-1])
        return [LogicalRow(self.name, all_of(map(any_of, zip(heads, reversed(tails), strict=True))))]


def _zero_runs(columns: Sequence[int]) -> list[Formula]:
    """That the first is 0, that the first two are, and so on."""
    return list(accumulate((_equals(j, ZERO) for j in columns), lambda run, zero: all_of([run, zero])))


def with_rigid_rows(problem: Problem, rows: Sequence[Row | LogicalRow]) -> Problem:
    """Like integrality, these are not loosened by a tolerance."""
    places = range(len(problem.rows), len(problem.rows) + len(rows))
    return problem._replace(rows=[*problem.rows, *rows], rigid_rows=problem.rigid_rows.union(places))


def with_ordered_sets(problem: Problem, sets: Iterable[OrderedSet], doubts: Doubts) -> Problem:
    return with_rigid_rows(problem, [row for ordered in sets for row in ordered.rows(doubts)])


def with_semicontinuous(problem: Problem, columns: Iterable[int]) -> Problem:
    """These variables may also be 0. The gap that this leaves counts among their bounds."""
    variables, rows, bound_rows = list(problem.variables), list(problem.rows), dict(problem.bound_rows)
    for j in sorted(columns):
        _, lower, upper, _ = variables[j]
        above, below = lower is not None and lower > 0, upper is not None and upper < 0
        if above or below:
            variables[j] = variables[j]._replace(lower=ZERO if above else lower, upper=ZERO if below else upper)
            away = within(ex.variable(j), lower if above else None, upper if below else None)
            bound_rows[len(rows)] = j
            rows.append(LogicalRow(None, any_of([_equals(j, ZERO), away])))
    return problem._replace(variables=variables, rows=rows, bound_rows=bound_rows)
