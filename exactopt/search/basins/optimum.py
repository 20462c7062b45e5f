"""A local optimum, and the proofs by which boxes near it may close."""

import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

from flint import fmpq

from exactopt.direct.analysis.journal import Journal, SignLine
from exactopt.direct.analysis.rewriting import Unproven
from exactopt.points.incumbent import Stationary
from exactopt.proof.encoding import Step, to_float
from exactopt.proof.inferences import Lemma
from exactopt.run.scheduler import Scheduler
from exactopt.search.basins.centre import GUARD_BITS, CentreValues
from exactopt.search.basins.chart import Chart
from exactopt.search.basins.deviations import Deviations, SymbolicDeviations
from exactopt.search.basins.elimination import BasinElimination
from exactopt.search.basins.lagrangian import Lagrangian, stationary_lagrangian
from exactopt.search.basins.rehearsal import FloatRehearsal, Weights
from exactopt.search.basins.tangents import TangentProof
from exactopt.search.cones.planes import ConvexSet
from exactopt.trusted.algebra.forms import LEVEL, Form, accumulate
from exactopt.trusted.algebra.intervals import meet
from exactopt.trusted.algebra.values import Real
from exactopt.trusted.checker.cell import Cell
from exactopt.trusted.checker.proof import INAPPLICABLE
from exactopt.trusted.checker.signs import POSITIVE
from exactopt.trusted.model.numbers import UNIT, ZERO

BASIN = "basin"  # the name of the local fact that the objective is below the level
_TINY_BOX = fmpq(1, 2**30)  # relative
_HAIR = 1e-6  # relative: the cutoff may have moved a bound just past the optimum
_MOST_LEAVES, _MOST_COLUMNS = 1_200, 2_500  # their matrices are dense in floats
_MOST_ENTRIES = 150_000  # of a proof's squares, multiplied out
_WORK_PER_COLUMN = 40  # of finding the multipliers
_TANGENT_WORK_PER_COLUMN = 60
_PROOF_WORK_PER_COLUMN, _PROOF_WORK_PER_ENTRY = 400, 15


class BasinProof(NamedTuple):
    """The steps close a cell in which the local fact BASIN makes the margin negative, by these columns' bounds."""

    margin: Form
    steps: list[Step]
    columns: list[int]
    lemmas: Sequence[Lemma] = ()  # that come first


class _Prospect(NamedTuple):
    rehearsal: FloatRehearsal
    cell: Cell
    weights: Weights
    has_room: bool  # the level is below the value at the centre by more than rounding errors


