"""From the syntax of a term to the term: names are looked up, `let` and definitions expanded, and sorts checked."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple

from exactopt.formats.smtlib import operators
from exactopt.formats.smtlib.recursion import Steps, each, recurse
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
from exactopt.formats.smtlib.terms import INT, REAL, SmtTerm, TermTable, subterms
from exactopt.trusted.model.errors import InputError
from exactopt.trusted.model.numbers import parse_decimal

# The standard has no sign and no exponent, but dReal's files have both.
_NUMBER = re.compile(r"[-+]?[0-9]+(?P<fraction>(?:\.[0-9]*)?(?:[eE][-+]?[0-9]+)?)")
_OTHER_THEORIES = re.compile(r"select|store|concat|bv[a-z]+|(?:str|re|fp|seq|set)\..+|fp|#[xb].+")


class Macro(NamedTuple):
    """What a name stands for. A declared constant has no parameters, and its variable as the body."""

    parameters: tuple[SmtTerm, ...]
    body: SmtTerm


Definitions = Mapping[str, Macro | None]  # None for a name whose declaration was refused


@contextmanager
def located(place: Syntax) -> Iterator[None]:
    """Gives a line to the errors that have none."""
    try:
        yield
    except InputError as error:
        raise _with_line(error, place) from None


def _with_line(error: InputError, place: Syntax) -> InputError:
    if str(error).startswith("line "):
        return error
    return type(error)(f"line {place.line}: {error}")


def converted(terms: TermTable, term: SmtTerm, sort: str, what: str) -> SmtTerm:
    if term.sort == INT and sort == REAL:
        return terms.make("to_real", term)
    if term.sort != sort:
        raise InputError(f"{what} must be {sort}, not {term.sort}")
    return term


class Elaboration:
    """Of the terms of one command."""

    def __init__(self, terms: TermTable, definitions: Definitions, parameters: tuple[SmtTerm, ...] = ()) -> None:
        self._terms, self._definitions, self._parameters = terms, definitions, parameters
        self._bound = {parameter.name: [parameter] for parameter in parameters}  # the innermost binding comes last
        self._applications: dict[tuple[str, tuple[SmtTerm, ...]], SmtTerm] = {}
        self.named: list[tuple[Syntax, SmtTerm]] = []  # by the attribute :named

    def term(self, syntax: Syntax) -> SmtTerm:
        return recurse(self._term, syntax)

    def _term(self, syntax: Syntax) -> Steps[Syntax, SmtTerm]:
        try:
            if isinstance(syntax, Word):
                return self._leaf(syntax)
            if len(syntax.items) < 2:
                raise InputError(f"expected a function and its arguments, found {brief(syntax)}")
            head, *rest = syntax.items
            match word_of(head):
                case "let":
                    return (yield from self._let(syntax))
                case "!":
                    return self._annotated((yield rest[0]), rest[1:])
                case "forall" | "exists":
                    raise unsupported_at(syntax, "quantifiers are not supported")
                case "_" | "as" | "match" | "lambda":
                    raise unsupported_at(syntax, f"{brief(syntax)} is not supported")
            if isinstance(head, Brackets):
                return (yield from self._indexed(head, rest))
            self._require_known(head)
            return self._applied(head, (yield from each(rest)))
        except InputError as error:
            raise _with_line(error, syntax) from None

    def _leaf(self, word: Word) -> SmtTerm:
        if word.kind != "string" and (bindings := self._bound.get(word.text)) and not word_of(word)[:1].isdigit():
            return bindings[-1]
        number = _NUMBER.fullmatch(word_of(word))
        if number and (word.text[0].isdigit() or word.text not in self._definitions):
            return self._terms.number(parse_decimal(word.text), REAL if number["fraction"] else INT)
        self._require_known(word)
        return self._applied(word, [])

    def _require_known(self, word: Word) -> None:
        if word.kind != "string" and word.text in self._definitions and not word_of(word)[:1].isdigit():
            return
        if word.kind == "string" or _OTHER_THEORIES.fullmatch(word.text):
            raise unsupported_at(word, f"{brief(word)} belongs to another theory")
        if symbol_of(word) not in operators.OPERATORS:
            from difflib import get_close_matches

            nearest = get_close_matches(word.text[:100], [*self._definitions, *operators.OPERATORS], n=1)
            hint = f"; did you mean {nearest[0][:40]!r}?" if nearest else ""
            raise error_at(word, f"{brief(word)} is not declared{hint}")

    def _applied(self, word: Word, arguments: list[SmtTerm]) -> SmtTerm:
        name = word.text
        if self._bound.get(name):
            raise InputError(f"{name} is a variable here, and takes no arguments")
        if name not in self._definitions:
            return operators.applied(self._terms, name, arguments)
        if (definition := self._definitions[name]) is None:
            raise unsupported_at(word, f"the declaration of {brief(word)} was refused")
        parameters, body = definition
        operators.require_count(name, len(arguments), len(parameters), len(parameters))
        if not parameters:
            return body
        if (key := (name, tuple(arguments))) not in self._applications:
            replacements = {
                parameter: converted(self._terms, argument, parameter.sort, f"the argument {parameter.name} of {name}")
                for parameter, argument in zip(parameters, arguments, strict=True)
            }
            self._applications[key] = self._terms.substituted(body, replacements)
        return self._applications[key]

    def _indexed(self, head: Brackets, operands: list[Syntax]) -> Steps[Syntax, SmtTerm]:
        words = list(map(word_of, head.items))
        if words[:2] != ["_", "divisible"]:
            raise unsupported_at(head, f"the function {brief(head)} is not supported")
        if len(words) != 3 or not re.fullmatch("0*[1-9][0-9]*", words[2]):
            raise InputError("divisible takes one index, a positive numeral")
        return operators.divisible(self._terms, parse_decimal(words[2]), (yield from each(operands)))

    def _let(self, syntax: Brackets) -> Steps[Syntax, SmtTerm]:
        """All the bindings are read in the outer scope."""
        _, bindings, body = items_of(syntax, "(let ((name term) ...) term)", 3)
        pairs = [items_of(binding, "(name term)", 2) for binding in items_of(bindings, "a list of bindings")]
        names = [symbol_of(name) for name, _ in pairs]
        if len(set(names)) < len(names):
            raise InputError("this let binds a name twice")
        values: list[SmtTerm] = yield from each([value for _, value in pairs])
        for name, value in zip(names, values, strict=True):
            self._bound.setdefault(name, []).append(value)
        term = yield body
        for name in names:
            self._bound[name].pop()
        return term

    def _annotated(self, term: SmtTerm, attributes: list[Syntax]) -> SmtTerm:
        if not attributes or not word_of(attributes[0]).startswith(":"):
            raise InputError("! takes a term and its attributes, such as :named")
        for position, attribute in enumerate(attributes, 1):
            if word_of(attribute) == ":named":
                if position == len(attributes):
                    raise InputError(":named needs a name")
                if self._parameters and not set(self._parameters).isdisjoint(subterms([term])):
                    raise InputError("a named term cannot depend on a parameter")
                self.named.append((attributes[position], term))
        return term
