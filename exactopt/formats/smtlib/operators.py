"""SMT-LIB's and dReal's operators: the arguments that each takes, and its meaning in the core operators."""

from collections.abc import Callable
from functools import partial, reduce
from itertools import combinations, pairwise
from typing import NamedTuple

from flint import fmpq

from exactopt.formats.smtlib.terms import BOOL, FALSE, INT, REAL, TRUE, SmtTerm, TermTable
from exactopt.trusted.model import limits
from exactopt.trusted.model.errors import InputError

_FORMULAS, _NUMBERS, _INTEGERS = (BOOL,), (INT, REAL), (INT,)
_ALIKE = (BOOL, INT, REAL)  # all formulas, or all numbers
_Meaning = Callable[[TermTable, list[SmtTerm]], SmtTerm]


class Operator(NamedTuple):
    meaning: _Meaning
    sorts: tuple[str, ...]
    fewest: int
    most: int | None  # arguments


def _core(operator: str) -> _Meaning:
    return lambda terms, arguments: terms.make(operator, *arguments)


def _from_the_left(operator: str) -> _Meaning:
    return lambda terms, arguments: reduce(partial(terms.make, operator), arguments)


def _reciprocal_of(function: str) -> _Meaning:
    return lambda terms, arguments: terms.make("reciprocal", terms.make(function, *arguments))


def _chain(relation: str, is_mirrored: bool = False) -> _Meaning:
    def meaning(terms: TermTable, arguments: list[SmtTerm]) -> SmtTerm:
        pairs = [pair[::-1] if is_mirrored else pair for pair in pairwise(arguments)]
        return terms.make("and", *(terms.make(relation, *pair) for pair in pairs))

    return meaning


def _same(terms: TermTable, left: SmtTerm, right: SmtTerm) -> SmtTerm:
    if left.sort == BOOL:
        return terms.make("ite", left, right, terms.make("not", right))
    return terms.make("=", left, right)


def _different(terms: TermTable, left: SmtTerm, right: SmtTerm) -> SmtTerm:
    return terms.make("not", _same(terms, left, right))


def _equal(terms: TermTable, arguments: list[SmtTerm]) -> SmtTerm:
    return terms.make("and", *(_same(terms, *pair) for pair in pairwise(arguments)))


def _distinct(terms: TermTable, arguments: list[SmtTerm]) -> SmtTerm:
    terms.charge(len(arguments) * (len(arguments) - 1))
    return terms.make("and", *(_different(terms, *pair) for pair in combinations(arguments, 2)))


def _exclusive_or(terms: TermTable, arguments: list[SmtTerm]) -> SmtTerm:
    return reduce(partial(_different, terms), arguments)


def _implication(terms: TermTable, arguments: list[SmtTerm]) -> SmtTerm:
    return terms.make("or", *(terms.make("not", premise) for premise in arguments[:-1]), arguments[-1])


def _difference(terms: TermTable, arguments: list[SmtTerm]) -> SmtTerm:
    first, *rest = arguments
    return terms.make("+", first, *map(terms.negative, rest)) if rest else terms.negative(first)


def _is_int(terms: TermTable, arguments: list[SmtTerm]) -> SmtTerm:
    return terms.make("=", terms.make("to_int", *arguments), *arguments)


def _power(terms: TermTable, arguments: list[SmtTerm]) -> SmtTerm:
    """The limit is enforced here as well as in the statement, so that the refusal has its line."""
    base, exponent = arguments
    if exponent.is_number and not base.is_number:
        limits.enforce("power", int(abs(exponent.value).ceil()), "an exponent")
    return terms.make("pow", base, exponent)


def _cotangent(terms: TermTable, arguments: list[SmtTerm]) -> SmtTerm:
    return terms.make("*", terms.make("cos", *arguments), _reciprocal_of("sin")(terms, arguments))


def _angle(terms: TermTable, arguments: list[SmtTerm]) -> SmtTerm:
    """C's atan2: in (-pi, pi], and 0 at the origin."""
    (y, x), zero, make = arguments, terms.number(0), terms.make

    def half_turns(count: fmpq) -> SmtTerm:
        return make("*", terms.number(count, REAL), make("pi"))

    slope_angle = make("atan", make("*", y, make("reciprocal", x)))
    is_above, is_below = make("<", zero, y), make("<", y, zero)
    on_the_left = make("+", slope_angle, make("ite", is_below, half_turns(fmpq(-1)), make("pi")))
    on_the_axis = make("ite", is_above, half_turns(fmpq(1, 2)), make("ite", is_below, half_turns(fmpq(-1, 2)), zero))
    return make("ite", make("<", zero, x), slope_angle, make("ite", make("<", x, zero), on_the_left, on_the_axis))


