"""The reader of the CPLEX LP format."""

import re
from collections.abc import Collection

from flint import fmpq

from exactopt.formats.alternatives import OrderedSet, indicator_row
from exactopt.formats.common import QuadraticTerms, finite_end, unsupported
from exactopt.formats.doubts import Doubts, find_writer
from exactopt.formats.lp_names import OddWord, find_odd_words, name_with_dash
from exactopt.formats.lp_sections import (
    BINARY_SECTIONS,
    GENERAL_ROW_SECTIONS,
    INTEGER_SECTIONS,
    REFUSED_SECTIONS,
    ROW_SECTIONS,
    SEMI_SECTIONS,
)
from exactopt.formats.lp_terms import MIRRORED, Terms
from exactopt.formats.lp_tokens import LpToken, tokenize
from exactopt.formats.text import tidy
from exactopt.trusted.model.errors import ExactoptError, InputError
from exactopt.trusted.model.numbers import INF, NEG_INF, UNIT, Extended
from exactopt.trusted.model.problem import LogicalRow, Problem, Row

_SENSES = {stem + end: stem == "max" for stem in ("min", "max") for end in ("", "imize", "imise", "imum")}
_SET_KINDS = {"s1": 1, "s2": 2}
_WRITERS_OF_ODD_NAMES = ("Gurobi", "SCIP", "PuLP", "HiGHS")
_LAZY_LEVEL = re.compile(r"(?im)^([^\S\n]*+lazy\s++constraints)[^\S\n]++(-?[0-9]++)(?=[^\S\n]*+(?:\\|$))")
_TEXT_AFTER_BLOCK_COMMENT = re.compile(r"(?m)^[^\\\n]*+\\\*(?>.*?\*\\)[^\S\n]*+[^\s\\]")
Limits = list[tuple[str, Extended]]  # relations, as seen from the body, with their sides


def parse_lp(text: str) -> tuple[Problem, list[str]]:
    """The model, and warnings about it."""
    text = _LAZY_LEVEL.sub(_without_level, tidy(text))
    writer, odd_words = find_writer(text), find_odd_words(text)
    # The format takes odd words apart. They stay whole if the writer does so, or if the file makes no sense otherwise.
    readings = (True,) if writer in _WRITERS_OF_ODD_NAMES else (False, True) if odd_words else (False,)
    failures = []
    for whole in readings:
        doubts = Doubts(writer)
        reader = _LpReader(tokenize(text, _odd_names(odd_words, whole, doubts)), doubts)
        try:
            problem = reader.problem()
        except ExactoptError as error:
            failures.append((reader.token.line, type(error)(f"line {reader.token.line}: {error}")))
            continue
        if hidden := "\\*" in text and _TEXT_AFTER_BLOCK_COMMENT.search(text):
            doubts.add(
                text.count("\n", 0, hidden.start()) + 1, "a comment runs to the end of its line, also past '*\\'"
            )
        return problem, doubts.messages()
    raise max(failures, key=lambda failure: failure[0])[1]


def _without_level(heading: re.Match[str]) -> str:
    """Gurobi's level says how eagerly lazy rows are enforced, except that -1 makes them user cuts."""
    return "User Cuts" if heading[2].startswith("-") else heading[1]


def _odd_names(words: list[OddWord], whole: bool, doubts: Doubts) -> Collection[str]:
    """The words to read as names, with a warning at the first for which either reading is doubtful."""
    # A word that stands once and is made of variables was more likely typed into the file afterwards.
    names = {word.text for word in words if whole and (word.repeated or not word.has_known_parts)}
    signed = doubts.writer in _WRITERS_OF_ODD_NAMES
    certain = {word.text for word in words if signed and word.repeated and not word.has_known_parts}
    kept = next((word for word in words if word.text in names and word.text not in certain), None)
    split = next((word for word in words if word.text not in names and (whole or not word.has_known_parts)), None)
    if kept:
        doubts.add(kept.line, f"{kept.text[:40]!r} is read as one name; if it is not, put spaces between its parts")
    if split:
        doubts.add(
            split.line,
            f"{split.text[:40]!r} is taken apart, but Gurobi reads and writes such words as names; "
            "rename the variable, or put spaces between the parts",
        )
    return names


