"""What the duals of a linear program say about its variables."""

from collections.abc import Sequence
from fractions import Fraction

from exactopt.run.result import to_fmpq, to_fraction
from exactopt.trusted.model.numbers import ZERO
from exactopt.trusted.model.problem import Problem


def reduced_costs(problem: Problem, duals: Sequence[Fraction]) -> list[Fraction]:
    """The optimum's rate of change with the bound at which each variable rests."""
    costs = [problem.objective.linear.get(j, ZERO) for j in range(len(problem.variables))]
    for row, dual in zip(problem.plain_rows(), map(to_fmpq, duals), strict=True):
        for j, coefficient in row.body.linear.items() if dual else ():
            costs[j] -= dual * coefficient
    return [to_fraction(cost) for cost in costs]
