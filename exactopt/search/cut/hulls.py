"""Cuts from the convex hull of an `or`'s alternatives within a box, by Balas's cut-generating LP."""

from typing import NamedTuple

import numpy as np
from flint import fmpq

from exactopt.lp.floating import FloatLP
from exactopt.numeric.floats import Floats
from exactopt.numeric.functions import INF
from exactopt.presolve.implications import Disjunction, disjunctions, rows_by_condition
from exactopt.proof import steps
from exactopt.proof.encoding import Step, encode_multipliers, exactly, simplest_between, to_float
from exactopt.proof.inferences import Lemma
from exactopt.run.accounts import Share
from exactopt.search.box import Cut
from exactopt.search.context import Context
from exactopt.search.cut.exact_rows import ExactRows, exact_cut
from exactopt.search.cut.root_cuts import RootCuts
from exactopt.search.part import Part
from exactopt.search.visit import Turn, Visit
from exactopt.trusted.algebra import intervals
from exactopt.trusted.algebra.forms import ONE, Form, mix
from exactopt.trusted.model.numbers import UNIT, ZERO

_MOST_ENTRIES = 400  # an `or`'s columns times its alternatives
_LEAST_VIOLATION = 1e-3  # in units of the box
_WIDEST = 1e9
_NOISE = 1e-9  # relative: within it a multiplier is replaced by the simplest number, which often makes a facet exact
_SOLVE_WORK, _WORK_PER_ENTRY = 300, 10


class _Alternative(NamedTuple):
    condition: tuple[int, fmpq]
    rows: list[tuple[int, int]]  # each a fact and a side
    slacks: list[Form]
    matrix: Floats  # the slacks' coefficients in the columns of the `or`, and last their constants


class _Union(NamedTuple):
    disjunction: Disjunction
    columns: list[int]
    alternatives: list[_Alternative]


