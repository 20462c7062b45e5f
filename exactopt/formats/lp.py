"""The reader of the CPLEX LP format."""

from flint import fmpq

from exactopt.formats.common import Decimals, Doubts, Quadratic, finite_end, tidy, unsupported
from exactopt.formats.lp_tokens import Token, tokenize
from exactopt.trusted.model.errors import ExactoptError, InputError
from exactopt.trusted.model.numbers import HALF, INF, NEG_INF, UNIT, ZERO, Extended, Infinity, bounded_size
from exactopt.trusted.model.problem import Problem, Row, Variable

_SENSES = {stem + end: stem == "max" for stem in ("min", "max") for end in ("", "imize", "imise", "imum")}
_REFUSED_SECTIONS = {
    **dict.fromkeys(("semi", "semis", "semi-continuous"), "semicontinuous variables"),
    **dict.fromkeys(("general constraints", "gencons"), "general constraints"),
    "sos": "SOS constraints",
    "pwl": "piecewise-linear constraints",
    "pwlobj": "piecewise-linear objectives",
    "user cuts": "user cuts",
    "scenario": "scenarios",
}
_ROW_SECTIONS = ("subject to", "such that", "st", "s.t.", "st.", "s.t", "lazy constraints")
_BINARY_SECTIONS = ("bin", "binary", "binaries")
_INTEGER_SECTIONS = (*_BINARY_SECTIONS, "gen", "general", "generals", "int", "integer", "integers")
_SECTIONS = {*_REFUSED_SECTIONS, *_ROW_SECTIONS, *_INTEGER_SECTIONS, "bound", "bounds", "end"}
_MIRRORED = {"<=": ">=", ">=": "<=", "=": "="}
_INFINITY = ("inf", "infinity")


def parse_lp(text: str) -> tuple[Problem, list[str]]:
    """The model, and warnings about it."""
    reader = _Reader(tidy(text))
    try:
        return reader.problem(), reader.doubts.messages()
    except ExactoptError as error:
        raise type(error)(f"line {reader.token.line}: {error}") from None


