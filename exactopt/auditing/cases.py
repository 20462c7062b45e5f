"""The helper variables of terms by cases, at a point that gives only the user's own."""

from collections.abc import Iterator, Mapping

from flint import fmpq

from exactopt.auditing.evaluation import PointEvaluation, evaluate, is_true, value_at, with_variables_replaced
from exactopt.auditing.solving import ProvenOptimum
from exactopt.formats.common import mentioned_variables
from exactopt.trusted.model import expression as ex
from exactopt.trusted.model.errors import UnsupportedError
from exactopt.trusted.model.expression import Expression
from exactopt.trusted.model.formula import TRUE, Comparison, Formula, compare, subformulas, with_comparisons
from exactopt.trusted.model.numbers import ZERO
from exactopt.trusted.model.problem import LogicalRow, Problem


def evaluate_by_cases(
    optimum: ProvenOptimum, point: Mapping[int, fmpq], in_formulas: Mapping[int, fmpq] | None = None
) -> PointEvaluation:
    """Like `evaluate`. Each helper gets the value of the case that holds; where none does, its definition fails."""
    problem = optimum.problem
    if not problem.helpers:
        return evaluate(problem, point, in_formulas)
    known = dict(in_formulas or point)
    irrational: dict[int, Expression] = {}  # these are written out, so that their definitions hold exactly
    cases = _cases(optimum.as_written)
    for helper in sorted(problem.helpers):
        value = with_variables_replaced(_chosen(cases.get(helper, []), known, irrational), irrational)
        enclosure = value_at(value, known)
        known[helper] = ZERO
        if enclosure is not None and isinstance(enclosure[0], fmpq) and enclosure[0] == enclosure[1]:
            known[helper] = enclosure[0]
        elif value.has_variables or enclosure is not None:
            irrational[helper] = value
    rows = [
        row._replace(formula=_replaced(row.formula, irrational)) if isinstance(row, LogicalRow) else row
        for row in problem.rows
    ]
    written_out = problem._replace(objective=with_variables_replaced(problem.objective, irrational), rows=rows)
    return evaluate(written_out, known | dict(point), known)


def _cases(problem: Problem) -> dict[int, list[tuple[Formula, Expression]]]:
    """For each helper, its parts of the form `guard and helper == value` that mention only earlier variables."""
    cases: dict[int, list[tuple[Formula, Expression]]] = {}
    met: set[Formula] = set()
    for root in (row.formula for row in problem.rows if isinstance(row, LogicalRow)):
        for formula in list(subformulas(root, met)):
            met.add(formula)
            guard, equation = formula.parts if formula.connective == "and" and len(formula.parts) == 2 else (TRUE, TRUE)
            if equation.comparison and equation.comparison.relation == "==":
                left, _, value = equation.comparison
                helper = next(iter(left.linear), None)
                is_helper = helper is not None and helper in problem.helpers and left == ex.variable(helper)
                if helper is not None and is_helper and all(j < helper for j in _mentioned(guard, value)):
                    cases.setdefault(helper, []).append((guard, value))
    return cases


def _mentioned(guard: Formula, value: Expression) -> Iterator[int]:
    yield from mentioned_variables(value)
    for formula in subformulas(guard):
        for side in formula.comparison[::2] if formula.comparison else ():
            yield from mentioned_variables(side)


def _chosen(
    cases: list[tuple[Formula, Expression]], point: Mapping[int, fmpq], irrational: Mapping[int, Expression]
) -> Expression:
    truths = [is_true(_replaced(guard, irrational), point) for guard, _ in cases]
    if True in truths:
        return cases[truths.index(True)][1]
    if None in truths or not cases:
        raise UnsupportedError("it cannot be told which case of a term holds at the point; audit its value instead")
    return ex.number(ZERO)


def _replaced(formula: Formula, values: Mapping[int, Expression]) -> Formula:
    def changed(comparison: Comparison) -> Formula:
        left, relation, right = comparison
        return compare(with_variables_replaced(left, values), relation, with_variables_replaced(right, values))

    return with_comparisons(formula, changed, {}) if values else formula
