"""The values of terms in a model, as SMT-LIB writes them."""

from collections.abc import Iterator, Mapping

from flint import fmpq

from exactopt.formats.smtlib.purification import Division, Purified
from exactopt.formats.smtlib.ranges import NO, YES, Ranges, exact_value, excludes_zero
from exactopt.formats.smtlib.script import Query
from exactopt.formats.smtlib.syntax import format_symbol
from exactopt.formats.smtlib.terms import BOOL, DIVISIONS, INT, REAL, SmtTerm, literals
from exactopt.trusted.algebra import intervals
from exactopt.trusted.algebra.intervals import LINE, Interval
from exactopt.trusted.model.errors import InputError
from exactopt.trusted.model.numbers import UNIT, ZERO

_WIDEST = fmpq(1, 10**10)  # relative width of an enclosure that still passes for a value


def _format_rational(value: fmpq, sort: str) -> str:
    point = "" if sort == INT else ".0"
    size = f"{abs(value.p)}{point}" if value.q == 1 else f"(/ {abs(value.p)}{point} {value.q}{point})"
    return f"(- {size})" if value < 0 else size


def _format_value(interval: Interval, sort: str) -> str:
    """SMT-LIB has no literal for an irrational number, and a nearby rational would not be a model."""
    if (value := exact_value(interval)) is not None:
        return ("true" if value else "false") if sort == BOOL else _format_rational(value, sort)
    low, high = interval
    if sort == REAL and isinstance(low, fmpq) and isinstance(high, fmpq) and high - low <= _WIDEST * (1 + abs(low)):
        return f"(between {_format_rational(low, sort)} {_format_rational(high, sort)})"
    raise InputError("this term has no value in the model, or the enclosures of irrational numbers leave it open")


class Interpretation:
    def __init__(self, query: Query, purified: Purified, x: Mapping[str, Interval]) -> None:
        """`x` gives each variable and helper its value, or an enclosure of it, at a point that the checker accepted."""
        self._variables = query.variables
        point = {variable: x[variable.name] for variable in purified.bounds}
        self._pure = Ranges(point)
        self._by_zero = [d for d in purified.divisions if not excludes_zero(self._pure.of(d.divisor))]
        asserted = {formula: YES if truth else NO for formula, truth in literals(query.formulas)}
        self._ranges = Ranges(point | asserted, self._at_zero)

    def value(self, term: SmtTerm) -> str:
        return _format_value(self._ranges.of(term), term.sort)

    def definitions(self) -> Iterator[str]:
        """Of each declared constant, and of each kind of division by 0 that occurs, under Z3's name for it."""
        for variable in self._variables:
            yield f"(define-fun {format_symbol(variable.name)} () {variable.sort} {self.value(variable)})"
        for operator in DIVISIONS:
            sort = REAL if operator == "/" else INT
            cases = {
                _format_value(self._pure.of(numerator), sort): _format_value(self._pure.of(result), sort)
                for _, numerator, _, result in self._divisions(operator)
            }
            if cases:
                choices = "".join(f"(ite (= x {numerator}) {result} " for numerator, result in cases.items())
                body = choices + _format_rational(ZERO, sort) + ")" * len(cases)
                yield f"(define-fun {operator}0 ((x {sort}) (y {sort})) {sort} {body})"

    def _divisions(self, operator: str) -> list[Division]:
        return [division for division in self._by_zero if division.operator == operator]

    def _at_zero(self, operator: str, numerator: Interval) -> Interval:
        """0, unless the assertions have this division."""
        candidates = [NO]
        for division in self._divisions(operator):
            difference = intervals.total([(UNIT, numerator), (-UNIT, self._pure.of(division.numerator))])
            if difference == self._pure.of(division.divisor) == NO:
                return self._pure.of(division.result)
            if not excludes_zero(difference):
                candidates.append(self._pure.of(division.result))
        return LINE if numerator == LINE else intervals.hull(*candidates)