class _Reader:
    def __init__(self, text: str) -> None:
        self.stream = tokenize(text)
        self.previous = Token("start", "", 0)
        self.token, self.following = next(self.stream), next(self.stream)
        self.decimals = Decimals()
        self.doubts = Doubts()
        self.columns: dict[str, int] = {}
        self.lower: dict[int, fmpq | None] = {}
        self.upper: dict[int, fmpq | None] = {}
        self.negative_upper_lines: dict[int, int] = {}
        self.rows: list[Row] = []
        self.integers: set[int] = set()
        self.binary_lines: dict[int, int] = {}

    def advance(self) -> Token:
        self.previous, self.token, self.following = self.token, self.following, next(self.stream)
        return self.previous

    def take(self, kind: str) -> bool:
        found = self.token.kind == kind
        if found:
            self.advance()
        return found

    def unexpected(self, wanted: str) -> ExactoptError:
        kind, text, _ = self.token
        if kind == "fault":
            return InputError(text)
        if kind == "->":
            return unsupported("indicator constraints")
        found = "the end of the file" if kind == "end" else repr(text[:40])
        return InputError(f"expected {wanted}, found {found}")

    @property
    def starts_line(self) -> bool:
        return self.token.line > self.previous.line

    def section(self) -> str:
        """The section that opens here, if any. A keyword that is used like a name is a name."""
        kind, text, line = self.token
        word = text.lower()
        if kind == "phrase" or kind == "end":
            return word or "end"
        if kind != "name" or word not in _SECTIONS or not self.starts_line:
            return ""
        after = self.following
        if after.line == line and after.kind == ":":
            return word if "." in word else ""
        signed = after.kind in ("+", "-") and word not in ("bounds", "s.t.", "st")
        used = signed or after.kind in _MIRRORED or after.text.lower() == "free"
        return "" if used and after.line == line else word

    def problem(self) -> Problem:
        if self.token.text.lower() == "problem":
            while self.advance().kind != "end" and not self.starts_line:
                pass
        if self.token.text.lower() not in _SENSES:
            raise self.unexpected("'Minimize' or 'Maximize'")
        maximize = _SENSES[self.advance().text.lower()]
        if self.token.text.lower() == "multi" and self.following.kind == "-":
            raise unsupported("multiple objectives")
        self.take(":")
        if not self.section():
            self.label()
        objective = self.polynomial(in_objective=True)
        if not self.section() and self.token.text.lower() not in _ROW_SECTIONS:
            raise self.unexpected("'+', '-' or 'Subject To'")
        self.sections()
        for column, line in self.negative_upper_lines.items():
            if column not in self.lower:
                self.doubts.add(
                    line, "a negative upper bound leaves the lower bound at 0; write '-inf <= x' to lift it"
                )
        for column, line in self.binary_lines.items():
            lower, upper = self.lower.get(column, ZERO), self.upper.get(column, UNIT)
            if lower is None or upper is None or lower < 0 or upper > 1:
                self.doubts.add(line, "a binary variable stays within [0, 1]; some solvers keep its wider bounds")
            self.lower[column] = ZERO if lower is None else max(lower, ZERO)
            self.upper[column] = UNIT if upper is None else min(upper, UNIT)
        variables = [
            Variable(name, self.lower.get(j, ZERO), self.upper.get(j), j in self.integers)
            for name, j in self.columns.items()
        ]
        return Problem(variables, maximize, objective.expression(), self.rows)

    def sections(self) -> None:
        opening = self.token
        while (section := self.section() or self.token.text.lower()) != "end":
            if section in _ROW_SECTIONS and opening.text.lower() not in _ROW_SECTIONS:
                raise InputError(f"the rows must follow the objective; {opening.text!r} was read as a keyword")
            self.advance()
            self.take(":")
            if section in _REFUSED_SECTIONS and not self.section():
                names = []
                while not self.section():
                    names.append(self.advance())
                raise unsupported(_REFUSED_SECTIONS[section], (t.text for t in names if t.kind == "name"))
            while section in _INTEGER_SECTIONS and not self.section():
                self.integers.add(column := self.variable())
                if section in _BINARY_SECTIONS:
                    self.binary_lines[column] = self.previous.line
            statement = self.row if section in _ROW_SECTIONS else self.bound
            while not self.section():
                statement()
        if self.token.kind == "end":
            self.doubts.add(self.previous.line, "the file ends without 'End'; is it cut short?")
        self.advance()
        if self.token.kind != "end":
            raise self.unexpected("nothing after 'End'")

    def label(self) -> str | None:
        if self.token.kind not in ("name", "number") or self.following.kind != ":":
            return None
        name = self.advance().text
        self.advance()
        return name

    def variable(self) -> int:
        if self.token.kind != "name" or self.token.text.lower() in _INFINITY:
            raise self.unexpected("a variable")
        return self.columns.setdefault(self.advance().text, len(self.columns))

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
        self.doubts.check_size(self.advance().line, side)
        return side if sign > 0 else -side

    def relation(self) -> str:
        if self.token.kind not in _MIRRORED:
            raise self.unexpected("'+', '-', '<=', '>=' or '='")
        if self.token.text in ("<", ">"):
            self.doubts.add(self.token.line, "'<' and '>' mean '<=' and '>=' in an LP file")
        return self.advance().kind

    def polynomial(self, in_objective: bool = False) -> Quadratic:
        body = Quadratic()
        if self.token.kind not in _MIRRORED and not self.section():
            self.add_terms(body, self.sign(), in_objective)
        return body

    def add_terms(self, body: Quadratic, sign: fmpq, in_objective: bool = False) -> None:
        """A sum whose first sign has been read."""
        while True:
            if self.take("["):
                self.add_bracket(body, sign, in_objective)
            elif self.token.kind == "number":
                value = self.number() if sign is UNIT else sign * self.number()
                if self.take("*") or (self.token.kind == "name" and not self.section()):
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

    def add_bracket(self, body: Quadratic, factor: fmpq, in_objective: bool) -> None:
        terms: list[tuple[int, int, fmpq]] = []
        while not self.take("]"):
            if terms and self.token.kind not in ("+", "-"):
                raise self.unexpected("'+', '-' or ']'")
            coefficient = self.sign()
            if self.token.kind == "number":
                coefficient *= self.number()
                self.take("*")
            first = second = self.variable()
            if self.take("*"):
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

    def row(self) -> None:
        name, body = self.label(), Quadratic()
        limits: list[tuple[str, Extended]] = []
        sign = self.sign()
        if self.at_side() and self.following.kind in _MIRRORED:
            left, relation, sign = self.side(sign), self.relation(), self.sign()
            alone = self.at_side() and (self.following.line > self.token.line or self.following.kind == "end")
            if alone and not isinstance(left, Infinity):
                body.constant = left
                self.add_row(name, body, [(relation, self.side(sign))])
                return
            limits.append((_MIRRORED[relation], left))
        if self.token.kind not in _MIRRORED:
            self.add_terms(body, sign)
        if body.constant:
            self.doubts.add(self.token.line, "a constant on the left of a row counts; some solvers drop it")
        limits.append((self.relation(), self.side(self.sign())))
        self.add_row(name, body, limits)

    def add_row(self, name: str | None, body: Quadratic, limits: list[tuple[str, Extended]]) -> None:
        ends = self.ends(limits)
        self.rows.append(Row(name, body.expression(), ends.get(">="), ends.get("<=")))
        if not self.starts_line and self.following.kind != ":" and not self.section():
            raise self.unexpected("the end of the row (variables belong on the left)")

    def ends(self, limits: list[tuple[str, Extended]]) -> dict[str, fmpq | None]:
        if len(limits) == 2 and {relation for relation, _ in limits} != {"<=", ">="}:
            raise InputError("the two relations of a range must point the same way")
        ends = {}
        for relation, side in limits:
            if relation != "<=":
                ends[">="] = finite_end(side, NEG_INF)
            if relation != ">=":
                ends["<="] = finite_end(side, INF)
        return ends

    def bound(self) -> None:
        line = self.token.line
        limits: list[tuple[str, Extended]] = []
        if self.token.kind != "name" or self.at_side():
            side = self.side(self.sign())
            limits.append((_MIRRORED[self.relation()], side))
        column = self.variable()
        if not limits and self.token.text.lower() == "free":
            self.advance()
            limits = [(">=", NEG_INF), ("<=", INF)]
        elif not limits or self.token.kind in _MIRRORED:
            limits.append((self.relation(), self.side(self.sign())))
        for relation, end in self.ends(limits).items():
            (self.lower if relation == ">=" else self.upper)[column] = end
            if relation == "<=" and end is not None and end < 0:
                self.negative_upper_lines[column] = line