_FUNCTIONS = ("sqrt", "exp", "log", "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "abs")
OPERATORS = {
    "true": Operator(lambda *_: TRUE, _FORMULAS, 0, 0),
    "false": Operator(lambda *_: FALSE, _FORMULAS, 0, 0),
    "not": Operator(_core("not"), _FORMULAS, 1, 1),
    "and": Operator(_core("and"), _FORMULAS, 1, None),
    "or": Operator(_core("or"), _FORMULAS, 1, None),
    "xor": Operator(_exclusive_or, _FORMULAS, 2, None),
    "=>": Operator(_implication, _FORMULAS, 2, None),
    "=": Operator(_equal, _ALIKE, 2, None),
    "distinct": Operator(_distinct, _ALIKE, 2, None),
    "ite": Operator(_core("ite"), _ALIKE, 3, 3),
    "<": Operator(_chain("<"), _NUMBERS, 2, None),
    "<=": Operator(_chain("<="), _NUMBERS, 2, None),
    ">": Operator(_chain("<", is_mirrored=True), _NUMBERS, 2, None),
    ">=": Operator(_chain("<=", is_mirrored=True), _NUMBERS, 2, None),
    "-": Operator(_difference, _NUMBERS, 1, None),
    **{name: Operator(_core(name), _NUMBERS, 1, None) for name in ("+", "*", "min", "max")},
    "/": Operator(_from_the_left("/"), _NUMBERS, 2, None),
    "div": Operator(_from_the_left("div"), _INTEGERS, 2, None),
    "mod": Operator(_core("mod"), _INTEGERS, 2, 2),
    "is_int": Operator(_is_int, _NUMBERS, 1, 1),
    **{name: Operator(_core(name), _NUMBERS, 1, 1) for name in ("to_real", "to_int", *_FUNCTIONS)},
    **{f"arc{name}": Operator(_core(f"a{name}"), _NUMBERS, 1, 1) for name in ("sin", "cos", "tan")},
    "sec": Operator(_reciprocal_of("cos"), _NUMBERS, 1, 1),
    "csc": Operator(_reciprocal_of("sin"), _NUMBERS, 1, 1),
    "cot": Operator(_cotangent, _NUMBERS, 1, 1),
    **dict.fromkeys(("atan2", "arctan2"), Operator(_angle, _NUMBERS, 2, 2)),
    **dict.fromkeys(("^", "pow"), Operator(_power, _NUMBERS, 2, 2)),
    **dict.fromkeys(("pi", "real.pi"), Operator(_core("pi"), _NUMBERS, 0, 0)),
}
# A script may declare any other name for itself, as many do with `pi`, `min` or `abs`.
UNCHANGEABLE = ("true", "false", "not", "and", "or", "xor", "=>", "=", "distinct", "ite", *"<>+-*/", "<=", ">=")


def require_count(name: str, count: int, fewest: int, most: int | None) -> None:
    if count < fewest or (most is not None and count > most):
        wanted = f"{'at least ' * (most is None)}{fewest} argument{'s' * (fewest != 1)}"
        raise InputError(f"{name} takes {wanted}, not {count}")


def applied(terms: TermTable, name: str, arguments: list[SmtTerm]) -> SmtTerm:
    """One of OPERATORS. An Int may stand where a Real is wanted."""
    operator = OPERATORS[name]
    require_count(name, len(arguments), operator.fewest, operator.most)
    operands = arguments[1:] if name == "ite" else arguments
    if name == "ite" and arguments[0].sort != BOOL:
        raise InputError(f"the condition of ite must be Bool, not {arguments[0].sort}")
    sorts = operator.sorts
    if sorts is _ALIKE:
        sorts = _FORMULAS if operands[0].sort == BOOL else _NUMBERS
    for operand in operands:
        if operand.sort not in sorts:
            raise InputError(f"{name} needs {' or '.join(sorts)} here, not {operand.sort}")
    return operator.meaning(terms, arguments)


def divisible(terms: TermTable, divisor: fmpq, arguments: list[SmtTerm]) -> SmtTerm:
    require_count("divisible", len(arguments), 1, 1)
    if arguments[0].sort != INT:
        raise InputError(f"divisible needs Int here, not {arguments[0].sort}")
    return terms.make("=", terms.make("mod", arguments[0], terms.number(divisor)), terms.number(0))
