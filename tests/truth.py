"""Whether a point satisfies a model with logic, by a plain evaluation that needs no solver."""

import operator
from itertools import product

import sympy as sp

from exactopt.trusted.model.formula import Comparison, compare, negation, subformulas
from exactopt.trusted.model.printer import format_problem
from exactopt.trusted.model.problem import LogicalRow
from exactopt.trusted.model.reader import parse

RELATIONS = {
    "<=": operator.le,
    "<": operator.lt,
    ">=": operator.ge,
    ">": operator.gt,
    "==": operator.eq,
    "!=": operator.ne,
}
FUNCTIONS = {"product": sp.Mul, "power": sp.Pow, "abs": sp.Abs, "min": sp.Min, "max": sp.Max, "log": sp.log}


def rational(number):
    return sp.Rational(int(number.p), int(number.q))


def value(expression, point):
    """None where it is undefined."""
    total = rational(expression.constant)
    for j, coefficient in expression.linear.items():
        total += rational(coefficient) * point[j]
    for coefficient, call in expression.calls:
        arguments = [value(argument, point) for argument in call.arguments]
        if None in arguments or not (result := FUNCTIONS[call.function](*arguments)).is_real:
            return None
        total += rational(coefficient) * result
    return total


def kleene(connective, parts):
    if connective == "not":
        return None if parts[0] is None else not parts[0]
    decisive = connective == "or"
    return decisive if decisive in parts else None if None in parts else not decisive


def related(left, relation, right):
    return None if left is None or right is None else bool(RELATIONS[relation](sp.sign(sp.expand(left - right)), 0))


def truth(root, point):
    known = {}
    for formula in subformulas(root):
        if formula.comparison:
            left, relation, right = formula.comparison
            known[formula] = related(value(left, point), relation, value(right, point))
        else:
            known[formula] = kleene(formula.connective, [known[part] for part in formula.parts])
    return known[root]


def _between(number, lower, upper):
    return (
        number is not None
        and (lower is None or rational(lower) <= number)
        and (upper is None or number <= rational(upper))
    )


def _formulas(problem):
    """A statement's points are its counterexamples."""
    statement = compare(*problem.statement) if isinstance(problem.statement, Comparison) else problem.statement
    return [row.formula for row in problem.rows if isinstance(row, LogicalRow)] + (
        [negation(statement)] if statement else []
    )


def _extensions(problem, point):
    """A helper variable can only matter at a value that some equation gives it."""
    points = [[*map(sp.Rational, point), *(sp.S.Zero for _ in problem.helpers)]]
    comparisons = [
        part.comparison for formula in _formulas(problem) for part in subformulas(formula) if part.comparison
    ]
    for j in sorted(problem.helpers):
        sides = [right for left, relation, right in comparisons if relation == "==" and left.linear.keys() == {j}]
        tried = {(*at[:j], value(side, at), *at[j + 1 :]) for at, side in product(points, sides)}
        points = list({*map(tuple, points), *(at for at in tried if at[j] is not None)})
    return points


def objective_values(problem, point):
    """Over all values of the helper variables with which the point is feasible. So it is empty if there are none."""
    plain = [row for row in problem.rows if not isinstance(row, LogicalRow)]
    return {
        value(problem.objective, at)
        for at in _extensions(problem, point)
        if all(
            _between(x, v.lower, v.upper) and (x.is_integer or not v.integer)
            for v, x in zip(problem.variables, at, strict=True)
        )
        and all(_between(value(row.body, at), row.lower, row.upper) for row in plain)
        and all(truth(formula, at) for formula in _formulas(problem))
    } - {None}


def is_feasible(problem, point):
    return bool(objective_values(problem, point))


def survives_printing(problem):
    return parse(format_problem(problem)).is_same_model(problem)
