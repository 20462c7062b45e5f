"""A model's text as trees. The checker's reader finds where each line's parts lie, and a plain grammar reads them."""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from exactopt.coq.trees import Forest, Shorthand, Syntax
from exactopt.trusted.model.expression import FUNCTIONS, Expression
from exactopt.trusted.model.formula import OPPOSITES, Comparison, Formula
from exactopt.trusted.model.numbers import UNIT, ZERO, parse_number
from exactopt.trusted.model.problem import Problem
from exactopt.trusted.model.reader import Parser
from exactopt.trusted.model.tokens import RESERVED, Token

_END = Token("end", "")


class Requirement(NamedTuple):
    """A row, or the bounds of a variable."""

    name: str | None
    formula: Syntax


class WrittenModel(NamedTuple):
    problem: Problem
    forest: Forest
    goal: Syntax  # the objective or the statement
    requirements: list[Requirement]
    # The terms that restrict the model only by their domains, such as `log(x)` in `log(x) <= inf`.
    unrestricted: list[Syntax]


def written_model(problem: Problem, source: str) -> WrittenModel:
    reader = _TreeReader(source, Forest(problem.variables))
    reader.problem()
    return WrittenModel(problem, reader.forest, reader.goal, reader.requirements, reader.unrestricted)


class _TreeReader(Parser):
    def __init__(self, source: str, forest: Forest) -> None:
        super().__init__(source)
        self.forest, self.goal = forest, forest.number(ZERO)
        self.requirements: list[Requirement] = []
        self.unrestricted: list[Syntax] = []
        self._names: dict[str, Syntax | Shorthand] = {}
        self._start = 0  # of what follows the last label
        self._label: str | None = None

    def _since(self, start: int) -> "_Grammar":
        return _Grammar(self.tokens.all[start : self.tokens.position], self.forest, self._names)

    def label(self) -> str | None:
        name = super().label()
        self._start, self._label = self.tokens.position, name
        return name

    def objective(self) -> Expression:
        objective = super().objective()
        self.goal = self._since(self._start).formula()
        return objective

    def statement(self) -> Comparison | Formula:
        statement = super().statement()
        self.goal = self._since(self._start).formula()
        return statement

    def row(self) -> None:
        super().row()
        tree = self._since(self._start).formula()
        if tree.is_formula:
            self.requirements.append(Requirement(self._label, tree))
        else:
            self.unrestricted.append(tree)

    def definition(self) -> None:
        start = self.tokens.position
        super().definition()
        definition = self._since(start + 1).definition()
        self._names[definition.name] = definition

    def declaration(self) -> None:
        start, first = self.tokens.position, len(self.variables)
        super().declaration()
        variables = [self.forest.variable(position) for position in range(first, len(self.variables))]
        self._names |= {new.name: tree for new, tree in zip(self.variables[first:], variables, strict=True)}
        for bounds in self._since(start + 1).declaration(variables):
            self.requirements.append(Requirement(None, bounds))


def _spelled_out(tokens: Sequence[Token]) -> Iterator[Token]:
    for token in tokens:
        if token.kind == "coefficient":
            yield from (Token(token.text[0], ""), Token("number", token.text[1:]), Token("*", ""))
        elif token.kind != "newline":
            yield token


