"""Powers with a constant exponent that is not written as a rational. The exponent is a `Constant.t` of Functions.v."""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

from flint import fmpq

from exactopt.coq import terms
from exactopt.coq.terms import APPLICATION, ATOM, OPERATIONS, POWER, PREFIX, PRODUCT, SUM, Operation
from exactopt.trusted.algebra.lifting import Lifted
from exactopt.trusted.algebra.transcendental import RealPower
from exactopt.trusted.model.errors import UnsupportedError
from exactopt.trusted.model.expression import Call, Expression, distinct_calls
from exactopt.trusted.model.numbers import HALF, UNIT, ZERO
from exactopt.trusted.model.problem import Problem

_LONGEST_EXPONENT = 100_000  # characters, with its definitions written out


class _Exponent(NamedTuple):
    """Its data unfolds to its text."""

    text: str
    level: int
    data: str

    def within(self, level: int) -> str:
        return self.text if self.level <= level else f"({self.text})"


def constant_power(call: Call, model: Lifted) -> Operation | None:
    """The function of its base that the checker takes the power for, unless that is exp(exponent·log(base))."""
    written = model.problem.written_calls
    [lifted, *_] = [own for own in model.forms if written.get(own, own) == call]
    base, exponent = map(model.form_of, lifted.arguments)
    if model.lifts_as_exponential(lifted, base, exponent):
        return None
    low, high = model.range_of(exponent)
    is_real = any(isinstance(model.columns[j].atom, RealPower) for j in model.forms[lifted].keys() - base.keys())
    if low == high and isinstance(low, fmpq) and not is_real:
        return terms.power(low)
    constant = _expression(call.arguments[1])
    text = f"({{binding}}if Rlt_dec 0 {{name}} then Rpower {{name}} {constant.within(ATOM)} else 0)"
    data = f"(Plain (RealPower {'true' if low > 0 else 'false'} {constant.data}))"
    return Operation(data, text, ATOM, "0 <= {whole}" if low > 0 else "0 < {whole}")


def _unary(name: str, operand: _Exponent) -> str:
    return f"(Constant.Unary Constant.{name} {operand.data})"


def _binary(name: str, left: _Exponent, right: _Exponent) -> str:
    return f"(Constant.Binary Constant.{name} {left.data} {right.data})"


def _number(value: fmpq) -> _Exponent:
    whole = _Exponent(str(value.p), PREFIX if value < 0 else ATOM, f"(Constant.Int ({value.p}))")
    return whole if value.q == 1 else _over(whole, _number(fmpq(value.q)))


def _opposite(operand: _Exponent) -> _Exponent:
    return _Exponent(f"- {operand.within(POWER)}", PREFIX, _unary("Opp", operand))


def _inverse(operand: _Exponent) -> _Exponent:
    return _Exponent(f"/ {operand.within(POWER)}", PREFIX, _unary("Inv", operand))


def _plus(left: _Exponent, right: _Exponent) -> _Exponent:
    return _Exponent(f"{left.text} + {right.within(PRODUCT)}", SUM, _binary("Add", left, right))


def _times(left: _Exponent, right: _Exponent) -> _Exponent:
    return _Exponent(f"{left.within(PRODUCT)} * {right.within(PREFIX)}", PRODUCT, _binary("Mul", left, right))


def _over(left: _Exponent, right: _Exponent) -> _Exponent:
    return _times(left, _inverse(right))._replace(text=f"{left.within(PRODUCT)} / {right.within(POWER)}")


def _expression(expression: Expression) -> _Exponent:
    calls: dict[Call, _Exponent] = {}

    def total(part: Expression) -> _Exponent:
        summands = [calls[call] if c == UNIT else _times(_number(c), calls[call]) for c, call in part.calls]
        return reduce(_plus, summands + [_number(part.constant)] * (part.constant != ZERO or not summands))

    for call in distinct_calls(expression, calls):
        calls[call] = _call(call, [total(argument) for argument in call.arguments])
        if len(calls[call].data) > _LONGEST_EXPONENT:
            raise UnsupportedError("the export to Coq writes an exponent out, and one here is too long for that")
    return total(expression)


def _call(call: Call, operands: Sequence[_Exponent]) -> _Exponent:
    match call.function:
        case "pi":
            return _Exponent("PI", ATOM, "Constant.Pi")
        case "product":
            return reduce(_times, operands)
        case "max" | "min":
            return reduce(lambda left, right: _extremum(call.function, left, right), operands)
        case "power":
            return _power(operands[0], operands[1], call.arguments[1])
    return _function(call.function, operands[0])


def _extremum(name: str, left: _Exponent, right: _Exponent) -> _Exponent:
    text = f"R{name} {left.within(ATOM)} {right.within(ATOM)}"
    return _Exponent(text, APPLICATION, _binary(name.capitalize(), left, right))


def _power(base: _Exponent, exponent: _Exponent, written: Expression) -> _Exponent:
    if written.is_rational and written.constant == HALF:
        return _Exponent(f"sqrt {base.within(ATOM)}", APPLICATION, _unary("Sqrt", base))
    if (whole := _whole_value(written)) is not None:
        size = abs(whole)
        data = f"(Constant.Unary (Constant.Pow {size}) {base.data})"
        raised = base if size == 1 else _Exponent(f"{base.within(ATOM)} ^ {size}", POWER, data)
        return _inverse(raised) if whole < 0 else raised
    text = f"(if Rlt_dec 0 {base.within(ATOM)} then Rpower {base.within(ATOM)} {exponent.within(ATOM)} else 0)"
    return _Exponent(text, ATOM, _binary("Root", exponent, base))


def _whole_value(constant: Expression) -> int | None:
    """A base may be negative only under an exponent that is found to be whole."""
    model = Lifted(Problem([], False, constant, []))
    low, high = model.range_of(model.objective)
    return int(low.p) if low == high and isinstance(low, fmpq) and low.q == 1 else None


def _function(name: str, operand: _Exponent) -> _Exponent:
    operation = OPERATIONS[name]
    data = _unary("Ln" if name == "log" else name.capitalize(), operand)
    return _Exponent(operation.template.format(operand=operand.within(ATOM)), operation.level, data)
