"""Sorted terms over a few core operators, as one graph in which equal terms are one object."""

from collections.abc import Iterable, Iterator, Sequence
from math import prod

from flint import fmpq

from exactopt.formats.smtlib.recursion import Steps, each, recurse
from exactopt.trusted.model import limits
from exactopt.trusted.model.errors import LimitError
from exactopt.trusted.model.numbers import UNIT, ZERO, bounded_size

_COST_OF_A_TERM = 5  # against the limit on definitions, which counts the cheaper terms of .xopt
BOOL, INT, REAL = "Bool", "Int", "Real"
COMPARISONS = ("<", "<=", "=")
DIVISIONS = ("/", "div", "mod")  # by 0, each gives some function of the numerator
TOTAL_FUNCTIONS = ("exp", "sin", "cos", "atan", "sinh", "cosh", "tanh")
PARTIAL_FUNCTIONS = ("sqrt", "log", "tan", "asin", "acos", "reciprocal", "positive_pow")
_SORTS = {
    **dict.fromkeys((*COMPARISONS, "not", "and", "or"), BOOL),
    **dict.fromkeys(("div", "mod", "to_int"), INT),
    **dict.fromkeys((*TOTAL_FUNCTIONS, *PARTIAL_FUNCTIONS, "/", "to_real", "pi"), REAL),
}  # +, *, ite, abs, min, max and pow have the sort of their arguments


class SmtTerm:
    """True is an `and` of nothing, and false an `or` of nothing."""

    __slots__ = ("arguments", "is_partial", "name", "operator", "sort", "value")

    def __init__(
        self, operator: str, sort: str, arguments: tuple["SmtTerm", ...] = (), value: fmpq = ZERO, name: str = ""
    ) -> None:
        self.operator, self.sort, self.arguments = operator, sort, arguments
        self.value, self.name = value, name  # of a number; of a variable
        may_be_undefined = operator in PARTIAL_FUNCTIONS or (operator == "pow" and not arguments[1].is_natural)
        self.is_partial: bool = may_be_undefined or any(argument.is_partial for argument in arguments)

    @property
    def is_number(self) -> bool:
        return self.operator == "number"

    @property
    def is_natural(self) -> bool:
        return self.is_number and self.value.q == 1 and self.value >= 0


TRUE, FALSE = SmtTerm("and", BOOL), SmtTerm("or", BOOL)


def variable(name: str, sort: str) -> SmtTerm:
    return SmtTerm("variable", sort, name=name)


def euclidean_quotient(numerator: fmpq, divisor: fmpq) -> fmpq:
    """The one that leaves a remainder in [0, |divisor|)."""
    return fmpq((numerator / divisor).floor() if divisor > 0 else (numerator / divisor).ceil())


def subterms(roots: Iterable[SmtTerm]) -> Iterator[SmtTerm]:
    """Each distinct one, once."""
    waiting = list(dict.fromkeys(roots))
    met = set(waiting)
    while waiting:
        yield (term := waiting.pop())
        for argument in term.arguments:
            if argument not in met:
                met.add(argument)
                waiting.append(argument)


def literals(formulas: Sequence[SmtTerm]) -> list[tuple[SmtTerm, bool]]:
    """The conjunction of the formulas, taken apart as far as it goes: each part, with the truth that it must have."""
    parts, met = [], set()
    waiting = [(formula, True) for formula in reversed(formulas)]
    while waiting:
        formula, truth = part = waiting.pop()
        if part in met:
            continue
        met.add(part)
        if formula.operator == "not":
            waiting.append((formula.arguments[0], not truth))
        elif formula.operator == ("and" if truth else "or"):
            waiting += [(argument, truth) for argument in reversed(formula.arguments)]
        else:
            parts.append(part)
    return parts


