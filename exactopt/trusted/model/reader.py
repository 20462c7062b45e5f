"""The .xopt parser."""

from collections.abc import Callable, Container
from itertools import pairwise
from typing import TypeVar

from flint import fmpq

from . import expression as ex
from . import limits
from .errors import InputError
from .expression import Expression
from .numbers import UNIT, ZERO, bounded_size, parse_decimal
from .problem import Problem, Row, Statement, Variable, relate
from .tokens import RESERVED, SENSES, Tokens

_SIGNS = {"+", "-", "coefficient"}
_BEFORE_OPERAND = {"+", "-", "newline"}
_OPERATORS = {"*", "/"}
_AFTER_BASE = {"^", "newline"}  # a power may go on after a line break
_RELATIONS = ("<=", ">=", "==")
_HINTS = {"e": "; write e^x as exp(x), and Euler's number as exp(1)", "π": "; write that constant as pi"}
_ONE = ex.number(UNIT)
_WeightedTerm = tuple[fmpq, Expression]
Argument = TypeVar("Argument")
Value = TypeVar("Value")


def parse(text: str) -> Problem:
    """Read a model from .xopt text."""
    limits.enforce("bytes", len(text), "the size of the model")
    return _Parser(text).problem()


class _Parser:
    def __init__(self, text: str) -> None:
        self.tokens = Tokens(text)
        self.variables: list[Variable] = []
        self.positions: dict[str, int] = {}
        self.rows: list[Row] = []
        self.bound_rows: dict[int, int] = {}
        self.depth = 0
        self.multiline = False

    def problem(self) -> Problem:
        tokens = self.tokens
        objective, maximize, statement = None, False, None
        while True:
            tokens.skip_newlines()
            if tokens.kind == "end":
                break
            if tokens.keyword == "var":
                self.declaration()
            elif objective is None and tokens.keyword in SENSES:
                maximize = SENSES[tokens.keyword]
                objective = self.objective()
            elif objective is None and tokens.keyword == "prove":
                statement = self.statement()
                objective = statement.margin
            elif objective is None:
                raise tokens.unexpected("'var', 'minimize', 'maximize' or 'prove'")
            elif tokens.keyword in SENSES and tokens.keyword not in ex.FUNCTIONS:
                raise tokens.error("a model has one objective")
            elif not tokens.take("subject"):
                self.row()
        if objective is None:
            raise tokens.error("the model has no 'minimize' or 'maximize', and no 'prove'")
        return Problem(self.variables, maximize, objective, self.rows, tokens.source, statement, self.bound_rows)

    def located(self, position: int, build: Callable[[Argument], Value], argument: Argument) -> Value:
        try:
            return build(argument)
        except InputError as error:
            raise type(error)(f"{self.tokens.place(position)}: {error}") from None

    def end_statement(self) -> None:
        if self.tokens.kind not in ("newline", "end"):
            raise self.tokens.unexpected("an operator or the end of the line")

    def declaration(self) -> None:
        tokens = self.tokens
        first = len(self.variables)
        while len(self.variables) == first or tokens.kind == ",":
            tokens.advance()
            tokens.skip_newlines()
            if tokens.kind not in ("word", "quoted"):
                raise tokens.unexpected("a variable's name")
            if tokens.keyword in RESERVED:
                raise tokens.error(f'{tokens.text!r} is reserved; as a name, write it in quotes: "{tokens.text}"')
            if tokens.text in self.positions:
                raise tokens.error(f"{tokens.text!r} is declared twice")
            self.positions[tokens.text] = len(self.variables)
            self.variables.append(Variable(tokens.text, None, None))
            tokens.advance()
        kind = self.whole_kind()
        bounds = self.declared_bounds()
        kind = kind or self.whole_kind()
        for relation, bound in bounds.items():
            for j in range(first, len(self.variables)):
                if bound is not None and not bound.is_rational:
                    self.bound_rows[len(self.rows)] = j
                    self.rows.append(relate(None, ex.variable(j), relation, bound))
                elif bound is not None:
                    name, lower, upper, _ = self.variables[j]
                    ends = (bound.constant, upper) if relation == ">=" else (lower, bound.constant)
                    self.variables[j] = Variable(name, *ends)
        for j, (name, lower, upper, _) in enumerate(self.variables[first:] if kind else (), first):
            if kind == "binary":
                lower, upper = ZERO if lower is None else max(lower, ZERO), UNIT if upper is None else min(upper, UNIT)
            self.variables[j] = Variable(name, lower, upper, integer=True)
        self.end_statement()

    def whole_kind(self) -> str:
        """`integer` or `binary`, if that comes next."""
        kind = self.tokens.keyword
        return kind if kind in ("integer", "binary") and self.tokens.take("word") else ""

    def declared_bounds(self) -> dict[str, Expression | None]:
        tokens = self.tokens
        bounds: dict[str, Expression | None] = {}
        if tokens.keyword == "in":
            tokens.advance()
            self.open("[")
            bounds[">="] = self.side(-1)
            if not tokens.take(","):
                raise tokens.unexpected("an operator or ','")
            bounds["<="] = self.side(1)
            self.close("]")
        while tokens.kind in ("<=", ">=") and tokens.kind not in bounds:
            relation = tokens.kind
            tokens.advance()
            bounds[relation] = self.side(1 if relation == "<=" else -1)
        if not bounds and tokens.take("=="):
            bounds[">="] = bounds["<="] = self.sum()
        return bounds

    def side(self, open_end: int) -> Expression | None:
        """An expression, or None for the infinity of sign `open_end`."""
        tokens = self.tokens
        tokens.skip_newlines()
        start, sign = tokens.position, -1 if tokens.kind == "-" else 1
        signed = tokens.take("-") or tokens.take("+")
        if tokens.keyword in ("inf", "infinity"):
            if sign != open_end:
                raise tokens.error("no number satisfies this infinite bound")
            tokens.advance()
            return None
        if signed:
            tokens.jump(start)
        return self.sum()

    def label(self) -> str | None:
        tokens = self.tokens
        name, start = tokens.text, tokens.position
        if tokens.kind not in ("word", "quoted"):
            return None
        tokens.advance()
        if tokens.take(":"):
            return name
        tokens.jump(start)
        return None

    def objective(self) -> Expression:
        self.open_goal()
        objective = self.sum()
        self.close_goal("the objective runs until 'subject to'; put that before the rows")
        return objective

    def statement(self) -> Statement:
        tokens = self.tokens
        self.open_goal()
        left, relation = self.sum(), tokens.kind
        if relation not in ("<=", ">=", "<", ">"):
            raise tokens.unexpected("an operator, '<=', '>=', '<' or '>'")
        tokens.advance()
        statement = Statement(left, relation, self.sum())
        self.close_goal("a statement is one inequality; put 'subject to' before its hypotheses")
        return statement

    def open_goal(self) -> None:
        self.tokens.advance()
        self.tokens.take(":")
        self.tokens.skip_newlines()
        self.label()
        self.multiline = True

    def close_goal(self, if_relation_follows: str) -> None:
        tokens = self.tokens
        self.multiline = False
        if tokens.kind in (*_RELATIONS, "<", ">"):
            raise tokens.error(if_relation_follows)
        if tokens.previous.kind != "newline" and tokens.kind != "subject":
            self.end_statement()

    def row(self) -> None:
        tokens = self.tokens
        name, left = self.label(), self.side(-1)
        if tokens.kind not in _RELATIONS or (left is None and tokens.kind != "<="):
            raise tokens.unexpected("an operator, '<=', '>=' or '=='")
        relation = tokens.kind
        sides = [left]
        while (len(sides) == 1 or sides[-1] is not None) and tokens.take(relation):
            sides.append(self.side({"<=": 1, ">=": -1, "==": 0}[relation]))
        if tokens.kind in _RELATIONS:
            raise tokens.error("the relations of a chain must point the same way, with an infinity only at an end")
        chain = [side for side in sides if side is not None]
        if len(chain) == 1:
            self.rows.append(Row(name, chain[0], None, None))
        elif len(chain) == 3 and relation != "==" and chain[0].is_rational and chain[2].is_rational:
            low, body, high = chain if relation == "<=" else chain[::-1]
            self.rows.append(Row(name, body, low.constant, high.constant))
        else:
            self.rows += [relate(name, first, relation, second) for first, second in pairwise(chain)]
        self.end_statement()

    def sum(self) -> Expression:
        start, terms = self.tokens.position, self.terms()
        return terms[0][1] if len(terms) == 1 and terms[0][0] is UNIT else self.located(start, ex.weighted_sum, terms)

    def terms(self, signs: Container[str] = _SIGNS, operators: Container[str] = _OPERATORS) -> list[_WeightedTerm]:
        """Each term of a sum as a rational weight, and the product of its other factors.

        Most of a large model is read by this loop, which therefore keeps the cursor in a variable of its own.
        """
        tokens, terms = self.tokens, []
        every, position, token = tokens.all, tokens.position, tokens.token
        while True:
            weight, first, divided_at = UNIT, None, None
            others: list[Expression] | None = None  # most terms have one factor, and need no list
            if token.kind == "coefficient":  # it follows an operand, so it can only open a term
                weight = (token.leaf or self.number(position)).constant
                token = every[position := position + 1]
            while True:
                if (factor := token.leaf) and (token := every[position + 1]).kind not in _AFTER_BASE:
                    position += 1
                else:
                    tokens.jump(position)
                    weight, factor = self.signed(weight), self.factor()
                    position, token = tokens.position, tokens.token
                if divided_at:
                    factor = self.located(divided_at, ex.reciprocal, factor)
                if not factor.linear and not factor.calls:
                    weight = factor.constant if weight is UNIT else self.scaled(weight, factor.constant, position - 1)
                elif first is None:
                    first = factor
                else:
                    others = others or []
                    others.append(factor)
                if token.kind not in operators:
                    break
                divided_at = position if token.kind == "/" else None
                token = every[position := position + 1]
            terms.append((weight, ex.multiply([first, *others]) if others and first else first or _ONE))
            if token.kind not in signs:
                tokens.jump(position)
                return terms

    def signed(self, weight: fmpq) -> fmpq:
        """The weight, with the signs in front of a factor."""
        tokens, negative = self.tokens, False
        while tokens.kind in _BEFORE_OPERAND:
            negative ^= tokens.kind == "-"
            tokens.advance()
        return self.scaled(weight, -UNIT, tokens.position) if negative else weight

    def scaled(self, weight: fmpq, factor: fmpq, position: int) -> fmpq:
        return self.located(position, bounded_size, weight * factor)

    def factor(self) -> Expression:
        """An operand, or its power."""
        tokens = self.tokens
        base = self.operand()
        if self.multiline:
            tokens.skip_newlines()
        position = tokens.position
        if not tokens.take("^"):
            return base
        self.deepen()
        [exponent] = self.terms(signs=(), operators=())
        self.depth -= 1
        return self.located(position, lambda degree: ex.power(base, ex.scale(*degree)), exponent)

    def deepen(self) -> None:
        self.depth += 1
        self.located(
            self.tokens.position, lambda depth: limits.enforce("nesting", depth, "this expression"), self.depth
        )

    def open(self, bracket: str) -> None:
        if self.tokens.kind != bracket:
            raise self.tokens.unexpected(repr(bracket))
        self.deepen()
        self.tokens.brackets += 1
        self.tokens.advance()

    def close(self, bracket: str) -> None:
        if self.tokens.kind != bracket:
            raise self.tokens.unexpected(f"an operator or {bracket!r}")
        self.depth -= 1
        self.tokens.brackets -= 1
        self.tokens.advance()

    def number(self, position: int) -> Expression:
        token = self.tokens.all[position]
        token.leaf = ex.number(self.located(position, parse_decimal, token.text))
        return token.leaf

    def operand(self) -> Expression:
        tokens = self.tokens
        token, start = tokens.token, tokens.position
        if token.leaf:
            tokens.advance()
            return token.leaf
        kind, text, keyword = token.kind, token.text, token.keyword
        if kind == "(":
            self.open("(")
            inner = self.sum()
            self.close(")")
            return inner
        if kind not in ("number", "word", "quoted") or (keyword in RESERVED and keyword not in (*ex.FUNCTIONS, "pi")):
            raise tokens.unexpected("a finite number, a name or '('")
        number = self.number(start) if kind == "number" else None
        tokens.advance()
        if number:
            return number
        if keyword == "pi":
            return ex.PI
        if text in self.positions and keyword not in RESERVED and not (keyword in ex.FUNCTIONS and tokens.kind == "("):
            variable = ex.variable(self.positions[text])
            if keyword not in ex.FUNCTIONS:
                token.leaf = variable
            return variable
        if keyword == "prove":
            raise tokens.error("a model has one objective or one statement to prove", start)
        if tokens.kind == "invalid":
            raise tokens.unexpected("a name")
        if keyword not in RESERVED and tokens.kind != "(":
            raise tokens.error(f"{text[:80]!r} is not declared{_HINTS.get(text.lower()) or self.nearest(text)}", start)
        self.open("(")
        arguments = [self.sum()]
        while tokens.take(","):
            arguments.append(self.sum())
        self.close(")")
        return self.located(start, lambda operands: ex.apply(keyword or text, operands), arguments)

    def nearest(self, name: str) -> str:
        from difflib import get_close_matches

        declared = {known.lower()[:80]: known for known in self.positions}
        close = get_close_matches(name.lower()[:80], declared, 1, 0)
        return f"; the nearest declared name is {declared[close[0]]!r}" if close else ""
