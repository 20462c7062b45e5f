"""A mixed-integer linear program that is as like the model as is cheap, for HiGHS to find points in."""

import math
from collections.abc import Sequence

import numpy as np

from exactopt.lp.mixed import FloatMIP
from exactopt.numeric.floats import Floats
from exactopt.numeric.functions import INF
from exactopt.numeric.model import AtomTerm, FloatModel, Operand, PairTerm
from exactopt.presolve.continuous_rest import determined_by_integers
from exactopt.proof.encoding import to_float
from exactopt.search.bound.lines import AtomCurve
from exactopt.search.bound.rows import Rows
from exactopt.search.box import Box
from exactopt.search.context import Context
from exactopt.trusted.checker.point import solved_for
from exactopt.trusted.model.numbers import ZERO

_MOST_DIGITS = 6  # of a whole factor that is written in binary
_MOST_VALUES = 12  # of an atom's whole argument, each of which gets a binary
_MOST_EXPANDED = 150  # terms
_SAMPLES = 6  # tangents over a convex atom's range, besides those at the points that were tried
_NEARLY_WHOLE = 1e-6
_BETTER = 1e-6  # relative: by so much a point must beat the incumbent


class _SurrogateBuilder:
    """Its first columns are the model's."""

    def __init__(self, context: Context, box: Box) -> None:
        self.lower, self.upper, self.integers = box.lower[:], box.upper[:], context.floats.integers[:]
        self.grains, model = box.grains[:], context.model
        for j, row in determined_by_integers(context.formulation).items():
            if grain := to_float(model.grain_of(solved_for(model, j, row, 1)) or ZERO):
                self.grains[j] = grain
                self.lower[j] = grain * float(np.ceil(self.lower[j] / grain - _NEARLY_WHOLE))
                self.upper[j] = grain * float(np.floor(self.upper[j] / grain + _NEARLY_WHOLE))
        self.rows: list[tuple[list[int], list[float]]] = []
        self.limits: list[tuple[float, float]] = []
        self._digits: dict[int, list[tuple[int, float]]] = {}

    def column(self, lower: float, upper: float, is_integer: bool = False) -> int:
        self.integers += [len(self.lower)] * is_integer
        self.lower.append(lower)
        self.upper.append(upper)
        return len(self.lower) - 1

    def row(self, entries: Sequence[tuple[int, float]], lower: float, upper: float = INF) -> None:
        merged: dict[int, float] = {}
        for j, c in entries:
            merged[j] = merged.get(j, 0.0) + c
        if all(map(math.isfinite, merged.values())) and lower < INF and upper > -INF:
            self.rows.append((list(merged), list(merged.values())))
            self.limits.append((lower, upper))

    def steps(self, j: int) -> float:
        """How many grains a column's range is long."""
        width = self.upper[j] - self.lower[j]
        return round(width / self.grains[j]) if self.grains[j] and width < INF else INF if width else 0

    def digits(self, j: int) -> list[tuple[int, float]]:
        """Binaries and their weights, whose sum is the column less its lower bound."""
        if j not in self._digits:
            count = int(self.steps(j)).bit_length()
            self._digits[j] = [(self.column(0.0, 1.0, True), self.grains[j] * 2**k) for k in range(count)]
            self.row([(j, -1.0), *self._digits[j]], -self.lower[j], -self.lower[j])
        return self._digits[j]

    def expand_product(self, term: PairTerm) -> bool:
        whole, other = sorted(term[1:], key=lambda operand: self.steps(operand.column))
        low, high = self.lower[other.column], self.upper[other.column]
        if self.steps(whole.column) >= 2**_MOST_DIGITS or high - low == INF:
            return False
        if self.steps(whole.column) > 1:  # otherwise McCormick's rows are exact
            self._add_binary_product(term.column, whole, other)
        return True

    def _add_binary_product(self, j: int, whole: Operand, other: Operand) -> None:
        z, scale = other.column, whole.scale * other.scale
        low, high = self.lower[z] - other.zero, self.upper[z] - other.zero
        start = scale * (self.lower[whole.column] - whole.zero)
        entries = [(j, -1.0), (z, start)]
        for digit, weight in self.digits(whole.column):
            part = self.column(min(low, 0.0), max(high, 0.0))  # digit·(z - zero)
            for sign, near, far in ((1, low, high), (-1, high, low)):
                self.row([(part, sign), (digit, -sign * near)], 0.0)
                self.row([(part, sign), (z, -sign), (digit, -sign * far)], -sign * (far + other.zero))
            entries.append((part, scale * weight))
        self.row(entries, start * other.zero, start * other.zero)

    def expand_atom(self, term: AtomTerm) -> bool:
        z = term.operand.column
        if self.steps(z) >= _MOST_VALUES:
            return False
        arguments = [self.lower[z] + k * self.grains[z] for k in range(int(self.steps(z)) + 1)]
        values = [(p, AtomCurve(term, 1, p, p).value(p)) for p in arguments]
        choices = [(self.column(0.0, 1.0, True), p, value) for p, value in values if math.isfinite(value)]
        self.row([(choice, 1.0) for choice, _, _ in choices], 1.0, 1.0)
        self.row([(z, -1.0), *((choice, p) for choice, p, _ in choices)], 0.0, 0.0)
        self.row([(term.column, -1.0), *((choice, value) for choice, _, value in choices)], 0.0, 0.0)
        return True

    def expand_terms(self, floats: FloatModel) -> tuple[list[PairTerm], list[AtomTerm]]:
        """Returns those that stay relaxed. Products that only the RLT rows have do not count."""
        stated = set(floats.formulation._replace(implied=()).terms)
        few = len(stated) <= _MOST_EXPANDED
        products = [t for t in floats.products if t.column in stated and not (few and self.expand_product(t))]
        return products, [t for t in floats.atoms if t.column in stated and not (few and self.expand_atom(t))]

    def add_lines(self, term: AtomTerm, side: int, tried: Sequence[Floats]) -> None:
        z = term.operand.column
        curve = AtomCurve(term, side, self.lower[z], self.upper[z])
        places = {*np.linspace(*curve.ends, _SAMPLES).tolist(), *(float(x[z]) for x in tried)}
        for line in filter(None, map(curve.line_at, sorted(places) if curve.bend >= 0 else ())):
            self.row([(term.column, side), (z, -line.slope)], line.constant)