class _LpReader(Terms):
    def problem(self) -> Problem:
        if self.token.text.lower() == "problem":
            while self.advance().kind != "end" and not self.starts_line:
                pass
        if self.token.text.lower() not in _SENSES:
            raise self.unexpected("'Minimize' or 'Maximize'")
        maximize = _SENSES[self.token.text.lower()]
        self.sections.enter("objective")
        if self.token.text.lower() == "multi" and self.following.kind == "-":
            raise unsupported("multiple objectives")
        if not self.sections.opening():
            self.label()
        objective = self.polynomial(in_objective=True)
        if not self.sections.opening() and self.token.text.lower() not in ROW_SECTIONS:
            raise self.unexpected("'+', '-' or 'Subject To'")
        rows = self.later_sections()
        for _, line in self.columns.lone_negative_uppers():
            self.doubts.add(line, "a negative upper bound leaves the lower bound at 0; write '-inf <= x' to lift it")
        if name := name_with_dash(self.columns.positions):
            raise InputError(f"{name[:40]!r} holds a dash that is no minus sign; type '-', or rename the variable")
        return self.columns.problem(maximize, objective.expression(), rows)

    def later_sections(self) -> list[Row | LogicalRow]:
        rows: list[Row | LogicalRow] = []
        first = self.token.text
        while (section := self.sections.opening() or self.token.text.lower()) != "end":
            if section in ROW_SECTIONS and first.lower() not in ROW_SECTIONS:
                raise InputError(f"the rows must follow the objective; {first!r} was read as a keyword")
            self.sections.enter(section)
            while not self.sections.opening():
                if section in ROW_SECTIONS:
                    rows.append(self.row())
                elif section in INTEGER_SECTIONS:
                    self.integer(section in BINARY_SECTIONS)
                elif section in SEMI_SECTIONS:
                    self.columns.semicontinuous.add(self.listed_variable("semicontinuous variables"))
                elif section == "sos":
                    self.ordered_sets()
                elif section in GENERAL_ROW_SECTIONS:
                    rows.append(self.general_row())
                elif section in REFUSED_SECTIONS:
                    raise unsupported(REFUSED_SECTIONS[section], self.remaining_names())
                else:
                    self.bound()
        if self.token.kind == "end":
            self.doubts.add(self.previous.line, "the file ends without 'End'; is it cut short?")
        self.advance()
        if self.token.kind != "end":
            raise self.unexpected("nothing after 'End'")
        return rows

    def remaining_names(self) -> list[str]:
        tokens = []
        while not self.sections.opening():
            tokens.append(self.advance())
        return [token.text for token in tokens if token.kind == "name"]

    def label(self) -> str | None:
        if self.token.kind not in ("name", "number") or self.following.kind != ":":
            return None
        name = self.advance().text
        self.advance()
        return name

    def row(self) -> Row | LogicalRow:
        row: Row | LogicalRow = (condition := self.plain_row(self.label()))
        if self.token.kind == "->":
            row = self.indicator(condition)
        self.end_row()
        return row

    def general_row(self) -> LogicalRow:
        """Of Gurobi's general constraints, only indicators are read. The others equate a variable with a function."""
        name, body = self.label(), QuadraticTerms()
        body.add_linear(self.variable(), UNIT)
        if not (self.take("=") and self.token.kind == "number" and self.following.kind == "->"):
            raise unsupported("general constraints other than indicators", [name] if name else [])
        row = self.indicator(_row(name, body, [("=", self.number())]))
        self.end_row()
        return row

    def indicator(self, condition: Row) -> LogicalRow:
        """From its arrow on."""
        name, (constant, linear, calls), lower, upper = condition
        if constant or calls or list(linear.values()) != [UNIT] or lower != upper or lower not in (0, 1):
            raise InputError("an indicator row opens with 'z = 0 ->' or 'z = 1 ->', for a binary variable z")
        [column], both_ways = linear, self.advance().text == "<->"
        self.columns.indicators.add(column)
        return indicator_row(self.plain_row(name), column, lower == 1, both_ways)

    def ordered_sets(self) -> None:
        """`name: S1:: x:1 y:2`, where the name may be missing. What follows a colon tells these words apart."""
        name, ordered = None, None
        while not self.sections.opening():
            word = self.token
            if self.label() is None:
                raise self.unexpected("'S1::', 'S2::', or a variable with a colon and its weight")
            if word.text.lower() in _SET_KINDS and self.take(":"):
                self.columns.sets.append(ordered := OrderedSet(name, _SET_KINDS[word.text.lower()], word.line))
                name = None
            elif self.token.text.lower() in _SET_KINDS and name is None:
                name, ordered = word.text, None
            elif ordered is None or word.kind != "name":
                raise self.unexpected("'S1::' or 'S2::'")
            else:
                self.doubt_if_new(word, "an SOS")
                ordered.add(self.column(word), self.weight())

    def weight(self) -> fmpq:
        sign = self.sign()
        if self.token.kind != "number":
            raise self.unexpected("a weight")
        return sign * self.number()

    def plain_row(self, name: str | None) -> Row:
        body = QuadraticTerms()
        limits: Limits = []
        sign = self.sign()
        if self.at_side() and self.following.kind in MIRRORED:
            first, first_sign = self.token, sign
            left, relation, sign = self.side(sign), self.relation(), self.sign()
            if self.at_side() and self.ends_line:  # no range: what came first is the body
                if first.kind == "name":
                    body.add_linear(self.column(first), first_sign)
                else:
                    body.constant = first_sign * self.decimals[first.text]
                return _row(name, body, [(relation, self.side(sign))])
            limits.append((MIRRORED[relation], left))
        if self.token.kind not in MIRRORED:
            self.add_terms(body, sign)
        if body.constant:
            self.doubts.add(self.token.line, "a constant on the left of a row counts; some solvers drop it")
        limits.append((self.relation(), self.side(self.sign())))
        return _row(name, body, limits)

    def end_row(self) -> None:
        if not self.starts_line and self.following.kind != ":" and not self.sections.opening():
            raise self.unexpected("the end of the row (variables belong on the left)")

    def bound(self) -> None:
        line = self.token.line
        limits: Limits = []
        opens_with_infinity = self.at_side() and self.following.kind in MIRRORED
        if self.token.kind != "name" or (opens_with_infinity and self.token.text not in self.columns.positions):
            side = self.side(self.sign())
            limits.append((MIRRORED[self.relation()], side))
        column = self.variable()
        if not limits and self.token.text.lower() == "free":
            self.advance()
            limits = [(">=", NEG_INF), ("<=", INF)]
        elif not limits or self.token.kind in MIRRORED:
            limits.append((self.relation(), self.side(self.sign())))
        for relation, end in _ends(limits).items():
            (self.columns.set_lower if relation == ">=" else self.columns.set_upper)(line, column, end)

    def doubt_if_new(self, word: LpToken, place: str) -> None:
        if word.kind == "name" and word.text not in self.columns.positions:
            self.doubts.add_unless_signed(word.line, f"a name that is only in {place} is read as a new variable")

    def listed_variable(self, kind: str) -> int:
        self.doubt_if_new(self.token, f"a list of {kind}")
        return self.variable()

    def integer(self, binary: bool) -> None:
        column = self.listed_variable("integer variables")
        self.columns.integers.add(column)
        if binary:
            self.columns.set_binary(self.previous.line, column)


def _row(name: str | None, body: QuadraticTerms, limits: Limits) -> Row:
    ends = _ends(limits)
    return Row(name, body.expression(), ends.get(">="), ends.get("<="))


def _ends(limits: Limits) -> dict[str, fmpq | None]:
    if len(limits) == 2 and {relation for relation, _ in limits} != {"<=", ">="}:
        raise InputError("the two relations of a range must point the same way")
    ends = {}
    for relation, side in limits:
        if relation != "<=":
            ends[">="] = finite_end(side, NEG_INF)
        if relation != ">=":
            ends["<="] = finite_end(side, INF)
    return ends
