"""What the assertions say outright: bounds on variables, and terms that are not 0."""

from flint import fmpq

from exactopt.formats.smtlib.ranges import MAYBE
from exactopt.formats.smtlib.script import Query
from exactopt.formats.smtlib.terms import BOOL, COMPARISONS, INT, SmtTerm, literals
from exactopt.trusted.algebra import intervals
from exactopt.trusted.algebra.intervals import LINE, Interval
from exactopt.trusted.model.numbers import INF, NEG_INF, UNIT


class UnitAssertions:
    """The query holds exactly where the `bounds` and the `literals` do. The bounds alone always leave a point."""

    def __init__(self, query: Query) -> None:
        self.bounds = {declared: MAYBE if declared.sort == BOOL else LINE for declared in query.variables}
        self._nonzero: set[SmtTerm] = set()
        self.literals = [literal for literal in literals(query.formulas) if not self._absorbs(*literal)]

    def says_nonzero(self, term: SmtTerm) -> bool:
        factors = term.arguments if term.operator in ("*", "to_real") else (term,)
        return term in self._nonzero or all(factor in self._nonzero or factor.value for factor in factors)

    def _absorbs(self, formula: SmtTerm, truth: bool) -> bool:
        """Note what the literal says. Returns whether the bounds now say all of it."""
        if formula.operator == "variable":
            return self._narrows(formula, (fmpq(truth), fmpq(truth)))
        if formula.operator not in COMPARISONS or not any(side.is_number for side in formula.arguments):
            return False
        left, right = formula.arguments
        term, side = (left, right.value) if right.is_number else (right, left.value)
        if formula.operator == "=":
            if truth == (side != 0):
                self._nonzero.add(term)
            return truth and self._narrows(term, (side, side))
        is_upper, is_strict = right.is_number == truth, (formula.operator == "<") == truth
        if (side < 0 if is_upper else side > 0) or (is_strict and side == 0):
            self._nonzero.add(term)
        if is_strict and term.sort == INT:
            side, is_strict = fmpq(side.ceil() - 1 if is_upper else side.floor() + 1), False
        return self._narrows(term, (NEG_INF, side) if is_upper else (side, INF)) and not is_strict

    def _narrows(self, term: SmtTerm, interval: Interval) -> bool:
        if term not in self.bounds:
            return False
        low, high = intervals.meet(
            self.bounds[term], intervals.inward(interval, UNIT) if term.sort == INT else interval
        )
        if low <= high:
            self.bounds[term] = low, high
        return low <= high