def has_faithful_surrogate(context: Context, box: Box) -> bool:
    return not any(_SurrogateBuilder(context, box).expand_terms(context.floats))


def surrogate(context: Context, box: Box, tried: Sequence[Floats], quick: bool) -> tuple[FloatMIP, bool]:
    """The program, and whether it has just the model's solutions. If not, it lacks the binaries' values `tried`."""
    floats, builder = context.floats, _SurrogateBuilder(context, box)
    products, atoms = builder.expand_terms(floats)
    best = context.incumbent_point()
    for term in atoms:
        for side in context.formulation.sides[term.column]:
            builder.add_lines(term, side, [*tried, *([np.array(best)] if best else [])])
    is_faithful = not (products or atoms)
    if not is_faithful and all(builder.steps(j) <= 1 for j in floats.integers):
        for x in tried:
            signs = [(j, 1.0 if x[j] < box.lower[j] + 0.5 else -1.0) for j in floats.integers if builder.steps(j)]
            builder.row(signs, 1 + sum(sign * round(x[j]) for j, sign in signs))

    rows = Rows(floats)
    rows.move_to(box, *rows.bounds(box.lower, box.upper))
    ceiling = context.ceiling
    if ceiling < INF:
        margin = _BETTER * max(1.0, abs(ceiling))
        rows.matrix.upper[0] = ceiling - floats.offset + (margin if ceiling < context.cutoff - 2 * margin else -margin)
    matrix = rows.matrix.with_cuts([cut for cut in box.cuts if cut.term])
    costs = np.zeros(len(builder.lower))
    costs[: floats.size] = context.relaxation.cost
    unused = set(range(floats.size)).difference([0, *floats.columns])
    lower, upper = (
        [0.0 if j in unused else end for j, end in enumerate(ends)] for ends in (builder.lower, builder.upper)
    )
    program = FloatMIP(costs, lower, upper, builder.integers, quick)
    starts = (matrix.lengths.cumsum() - matrix.lengths).astype(np.int32)
    program.add_compressed_rows(starts, matrix.columns.astype(np.int32), matrix.values, matrix.lower, matrix.upper)
    if builder.rows:
        program.add_rows(builder.rows, *zip(*builder.limits, strict=True))
    return program, is_faithful
