"""The formulas of .xopt. Their words are not reserved, so each is one only where no name could stand."""

from itertools import pairwise
from typing import NamedTuple

from .arithmetic_reader import ArithmeticReader
from .expression import Expression
from .formula import FALSE, OPPOSITES, TRUE, Formula, all_of, any_of, compare, negation
from .tokens import RESERVED

_DIRECTIONS = {"<=": 1, "<": 1, ">=": -1, ">": -1, "==": 0, "!=": 0}
_CONSTANTS = {"true": TRUE, "false": FALSE}
_CONNECTIVES = ("and", "or", "implies")


class Chain(NamedTuple):
    """Sides with a relation between each two. None is an infinity, at the end where it says nothing."""

    sides: list[Expression | None]
    relations: list[str]


class LogicReader(ArithmeticReader):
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

    def chain(self, left: Expression | None) -> Chain:
        tokens = self.tokens
        direction = _DIRECTIONS.get(tokens.kind)
        if direction is None or (left is None and direction != 1):
            raise tokens.unexpected("an operator, '<=', '>=', '==', '<', '>' or '!='")
        sides, relations = [left], list[str]()
        while _DIRECTIONS.get(tokens.kind) == direction and (not relations or sides[-1] is not None):
            if relations and "!=" in (relations[0], tokens.kind):
                raise tokens.error("'!=' does not chain; join the comparisons with 'and'")
            relations.append(tokens.kind)
            tokens.advance()
            sides.append(self.side(direction))
        if tokens.kind in _DIRECTIONS:
            raise tokens.error("the relations of a chain must point the same way, with an infinity only at an end")
        return Chain(sides, relations)

    def of_chain(self, chain: Chain) -> Formula:
        """An infinity at the end of a chain is left out."""
        links = zip(pairwise(chain.sides), chain.relations, strict=True)
        comparisons = [compare(left, relation, right) for (left, right), relation in links if left and right]
        if not comparisons:
            raise self.tokens.error("a comparison with an infinity says nothing; leave it out")
        return all_of(comparisons)

    def connective(self) -> str:
        """The one that comes next, if any. At the start of a line, a row's label or a declared name is none."""
        tokens = self.tokens
        if tokens.keyword not in _CONNECTIVES:
            return ""
        may_begin_a_row = tokens.previous.kind == "newline" and not tokens.brackets
        is_name = self.is_declared(tokens.text) or tokens.following.kind == ":"
        return "" if may_begin_a_row and is_name else tokens.keyword

    def take_connective(self, word: str) -> bool:
        if self.multiline:
            self.tokens.skip_newlines()
        return self.connective() == word and self.tokens.take("word")

    def _opens_formula(self, position: int) -> bool:
        """Whether a token is a word that no expression can hold."""
        token = self.tokens.all[position]
        if token.kind not in ("word", "quoted") or token.keyword in RESERVED or token.text in self.parameters:
            return False
        if token.text in self.definitions:
            return isinstance(self.definitions[token.text].body, Formula)
        return token.keyword in ("not", *_CONSTANTS) and token.text not in self.positions

    def at_formula(self) -> bool:
        """Whether what comes next is a formula that does not begin with the side of a comparison."""
        every, position, depth = self.tokens.all, self.tokens.position, 0
        if self.tokens.kind != "(":
            return not self.tokens.token.leaf and self._opens_formula(position)
        while (kind := every[position].kind) != "end":
            if kind in OPPOSITES or (not every[position].leaf and self._opens_formula(position)):
                return True
            if not (depth := depth + (kind == "(") - (kind == ")")):
                break
            position += 1
        return False

    def formula(self, first: Formula | None = None) -> Formula:
        """`first` is its first operand, if that has been read."""
        sides = [self._disjunction(first)]
        while self.take_connective("implies"):
            sides.append(self._disjunction(None))
        return any_of([*map(negation, sides[:-1]), sides[-1]])

    def _disjunction(self, first: Formula | None) -> Formula:
        alternatives = [[first or self._negated()]]
        while True:
            if self.take_connective("and"):
                alternatives[-1].append(self._negated())
            elif self.take_connective("or"):
                alternatives.append([self._negated()])
            else:
                return any_of(map(all_of, alternatives))

    def _negated(self) -> Formula:
        tokens, is_negated = self.tokens, False
        tokens.skip_newlines()
        while tokens.keyword == "not" and not self.is_declared(tokens.text):
            is_negated = not is_negated
            tokens.advance()
            tokens.skip_newlines()
        operand = self._logical_operand()
        return negation(operand) if is_negated else operand

    def _logical_operand(self) -> Formula:
        tokens = self.tokens
        if not self.at_formula():
            return self.of_chain(self.chain(self.side(-1)))
        if tokens.kind == "(":
            self.open("(")
            inner = self.formula()
            self.close(")")
            return inner
        token, start = tokens.token, tokens.position
        tokens.advance()
        value = self.defined(token.text, start) if token.text in self.definitions else _CONSTANTS[token.keyword]
        if not isinstance(value, Formula):
            raise tokens.error("expected a formula", start)
        return value
