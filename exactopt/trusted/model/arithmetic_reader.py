"""The expressions of .xopt."""

from collections.abc import Callable, Container
from typing import TypeVar

from flint import fmpq

from . import expression as ex
from . import limits
from .definitions import Definition, DefinitionExpander
from .errors import InputError
from .expression import Expression
from .formula import Formula
from .numbers import UNIT, bounded_size, parse_number
from .tokens import RESERVED, Token, Tokens

_SIGNS = {"+", "-", "coefficient"}
_BEFORE_OPERAND = {"+", "-", "newline"}
_OPERATORS = {"*", "/"}
_AFTER_BASE = {"^", "newline"}  # a power may go on after a line break
_HINTS = {"e": "; write e^x as exp(x), and Euler's number as exp(1)", "π": "; write that constant as pi"}
_ONE = ex.number(UNIT)
_WeightedTerm = tuple[fmpq, Expression]
Argument = TypeVar("Argument")
Value = TypeVar("Value")


class ArithmeticReader:
    def __init__(self, text: str) -> None:
        self.tokens = Tokens(text)
        self.positions: dict[str, int] = {}  # of the variables
        self.definitions: dict[str, Definition] = {}
        self.parameters: dict[str, Expression] = {}  # of the definition that is being read
        self.depth = 0
        self.multiline = False
        self._expander = DefinitionExpander()
        self._variable_tokens: list[Token] = []  # those that remember their variable

    def is_declared(self, name: str) -> bool:
        return name in self.positions or name in self.definitions or name in self.parameters

    def forget_variables(self) -> None:
        """A parameter may hide any of them."""
        while self.parameters and self._variable_tokens:
            self._variable_tokens.pop().leaf = None

    def located(self, position: int, build: Callable[[Argument], Value], argument: Argument) -> Value:
        try:
            return build(argument)
        except InputError as error:
            raise type(error)(f"{self.tokens.place(position)}: {error}") from None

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
        token.leaf = ex.number(self.located(position, parse_number, token.text))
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
        is_name = keyword not in RESERVED and not (keyword in ex.FUNCTIONS and tokens.kind == "(")
        if is_name and text in self.parameters:
            return self.parameters[text]
        if is_name and text in self.positions:
            variable = ex.variable(self.positions[text])
            if keyword not in ex.FUNCTIONS:
                token.leaf = variable
                self._variable_tokens.append(token)
            return variable
        if keyword not in RESERVED and text in self.definitions and (is_name or self.definitions[text].arity):
            if isinstance(value := self.defined(text, start), Formula):
                raise tokens.error(f"{text[:80]!r} is a formula, and no number", start)
            return value
        if keyword == "prove":
            raise tokens.error("a model has one objective or one statement to prove", start)
        if tokens.kind == "invalid":
            raise tokens.unexpected("a name")
        if keyword not in RESERVED and tokens.kind != "(":
            raise tokens.error(f"{text[:80]!r} is not declared{_HINTS.get(text.lower()) or self.nearest(text)}", start)
        return self.located(start, lambda operands: ex.apply(keyword or text, operands), self.arguments())

    def arguments(self) -> list[Expression]:
        self.open("(")
        arguments = [self.sum()]
        while self.tokens.take(","):
            arguments.append(self.sum())
        self.close(")")
        return arguments

    def defined(self, name: str, start: int) -> Expression | Formula:
        """What a name that has just been read stands for, with its arguments."""
        definition = self.definitions[name]
        arguments = self.arguments() if definition.arity and self.tokens.kind == "(" else []
        if len(arguments) != definition.arity:
            raise self.tokens.error(f"{name[:80]!r} takes {definition.arity} argument(s), not {len(arguments)}", start)
        return self.located(start, lambda operands: self._expander.apply(definition, operands), arguments)

    def nearest(self, name: str) -> str:
        from difflib import get_close_matches

        declared = {known.lower()[:80]: known for known in (*self.positions, *self.definitions, *self.parameters)}
        close = get_close_matches(name.lower()[:80], declared, 1, 0)
        return f"; the nearest declared name is {declared[close[0]]!r}" if close else ""
