"""Trees in Coq's notation."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from flint import fmpq

from exactopt.coq.terms import APPLICATION, ATOM, POWER, PREFIX, PRODUCT, SUM
from exactopt.coq.trees import Shorthand, Syntax, written_parts
from exactopt.trusted.model.errors import UnsupportedError
from exactopt.trusted.model.numbers import format_number
from exactopt.trusted.model.problem import Variable
from exactopt.trusted.model.walk import in_order

RELATION, NEGATION, CONJUNCTION, DISJUNCTION, IMPLICATION = 70, 75, 80, 85, 99
_CONNECTIVES = {"and": ("/\\", CONJUNCTION), "or": ("\\/", DISJUNCTION), "implies": ("->", IMPLICATION)}
_SIGNS = {"==": "=", "!=": "<>"}
_LONGEST_PHRASE = 20_000_000  # characters


class Phrase(NamedTuple):
    text: str
    level: int = ATOM

    def within(self, level: int) -> str:
        return self.text if self.level <= level else f"({self.text})"


def number(value: fmpq) -> Phrase:
    text = format_number(value)
    return Phrase(f"{value.p} / {value.q}", PRODUCT) if "/" in text else Phrase(text, PREFIX if value < 0 else ATOM)


class Notation:
    def __init__(
        self,
        variables: Sequence[Variable],
        names: Mapping[int, str] | Sequence[str],
        definitions: Mapping[Shorthand, str],
        parameters: Sequence[str] = (),
    ) -> None:
        self.variables, self.names, self.definitions, self.parameters = variables, names, definitions, parameters
        self.phrases: dict[Syntax, Phrase] = {}  # a name that is put here stands for its tree from then on

    def phrase(self, root: Syntax) -> Phrase:
        for tree in in_order([root], written_parts, self.phrases):
            self.phrases[tree] = self._phrase(tree, [self.phrases[part] for part in tree.parts])
            if len(self.phrases[tree].text) > _LONGEST_PHRASE:
                raise UnsupportedError("a definition has to be written out for Coq, and is too long for that")
        return self.phrases[root]

    def _phrase(self, tree: Syntax, parts: Sequence[Phrase]) -> Phrase:
        match tree.kind:
            case "number":
                return number(tree.expression.constant)
            case "variable":
                name = self.names[int(tree.label)]
                return Phrase(f"IZR {name}", APPLICATION) if self.variables[int(tree.label)].integer else Phrase(name)
            case "parameter":
                return Phrase(self.parameters[int(tree.label)])
            case "sum":
                others = [f"{sign} {part.within(PRODUCT)}" for sign, part in zip(tree.label, parts, strict=True)]
                return Phrase(" ".join([parts[0].within(SUM), *others[1:]]), SUM)
            case "product":
                return _product(tree.label, parts)
            case "apply":
                return Phrase(_filled(tree.operation.template, parts[0] if parts else Phrase("")), tree.operation.level)
            case "exponential":
                return _applied("Rpower", parts)
            case "max" | "min":
                return _extremum(f"R{tree.kind}", parts)
            case "argument":
                return parts[0]
            case "use":
                variables = [Phrase(self.names[position]) for position in sorted(tree.definition.variables)]
                return _applied(self.definitions[tree.definition], [*variables, *parts])
            case "defined":
                [application] = tree.parts
                return Phrase(_filled(application.operation.domain or "", self.phrase(application.parts[0])), RELATION)
            case "relation":
                return Phrase(f"{parts[0].text} {_SIGNS.get(tree.label, tree.label)} {parts[1].text}", RELATION)
            case "not":
                return Phrase(f"~ {parts[0].within(APPLICATION)}", NEGATION)
        return self._joined(tree, parts)

    def _joined(self, tree: Syntax, parts: Sequence[Phrase]) -> Phrase:
        if not parts:
            return Phrase("True" if tree.kind == "and" else "False")
        if tree.kind == "and" and len(parts) == 2 and _is_chain(*tree.parts):
            last = tree.parts[1]
            return Phrase(f"{parts[0].text} {last.label} {self.phrase(last.parts[1]).text}", RELATION)
        symbol, level = _CONNECTIVES[tree.kind]
        return Phrase(f" {symbol} ".join(part.within(level - 1) for part in parts), level)


def _is_chain(first: Syntax, second: Syntax) -> bool:
    rising = all(tree.kind == "relation" and tree.label[0] == "<" for tree in (first, second))
    return rising and first.parts[1] is second.parts[0]


def _applied(function: str, arguments: Sequence[Phrase]) -> Phrase:
    text = " ".join([function, *(argument.within(ATOM) for argument in arguments)])
    return Phrase(text, APPLICATION if arguments else ATOM)


def _extremum(function: str, operands: Sequence[Phrase]) -> Phrase:
    half = len(operands) // 2
    return (
        _applied(function, [_extremum(function, part) for part in (operands[:half], operands[half:])])
        if half
        else operands[0]
    )


def _negated(operand: Phrase) -> Phrase:
    """Coq would read a minus and a bare number as one number."""
    is_number = operand.level == ATOM and operand.text[0].isdigit()
    return Phrase(f"- ({operand.text})" if is_number else f"- {operand.within(POWER)}", PREFIX)


def _product(signs: str, parts: Sequence[Phrase]) -> Phrase:
    """Coq defines a / b as a * / b."""
    signed = zip(signs, parts, strict=True)
    first, *others = [part if sign == "+" else _negated(part) for sign, part in signed]
    texts = [
        factor.text if factor.level == PREFIX and factor.text.startswith("/") else f"* {factor.within(POWER)}"
        for factor in others
    ]
    return Phrase(" ".join([first.within(PRODUCT), *texts]), PRODUCT) if others else first


def _filled(template: str, argument: Phrase) -> str:
    """An argument that is written twice goes by a name, lest nesting double the text."""
    is_name = argument.text.isidentifier()
    name, binding = (argument.text, "") if is_name else ("base", f"let base := {argument.text} in ")
    divisor = argument.within(POWER)
    return template.format(
        whole=argument.text, operand=argument.within(ATOM), divisor=divisor, name=name, binding=binding
    )
