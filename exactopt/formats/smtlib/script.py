"""The commands that declare, define and assert, and the stack of levels that they act on."""

import re
from collections.abc import Callable
from typing import NamedTuple

from exactopt.formats.smtlib import operators
from exactopt.formats.smtlib.elaboration import Elaboration, Macro, converted, located
from exactopt.formats.smtlib.syntax import (
    Brackets,
    Syntax,
    Word,
    brief,
    error_at,
    items_of,
    symbol_of,
    unsupported_at,
    word_of,
)
from exactopt.formats.smtlib.terms import BOOL, INT, REAL, SmtTerm, TermTable, variable
from exactopt.trusted.model.errors import InputError, LimitError, UnsupportedError
from exactopt.trusted.model.numbers import parse_decimal

_OTHER_THEORIES = ("declare-sort", "declare-datatype", "declare-datatypes", "define-fun-rec", "define-funs-rec")
_NAMING_COMMANDS = ("declare-const", "declare-fun", "define-const", "define-fun", "define-fun-rec")


class Query(NamedTuple):
    """Can the formulas all hold?"""

    variables: list[SmtTerm]  # all that are declared, in their order
    formulas: list[SmtTerm]
    is_whole: bool = True  # else it lacks an assertion that was refused


class _Mark(NamedTuple):
    """How much there was before a push. One mark stands for all the levels of one command."""

    levels: int
    definitions: int
    sorts: int
    assertions: int
    terms: int


def command_name(command: Brackets) -> str:
    if not command.items or not word_of(command.items[0]):
        raise error_at(command, f"expected a command, found {brief(command)}")
    return word_of(command.items[0])


def operands(command: Brackets, *wanted: str) -> list[Syntax]:
    """One for each that is wanted."""
    return items_of(command, f"({' '.join([command_name(command), *wanted])})", 1 + len(wanted))[1:]


def truth_of(item: Syntax) -> bool:
    if word_of(item) not in ("true", "false"):
        raise error_at(item, f"expected true or false, found {brief(item)}")
    return word_of(item) == "true"


def numeral_of(item: Syntax) -> int:
    if not re.fullmatch("[0-9]{1,18}", word_of(item)):
        raise error_at(item, f"expected a numeral of at most 18 digits, found {brief(item)}")
    return int(word_of(item))


