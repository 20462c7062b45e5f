"""Problems as .xopt text. Parsing the text gives the same problem back."""

import json
import re
import unicodedata
from collections.abc import Iterable, Sequence

from flint import fmpq

from . import limits
from .expression import Call, Expression, distinct_calls, of_call
from .numbers import HALF, UNIT, format_number
from .problem import Problem, Row, Variable
from .text import UNDECODABLE
from .tokens import RESERVED, WORD


def format_name(name: str) -> str:
    if re.fullmatch(WORD, name) and name.lower() not in RESERVED and unicodedata.is_normalized("NFC", name):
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


class Printer:
    """Writes each distinct call once. If `brief`, the middle of a long one is left out."""

    def __init__(self, variables: Sequence[Variable], brief: bool = False) -> None:
        self.names = [format_name(variable.name) for variable in variables]
        self._brief = brief
        self._texts: dict[Call, str] = {}
        self._length = 0  # of all copies made of those

    def expression(self, expression: Expression) -> str:
        for call in distinct_calls(expression, self._texts):
            text = self._call(call)
            self._texts[call] = f"{text[:80]} ... {text[-30:]}" if self._brief and len(text) >= 120 else text
        return self._sum(expression)

    def _sum(self, expression: Expression) -> str:
        terms = [(c, self._texts[call]) for c, call in expression.calls]
        self._length += sum([len(text) for _, text in terms])
        limits.enforce("bytes", self._length, "the model with its shared expressions written out")
        terms += [(c, self.names[j]) for j, c in sorted(expression.linear.items())]
        return format_sum([*terms, (expression.constant, "")] if expression.constant else terms)

    def _call(self, call: Call) -> str:
        function, arguments = call.function, call.arguments
        if function == "pi":
            return "pi"
        if function == "product":
            return "*".join(self._operand(factor, "product") for factor in arguments)
        if function == "power" and arguments[1].is_rational and arguments[1].constant == HALF:
            return f"sqrt({self._sum(arguments[0])})"
        if function == "power":
            return "^".join(self._operand(operand, "product", "power") for operand in arguments)
        return f"{function}({', '.join(map(self._sum, arguments))})"

    def _operand(self, operand: Expression, *looser: str) -> str:
        """The operand, in brackets unless it binds tighter than the `looser` functions."""
        text = self._sum(operand)
        if operand.is_rational:
            bare = not set(text) & set("-/")
        else:
            coefficients = [*operand.linear.values(), *(c for c, _ in operand.calls)]
            loose = any(call.function in looser for _, call in operand.calls)
            bare = coefficients == [UNIT] and not operand.constant and not loose
        return text if bare else f"({text})"


def describe_call(call: Call, problem: Problem) -> str:
    """For a message."""
    return Printer(problem.variables, brief=True).expression(of_call(call))


def _declaration(variable: Variable, name: str) -> str:
    return _bounds(variable, name) + (" integer" if variable.integer else "")


def _bounds(variable: Variable, name: str) -> str:
    if variable.lower is not None and variable.upper is not None:
        return f"var {name} in [{format_number(variable.lower)}, {format_number(variable.upper)}]"
    if variable.lower is not None:
        return f"var {name} >= {format_number(variable.lower)}"
    return f"var {name}" if variable.upper is None else f"var {name} <= {format_number(variable.upper)}"


def _relation(row: Row, body: str) -> str:
    upper = "inf" if row.upper is None else format_number(row.upper)
    if row.lower is None:
        return f"{body} <= {upper}"
    lower = format_number(row.lower)
    if row.upper is None:
        return f"{body} >= {lower}"
    if row.lower == row.upper:
        return f"{body} == {upper}"
    return f"{lower} <= {body} <= {upper}"


def format_problem(problem: Problem) -> str:
    """The canonical text: two problems are the same exactly if their texts are."""
    printer = Printer(problem.variables)
    lines = [_declaration(variable, name) for variable, name in zip(problem.variables, printer.names, strict=True)]
    if problem.statement:
        left, relation, right = problem.statement
        lines.append(f"prove {printer.expression(left)} {relation} {printer.expression(right)}")
    else:
        lines.append(f"{'maximize' if problem.maximize else 'minimize'} {printer.expression(problem.objective)}")
    if problem.rows:
        lines.append("subject to")
    for row in problem.rows:
        label = "" if row.name is None else f"{format_name(row.name)}: "
        lines.append(f"  {label}{_relation(row, printer.expression(row.body))}")
    return "\n".join(lines) + "\n"
