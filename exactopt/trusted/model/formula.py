"""Comparisons joined by `not`, `and` and `or`, in Kleene's logic: one with an undefined term is neither true nor false.

Like calls, equal formulas are one object. `problem.py` tells how a model holds them.
"""

from __future__ import annotations

from collections.abc import Callable, Container, Iterable, Iterator
from threading import Lock
from typing import NamedTuple, NoReturn
from weakref import WeakValueDictionary

from . import budget
from .errors import InputError
from .expression import Expression, spelling, subtract
from .walk import in_order

OPPOSITES = {"<=": ">", ">=": "<", "<": ">=", ">": "<=", "==": "!=", "!=": "=="}
INEQUALITIES = ("<=", ">=", "<", ">")


class Comparison(NamedTuple):
    left: Expression
    relation: str  # one of OPPOSITES
    right: Expression

    @property
    def opposite(self) -> Comparison:
        """True where this is false."""
        return Comparison(self.left, OPPOSITES[self.relation], self.right)

    @property
    def strict(self) -> bool:
        return self.relation in ("<", ">")

    @property
    def margin(self) -> Expression:
        """What an inequality says is nonnegative, or positive."""
        return subtract(self.left, self.right) if self.relation[0] == ">" else subtract(self.right, self.left)


class Formula:
    """A comparison, or a connective and its parts. Build one with the functions below."""

    __slots__ = ("__weakref__", "comparison", "connective", "parts")
    connective: str  # not, and, or; empty for a comparison
    parts: tuple[Formula, ...]
    comparison: Comparison | None

    def __new__(cls, connective: str, parts: tuple[Formula, ...], comparison: Comparison | None = None) -> Formula:
        sides = [spelling(comparison.left), comparison.relation, spelling(comparison.right)] if comparison else []
        key = ";".join([connective, *sides, *(str(id(part)) for part in parts)])
        budget.make(3 + len(parts), len(key) // (3 + len(parts)))
        with _sharing:
            if (formula := _shared.get(key)) is None:
                formula = _shared[key] = object.__new__(cls)
                object.__setattr__(formula, "connective", connective)
                object.__setattr__(formula, "parts", parts)
                object.__setattr__(formula, "comparison", comparison)
        return formula

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("a formula is shared, and cannot be changed")

    def __reduce__(self) -> tuple[type[Formula], tuple[str, tuple[Formula, ...], Comparison | None]]:
        return Formula, (self.connective, self.parts, self.comparison)

    def __repr__(self) -> str:
        return f"<Formula: {self.comparison.relation if self.comparison else self.connective}>"


_shared: WeakValueDictionary[str, Formula] = WeakValueDictionary()
_sharing = Lock()
TRUE, FALSE = Formula("and", ()), Formula("or", ())


def compare(left: Expression, relation: str, right: Expression) -> Formula:
    if relation not in OPPOSITES:
        raise InputError(f"unknown relation {relation!r}; there are {', '.join(OPPOSITES)}")
    return Formula("", (), Comparison(left, relation, right))


def _joined(connective: str, parts: Iterable[Formula]) -> Formula:
    distinct = tuple(dict.fromkeys(parts))
    return distinct[0] if len(distinct) == 1 else Formula(connective, distinct)


def all_of(parts: Iterable[Formula]) -> Formula:
    return _joined("and", parts)


def any_of(parts: Iterable[Formula]) -> Formula:
    return _joined("or", parts)


def negation(formula: Formula) -> Formula:
    return formula.parts[0] if formula.connective == "not" else Formula("not", (formula,))


def implication(premise: Formula, conclusion: Formula) -> Formula:
    return any_of([negation(premise), conclusion])


def subformulas(root: Formula, known: Container[object] = ()) -> Iterator[Formula]:
    """Each formula that is not `known`, once: after its parts, and else in the order written."""
    return in_order([root], lambda formula: formula.parts, known)


def with_comparisons(root: Formula, change: Callable[[Comparison], Formula], done: dict[Formula, Formula]) -> Formula:
    """The formula with each comparison changed. `done` remembers the changed subformulas."""
    for formula in subformulas(root, done):
        parts = [done[part] for part in formula.parts]
        if formula.comparison:
            done[formula] = change(formula.comparison)
        else:
            done[formula] = negation(*parts) if formula.connective == "not" else _joined(formula.connective, parts)
    return done[root]


def pushed_inward(root: Formula, done: dict[Formula, tuple[Formula, Formula]]) -> Formula:
    """An equivalent formula with no `not`. `done` remembers one for each subformula, and one for its negation."""
    for formula in subformulas(root, done):
        plain, negated = [done[part][0] for part in formula.parts], [done[part][1] for part in formula.parts]
        if formula.comparison:
            done[formula] = formula, compare(*formula.comparison.opposite)
        elif formula.connective == "not":
            done[formula] = negated[0], plain[0]
        elif formula.connective == "and":
            done[formula] = all_of(plain), any_of(negated)
        else:
            done[formula] = any_of(plain), all_of(negated)
    return done[root][0]
