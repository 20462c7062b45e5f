"""Where a box could be split: at a fractional integer, or in a column that the relaxation's errors lead back to."""

import math
from graphlib import TopologicalSorter
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from exactopt.numeric.floats import Floats
from exactopt.numeric.functions import INF
from exactopt.numeric.model import FloatModel
from exactopt.proof import steps
from exactopt.proof.encoding import to_float
from exactopt.search.bound.violations import Errors
from exactopt.search.box import Box, Piece, Split
from exactopt.search.branch.faces import Faces
from exactopt.search.context import Context
from exactopt.search.visit import Visit
from exactopt.trusted.algebra.forms import ONE

if TYPE_CHECKING:
    from exactopt.search.branch.breakpoints import Breakpoints

_PULL = 0.8  # of a split point from the relaxation's point toward the middle
_DEFINED_SHARE = 0.5  # of its score, that a variable keeps if a row determines it; its inputs get all of it
_FACE_BONUS = 4.0  # a split into faces ends a column's errors, where another only shrinks them
_THINNEST = 1e-11  # relative: a narrower range is not split
_FARTHEST = 1e30  # an infinite range is not split beyond this
_LEAST_PRICED = 0.05  # of the gap
_POINT_BITS = 8
_LEAST_FRACTION = 0.1  # that a split on a selector is taken to mend on either side


class Candidate(NamedTuple):
    column: int
    split: Split
    measures: tuple[float, float]  # of what the split should mend, in its first piece and in its last
    rises: bool  # whether the last is the more promising
    into_faces: bool = False


class Candidates:
    def __init__(self, context: Context) -> None:
        self.context = context
        floats, model = context.floats, context.model
        self.operands = {term.column: [term.operand] for term in floats.atoms}
        self.operands |= {term.column: list(term[1:]) for term in floats.products}
        self.specials = {term.column: term.function.special for term in floats.atoms}
        stops = {*context.coordinates, *model.variables}
        self.sums = {
            row.defines: [(j, abs(c)) for j, c in zip(row.columns, row.coefficients, strict=True) if j != row.defines]
            for row in floats.rows
            if row.defines and row.defines not in stops
        }
        self.defined = _definitions(floats)
        inputs = {j: [operand.column for operand in operands] for j, operands in self.operands.items()}
        inputs |= {j: [i for i, _ in entries] for j, entries in (self.sums | self.defined).items()}
        self.inner = [j for j in TopologicalSorter(inputs).static_order() if j in inputs][::-1]
        self.selectors = {entry.selector for entry in floats.conditional}.union(
            floats.integers[len(floats.declared_integers) :]
        )
        self.breakpoints: Breakpoints | None = None
        if floats.conditional:
            from exactopt.search.branch import breakpoints

            self.breakpoints = breakpoints.Breakpoints(context)
        self.faces = None if context.formulation.has_logic else Faces(context.formulation)
        self.stops = sorted(stops.intersection(floats.columns))

    def of(self, visit: Visit) -> list[Candidate]:
        """The likeliest first."""
        box, x = visit.box, None if visit.x is None else visit.x.tolist()
        if x is not None and visit.fractional:
            splits = (self._at_breakpoint(box, j, x) or self._at_fraction(box, j, x[j]) for j in visit.fractional)
            return list({split.column: split for split in splits if split}.values()) or self._widest(box, x)
        if visit.proposal and (proposed := self._proposed(box, *visit.proposal, x)):
            return [proposed]
        if x is None or visit.errors is None:
            return self._widest(box, None)
        scores, poles = self._trace(box, x, self._costs(visit.errors, visit.bound).tolist())
        found = [self._spatial(box, j, x, scores[j]) for j in self.stops if scores[j] > 0]
        ranked = sorted(filter(None, [*poles, *found]), key=lambda candidate: -candidate.measures[0])
        on_faces = [candidate for candidate in ranked if candidate.into_faces]
        return (on_faces if on_faces[:1] == ranked[:1] else ranked) or self._taken(visit) or self._widest(box, x)

    def _costs(self, errors: Errors, bound: float) -> Floats:
        """Where mending all that has a price would leave most of the gap, the other errors must hold the bound down."""
        missing = _LEAST_PRICED * (self.context.ceiling - bound) - errors.costs.sum()
        if not 0 < missing < INF:
            return errors.costs
        widths = np.array(self.context.widths)
        sizes = np.where(errors.excess != 0, np.minimum(1.0, abs(errors.excess) / widths), 0.0)
        costs: Floats = errors.costs + missing * sizes / (sizes.sum() or 1.0)
        return costs

    def _taken(self, visit: Visit) -> list[Candidate]:
        """An alternative that the point takes, whose rows do not bind yet. The others cannot matter."""
        undecided = [j for j in visit.taken if visit.box.lower[j] < visit.box.upper[j]]
        return [self._split(j, 0.5, (0.0, 0.0), True) for j in undecided[:1]]

    def _split(self, j: int, point: float, measures: tuple[float, float], rises: bool) -> Candidate:
        step = steps.split(j, self.context.floats.exact(j, point))
        return Candidate(j, Split([step], [Piece([(j, -1, point)]), Piece([(j, 1, point)])]), measures, rises)

    def _at_breakpoint(self, box: Box, selector: int, x: list[float]) -> Candidate | None:
        if not self.breakpoints or not (found := self.breakpoints.nearest(box, selector, x)):
            return None
        j, point = found
        return self._split(j, point, (0.5, 0.5), x[j] > point)

    def _at_fraction(self, box: Box, j: int, value: float) -> Candidate | None:
        """A selector may be whole, while the row that it switches on is violated."""
        if j in self.selectors:
            share = min(max(value, _LEAST_FRACTION), 1 - _LEAST_FRACTION)
            return self._split(j, 0.5, (share, 1 - share), value > 0.5) if box.lower[j] < box.upper[j] else None
        below, point = value - math.floor(value), math.floor(value) + 0.5
        return self._split(j, point, (below, 1 - below), below > 0.5) if box.lower[j] < point < box.upper[j] else None

    def _proposed(self, box: Box, j: int, point: float, x: list[float] | None) -> Candidate | None:
        """The box may have shrunk since. The split mends no error of the relaxation, so it has no measure."""
        if grain := box.grains[j]:
            point = (math.floor(point / grain) + 0.5) * grain
        inside = box.lower[j] < point < box.upper[j] and _can_split(box, j)
        return self._split(j, point, (0.0, 0.0), x is not None and x[j] > point) if inside else None

    def _spatial(self, box: Box, j: int, x: list[float] | None, score: float) -> Candidate | None:
        if not _can_split(box, j):
            return None
        value = math.nan if x is None else x[j]
        point = _split_point(box, j, value)
        if self.faces and (faces := self.faces.split(box, j)):
            return Candidate(j, faces, (_FACE_BONUS * score, _FACE_BONUS * score), value > point, into_faces=True)
        return self._split(j, point, (score, score), value > point) if box.lower[j] < point < box.upper[j] else None

    def _share(self, box: Box, j: int) -> float:
        """How much of its first range a column has left."""
        width, first = box.upper[j] - box.lower[j], self.context.widths[j]
        if not _can_split(box, j):
            return 0.0
        if first < INF:
            return width / first if first else 0.0
        return 4.0 if width == INF else width / (1 + width + min(abs(box.lower[j]), abs(box.upper[j])))

    def _trace(self, box: Box, x: list[float], scores: list[float]) -> tuple[list[float], list[Candidate]]:
        """Hands each term's error down to its inputs, by how far they vary. A pole or a kink takes its own."""
        poles = []
        for j in self.inner:
            if not (score := scores[j]) > 0:
                continue
            if entries := self.sums.get(j) or self.defined.get(j):
                weights = [(i, c * min(box.upper[i] - box.lower[i], 1e100)) for i, c in entries]
                scores[j] *= _DEFINED_SHARE
            elif len(operands := self.operands[j]) > 1:
                weights = [(operand.column, self._share(box, operand.column)) for operand in operands]
            else:
                z, zero = operands[0].column, operands[0].zero
                if self.specials[j] is not None and box.lower[z] < zero < box.upper[z]:
                    poles.append(self._split(z, zero, (2 * score, 2 * score), x[z] > zero))
                weights = [(z, 1.0)]
            total = sum([weight for _, weight in weights])
            for i, weight in weights if total else ():
                scores[i] += score * weight / total
        return scores, poles

    def _widest(self, box: Box, x: list[float] | None) -> list[Candidate]:
        integers = self.context.floats.integers if x is None else self.context.floats.declared_integers
        columns = [j for j in {*self.context.coordinates, *integers} if _can_split(box, j)]
        j = max(sorted(columns), key=lambda j: self._share(box, j), default=None)
        found = None if j is None else self._spatial(box, j, x, 0.0)
        return [found] if found else []


