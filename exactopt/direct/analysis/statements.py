"""From a cell of a model to the facts that analysis refutes: a statement's, alternative by alternative, or a pole's."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from flint import fmpq

from exactopt.direct.analysis.cases import LastResort, closing_by_derivatives
from exactopt.direct.analysis.constants import closed_forms_near
from exactopt.direct.analysis.situation import Hypothesis, Situation, premises_of
from exactopt.direct.analysis.sweep import Sweeper
from exactopt.points.incumbent import Incumbent
from exactopt.presolve.alternatives import Alternatives, hidden_selectors
from exactopt.presolve.open_ends import poles_in
from exactopt.presolve.separable import bases_of
from exactopt.proof import steps
from exactopt.proof.encoding import Step, simplest_within, to_float
from exactopt.run.obstacle import StickingPoint
from exactopt.run.scheduler import Scheduler
from exactopt.trusted.algebra.atoms import Power
from exactopt.trusted.algebra.forms import LEVEL, ONE
from exactopt.trusted.algebra.intervals import Interval
from exactopt.trusted.algebra.lifting import CUTOFF, Lifted
from exactopt.trusted.checker.cell import Cell
from exactopt.trusted.checker.closed_forms import ClosedForm
from exactopt.trusted.checker.signs import NULL
from exactopt.trusted.model.numbers import HALF, UNIT, ZERO

_MOST_PIECES = 4000  # for one function, which may oscillate a thousand times
_PIECES_FOR_A_PART = 150  # of the facts: a statement may well rest on the others
_PIECES_AROUND_A_POLE, _WORK_PER_PIECE = 30, 2000
_MOST_CASES = 32
_MOST_EFFORT = 60_000  # in terms of polynomials, for the derivatives of one case
_PRECISION_FACTORS = (1, 4)  # for a margin that is small, yet not 0

Closer = Callable[[Situation], list[Step] | None]


def situation_of(incumbent: Incumbent, cell: Cell, poll: Callable[[], None]) -> Situation:
    """The facts as they were written, which is simpler than what presolving makes of them."""
    model = incumbent.model
    has_level = isinstance(cell.bounds[LEVEL][1], fmpq)
    rows = range(CUTOFF + (not has_level), CUTOFF + 1 + len(model.problem.rows))
    selectors = set(hidden_selectors(model))
    premises = [p for i in rows if selectors.isdisjoint(model.facts[i].form) for p in premises_of(i, cell.fact(i))]
    premises = [p for p in premises if not p.slack.keys() <= {ONE, LEVEL}]
    definitions = _definitions(model, premises)
    others = [premise for premise in premises if all(premise is not used for _, used in definitions)]
    return Situation(cell, others, incumbent.reals.precision, poll, definitions)


def _definitions(model: Lifted, premises: list[Hypothesis]) -> tuple[tuple[int, Hypothesis], ...]:
    """Each equation gives the last variable that it is linear in, unless that would close a circle."""
    chosen: dict[int, Hypothesis] = {}
    for premise in (premise for premise in premises if premise.sign == NULL):
        for j in sorted(premise.slack.keys() & model.variables - chosen.keys(), reverse=True):
            if model.grain[j] is None and j not in _beneath(model, premise.slack.keys() - {j}, chosen):
                chosen[j] = premise
                break
    return tuple(sorted(chosen.items(), key=lambda entry: len(_beneath(model, {entry[0]}, chosen))))


def _beneath(model: Lifted, columns: set[int], definitions: dict[int, Hypothesis]) -> set[int]:
    found: set[int] = set()
    while columns:
        found.update(fresh := model.support(columns, found))
        columns = {i for j in fresh if j in definitions for i in definitions[j].slack} - found
    return found


def free_variables(situation: Situation, columns: set[int]) -> set[int]:
    model, definitions, bounds = situation.cell.model, dict(situation.definitions), situation.cell.bounds
    found = _beneath(model, columns, definitions)
    return {j for j in found if j in model.variables and j not in definitions and bounds[j][0] != bounds[j][1]}


def _is_a_bound(model: Lifted, premise: Hypothesis, base: int) -> bool:
    """Whether it only compares the column with a constant, which may be irrational."""
    return LEVEL not in premise.slack and [j for j in premise.slack if not model.constant[j]] == [base]


def _in_one_column(situation: Situation) -> Iterator[tuple[int, Situation]]:
    """The nonlinear facts that are functions of one column, with the linear ones of the same."""
    model, groups = situation.cell.model, dict[int, list[Hypothesis]]()
    bases = bases_of(model)
    for premise in situation.premises:
        own = free_variables(situation, set(premise.slack))
        own = own if len(own) < 2 or situation.definitions else {bases[j] for j in premise.slack} - {ONE}
        for base in own if len(own) == 1 else () if own else model.variables[:1]:
            groups.setdefault(base, []).append(premise)
    for base, premises in groups.items():
        are_bounds = all(_is_a_bound(model, premise, base) for premise in premises) and len(model.variables) > 1
        if not are_bounds and any(premise.slack.keys() - {ONE, LEVEL, base} for premise in premises):
            used = _beneath(model, {j for premise in premises for j in premise.slack}, dict(situation.definitions))
            definitions = tuple(entry for entry in situation.definitions if entry[0] in used)
            if not definitions and (inner := _common_term(model, premises, base)) is not None:
                yield (
                    inner,
                    situation._replace(
                        premises=[p for p in premises if inner in model.support(p.slack, ())], definitions=()
                    ),
                )
            yield base, situation._replace(premises=premises, definitions=definitions)


def _common_term(model: Lifted, premises: list[Hypothesis], base: int) -> int | None:
    """An atom through which alone the nonlinear facts depend on the base. Its range may well be simpler."""
    columns = {j for premise in premises if premise.slack.keys() - {ONE, LEVEL, base} for j in premise.slack}
    for j in reversed(model.support(columns, {base})):
        is_inner_atom = model.columns[j].kind == "atom" and not model.constant[j] and j in model.users
        if is_inner_atom and not isinstance(model.columns[j].atom, Power) and base not in model.support(columns, {j}):
            return j
    return None


def closing_around_a_pole(incumbent: Incumbent, cell: Cell, scheduler: Scheduler) -> list[Step] | None:
    """By a short sweep of the one variable that a pole depends on. Others are parameters within their bounds."""
    situation, model = situation_of(incumbent, cell, scheduler.poll), cell.model
    for j in poles_in(cell):
        own = free_variables(situation, {j}) or {i for i in model.support([j], ()) if i in model.variables}
        if len(own) == 1 and (situation.premises or situation.definitions):
            sweeper = Sweeper(situation, base := min(own))
            closing = sweeper.closing(cell.bounds[base], _PIECES_AROUND_A_POLE)
            scheduler.charge(_WORK_PER_PIECE * sweeper.effort)
            return closing
    return None


class Touches(NamedTuple):
    """The irrational values of a variable at which its own rows seem to hold, and not beside them."""

    variable: int
    places: list[fmpq]
    bits: int  # to which they are known
    has_room: bool  # the rows hold on an interval too


def touching_places(incumbent: Incumbent, poll: Callable[[], None]) -> list[Touches]:
    cell, found = incumbent.formulation.derivation.cell, []
    for base, part in _in_one_column(situation_of(incumbent, cell, poll)):
        if base in cell.model.variables:
            sweeper = Sweeper(part, base)
            sweeper.closing(cell.bounds[base], _PIECES_FOR_A_PART)
            found.append(Touches(base, sweeper.touches, sweeper.known_bits, sweeper.witness is not None))
    return [touches for touches in found if touches.places]


def _well_within(bounds: Interval) -> fmpq:
    low, high = bounds
    if isinstance(low, fmpq) and isinstance(high, fmpq):
        return simplest_within(((3 * low + high) / 4, (low + 3 * high) / 4))
    return simplest_within((low + UNIT, high - UNIT))


class Analyst:
    def __init__(self, incumbent: Incumbent, poll: Callable[[], None]) -> None:
        self.incumbent, self.model, self.poll = incumbent, incumbent.model, poll
        self._cases_left = _MOST_CASES

    def by_cases(self, close: Closer) -> list[Step] | None:
        """The steps that close the root, if `close` succeeds for each choice of alternatives."""
        self._cases_left = _MOST_CASES
        return self._closing(self.incumbent.formulation.derivation.cell, close)

    def _closing(self, cell: Cell, close: Closer) -> list[Step] | None:
        by_parent = Alternatives(self.model).clauses_of if self.model.conditionals else {}
        for clause in sorted((c for own in by_parent.values() for c in own if not c.binaries), key=lambda c: -c.fact):
            is_binding = clause.parent is None or cell.bounds[clause.parent][0] > 0
            if is_binding and not any(cell.bounds[j][0] > 0 for j in clause.selectors):
                return self._by_alternatives(cell, clause.fact, clause.selectors, close)
        self._cases_left -= 1
        return close(situation_of(self.incumbent, cell, self.poll)) if self._cases_left >= 0 else None

    def _by_alternatives(self, cell: Cell, fact: int, selectors: list[int], close: Closer) -> list[Step] | None:
        proof, rest = [], cell.copy()
        for j in (j for j in selectors if cell.bounds[j][1] > 0):
            taken = rest.copy()
            taken.bounds[j], rest.bounds[j] = (UNIT, UNIT), (ZERO, ZERO)
            if (closing := self._closing(taken, close)) is None:
                return None
            proof += [steps.split(j, HALF, 1), *closing]
        return [*proof, steps.close(steps.one_fact(fact, 1))]

    def in_one_variable(self, situation: Situation) -> list[Step] | None:
        """A `Closer`. A counterexample ends the search when it is offered."""
        for base, part in _in_one_column(situation):
            is_whole = len(part.premises) == len(situation.premises) and self.model.columns[base].kind != "atom"
            has_the_margin = any(premise.key == CUTOFF for premise in part.premises) and not self.model.conditionals
            for factor in _PRECISION_FACTORS if is_whole or has_the_margin else (1,):
                precise = part._replace(precision=factor * part.precision)
                sweeper = Sweeper(precise, base, partial(self._offer, precise, base))
                pieces = _MOST_PIECES if is_whole or has_the_margin else _PIECES_FOR_A_PART
                if closing := sweeper.closing(situation.cell.bounds[base], pieces):
                    return closing
                for z in sweeper.touches if self.model.problem.statement else ():
                    for closed in closed_forms_near(z, sweeper.known_bits)[:1]:
                        self._offer(precise, base, closed)
                if self.incumbent.is_decided:
                    return None
                if is_whole and sweeper.stuck is not None and sweeper.witness is None:
                    self.incumbent.sticking_point = StickingPoint(
                        base, to_float(sweeper.stuck), sweeper.margin_at(sweeper.stuck)
                    )
                if not sweeper.wants_precision:
                    break
        return None

    def _offer(self, situation: Situation, base: int, z: fmpq | ClosedForm) -> bool:
        """Whether the statement is refuted. The other variables get simple values, or those that equations give."""
        incumbent, definitions = self.incumbent, dict(situation.definitions)
        if base in self.model.variables:
            defined = tuple((j, premise.key, 1) for j, premise in definitions.items() if isinstance(premise.key, int))
            for choose in (simplest_within, _well_within):  # the simplest may be an open end
                x = {j: choose(situation.cell.bounds[j]) for j in self.model.variables}
                given = {j: value for j, value in x.items() if j not in definitions}
                if isinstance(z, ClosedForm):
                    point = incumbent.verify_closed_forms({base: z}, given, defined)
                else:
                    point = incumbent.verify(given | {base: z}, defined) or incumbent.evaluate(x | {base: z})
                if point:
                    incumbent.offer(point)
                    break
        return incumbent.is_decided

    def in_any_variables(self, last_resort: LastResort | None, situation: Situation) -> list[Step] | None:
        """A `Closer`, once the first argument is given."""
        if self.model.conditionals and (closing := self.in_one_variable(situation)):
            return closing
        step = None if self.incumbent.is_decided else closing_by_derivatives(situation, _MOST_EFFORT, last_resort)
        return step and [step]
