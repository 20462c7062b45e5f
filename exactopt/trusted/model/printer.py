"""Problems as .xopt text. Parsing the text gives the same problem back."""

from __future__ import annotations

import json
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import count, product
from typing import TYPE_CHECKING

from flint import fmpq

from . import limits
from .errors import InputError
from .expression import Call, Expression, distinct_calls, of_call
from .formula import FALSE, INEQUALITIES, TRUE, Comparison, Formula, subformulas
from .numbers import HALF, UNIT, format_number
from .rows import LogicalRow, Row, Variable
from .text import UNDECODABLE
from .tokens import RESERVED, WORD, without_comments

if TYPE_CHECKING:
    from .problem import Problem

_LONGEST_REPEATED = 60  # characters of a call or formula that is written out at each of its uses
_DEEPEST = 30  # brackets around a part that is written out in place; well within the nesting limit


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
        self._brief, self._taken = brief, set(self.names)
        self._texts: dict[Call | Formula, str] = {}
        self._length = 0  # of all copies made of those

    def expression(self, expression: Expression) -> str:
        for call in distinct_calls(expression, self._texts):
            self._texts[call] = self._stand_in(call, self._call(call))
        return self._sum(expression)

    def formula(self, root: Formula) -> str:
        for formula in subformulas(root, self._texts):
            self._texts[formula] = self._stand_in(formula, self._formula(formula))
        return self._texts[root]

    def comparison(self, comparison: Comparison) -> str:
        return f"{self.expression(comparison.left)} {comparison.relation} {self.expression(comparison.right)}"

    def _stand_in(self, node: Call | Formula, text: str) -> str:
        """What is written for a call or a formula wherever it is used."""
        return f"{text[:80]} ... {text[-30:]}" if self._brief and len(text) >= 120 else text

    def _formula(self, formula: Formula) -> str:
        if formula.comparison:
            return self.comparison(formula.comparison)
        if formula in (TRUE, FALSE):
            return self._keyword("true" if formula is TRUE else "false")
        bare = ("not",) if formula.connective == "not" else ("", "not")
        parts = [self._texts[p] if p.connective in bare else f"({self._texts[p]})" for p in formula.parts]
        self._count(sum(map(len, parts)))
        is_negation = formula.connective == "not"
        return f"{self._keyword('not')} {parts[0]}" if is_negation else f" {formula.connective} ".join(parts)

    def _keyword(self, word: str) -> str:
        """In a case that no variable's name has."""
        for letters in product(*zip(word, word.upper(), strict=True)):
            if (spelling := "".join(letters)) not in self._taken:
                return spelling
        raise InputError(f"the variables' names leave no way to write {word!r}")

    def _count(self, characters: int) -> None:
        self._length += characters
        limits.enforce("bytes", self._length, "the model with its shared expressions written out")

    def _sum(self, expression: Expression) -> str:
        terms = [(c, self._texts[call]) for c, call in expression.calls]
        self._count(sum([len(text) for _, text in terms]))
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


def _inner(node: Call | Formula) -> list[Call | Formula]:
    if isinstance(node, Formula) and not node.comparison:
        return list(node.parts)
    sides = node.arguments if isinstance(node, Call) else node.comparison[::2] if node.comparison else ()
    return [call for side in sides for _, call in side.calls]


class _DefiningPrinter(Printer):
    """Names with `let` each call and formula that is long and used again, or nested deeply."""

    def __init__(self, variables: Sequence[Variable], roots: Iterable[Expression | Formula]) -> None:
        super().__init__(variables)
        self.definitions: list[str] = []
        self._fresh = (name for k in count(1) if (name := f"t{k}") not in self._taken)
        self._depths: dict[Call | Formula, int] = {}
        self._uses: Counter[Call | Formula] = Counter()
        waiting: list[Call | Formula] = []
        for root in roots:
            waiting += [root] if isinstance(root, Formula) else [call for _, call in root.calls]
        while waiting:
            self._uses[node := waiting.pop()] += 1
            if self._uses[node] == 1:
                waiting += _inner(node)

    def _stand_in(self, node: Call | Formula, text: str) -> str:
        depth = self._depths[node] = 1 + max([self._depths[inner] for inner in _inner(node)], default=0)
        if depth <= _DEEPEST and (self._uses[node] == 1 or len(text) <= _LONGEST_REPEATED):
            return text
        name, self._depths[node] = next(self._fresh), 0
        self.definitions.append(f"let {name} = {text}")
        return name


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


def _formula_line(printer: Printer, formula: Formula, plain: Sequence[str]) -> str:
    """Brackets keep a formula from being read as a plain row or statement."""
    text = printer.formula(formula)
    return f"({text})" if formula.comparison and formula.comparison.relation in plain else text


def format_problem(problem: Problem) -> str:
    """The canonical text: two problems are the same exactly if their texts are."""
    statement = problem.statement
    goal = (statement.left, statement.right) if isinstance(statement, Comparison) else (statement or problem.objective,)
    printer = _DefiningPrinter(problem.variables, [*goal, *(row[1] for row in problem.rows)])
    if isinstance(statement, Comparison):
        lines = [f"prove {printer.comparison(statement)}"]
    elif statement:
        lines = [f"prove {_formula_line(printer, statement, INEQUALITIES)}"]
    else:
        lines = [f"{'maximize' if problem.maximize else 'minimize'} {printer.expression(problem.objective)}"]
    if problem.rows:
        lines.append("subject to")
    for row in problem.rows:
        label = "" if row.name is None else f"{format_name(row.name)}: "
        if isinstance(row, LogicalRow):
            lines.append(f"  {label}{_formula_line(printer, row.formula, ('<=', '>=', '=='))}")
        else:
            lines.append(f"  {label}{_relation(row, printer.expression(row.body))}")
    declarations = [_declaration(*pair) for pair in zip(problem.variables, printer.names, strict=True)]
    return "\n".join([*declarations, *printer.definitions, *lines]) + "\n"


def shown_problem(problem: Problem) -> str:
    """For people: definitions and logic as they were written, less comments, and anything else in canonical text."""
    source = without_comments(problem.source or "")
    lines = [line.rstrip() for line in source.split("\n") if line.strip()]
    if lines and (problem.has_logic or any(re.match(r'\s*let\s+[\w"]', line, re.IGNORECASE) for line in lines)):
        return "\n".join(lines) + "\n"
    return format_problem(problem)