class HullCuts(Part):
    name = "hull cuts"
    share = Share(0.1, 100_000, only_failures=True)

    def __init__(self, context: Context, root_cuts: RootCuts) -> None:
        super().__init__(context)
        self.root_cuts, self.rows, self._lp = root_cuts, ExactRows(context), FloatLP([], [], [], replaced=True)
        rows = rows_by_condition(context.formulation)
        unions = (self._union(disjunction, rows) for disjunction in disjunctions(context.incumbent.alternatives))
        self._unions = [union for union in unions if union]

    def _union(self, disjunction: Disjunction, rows: dict[tuple[int, int], list[tuple[int, int]]]) -> _Union | None:
        formulation, conditions = self.context.formulation, disjunction.conditions
        own = [rows.get((j, int(value)), []) for j, value in conditions]
        used = {j for sides in own for i, _ in sides for j in formulation.model.facts[i].form} - {ONE}
        columns = sorted(used if disjunction.fact else used | {conditions[0][0]})
        if not 1 < len(columns) <= _MOST_ENTRIES / len(conditions) or (disjunction.fact and not all(own)):
            return None
        alternatives = []
        for condition, sides in zip(conditions, own, strict=True):
            slacks = [formulation.slack(*side) for side in sides]
            matrix = np.array([[to_float(slack.get(j, ZERO)) for j in (*columns, ONE)] for slack in slacks])
            alternatives.append(_Alternative(condition, sides, slacks, matrix.reshape(-1, len(columns) + 1)))
        return _Union(disjunction, columns, alternatives)

    def is_due(self, visit: Visit) -> bool:
        return bool(visit.fractional and self._unions) and self.account.is_affordable

    def __call__(self, visit: Visit) -> Turn:
        contested, cuts = set(visit.fractional), []
        for union in self._unions:
            if visit.x is not None and any(j in contested for j, _ in union.disjunction.conditions):
                self.context.scheduler.poll()
                cuts.append(self._separate(visit, union, visit.x))
        self.root_cuts.add(visit, [cut for cut in cuts if cut])
        return Turn.NEXT

    def _separate(self, visit: Visit, union: _Union, x: Floats) -> Cut | None:
        """In coordinates in which the box is the unit cube."""
        box, columns = visit.box, union.columns
        lower = np.array([box.lower[j] for j in columns])
        widths = np.array([box.upper[j] for j in columns]) - lower
        possible = [
            a for a in union.alternatives if box.lower[j := a.condition[0]] <= int(a.condition[1]) <= box.upper[j]
        ]
        if not possible or not widths.max() < _WIDEST:
            return None
        slacks, norms = [], []
        for alternative in possible:
            matrix = alternative.matrix
            scaled = np.column_stack([matrix[:, :-1] * widths, matrix[:, :-1] @ lower + matrix[:, -1]])
            norms.append(abs(scaled).max(1) + 1e-300)
            slacks.append(scaled / norms[-1][:, None])
        units = np.where(widths > 0, widths, 1.0)
        held = [{columns.index(j): float(v)} if j in columns else {} for j, v in (a.condition for a in possible)]
        if (found := self._deepest((x[columns] - lower) / units, slacks, held)) is None:
            return None
        slopes, weights = np.where(widths > 0, found[0] / units, 0.0), found[1]
        if not (size := abs(slopes).max()) > 0:
            return None
        direction = {
            j: _simple(c / size) for j, c in zip(columns, slopes.tolist(), strict=True) if abs(c) > _NOISE * size
        }
        multipliers = [
            [_simple(c) for c in (np.where(own > _NOISE, own, 0.0) / norm / size).tolist()]
            for own, norm in zip(weights, norms, strict=True)
        ]
        return self._proven(visit, union, direction, list(zip(possible, multipliers, strict=True)))

    def _deepest(
        self, point: Floats, slacks: list[Floats], held: list[dict[int, float]]
    ) -> tuple[Floats, list[Floats]] | None:
        """The slopes of the cut, and each alternative's weights on its rows. `held` is the value of an indicator.

        The LP's columns are the slopes, the cut's limit, and for each alternative its weights on rows and bounds.
        """
        count = len(point)
        ends = np.cumsum([count + 1, *(len(rows) + 2 * count for rows in slacks)])
        matrix, identity = np.zeros((len(slacks), count + 1, ends[-1])), np.eye(count)
        for block, rows, start, values in zip(matrix, slacks, ends.tolist(), held, strict=False):
            lower, upper = np.zeros(count), np.ones(count)
            lower[list(values)] = upper[list(values)] = list(values.values())
            own = np.vstack([rows, np.column_stack([identity, -lower]), np.column_stack([-identity, upper])])
            block[:, : count + 1] = np.diag([*[-1.0] * count, 1.0])
            block[:, start : start + len(own)] = own.T
        matrix = matrix.reshape(-1, ends[-1])
        row_of, columns = matrix.nonzero()
        least, most, cost = np.zeros(ends[-1]), np.full(ends[-1], INF), np.zeros(ends[-1])
        least[:count], most[:count], least[count], most[count] = -1.0, 1.0, -INF, count + 1.0
        cost[:count], cost[count] = point, -1.0
        starts = row_of.searchsorted(np.arange(len(matrix))).astype(np.int32)
        limits = np.tile([*[0.0] * count, -INF], len(slacks)), np.zeros(len(matrix))
        self._lp.replace((least, most), (starts, columns.astype(np.int32), matrix[row_of, columns]), limits)
        self._lp.set_costs(cost)
        status = self._lp.solve(self.context.scheduler.poll)
        self.context.scheduler.charge(_SOLVE_WORK + _WORK_PER_ENTRY * len(matrix) + self._lp.effort())
        if status != "optimal" or cost @ (solution := self._lp.x()) > -_LEAST_VIOLATION:
            return None
        return solution[:count], [solution[start : start + len(own)] for start, own in zip(ends, slacks, strict=False)]

    def _proven(
        self, visit: Visit, union: _Union, direction: Form, weighted: list[tuple[_Alternative, list[fmpq]]]
    ) -> Cut | None:
        """The cut's limit is the least that any alternative's multipliers prove."""
        name, box = self.context.new_name(), visit.box
        bounds = {j: (self.rows.bound(box, j, 1), self.rows.bound(box, j, -1)) for j in union.columns}
        floors, closings = [], dict[tuple[int, int], Step]()
        for ((j, value), rows, slacks, _), weights in weighted:
            rest = mix((UNIT, direction), *((-weight, slack) for weight, slack in zip(weights, slacks, strict=True)))
            own = bounds | {ONE: (UNIT, UNIT), j: (value, value)}
            floors.append(intervals.total((c, own[k]) for k, c in rest.items())[0])
            by_rows = [(i, side * weight) for (i, side), weight in zip(rows, weights, strict=True)]
            closings[j, int(value)] = steps.close(encode_multipliers([(name, UNIT), *by_rows]))
        if not isinstance(limit := min(floors), fmpq):
            return None
        conditions, form = union.disjunction.conditions, mix((UNIT, direction), (-limit, {ONE: UNIT}))
        proof = union.disjunction.proof([[closings.get((j, int(v)), steps.close_empty())] for j, v in conditions])
        visit.record(lemma := Lemma(name, form, proof, box.reasons([*union.columns, *(j for j, _ in conditions)])))
        self.context.scheduler.counts["hull_cuts"] += 1
        return exact_cut(name, form, [lemma])


def _simple(number: float) -> fmpq:
    return simplest_between(*sorted([exactly(number * (1 - _NOISE)), exactly(number * (1 + _NOISE))]))
