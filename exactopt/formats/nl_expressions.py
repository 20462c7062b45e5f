"""The prefix expressions of the .nl format."""

from collections.abc import Sequence
from typing import NamedTuple

from flint import fmpq

from exactopt.formats.common import TERM_BYTES, Decimals
from exactopt.trusted.model import expression as ex
from exactopt.trusted.model import limits
from exactopt.trusted.model.errors import InputError, UnsupportedError
from exactopt.trusted.model.expression import Expression
from exactopt.trusted.model.numbers import UNIT

# For each operand, whether it is negated in a sum or inverted in a product. None: a line with their count follows.
_OPERATORS: dict[int, tuple[str, tuple[bool, ...] | None]] = {
    0: ("sum", (False, False)),
    1: ("sum", (False, True)),
    16: ("sum", (True,)),
    54: ("sum", None),
    2: ("product", (False, False)),
    3: ("product", (False, True)),
    11: ("min", None),
    12: ("max", None),
    **dict.fromkeys((5, 76, 78), ("power", (False, False))),
    **{
        code: (name, (False,))
        for code, name in {15: "abs", 39: "sqrt", 41: "sin", 42: "log10", 43: "log", 44: "exp", 46: "cos"}.items()
    },
    77: ("square", (False,)),
}
_REFUSED_OPERATORS = {
    **{4: "mod", 6: "less", 13: "floor", 14: "ceil", 20: "or", 21: "and", 34: "not", 35: "if-then-else"},
    **{22: "<", 23: "<=", 24: "==", 28: ">=", 29: ">", 30: "!=", 37: "tanh", 38: "tan", 40: "sinh", 45: "cosh"},
    **{47: "atanh", 48: "atan2", 49: "atan", 50: "asinh", 51: "asin", 52: "acosh", 53: "acos", 55: "div"},
    **{56: "precision", 57: "round", 58: "trunc", 59: "count", 60: "numberof", 64: "piecewise-linear term"},
}


def integer(text: str) -> int:
    if not (text.isascii() and text.isdigit() and len(text) < 19):
        raise InputError(f"expected a count or an index, found {text[:40]!r}")
    return int(text)


class Lines:
    """The fields of each line that has any."""

    def __init__(self, text: str) -> None:
        self.lines = text.split("\n")
        while self.lines and not self.lines[-1].partition("#")[0].strip():
            self.lines.pop()
        self.total = len(self.lines)
        self.number = 0

    @property
    def finished(self) -> bool:
        return self.number == self.total

    def next(self, least_fields: int = 1) -> list[str]:
        while self.number < self.total:
            fields = self.lines[self.number].partition("#")[0].split()
            self.number += 1
            if len(fields) >= least_fields:
                return fields
            if fields:
                raise InputError(f"expected {least_fields} fields, found {len(fields)}")
        raise InputError("the file ends too early")


class _Operation(NamedTuple):
    name: str
    awaited: list[bool]  # the operands still to come, last first; see _OPERATORS
    operands: list[Expression]


class Expressions:
    def __init__(self, lines: Lines, decimals: Decimals, names: Sequence[str]) -> None:
        self.lines = lines
        self.decimals = decimals
        self.names = names
        self.shared: dict[int, tuple[Expression, int]] = {}  # with the size that each use adds
        self.written_size = 0
        self.copied_size = 0
        self.promised_operands = 0

    def define(self, index: int, linear_terms: int) -> None:
        """Read the body of a V segment."""
        if index < len(self.names) or index in self.shared:
            raise InputError(f"variable {index} is defined twice")
        before = self.written_size + self.copied_size
        terms = []
        for _ in range(linear_terms):
            fields = self.lines.next(2)
            terms.append(ex.multiply((self.number(fields[1]), self.variable(fields[0]))))
        body = ex.add((*terms, self.read()))
        self.shared[index] = body, self.written_size + self.copied_size - before

    def number(self, text: str) -> Expression:
        value = self.decimals[text]
        self.written_size += TERM_BYTES + value.height_bits() // 3
        return ex.number(value)

    def variable(self, text: str) -> Expression:
        index = integer(text)
        if index < len(self.names):
            self.written_size += TERM_BYTES + len(self.names[index])
            return ex.variable(index)
        if index not in self.shared:
            raise InputError(f"variable {index} is not defined")
        body, size = self.shared[index]
        self.copied_size += size
        limits.enforce("bytes", self.copied_size, "the model with its shared expressions written out")
        return body

    def read(self) -> Expression:
        stack = [_Operation("sum", [False], [])]
        while True:
            text = self.lines.next()[0]
            if text[0] == "o":
                self.open(stack, integer(text[1:]))
                continue
            if text[0] not in "nslv":
                raise InputError(f"expected an operator, a number or a variable, found {text[:40]!r}")
            value = self.variable(text[1:]) if text[0] == "v" else self.number(text[1:])
            while True:
                name, awaited, operands = stack[-1]
                if awaited.pop():
                    value = ex.scale(-UNIT, value) if name == "sum" else ex.reciprocal(value)
                operands.append(value)
                if awaited:
                    break
                value = _combine(name, operands)
                stack.pop()
                if not stack:
                    return value

    def open(self, stack: list[_Operation], code: int) -> None:
        """Writers spell long sums and products as chains of binary operators; each chain becomes one operation."""
        if code not in _OPERATORS:
            raise UnsupportedError(
                f"the operator {_REFUSED_OPERATORS.get(code, 'with code')} (o{code}) is not supported"
            )
        name, flags = _OPERATORS[code]
        if flags is None:
            count = integer(self.lines.next()[0])
            self.promised_operands += count
            if not count or self.promised_operands > self.lines.total:
                raise InputError(f"{count} operands do not fit here")
            flags = (False,) * count
        self.written_size += TERM_BYTES
        outer = stack[-1]
        if name == outer.name and (name == "sum" or (name == "product" and not outer.awaited[-1])):
            negated = outer.awaited.pop()
            outer.awaited.extend(flag != negated for flag in reversed(flags))
        else:
            stack.append(_Operation(name, list(reversed(flags)), []))
            limits.enforce("nesting", len(stack) // 3, "this expression")  # a bracket holds a sum of products


def _combine(name: str, operands: list[Expression]) -> Expression:
    if name == "sum":
        return operands[0] if len(operands) == 1 else ex.add(operands)
    if name == "product":
        return ex.multiply(operands)
    if name == "power":
        return ex.power(*operands)
    if name == "square":
        return ex.power(operands[0], ex.number(fmpq(2)))
    if name == "log10":
        return ex.multiply((ex.apply("log", operands), ex.reciprocal(ex.apply("log", [ex.number(fmpq(10))]))))
    return ex.apply(name, operands)