def _definitions(floats: FloatModel) -> dict[int, list[tuple[int, float]]]:
    """For each variable that a row determines, the other columns of that row and their weights."""
    formulation = floats.formulation
    found = {}
    for j, i, _ in formulation.defined:
        form = formulation.model.facts[i].form
        if j not in formulation.eliminated and i in formulation.rows:
            found[j] = [(k, abs(to_float(c))) for k, c in form.items() if k not in (j, ONE)]
    return found


def _can_split(box: Box, j: int) -> bool:
    low, high = box.lower[j], box.upper[j]
    size = min(abs(low), abs(high))
    return high - low > _THINNEST * size + 1e-40 and (size < _FARTHEST or low < 0 < high) if size < INF else low < high


def _split_point(box: Box, j: int, value: float) -> float:
    low, high = box.lower[j], box.upper[j]
    nearest = min(max(0.0, low), high)
    size = max(1.0, abs(nearest))
    if high - low > 1e4 * size:  # split the orders of magnitude, not the range
        direction = 0 if low < -size and high > size else 1 if high - nearest > nearest - low else -1
        distance = abs(value - nearest) * 2 if abs(value - nearest) < 50 * size else 100 * size
        point = nearest + direction * max(distance, 2 * size)
    else:
        point = (low + high) / 2 if math.isnan(value) else _PULL * (low + high) / 2 + (1 - _PULL) * value
        if low < 0 < high and abs(point) < 0.1 * (high - low):
            point = 0.0
    grid = math.ldexp(1.0, math.frexp(min(high - low, max(size, abs(point))))[1] - _POINT_BITS)
    point = round(point / grid) * grid
    if grain := box.grains[j]:
        point = (math.floor(min(point, high - grain / 2) / grain) + 0.5) * grain
    return point
