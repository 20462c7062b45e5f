"""What terms can be when their variables lie in given intervals. Over a model's point, these are their values."""

from collections.abc import Callable, Mapping
from functools import reduce

from flint import arb, fmpq

from exactopt.formats.smtlib.recursion import Steps, each, recurse
from exactopt.formats.smtlib.terms import COMPARISONS, DIVISIONS, SmtTerm, euclidean_quotient
from exactopt.trusted.algebra import intervals
from exactopt.trusted.algebra.intervals import LINE, Interval
from exactopt.trusted.model import limits
from exactopt.trusted.model.numbers import HALF, INF, NEG_INF, UNIT, ZERO, Extended, height, limit_growth

# A formula's value is 1 or 0.
YES: Interval = (UNIT, UNIT)
NO: Interval = (ZERO, ZERO)
MAYBE: Interval = (ZERO, UNIT)
_PRECISION = 200  # bits
_LONGEST_END = 4096  # bits; beyond them, the ends of a proper interval are rounded outward
_HUGE = fmpq(2) ** 1024
_LARGEST_EXPONENT = 10_000  # whose exponential is still written out
_NONNEGATIVE: Interval = (ZERO, INF)
_SIGNED_UNIT: Interval = (-UNIT, UNIT)
# Each increasing function's domain, and an interval that holds its values.
_INCREASING: dict[str, tuple[Interval, Interval]] = {
    "exp": (LINE, _NONNEGATIVE),
    "log": (_NONNEGATIVE, LINE),
    "sinh": (LINE, LINE),
    "tanh": (LINE, _SIGNED_UNIT),
    "atan": (LINE, (fmpq(-2), fmpq(2))),
    "asin": (_SIGNED_UNIT, (fmpq(-2), fmpq(2))),
}

AtZero = Callable[[str, Interval], Interval]  # one of DIVISIONS, of this numerator by 0


def exact_value(interval: Interval) -> fmpq | None:
    low, high = interval
    return low if isinstance(low, fmpq) and low == high else None


def excludes_zero(interval: Interval) -> bool:
    return interval[0] > 0 or interval[1] < 0


class Ranges:
    """A range holds the term's value wherever it has one. A term that has none gets a wide range."""

    def __init__(self, known: Mapping[SmtTerm, Interval], at_zero: AtZero = lambda *_: LINE) -> None:
        self._known, self._at_zero = dict(known), at_zero

    def of(self, term: SmtTerm) -> Interval:
        return recurse(self._range, term, self._known)

    def _range(self, term: SmtTerm) -> Steps[SmtTerm, Interval]:
        operator = term.operator
        if operator == "number":
            return term.value, term.value
        if operator == "ite":
            condition = yield term.arguments[0]
            branches = [term.arguments[2 - truth] for truth in (1, 0) if condition[0] <= truth <= condition[1]]
            return intervals.hull(*(yield from each(branches)))
        operands: list[Interval] = yield from each(term.arguments)
        if operator in DIVISIONS and not excludes_zero(operands[1]):
            return self._at_zero(operator, operands[0]) if operands[1] == NO else LINE
        if operator == "*" and len(term.arguments) == 2 and term.arguments[0] is term.arguments[1]:
            operands = [_absolute(operands[0])] * 2
        return _shortened(_image(operator, operands))


def _image(operator: str, operands: list[Interval]) -> Interval:
    lows, highs = [low for low, _ in operands], [high for _, high in operands]
    match operator:
        case "and" | "min":
            return min(lows, default=UNIT), min(highs, default=UNIT)
        case "or" | "max":
            return max(lows, default=ZERO), max(highs, default=ZERO)
        case "not":
            return intervals.scaled(-UNIT, operands[0], UNIT)
        case "+":
            return intervals.total((UNIT, operand) for operand in operands)
        case "*":
            return reduce(lambda left, right: _shortened(intervals.times(left, right)), operands)
        case "/":
            return intervals.times(operands[0], _reciprocal(operands[1]))
        case "div" | "mod":
            return _whole_division(operator, *operands)
        case "pow" | "positive_pow":
            return _power(*operands)
        case "pi":
            return intervals.enclose(arb.pi, _PRECISION)
    return _compared(operator, *operands) if operator in COMPARISONS else _function(operator, operands[0])