class _Grammar:
    """Of text that has been accepted. Terms and formulas share one ladder of precedence."""

    def __init__(self, tokens: Sequence[Token], forest: Forest, names: dict[str, Syntax | Shorthand]) -> None:
        self.waiting = [_END, _END, *reversed(list(_spelled_out(tokens)))]
        self.forest, self.names = forest, names
        self.parameters: dict[str, Syntax] = {}

    @property
    def next(self) -> Token:
        return self.waiting[-1]

    def take(self, *words: str) -> str:
        """The symbol or keyword that comes next, if it is one of these."""
        word = self.next.keyword or self.next.kind
        if word not in words:
            return ""
        self.waiting.pop()
        return word

    def separated(self, separator: str, item: Callable[[], Syntax]) -> list[Syntax]:
        items = [item()]
        while self.take(separator):
            items.append(item())
        return items

    # Lines

    def definition(self) -> Shorthand:
        name = self.waiting.pop().text
        while self.take("(", ","):
            self.parameters[self.waiting.pop().text] = self.forest.parameter(len(self.parameters))
        self.take(")")
        self.take("==")
        return Shorthand(name, list(self.parameters), self.formula())

    def declaration(self, variables: Sequence[Syntax]) -> Iterator[Syntax]:
        del self.waiting[1 - 2 * len(variables) :]
        kind, bounds = self.take("integer", "binary"), []
        if self.take("in"):
            bounds.append((">" if self.take("(", "[") == "(" else ">=", self.side()))
            self.take(",")
            upper = self.side()
            bounds.append(("<" if self.take(")", "]") == ")" else "<=", upper))
        while sign := self.take(*OPPOSITES):
            bounds.append((sign, self.side()))
        ranges = [{sign: bound for sign, bound in bounds if bound}]
        if (kind or self.take("binary")) == "binary":
            ranges.append({">=": self.forest.number(ZERO), "<=": self.forest.number(UNIT)})
        for variable in variables:
            yield from (self._within(variable, ends) for ends in ranges if ends)

    def _within(self, variable: Syntax, ends: dict[str, Syntax]) -> Syntax:
        relations = [
            self.forest.relation(bound, sign.replace(">", "<"), variable)
            if sign[0] == ">" and len(ends) > 1
            else self.forest.relation(variable, sign, bound)
            for sign, bound in sorted(ends.items(), key=lambda end: end[0][0] != ">")
        ]
        return self.forest.joined("and", relations)

    # Formulas

    def formula(self) -> Syntax:
        joined = self.forest.joined

        def conjunction() -> Syntax:
            return joined("and", self.separated("and", self.negated))

        return joined("implies", self.separated("implies", lambda: joined("or", self.separated("or", conjunction))))

    def negated(self) -> Syntax:
        count = 0
        while not self.is_declared(self.next) and self.take("not"):
            count += 1
        sides, signs = [self.side()], []
        while sign := self.take(*OPPOSITES):
            signs.append(sign)
            sides.append(self.side())
        links = zip(pairwise(sides), signs, strict=True)
        relations = [self.forest.relation(left, sign, right) for (left, right), sign in links if left and right]
        [tree] = [self.forest.joined("and", relations)] if relations else filter(None, sides)
        return self.forest.joined("not", [tree]) if count % 2 else tree

    def is_declared(self, token: Token) -> bool:
        return token.text in self.parameters or token.text in self.names

    # Terms

    def side(self) -> Syntax | None:
        """None for an infinity."""
        signed = self.next.kind in ("+", "-")
        if self.waiting[-1 - signed].keyword in ("inf", "infinity"):
            del self.waiting[-1 - signed :]
            return None
        signs, parts = ["+"], [self.product()]
        while sign := self.take("+", "-"):
            signs.append(sign)
            parts.append(self.product())
        return self.forest.sum("".join(signs), parts)

    def product(self) -> Syntax:
        signs, parts, operator = "", [], "*"
        while operator:
            sign, factor = self.sign(), self.factor()
            if sign == "-" and factor.kind == "number":  # as Coq reads it
                sign, factor = "+", self.forest.number(-factor.expression.constant)
            signs += sign
            parts.append(factor if operator == "*" else self.forest.power(factor, self.forest.number(-UNIT)))
            operator = self.take("*", "/")
        return self.forest.product(signs, parts)

    def sign(self) -> str:
        negative = False
        while sign := self.take("+", "-"):
            negative ^= sign == "-"
        return "-" if negative else "+"

    def factor(self) -> Syntax:
        base = self.operand()
        if not self.take("^"):
            return base
        return self.forest.power(base, self.forest.product(self.sign(), [self.factor()]))

    def operand(self) -> Syntax:
        if self.next.kind == "(":
            return self.arguments()[0]
        token = self.waiting.pop()
        if token.kind == "number":
            return self.forest.number(parse_number(token.text))
        meaning = None if token.keyword in RESERVED else self.parameters.get(token.text, self.names.get(token.text))
        is_applied = self.next.kind == "("
        if isinstance(meaning, Shorthand) and is_applied == bool(meaning.parameters):
            return self.forest.use(meaning, self.arguments() if is_applied else [])
        if isinstance(meaning, Syntax) and not is_applied:
            return meaning
        if token.keyword in ("pi", *FUNCTIONS):
            return self.forest.function(token.keyword, self.arguments() if is_applied else [])
        return self.forest.joined("and" if token.keyword == "true" else "or", [])

    def arguments(self) -> list[Syntax]:
        self.take("(")
        arguments = self.separated(",", self.formula)
        self.take(")")
        return arguments