class Optimum:
    def __init__(self, charts: Sequence[Chart], stationary: Stationary, scheduler: Scheduler) -> None:
        """The last chart has all the variables."""
        full = charts[-1]
        self.centre, self.bits = stationary.centre | dict.fromkeys(full.corners, ZERO), stationary.bits
        self.formulation, self.scheduler = full.formulation, scheduler
        self.point = {j: to_float(self.centre[j]) for j in full.leaves}
        self.curved = full.curved
        self.successes = 0
        self._full, self._charts = full, list(charts) if len(self.formulation.columns) <= _MOST_COLUMNS else []
        self._is_hopeless: dict[tuple[FloatRehearsal, bool], bool] = {}  # with room, and without
        self._lagrangians: dict[Chart, Lagrangian | None] = {}
        self._rehearsals: dict[Chart, FloatRehearsal | None] = {}

    def is_near(self, lower: Sequence[float], upper: Sequence[float], widths: float = 1.0) -> bool:
        """Whether the centre is within so many widths of a box, in each variable that a term depends on."""
        for j in self.curved:
            centre = self.point[j]
            margin = (widths and widths * (upper[j] - lower[j])) + _HAIR * (1e-3 + abs(centre))
            if not lower[j] - margin <= centre <= upper[j] + margin:
                return False
        return True

    def close_by_tangents(
        self, cell: Cell, level: Real, convex: Mapping[int, ConvexSet], new_name: Callable[[], str]
    ) -> BasinProof | None:
        """If the Lagrangian is convex, and the box is bounded or the tangents are exact."""
        if (lagrangian := self._lagrangian(self._full)) is None:
            return None
        cell.bounds[LEVEL] = cell.reals.enclosure(level)
        point, tangents = lagrangian.point, TangentProof(lagrangian, cell, convex, new_name)
        with suppress(*INAPPLICABLE):
            if point.value(self.formulation.objective) >= cell.bounds[LEVEL][1] and tangents.is_convex:
                self.scheduler.charge(_TANGENT_WORK_PER_COLUMN * len(tangents.columns))
                if found := tangents.steps(BASIN):
                    self.successes += 1
                    return BasinProof(self._margin, found, [*self._full.leaves, *tangents.columns], tangents.lemmas)
        return None

    def close_by_expansion(self, cell: Cell, level: Real) -> BasinProof | None:
        for place, chart in enumerate(self._charts):
            self.scheduler.poll()
            rehearsal = self._rehearsal(chart)
            if rehearsal is None or (prospect := self._prospect(rehearsal, cell, level)) is None:
                continue
            if proof := self._proof(prospect):
                self.successes += 1
                self._charts.insert(0, self._charts.pop(place))
                return proof
            self._note_failure(prospect, level)
        return None

    def _note_failure(self, failed: _Prospect, level: Real) -> None:
        """Floats cannot foresee that symbols will not cancel. If so, a tiny box fails too, and so would any other."""
        if (kind := (failed.rehearsal, failed.has_room)) not in self._is_hopeless:
            tiny = self._prospect(failed.rehearsal, self._tiny_cell(failed.rehearsal), level)
            self._is_hopeless[kind] = not (tiny and self._proof(tiny))

    def is_strict_at(self, value: Real) -> bool:
        """Whether a tiny box around the centre closes with that value as the level. Only symbols need the proof."""
        for rehearsal in filter(None, map(self._rehearsal, self._charts)):
            prospect = self._prospect(rehearsal, self._tiny_cell(rehearsal), value)
            if prospect and (rehearsal.lagrangian.is_rational or self._proof(prospect)):
                return True
        return False

    def split_off_an_edge(self, cell: Cell) -> tuple[int, float] | None:
        rehearsal = next(filter(None, self._rehearsals.values()), None)
        return rehearsal.split_off_an_edge(cell.bounds) if rehearsal else None

    def _tiny_cell(self, rehearsal: FloatRehearsal) -> Cell:
        cell = self.formulation.derivation.cell.copy()
        for j in rehearsal.moving:
            centre = rehearsal.point.values[j]
            radius = 0 if cell.model.grain[j] else _TINY_BOX * (UNIT + abs(centre))
            cell.bounds[j] = meet((centre - radius, centre + radius), cell.bounds[j])
        return cell

    def _lagrangian(self, chart: Chart) -> Lagrangian | None:
        if chart not in self._lagrangians and len(chart.leaves) <= _MOST_LEAVES:
            self.scheduler.charge(_WORK_PER_COLUMN * len(self.formulation.columns))
            self._lagrangians[chart] = None
            with suppress(*INAPPLICABLE):  # a term or its slope may not exist at the centre
                point = CentreValues(chart, {j: self.centre[j] for j in chart.leaves}, self.bits)
                self._lagrangians[chart] = stationary_lagrangian(point)
        return self._lagrangians.get(chart)

    def _rehearsal(self, chart: Chart) -> FloatRehearsal | None:
        if chart not in self._rehearsals:
            lagrangian = self._lagrangian(chart)
            self._rehearsals[chart] = lagrangian and FloatRehearsal(lagrangian, self.scheduler)
        return self._rehearsals[chart]

    def _prospect(self, rehearsal: FloatRehearsal, cell: Cell, level: Real) -> _Prospect | None:
        """If floats expect it to succeed."""
        cell.constants, cell.bounds[LEVEL] = cell.constants | {LEVEL: level}, cell.reals.enclosure(level)
        value = rehearsal.point.value(self.formulation.objective)
        room = value - cell.bounds[LEVEL][1]
        noise = ZERO if rehearsal.lagrangian.is_rational else (UNIT + abs(value)) / 2 ** (self.bits - GUARD_BITS)
        if room < -noise or (room <= noise and not rehearsal.lagrangian.may_be_exact):
            return None
        if self._is_hopeless.get((rehearsal, room > noise)):
            return None
        weights = rehearsal.weights(cell.bounds, max(to_float(room), 0.0))
        if weights is None or weights.entries > _MOST_ENTRIES:
            return None
        return _Prospect(rehearsal, cell, weights, has_room=room > noise)

    def _proof(self, prospect: _Prospect) -> BasinProof | None:
        columns, reals = prospect.rehearsal.columns, prospect.cell.reals
        self.scheduler.charge(_PROOF_WORK_PER_COLUMN * len(columns) + _PROOF_WORK_PER_ENTRY * prospect.weights.entries)
        journal = Journal(prospect.cell, self.bits + GUARD_BITS, self.scheduler.poll, most_effort=sys.maxsize)
        symbols = len(reals.enclosures)
        try:
            step = journal.refutation(lambda: self._refutation(prospect, journal))
        except (Unproven, *INAPPLICABLE):
            step = None
        reals.truncate(symbols)
        return BasinProof(self._margin, [step], columns) if step else None

    def _refutation(self, prospect: _Prospect, journal: Journal) -> SignLine | None:
        rehearsal, premises = prospect.rehearsal, []
        if prospect.has_room or rehearsal.lagrangian.is_rational:
            deviations = Deviations(journal, rehearsal.point)
        else:
            deviations = SymbolicDeviations(journal, rehearsal.point)
            if not isinstance(prospect.cell.constants[LEVEL], fmpq):
                premises.append(deviations.above_level(_written_out(rehearsal.point.chart), self._variables))
        deviations.introduce(rehearsal.columns)
        below = journal.fact(BASIN, 1, {j: -c for j, c in self._margin.items()}, POSITIVE)
        premises.append(deviations.rewritten(below))
        elimination = BasinElimination(deviations, prospect.weights, prospect.has_room)
        return elimination.refutation(rehearsal.lagrangian, premises)

    @property
    def _margin(self) -> Form:
        return self.formulation.objective | {LEVEL: -UNIT}

    @property
    def _variables(self) -> Form:
        return {j: self.centre[j] for j in self.formulation.model.variables}


def _written_out(chart: Chart) -> Form:
    """The objective, with the definitions in place of the defined variables among its terms."""
    form = dict(chart.formulation.objective)
    while defined := [(form.pop(j), chart.defined[j]) for j in form.keys() & chart.defined]:
        form = accumulate(form, defined)
    return form
