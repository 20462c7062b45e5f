"""The alternatives of a flat model, and which of them a point takes.

A selector that is on only asks for more. So a point's selectors can be worked out from its other coordinates, and a
search need not split on an `or` that its point satisfies.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from graphlib import TopologicalSorter
from typing import Any, NamedTuple

from flint import fmpq

from exactopt.proof.encoding import to_float
from exactopt.trusted.algebra.forms import FIRST_VARIABLE, ONE, dot
from exactopt.trusted.algebra.lifting import CUTOFF, Lifted
from exactopt.trusted.model.numbers import HALF, ZERO

IDLE_GUARD = HALF  # lies within every function's domain
HAIRLINE = 1e-300  # by which a point at the limit of a strict row misses it
_NEARLY_WHOLE = 1e-6

Coordinates = Mapping[int, Any] | Sequence[Any]  # by column, in floats or in rationals
Range = Callable[[int], tuple[Any, Any]]  # a column's bounds in a box


class Clause(NamedTuple):
    """The row of an `or`: one of its selectors is on, unless its declared binaries satisfy it or its parent is off."""

    fact: int
    selectors: list[int]
    parent: int | None
    binaries: list[tuple[int, float]]  # each with its coefficient
    need: float  # what those must add up to, to satisfy it


class Selection(NamedTuple):
    """The alternatives that a point comes nearest to satisfying."""

    taken: list[int]  # the selectors that are on
    contested: list[int]  # the binaries, not yet fixed, that decide an `or` or an indicator row which the point misses


def hidden_selectors(model: Lifted) -> list[int]:
    first = FIRST_VARIABLE + len(model.problem.written.variables)
    return [j for j in range(first, model.variables.stop) if model.grain[j] is not None]


def has_strict_rows(model: Lifted) -> bool:
    return any(model.stated(i).strict for i in stated_rows(model))


def stated_rows(model: Lifted) -> range:
    return range(CUTOFF + 1, CUTOFF + 1 + len(model.problem.rows))


class Alternatives:
    def __init__(self, model: Lifted) -> None:
        self.model, self.selectors = model, hidden_selectors(model)
        self.guards = [FIRST_VARIABLE + position for position in model.problem.guards]
        self.rows_of: dict[int, list[int]] = {j: [] for j in self.selectors}
        self.indicator_rows: list[int] = []  # those whose condition is on a declared variable
        for i, conditional in model.conditionals.items():
            self.rows_of.get(conditional.selector, self.indicator_rows).append(i)
        self.clauses_of: dict[int | None, list[Clause]] = {parent: [] for parent in (None, *self.selectors)}
        for i in stated_rows(model):
            if not self.rows_of.keys().isdisjoint(model.facts[i].form):
                clause = self._clause(i)
                self.clauses_of[clause.parent].append(clause)
        parts = {j: [k for clause in self.clauses_of[j] for k in clause.selectors] for j in self.selectors}
        self._inner_first = list(TopologicalSorter(parts).static_order())

    def _clause(self, i: int) -> Clause:
        form, lower, _, _ = self.model.facts[i]
        hidden = [j for j in form if j in self.rows_of]
        parent = next((j for j in hidden if form[j] < 0), None)
        binaries = [(j, to_float(c)) for j, c in form.items() if j != ONE and j not in self.rows_of]
        need = to_float(lower - form.get(ONE, ZERO)) + (parent is not None)
        return Clause(i, [j for j in hidden if j != parent], parent, binaries, need)

    def choice(self, x: Coordinates, misses: Mapping[int, float], bounds: Range) -> Selection:
        """`misses` has, for each conditional row, by how much the point violates it."""

        @cache
        def is_on(j: int) -> bool:
            return bool(bounds(j)[0] > 0)

        def is_met(clause: Clause) -> bool:
            return sum([c * float(x[j]) for j, c in clause.binaries]) >= clause.need - _NEARLY_WHOLE

        def nearest(clause: Clause) -> float:
            return 0.0 if is_met(clause) else min([distance[j] for j in clause.selectors], default=math.inf)

        def reluctance(j: int) -> tuple[bool, bool, bool, float]:
            return j not in is_taken, distance[j] > 0, 2 * x[j] <= 1, distance[j]

        distance: dict[int, float] = {}
        for j in self._inner_first:
            own = 0.0 if is_on(j) else sum([misses[i] for i in self.rows_of[j]])
            distance[j] = own + sum(map(nearest, self.clauses_of[j])) if bounds(j)[1] > 0 else math.inf
        taken = [j for j in self.selectors if is_on(j)]
        is_taken, contested = set(taken), self._contested_indicators(x, misses, bounds)
        waiting = [clause for parent in (None, *taken) for clause in self.clauses_of[parent]]
        for clause in waiting:  # which grows meanwhile
            if is_met(clause):
                continue
            is_binding = clause.parent is None or is_on(clause.parent)
            if is_binding and nearest(clause) > 0 and not any(map(is_on, clause.selectors)):
                undecided = [j for j in clause.selectors if bounds(j)[1] > 0]
                contested += [j for j in undecided if x[j] > 0] or undecided
            if clause.selectors and (j := min(clause.selectors, key=reluctance)) not in is_taken:
                taken.append(j)
                is_taken.add(j)
                waiting += self.clauses_of[j]
        return Selection(taken, list(dict.fromkeys(contested)))

    def _contested_indicators(self, x: Coordinates, misses: Mapping[int, float], bounds: Range) -> list[int]:
        conditions = [self.model.conditionals[i] for i in self.indicator_rows if misses[i]]
        undecided = [(j, value) for j, value, _ in conditions if bounds(j)[0] < bounds(j)[1]]
        return [j for j, value in undecided if abs(float(x[j]) - int(value)) < _NEARLY_WHOLE]

    def exact_choice(self, point: Mapping[int, fmpq], bounds: Range) -> Selection:
        """The point gives every column of the conditional rows."""
        misses = {}
        for i, (_, _, (form, lower, upper, strict)) in self.model.conditionals.items():
            value = dot(form, point)
            excess = max(lower - value, value - upper)
            misses[i] = max(to_float(excess), HAIRLINE) if excess > 0 or (strict and excess == 0) else 0.0
        return self.choice(point, misses, bounds)

    def hidden_values(self, taken: Sequence[int], x: Coordinates) -> dict[int, fmpq]:
        """Of the selectors, and of the guards that no row binds."""
        values = dict.fromkeys(self.selectors, ZERO) | dict.fromkeys(taken, fmpq(1))
        conditionals = self.model.conditionals.values() if self.guards else ()
        used = {k for j, value, fact in conditionals if values.get(j, round(float(x[j]))) == value for k in fact.form}
        return values | {j: IDLE_GUARD for j in self.guards if j not in used}