def _compared(relation: str, left: Interval, right: Interval) -> Interval:
    low, high = intervals.total([(UNIT, right), (-UNIT, left)])
    if relation == "=":
        return YES if (low, high) == NO else NO if excludes_zero((low, high)) else MAYBE
    if relation == "<":
        return YES if low > 0 else NO if high <= 0 else MAYBE
    return YES if low >= 0 else NO if high < 0 else MAYBE


def _function(name: str, operand: Interval) -> Interval:
    low, high = operand
    match name:
        case "to_real":
            return operand
        case "to_int":
            return _floor(low), _floor(high)
        case "abs":
            return _absolute(operand)
        case "reciprocal":
            return _reciprocal(operand)
        case "sqrt":
            return _power(operand, (HALF, HALF))
        case "cosh":
            return intervals.total((HALF, _increasing("exp", intervals.scaled(s, operand))) for s in (UNIT, -UNIT))
        case "acos" if operand == YES:
            return NO
        case "acos":
            return intervals.total([(HALF, _image("pi", [])), (-UNIT, _increasing("asin", operand))])
        case "sin" | "cos" | "tan":
            image = LINE if name == "tan" else _SIGNED_UNIT
            return intervals.meet(image, _ball_image(name, low, high))
    return _increasing(name, operand)


def _increasing(name: str, operand: Interval) -> Interval:
    domain, image = _INCREASING[name]
    low, high = intervals.meet(operand, domain)
    if low > high:
        return LINE
    return intervals.meet(image, (_ball_image(name, low, low)[0], _ball_image(name, high, high)[1]))


def _ball_image(name: str, low: Extended, high: Extended) -> Interval:
    if not (isinstance(low, fmpq) and isinstance(high, fmpq)):
        return LINE
    if name in ("exp", "sinh", "tanh") and max(-low, high) > _LARGEST_EXPONENT:
        return LINE
    return intervals.enclose(lambda: getattr(arb(low).union(arb(high)), name)(), _PRECISION)


def _floor(end: Extended) -> Extended:
    return fmpq(end.floor()) if isinstance(end, fmpq) else end


def _absolute(operand: Interval) -> Interval:
    low, high = operand
    return max(ZERO, low, -high), max(-low, high)


def _reciprocal(operand: Interval) -> Interval:
    if not excludes_zero(operand):
        return LINE
    high, low = (1 / end if isinstance(end, fmpq) else ZERO for end in operand)
    return low, high


def _whole_division(operator: str, numerator: Interval, divisor: Interval) -> Interval:
    a, b = exact_value(numerator), exact_value(divisor)
    if a is not None and b is not None:
        value = euclidean_quotient(a, b) if operator == "div" else a - b * euclidean_quotient(a, b)
        return value, value
    if operator == "mod":
        return ZERO, _absolute(divisor)[1] - UNIT
    low, high = intervals.times(numerator, _reciprocal(divisor))
    return _floor(low), -_floor(-high)


def _power(base: Interval, exponent: Interval) -> Interval:
    degree = exact_value(exponent)
    if degree is not None and degree.q == 1:
        limits.enforce("power", abs(int(degree.p)), "an exponent")
        limit_growth(abs(int(degree.p)) * height(base))
        base = base if degree.p % 2 else _absolute(base)
        low, high = (end ** abs(int(degree.p)) if isinstance(end, fmpq) else end for end in base)
        return YES if not degree else (low, high) if degree > 0 else _reciprocal((low, high))
    if degree is not None and (root := _exact_root(base, degree)) is not None:
        return _power((root, root), (fmpq(degree.p), fmpq(degree.p)))
    if base[1] < 0 or (degree is None and base[0] <= 0):
        return NO if base == NO and exponent[0] > 0 else LINE
    return _increasing("exp", intervals.times(exponent, _increasing("log", base)))


def _exact_root(base: Interval, degree: fmpq) -> fmpq | None:
    value, order = exact_value(base), int(degree.q)
    if value is None or value < 0 or order > max(2, value.height_bits()):
        return None
    root = fmpq(value.p.root(order), value.q.root(order))
    return root if root**order == value else None


def _shortened(interval: Interval) -> Interval:
    if interval[0] == interval[1] or height(interval) <= _LONGEST_END:
        return interval
    return _rounded_down(interval[0]), -_rounded_down(-interval[1])


def _rounded_down(end: Extended) -> Extended:
    if isinstance(end, fmpq) and abs(end) <= _HUGE:
        return (end * _HUGE).floor() / _HUGE
    return _HUGE if end > 0 else NEG_INF
