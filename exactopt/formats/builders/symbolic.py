"""Problems from sympy expressions. Strings are never passed to sympy, which would run them as Python."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from exactopt.formats.builders.numbers import exact_bound
from exactopt.formats.builders.sympy_sums import IndexedSums
from exactopt.formats.builders.sympy_terms import SympyConverter, is_condition
from exactopt.formats.builders.sympy_variables import (
    declared,
    find_symbols,
    given_bounds,
    is_family,
    with_families_spelled_out,
)
from exactopt.trusted.model import expression as ex
from exactopt.trusted.model.errors import InputError
from exactopt.trusted.model.expression import Expression
from exactopt.trusted.model.formula import negation
from exactopt.trusted.model.numbers import INF, NEG_INF
from exactopt.trusted.model.problem import LogicalRow, Problem, Row, required, to_prove


def from_sympy(
    objective: Any,
    constraints: Any = (),
    *,
    maximize: bool = False,
    bounds: Mapping[Any, Any] | None = None,
) -> Problem:
    """Optimise a sympy expression subject to relations, which `And`, `Or`, `Not` and `Implies` may join.

    With such a condition as the `objective`, the problem is the statement that it follows from the constraints.
    `constraints` is a list, or a mapping from the rows' names. `bounds` maps a symbol, its name or an IndexedBase to a
    sympy Interval, or to (lower, upper) with None for no bound. A variable is free unless `bounds` or its assumptions
    say otherwise.
    """
    relations = list(_relations(constraints))
    if not isinstance(bounds, Mapping | None):
        raise InputError("bounds must map each symbol to (lower, upper)")
    bounds = bounds or {}
    sums, bounded = IndexedSums(), [key for key in bounds if not is_family(key)]
    symbols = find_symbols([objective, *(relation for _, relation in relations), *bounded], sums)
    converter = SympyConverter(symbols, sums)
    given = given_bounds(with_families_spelled_out(bounds, symbols), symbols)
    variables, rows, bound_rows = [], list[Row | LogicalRow](), {}
    for position, (name, symbol) in enumerate(symbols.items()):
        variable, as_rows = declared(name, symbol, given.get(name, []))
        variables.append(variable)
        for relation, value in as_rows:
            bound_rows[len(rows)] = position
            holds = converter.splitter.compared(ex.variable(position), relation, converter.term(value))
            rows.append(required(None, holds.true))
    rows += [_row(converter, name, relation) for name, relation in relations]
    if not is_condition(objective):
        problem = Problem(variables, bool(maximize), converter.objective(objective), rows)
    elif maximize:
        raise InputError("a relation is a statement to prove, and cannot be maximised")
    else:
        problem = to_prove(variables, negation(converter.truth(_undecided(objective)).false), rows)
    return converter.splitter.completed(problem._replace(bound_rows=bound_rows))


def _undecided(statement: Any) -> Any:
    import sympy

    if statement is sympy.true or statement is sympy.false:
        raise InputError(
            f"sympy has evaluated the statement to {statement}, so nothing is left to prove; "
            "build it with evaluate=False, as in sympy.Ge(a, b, evaluate=False)"
        )
    return statement


def _relations(constraints: Any) -> Iterator[tuple[str | None, Any]]:
    import sympy

    if isinstance(constraints, str) or not isinstance(constraints, Iterable):
        constraints = [constraints]
    named = constraints.items() if isinstance(constraints, Mapping) else ((None, item) for item in constraints)
    for position, (name, constraint) in enumerate(named):
        label = f"constraint {position if name is None else name}"
        if isinstance(constraint, bool):
            raise InputError(f"{label} is the Python value {constraint}; write sympy.Eq(a, b) for a == b")
        for relation in constraint.args if isinstance(constraint, sympy.And) else [constraint]:
            if relation is sympy.true:  # it follows from the symbols' assumptions, which become bounds
                continue
            if relation is sympy.false:
                raise InputError(f"{label} is False: it has no variables, or contradicts a symbol's assumptions")
            if not is_condition(relation):
                raise InputError(f"{label} is not a sympy relation: {str(relation)[:60]}")
            yield None if name is None else str(name), relation


def _row(converter: SympyConverter, name: str | None, condition: Any) -> Row | LogicalRow:
    if condition.is_Relational and condition.lhs.is_Number:
        condition = condition.reversed
    if condition.is_Relational and condition.rel_op in ("<=", ">=") and condition.rhs.is_Number:
        is_upper, body = condition.rel_op == "<=", converter.term(condition.lhs)
        side = exact_bound(condition.rhs, INF if is_upper else NEG_INF)
        if isinstance(body, Expression):
            return Row(name, body, None, side) if is_upper else Row(name, body, side, None)
    return required(name, converter.truth(condition).true)
