"""What the alternatives imply whichever is taken: bounds, and for each conditional row a big-M row."""

from collections.abc import Iterator
from typing import NamedTuple

from flint import fmpq

from exactopt.presolve.alternatives import Alternatives
from exactopt.presolve.bounding import implied_bounds, propagate
from exactopt.presolve.formulation import Formulation
from exactopt.proof import steps
from exactopt.proof.encoding import Step, shortened
from exactopt.trusted.algebra.forms import ONE, Form, mix
from exactopt.trusted.algebra.intervals import Interval
from exactopt.trusted.checker.cell import Cell
from exactopt.trusted.checker.combination import Ceiling
from exactopt.trusted.model.numbers import HALF, UNIT, ZERO

_LEMMA = "implied"
_SWEEPS = 2
_MOST_COPIED = 5_000_000  # bounds, in all the cells that are tried
_LEAST_GAIN = fmpq(1, 4)  # of a finite range
_LARGEST_M = 10**6  # times a row's largest coefficient: beyond that, the LP's tolerances would make the row useless
_SHORT_BITS = 30


class Disjunction(NamedTuple):
    """Conditions of which one is met at every feasible point, each a binary column and its value."""

    conditions: list[tuple[int, fmpq]]
    fact: int | None  # the row that says so, unless they are the two values of one column

    def proof(self, cases: list[list[Step]]) -> list[Step]:
        """Steps that close a cell, given those that close it under each condition."""
        splits = [steps.split(j, HALF, 1 if value else -1) for j, value in self.conditions]
        proof = [step for split, case in zip(splits, cases, strict=True) for step in (split, *case)]
        return [*proof, steps.close_empty() if self.fact is None else steps.close(steps.one_fact(self.fact, 1))]


def disjunctions(alternatives: Alternatives) -> Iterator[Disjunction]:
    for clause in alternatives.clauses_of[None]:
        if not clause.binaries and clause.need > 0:
            yield Disjunction([(j, UNIT) for j in clause.selectors], clause.fact)
    for j in dict.fromkeys(alternatives.model.conditionals[i].selector for i in alternatives.indicator_rows):
        yield Disjunction([(j, ZERO), (j, UNIT)], None)


def rows_by_condition(formulation: Formulation) -> dict[tuple[int, int], list[tuple[int, int]]]:
    """The sides of the rows that bind under each column and value."""
    found: dict[tuple[int, int], list[tuple[int, int]]] = {}
    for i in formulation.conditional:
        j, value, _ = formulation.model.conditionals[i]
        found.setdefault((j, int(value)), []).extend((i, side) for side in formulation.stated_sides(i))
    return found


def bound_by_alternatives(formulation: Formulation) -> Formulation:
    """A column that every alternative of an `or` bounds has the weakest of those bounds."""
    derivation, rows = formulation.derivation, rows_by_condition(formulation)
    if len(rows) * len(formulation.bounds) > _MOST_COPIED:
        return formulation
    for disjunction in disjunctions(Alternatives(formulation.model)):
        own = [rows.get((j, int(value)), []) for j, value in disjunction.conditions]
        if not all(own) or derivation.is_complete:
            continue
        cases = [_case(formulation, *pair) for pair in zip(disjunction.conditions, own, strict=True)]
        possible = [cell for cell, _ in cases if not cell.empty]
        closing = steps.close(steps.one_fact(_LEMMA, 1))
        proof = disjunction.proof([[*taken, closing] for _, taken in cases])
        for j in sorted({j for i, _ in own[0] for j in formulation.model.facts[i].form} - {ONE}) if possible else ():
            for side in (1, -1):
                end = (min if side > 0 else max)(cell.bounds[j][side < 0] for cell in possible)
                if isinstance(end, fmpq) and _is_worth_a_lemma(formulation.bounds[j], side, end):
                    for step in (steps.branch(_LEMMA, mix((fmpq(side), {j: UNIT, ONE: -end}))), *proof):
                        derivation.apply(step)
                    derivation.apply(steps.tighten(steps.one_fact(_LEMMA, 1), [(j, side, end)]))
    return propagate(formulation.on_present_bounds(), linear_only=True)


def _is_worth_a_lemma(bounds: Interval, side: int, end: fmpq) -> bool:
    old, width = bounds[side < 0], bounds[1] - bounds[0]
    if not isinstance(old, fmpq):
        return True
    return side * (end - old) > (_LEAST_GAIN * width if isinstance(width, fmpq) else ZERO)


def _case(
    formulation: Formulation, condition: tuple[int, fmpq], rows: list[tuple[int, int]]
) -> tuple[Cell, list[Step]]:
    """The root cell under a condition, narrowed by its rows, and the steps that do so."""
    formulation.derivation.poll()
    cell, taken = formulation.derivation.cell.copy(), list[Step]()
    cell.restrict(condition[0], 1 if condition[1] else -1, HALF)
    for i, side in rows * _SWEEPS:
        if not cell.empty and (changes := implied_bounds(cell, formulation.slack(i, side))):
            short = [(j, end, shortened(bound, _SHORT_BITS, end)) for j, end, bound in changes]
            taken.append(steps.tighten(steps.one_fact(i, side), short))
            formulation.derivation.trial(cell, taken[-1])
    return cell, taken


def add_big_m_rows(formulation: Formulation) -> Formulation:
    """Where its condition is not met, a row still falls short by no more than the bounds allow."""
    derivation, added = formulation.derivation, []
    for (j, value), rows in rows_by_condition(formulation).items():
        for i, side in rows:
            slack = formulation.slack(i, side)
            shortfall = Ceiling(derivation.cell, mix((-UNIT, slack))).value
            size = max((abs(c) for k, c in slack.items() if k != ONE), default=UNIT)
            if isinstance(shortfall, fmpq) and 0 < shortfall <= _LARGEST_M * size and not derivation.is_complete:
                form = big_m_row(slack, shortened(shortfall, _SHORT_BITS, -1), j, value)
                for step in (steps.branch(_LEMMA, form), *big_m_proof(_LEMMA, (i, side), j, value)):
                    derivation.apply(step)
                added.append(derivation.derive(steps.one_fact(_LEMMA, 1), form))
    return formulation._replace(rows=(*formulation.rows, *added))


def big_m_row(slack: Form, shortfall: fmpq, selector: int, value: int) -> Form:
    return mix((UNIT, slack), (shortfall, {ONE: UNIT, selector: -UNIT} if value else {selector: UNIT}))


def big_m_proof(lemma: str, row: tuple[int, int], selector: int, value: int) -> list[Step]:
    by_the_row = steps.close([[lemma, row[0]], [1, row[1]]])
    return [steps.split(selector, HALF, 1 if value else -1), by_the_row, steps.close(steps.one_fact(lemma, 1))]
