"""The prefix expressions of the .nl format."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple, cast

from flint import fmpq

from exactopt.formats.common import TERM_BYTES
from exactopt.formats.inverses import INVERSE_HYPERBOLIC
from exactopt.formats.nl_logic import LOGICAL_NAMES, LOGICAL_OPERATORS, Operand, as_term, logical
from exactopt.formats.nl_records import Records, terms
from exactopt.formats.piecewise import CaseSplitter, Term
from exactopt.trusted.model import expression as ex
from exactopt.trusted.model import limits
from exactopt.trusted.model.errors import InputError, UnsupportedError
from exactopt.trusted.model.expression import Expression
from exactopt.trusted.model.numbers import UNIT

_FUNCTIONS = {
    **{15: "abs", 37: "tanh", 38: "tan", 39: "sqrt", 40: "sinh", 41: "sin", 42: "log10", 43: "log", 44: "exp"},
    **{45: "cosh", 46: "cos", 47: "atanh", 49: "atan", 50: "asinh", 51: "asin", 52: "acosh", 53: "acos", 77: "square"},
}
# For each operand, whether it is negated in a sum or inverted in a product. None: a line with their count follows.
_OPERATORS: dict[int, tuple[str, tuple[bool, ...] | None]] = {
    0: ("sum", (False, False)),
    1: ("sum", (False, True)),
    16: ("sum", (True,)),
    54: ("sum", None),
    59: ("sum", None),  # count
    2: ("product", (False, False)),
    3: ("product", (False, True)),
    11: ("min", None),
    12: ("max", None),
    **dict.fromkeys((5, 76, 78), ("power", (False, False))),
    **{code: (name, (False,)) for code, name in _FUNCTIONS.items()},
    **{code: (name, (False,) * size if size else None) for code, (name, size) in LOGICAL_OPERATORS.items()},
}
_TOTAL = ("sum", "minus", "product", "min", "max", "abs", "square")
_REFUSED_OPERATORS = {
    **{4: "mod", 6: "less", 13: "floor", 14: "ceil", 48: "atan2", 55: "div"},
    **{56: "precision", 57: "round", 58: "trunc", 60: "numberof", 64: "piecewise-linear term"},
}


class _PendingOperator(NamedTuple):
    name: str
    awaited: list[bool]  # the operands still to come, last first; see _OPERATORS
    operands: list[Operand]
    size_before: int


class Expressions:
    def __init__(self, records: Records, names: Sequence[str]) -> None:
        self.records = records
        self.names = names
        self.splitter = CaseSplitter(names)
        self.shared: dict[int, tuple[Term, int]] = {}  # with the size that each use adds
        self.written_size = 0
        self.copied_size = 0
        self.promised_operands = 0

    @property
    def size(self) -> int:
        return self.written_size + self.copied_size

    def define(self, index: int, linear_terms: int) -> None:
        """Read the body of a V segment."""
        if index < len(self.names) or index in self.shared:
            raise InputError(f"variable {index} is defined twice")
        before = self.size
        factors = [[self.number(c), self.variable(j)] for j, c in terms(self.records, linear_terms)]
        linear = [self.arithmetic("product", pair) for pair in factors]
        body = self.splitter.named(self.arithmetic("sum", [*linear, self.read()]))
        self.shared[index] = body, self.size - before

    def count_copy(self, size: int) -> None:
        self.copied_size += size
        limits.enforce("bytes", self.copied_size, "the model with its shared expressions written out")

    def number(self, value: fmpq) -> Expression:
        self.written_size += TERM_BYTES + value.height_bits() // 3
        return ex.number(value)

    def variable(self, index: int) -> Term:
        if index < len(self.names):
            self.written_size += TERM_BYTES + len(self.names[index])
            return ex.variable(index)
        if index not in self.shared:
            raise InputError(f"variable {index} is not defined")
        body, size = self.shared[index]
        self.count_copy(size)
        return body

    def arithmetic(self, name: str, operands: Sequence[Operand]) -> Term:
        if all(type(operand) is Expression for operand in operands):  # nearly always
            return _combine(name, cast(list[Expression], operands))
        return self.splitter.combined(partial(_combine, name), list(map(as_term, operands)), name in _TOTAL)

    def read(self, in_objective: bool = False) -> Operand:
        """In an objective, each if-then-else gets a variable of its own, so that the rest stays outside its cases."""
        stack = [_PendingOperator("sum", [False], [], self.size)]
        value: Operand
        while True:
            letter = self.records.letter()
            if letter == "o":
                self.open(stack, self.records.count())
                continue
            if letter not in "nslv":
                raise InputError(f"expected an operator, a number or a variable, found {letter!r}")
            value = self.variable(self.records.count()) if letter == "v" else self.number(self.records.number(letter))
            self.records.close()
            while True:
                name, awaited, operands, size_before = stack[-1]
                if awaited.pop():
                    value = self.arithmetic("minus" if name == "sum" else "reciprocal", [value])
                operands.append(value)
                if awaited:
                    break
                if name in INVERSE_HYPERBOLIC:
                    self.count_copy((INVERSE_HYPERBOLIC[name][1] - 1) * (self.size - size_before))
                if name in LOGICAL_NAMES:
                    value = logical(name, operands, self.splitter)
                    value = self.splitter.named(as_term(value)) if in_objective and name == "if" else value
                elif name != "sum" or len(operands) > 1:
                    value = self.arithmetic(name, operands)
                stack.pop()
                if not stack:
                    return value

    def open(self, stack: list[_PendingOperator], code: int) -> None:
        """Writers spell long sums and products as chains of binary operators; each chain becomes one operation."""
        if code not in _OPERATORS:
            raise UnsupportedError(
                f"the operator {_REFUSED_OPERATORS.get(code, 'with code')} (o{code}) is not supported"
            )
        name, flags = _OPERATORS[code]
        if flags is None:
            self.records.open()
            count = self.records.count()
            self.promised_operands += count
            if not count or self.promised_operands > self.records.size:
                raise InputError(f"{count} operands do not fit here")
            flags = (False,) * count
        self.written_size += TERM_BYTES
        outer = stack[-1]
        if name == outer.name and (name in ("sum", "and", "or") or (name == "product" and not outer.awaited[-1])):
            negated = outer.awaited.pop()
            outer.awaited.extend(flag != negated for flag in reversed(flags))
        else:
            stack.append(_PendingOperator(name, list(reversed(flags)), [], self.size))
            limits.enforce("nesting", len(stack) // 3, "this expression")  # a bracket holds a sum of products


def _combine(name: str, operands: list[Expression]) -> Expression:
    if name == "sum":
        return operands[0] if len(operands) == 1 else ex.add(operands)
    if name == "minus":
        return ex.scale(-UNIT, operands[0])
    if name == "reciprocal":
        return ex.reciprocal(operands[0])
    if name == "product":
        return ex.multiply(operands)
    if name == "power":
        return ex.power(*operands)
    if name == "square":
        return ex.power(operands[0], ex.number(fmpq(2)))
    if name in INVERSE_HYPERBOLIC:
        return INVERSE_HYPERBOLIC[name][0](operands[0])
    return ex.apply(name, operands)