class TermTable:
    """Makes terms from arguments of the right sorts. Only what has no variable is folded."""

    def __init__(self) -> None:
        self._shared: dict[tuple[str, str | tuple[SmtTerm, ...]], SmtTerm] = {}
        self._expanded = 0

    def __len__(self) -> int:
        return len(self._shared)

    def truncate(self, size: int) -> None:
        """Forget the newest terms. Those that are still in use keep their meaning."""
        while len(self._shared) > size:
            self._shared.popitem()

    def begin_command(self) -> None:
        self._expanded = 0

    def charge(self, terms: int) -> None:
        """For terms that the text does not spell out."""
        self._expanded += terms
        if self._expanded > (most := limits.current["definitions"] // _COST_OF_A_TERM):
            raise LimitError(f"this command expands to more than {most:,} terms; --raise-limits lifts that limit")

    def number(self, value: fmpq | int, sort: str = INT) -> SmtTerm:
        rational = bounded_size(fmpq(value))
        key = (sort, str(rational))
        return self._shared.get(key) or self._shared.setdefault(key, SmtTerm("number", sort, value=rational))

    def make(self, operator: str, *arguments: SmtTerm) -> SmtTerm:
        if (term := self._shared.get((operator, arguments))) is None:
            sort = _sort(operator, arguments)
            term = self._folded(operator, arguments, sort) or SmtTerm(operator, sort, arguments)
            self._shared[operator, arguments] = term
        return term

    def negative(self, term: SmtTerm) -> SmtTerm:
        return self.make("*", self.number(-1), term)

    def substituted(self, body: SmtTerm, replacements: dict[SmtTerm, SmtTerm]) -> SmtTerm:
        def rebuilt(term: SmtTerm) -> Steps[SmtTerm, SmtTerm]:
            self.charge(len(term.arguments) > 0)
            arguments: list[SmtTerm] = yield from each(term.arguments)
            return self.make(term.operator, *arguments) if arguments else term

        return recurse(rebuilt, body, dict(replacements))

    def _folded(self, operator: str, arguments: tuple[SmtTerm, ...], sort: str) -> SmtTerm | None:
        if operator in ("and", "or"):
            neutral, absorbing = (TRUE, FALSE) if operator == "and" else (FALSE, TRUE)
            rest = [argument for argument in arguments if argument is not neutral]
            return absorbing if absorbing in rest else neutral if not rest else rest[0] if len(rest) == 1 else None
        if operator == "not":
            return {TRUE: FALSE, FALSE: TRUE}.get(arguments[0])
        if operator == "ite" and arguments[0] in (TRUE, FALSE):
            chosen = arguments[1] if arguments[0] is TRUE else arguments[2]
            return chosen if chosen.sort == sort else self.make("to_real", chosen)
        if operator == "to_real" and arguments[0].sort == REAL:
            return arguments[0]
        if not arguments or not all(argument.is_number for argument in arguments):
            return None
        values = [argument.value for argument in arguments]
        if operator in COMPARISONS:
            left, right = values
            return TRUE if {"<": left < right, "<=": left <= right, "=": left == right}[operator] else FALSE
        value = _rational_value(operator, values)
        return None if value is None else self.number(value, sort)


def _sort(operator: str, arguments: tuple[SmtTerm, ...]) -> str:
    if operator in _SORTS:
        return _SORTS[operator]
    if operator == "pow":
        return arguments[0].sort if arguments[1].is_natural else REAL
    return REAL if any(argument.sort == REAL for argument in arguments) else arguments[-1].sort


def _rational_value(operator: str, values: list[fmpq]) -> fmpq | None:
    first, last = values[0], values[-1]
    match operator:
        case "+":
            return sum(values, ZERO)
        case "*":
            limits.enforce("digits", sum(value.height_bits() for value in values) * 3 // 10, "a product")
            return prod(values, start=UNIT)
        case "/" if last:
            return first / last
        case "div" if last:
            return euclidean_quotient(first, last)
        case "mod" if last:
            return first - last * euclidean_quotient(first, last)
        case "pow" if last.q == 1 and (first or last >= 0):
            limits.enforce("digits", abs(int(last.p)) * max(1, first.height_bits() - 1) * 3 // 10, "a power")
            return first ** int(last.p)
        case "to_int":
            return fmpq(first.floor())
        case "to_real":
            return first
        case "abs":
            return abs(first)
        case "min":
            return min(values)
        case "max":
            return max(values)
    return None