class Script:
    """A faulty command changes nothing. One that is only beyond us leaves a gap, which later commands are aware of."""

    def __init__(self) -> None:
        self.terms = TermTable()
        self.has_global_declarations = False  # which outlast a pop
        self._definitions: dict[str, Macro | None] = {}
        self._sorts = {BOOL: BOOL, INT: INT, REAL: REAL}
        self._assertions: list[SmtTerm | None] = []
        self._marks = [self._mark(0)]
        self._commands: dict[str, Callable[[Brackets], None]] = {
            "assert": self._assert,
            "declare-const": self._declare,
            "declare-fun": self._declare,
            "define-const": self._define,
            "define-fun": self._define,
            "define-sort": self._define_sort,
            **dict.fromkeys(_OTHER_THEORIES, _refuse),
            "push": self._push,
            "pop": self._pop,
            "reset-assertions": self._reset_assertions,
        }

    @property
    def levels(self) -> int:
        return sum(mark.levels for mark in self._marks)

    def run(self, command: Brackets) -> None:
        name = command_name(command)
        if name not in self._commands:
            raise error_at(command, f"unknown command {brief(command.items[0])}")
        self.terms.begin_command()
        try:
            with located(command):
                self._commands[name](command)
        except (UnsupportedError, LimitError):
            if name == "assert":
                self._assertions.append(None)
            elif name in _NAMING_COMMANDS and len(command.items) > 1 and isinstance(command.items[1], Word):
                self._definitions.setdefault(command.items[1].text, None)
            raise

    def terms_of(self, items: list[Syntax]) -> list[SmtTerm]:
        self.terms.begin_command()
        return list(map(Elaboration(self.terms, self._definitions).term, items))

    def query(self, command: Brackets | None = None) -> Query:
        """That of a check-sat or a check-sat-assuming."""
        assumptions = []
        if command and command_name(command) == "check-sat-assuming":
            assumptions = self.terms_of(items_of(operands(command, "(formula ...)")[0], "a list of formulas"))
            with located(command):
                assumptions = [converted(self.terms, term, BOOL, "an assumption") for term in assumptions]
        elif command:
            operands(command)
        bodies = {name: known.body for name, known in self._definitions.items() if known and not known.parameters}
        variables = [body for name, body in bodies.items() if body.operator == "variable" and body.name == name]
        return Query(variables, [*filter(None, self._assertions), *assumptions], None not in self._assertions)

    def _assert(self, command: Brackets) -> None:
        elaboration = Elaboration(self.terms, self._definitions)
        formula = converted(self.terms, elaboration.term(operands(command, "formula")[0]), BOOL, "an assertion")
        self._enter([(name, Macro((), term)) for name, term in elaboration.named])
        self._assertions.append(formula)

    def _declare(self, command: Brackets) -> None:
        is_function = command_name(command) == "declare-fun"
        wanted = ("name", "()", "sort") if is_function else ("name", "sort")
        head, interval = command.items[: 1 + len(wanted)], command.items[1 + len(wanted) :]
        name, *between, sort = operands(Brackets(head, command.line), *wanted)
        if is_function and items_of(between[0], "a list of sorts"):
            raise unsupported_at(command, f"the uninterpreted function {brief(name)} is not supported")
        declared = variable(symbol_of(name), self._sort(sort))
        bounds = self._within(declared, interval) if interval else []
        self._enter([(name, Macro((), declared))])
        self._assertions += bounds

    def _within(self, declared: SmtTerm, interval: list[Syntax]) -> list[SmtTerm]:
        """dReal's `[low, high]` after a sort."""
        match = re.fullmatch(r"\[ ?([^ ,]+) ?, ?([^ ,]+) ?\]", " ".join(word_of(item) or "()" for item in interval))
        if not match:
            raise error_at(interval[0], f"expected the end of the declaration, found {brief(interval[0])}")
        low, high = (self.terms.number(parse_decimal(end), REAL) for end in match.groups())
        return [operators.applied(self.terms, "<=", [low, declared, high])]

    def _define(self, command: Brackets) -> None:
        parameters: tuple[SmtTerm, ...] = ()
        if command_name(command) == "define-const":
            name, sort, body = operands(command, "name", "sort", "term")
        else:
            name, listed, sort, body = operands(command, "name", "((name sort) ...)", "sort", "term")
            pairs = [items_of(pair, "(name sort)", 2) for pair in items_of(listed, "a list of parameters")]
            parameters = tuple(variable(symbol_of(symbol), self._sort(its_sort)) for symbol, its_sort in pairs)
            if len({parameter.name for parameter in parameters}) < len(parameters):
                raise InputError("two parameters have the same name")
        elaboration = Elaboration(self.terms, self._definitions, parameters)
        term = converted(self.terms, elaboration.term(body), self._sort(sort), f"the body of {brief(name)}")
        named = [(label, Macro((), part)) for label, part in elaboration.named]
        self._enter([*named, (name, Macro(parameters, term))])

    def _enter(self, definitions: list[tuple[Syntax, Macro]]) -> None:
        new: dict[str, Macro] = {}
        for symbol, definition in definitions:
            name = symbol_of(symbol)
            if name in self._definitions or name in new or name in operators.UNCHANGEABLE:
                raise error_at(symbol, f"{brief(symbol)} is already declared")
            new[name] = definition
        self._definitions |= new

    def _sort(self, item: Syntax) -> str:
        if isinstance(item, Brackets) or item.text not in self._sorts:
            raise unsupported_at(item, f"the sort {brief(item)} is not supported")
        return self._sorts[item.text]

    def _define_sort(self, command: Brackets) -> None:
        name, parameters, sort = operands(command, "name", "()", "sort")
        if items_of(parameters, "a list of parameters"):
            raise unsupported_at(command, "sorts with parameters are not supported")
        if symbol_of(name) in self._sorts:
            raise InputError(f"the sort {brief(name)} is already declared")
        self._sorts[symbol_of(name)] = self._sort(sort)

    def _mark(self, levels: int) -> _Mark:
        return _Mark(levels, len(self._definitions), len(self._sorts), len(self._assertions), len(self.terms))

    def _push(self, command: Brackets) -> None:
        if levels := _levels(command):
            self._marks.append(self._mark(levels))

    def _pop(self, command: Brackets) -> None:
        levels = _levels(command)
        if levels > self.levels:
            raise InputError(f"cannot pop {levels} of {self.levels} levels")
        while levels:
            mark = self._marks.pop()
            self._return_to(mark)
            if mark.levels > levels:
                self._marks.append(mark._replace(levels=mark.levels - levels))
            levels -= min(levels, mark.levels)

    def _reset_assertions(self, command: Brackets) -> None:
        operands(command)
        del self._marks[1:]
        self._return_to(self._marks[0])

    def _return_to(self, mark: _Mark) -> None:
        del self._assertions[mark.assertions :]
        self.terms.truncate(mark.terms)
        if not self.has_global_declarations:
            for table, size in ((self._definitions, mark.definitions), (self._sorts, mark.sorts)):
                while len(table) > size:
                    table.popitem()


def _refuse(command: Brackets) -> None:
    raise unsupported_at(command, f"{command_name(command)} is not supported")


def _levels(command: Brackets) -> int:
    return 1 if len(command.items) == 1 else numeral_of(operands(command, "numeral")[0])
