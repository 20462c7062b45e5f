"""Problems as .xopt text. Parsing the text gives the same problem back."""

import json
import re
import unicodedata
from collections.abc import Iterable, Sequence

from flint import fmpq

from .expression import Call, Expression
from .numbers import HALF, UNIT, format_number
from .problem import Problem, Row, Statement, Variable
from .text import UNDECODABLE
from .tokens import RESERVED, WORD

_WORD = re.compile(WORD)


def format_name(name: str) -> str:
    if _WORD.fullmatch(name) and name.lower() not in RESERVED and unicodedata.is_normalized("NFC", name):
        return name
    return json.dumps(name, ensure_ascii=UNDECODABLE in name or not name.isprintable())


def format_sum(terms: Iterable[tuple[fmpq, str]]) -> str:
    """Σ coefficient·text, where an empty text stands for 1."""
    parts = []
    for coefficient, text in terms:
        size = abs(coefficient)
        body = text if text and size == UNIT else f"{format_number(size)}*{text}" if text else format_number(size)
        parts.append(f"- {body}" if coefficient.p < 0 else f"+ {body}")
    joined = " ".join(parts) or "+ 0"
    return joined[2:] if joined[0] == "+" else f"-{joined[2:]}"


def format_expression(expression: Expression, names: Sequence[str]) -> str:
    """`names` holds the text that stands for each variable."""
    terms = [(c, format_call(call, names)) for c, call in expression.calls]
    terms += [(c, names[j]) for j, c in sorted(expression.linear.items())]
    return format_sum([*terms, (expression.constant, "")] if expression.constant else terms)


def format_call(call: Call, names: Sequence[str]) -> str:
    function, arguments = call
    if function == "pi":
        return "pi"
    if function == "product":
        return "*".join(_operand(factor, names, "product") for factor in arguments)
    if function == "power" and arguments[1].is_rational and arguments[1].constant == HALF:
        return f"sqrt({format_expression(arguments[0], names)})"
    if function == "power":
        return "^".join(_operand(operand, names, "product", "power") for operand in arguments)
    return f"{function}({', '.join(format_expression(argument, names) for argument in arguments)})"


def _operand(operand: Expression, names: Sequence[str], *looser: str) -> str:
    """The operand, in brackets unless it binds tighter than the `looser` functions."""
    text = format_expression(operand, names)
    if operand.is_rational:
        bare = not set(text) & set("-/")
    else:
        coefficients = [*operand.linear.values(), *(c for c, _ in operand.calls)]
        loose = any(call.function in looser for _, call in operand.calls)
        bare = coefficients == [UNIT] and not operand.constant and not loose
    return text if bare else f"({text})"


def _declaration(variable: Variable, name: str) -> str:
    return _bounds(variable, name) + (" integer" if variable.integer else "")


def _bounds(variable: Variable, name: str) -> str:
    if variable.lower is not None and variable.upper is not None:
        return f"var {name} in [{format_number(variable.lower)}, {format_number(variable.upper)}]"
    if variable.lower is not None:
        return f"var {name} >= {format_number(variable.lower)}"
    return f"var {name}" if variable.upper is None else f"var {name} <= {format_number(variable.upper)}"


def format_row(row: Row, names: Sequence[str]) -> str:
    body = format_expression(row.body, names)
    upper = "inf" if row.upper is None else format_number(row.upper)
    if row.lower is None:
        return f"{body} <= {upper}"
    lower = format_number(row.lower)
    if row.upper is None:
        return f"{body} >= {lower}"
    if row.lower == row.upper:
        return f"{body} == {upper}"
    return f"{lower} <= {body} <= {upper}"


def format_statement(statement: Statement, names: Sequence[str]) -> str:
    left, relation, right = statement
    return f"{format_expression(left, names)} {relation} {format_expression(right, names)}"


def format_problem(problem: Problem) -> str:
    """The canonical text: two problems are the same exactly if their texts are."""
    names = [format_name(variable.name) for variable in problem.variables]
    lines = [_declaration(variable, name) for variable, name in zip(problem.variables, names, strict=True)]
    if problem.statement:
        lines.append(f"prove {format_statement(problem.statement, names)}")
    else:
        lines.append(f"{'maximize' if problem.maximize else 'minimize'} {format_expression(problem.objective, names)}")
    if problem.rows:
        lines.append("subject to")
    for row in problem.rows:
        label = "" if row.name is None else f"{format_name(row.name)}: "
        lines.append(f"  {label}{format_row(row, names)}")
    return "\n".join(lines) + "\n"
