"""The sums, relations and sides of the LP format."""

from collections.abc import Iterator

from flint import fmpq

from exactopt.formats.columns import FileColumns
from exactopt.formats.common import Decimals, QuadraticTerms
from exactopt.formats.doubts import Doubts
from exactopt.formats.lp_sections import Sections
from exactopt.formats.lp_tokens import Cursor, LpToken
from exactopt.trusted.model.errors import InputError
from exactopt.trusted.model.numbers import HALF, UNIT, Extended, bounded_size

MIRRORED = {"<=": ">=", ">=": "<=", "=": "="}
_INFINITY = ("inf", "infinity")


class Terms(Cursor):
    def __init__(self, stream: Iterator[LpToken], doubts: Doubts) -> None:
        super().__init__(stream)
        self.doubts = doubts
        self.decimals = Decimals()
        self.columns = FileColumns(doubts)
        self.sections = Sections(self, self.columns.positions, doubts)

    def variable(self) -> int:
        if self.token.kind != "name":
            raise self.unexpected("a variable")
        return self.column(self.advance())

    def column(self, name: LpToken) -> int:
        if name.text not in self.columns.positions and name.text.lower() in _INFINITY:
            self.doubts.add_unless_signed(name.line, f"{name.text!r} stands for a variable here, not for infinity")
        return self.columns.position(name.text)

    def sign(self) -> fmpq:
        sign = UNIT
        while self.token.kind in ("+", "-"):
            sign = -sign if self.advance().kind == "-" else sign
        return sign

    def number(self) -> fmpq:
        value = self.decimals[self.token.text]
        self.advance()
        return value

    def at_side(self) -> bool:
        return self.token.kind == "number" or self.token.text.lower() in _INFINITY

    def side(self, sign: fmpq) -> Extended:
        if not self.at_side():
            raise self.unexpected("a number (variables belong on the left of a row)")
        side = self.decimals.extended(self.token.text)
        side = self.doubts.side(self.advance().line, side)
        return side if sign > 0 else -side

    def relation(self) -> str:
        if self.token.kind not in MIRRORED:
            raise self.unexpected("'+', '-', '<=', '>=' or '='")
        if self.token.text in ("<", ">"):
            self.doubts.add(self.token.line, "'<' and '>' mean '<=' and '>=' in an LP file")
        return self.advance().kind

    def polynomial(self, in_objective: bool = False) -> QuadraticTerms:
        body = QuadraticTerms()
        if self.token.kind not in MIRRORED and not self.sections.opening():
            self.add_terms(body, self.sign(), in_objective)
        return body

    def add_terms(self, body: QuadraticTerms, sign: fmpq, in_objective: bool = False) -> None:
        """A sum whose first sign has been read."""
        while True:
            if self.take("["):
                self.add_bracket(body, sign, in_objective)
            elif self.token.kind == "number":
                value = self.number() if sign is UNIT else sign * self.number()
                if self.take("*") or (self.token.kind == "name" and not self.sections.opening()):
                    body.add_linear(self.variable(), value)
                else:
                    body.constant = bounded_size(body.constant + value)
            else:
                body.add_linear(self.variable(), sign)
            if self.token.kind in ("^", "*"):
                raise InputError("quadratic terms belong inside [ ]")
            if self.token.kind not in ("+", "-"):
                return
            sign = self.sign()

    def add_bracket(self, body: QuadraticTerms, factor: fmpq, in_objective: bool) -> None:
        terms: list[tuple[int, int, fmpq]] = []
        while not self.take("]"):
            if terms and self.token.kind not in ("+", "-"):
                raise self.unexpected("'+', '-' or ']'")
            coefficient = self.sign()
            if self.token.kind == "number":
                coefficient *= self.number()
                self.take("*")
            first = second = self.variable()
            if self.take("*") or self.token.kind == "name":  # SCIP has written products without the star
                second = self.variable()
            elif not self.take("^") or self.token.kind != "number" or self.number() != 2:
                raise InputError("a term inside [ ] must be a square, x ^ 2, or a product, x * y")
            terms.append((first, second, coefficient))
        if self.take("/"):
            if self.token.kind != "number" or self.number() != 2:
                raise InputError("[ ] may be divided by 2 only")
            factor *= HALF
        elif in_objective:
            raise InputError("the objective's [ ] must be followed by '/ 2'; solvers disagree on what it means without")
        for first, second, coefficient in terms:
            body.add_product(first, second, factor * coefficient)
