"""Splits into faces: where a quadratic objective is concave along a direction that keeps the rows."""

from collections import defaultdict

from flint import fmpq

from exactopt.presolve.formulation import Formulation
from exactopt.proof import steps
from exactopt.proof.encoding import to_float
from exactopt.search.box import Box, Piece, Split
from exactopt.trusted.algebra.forms import FIRST_VARIABLE, ONE, Form
from exactopt.trusted.algebra.lifting import CUTOFF
from exactopt.trusted.algebra.quadratic import Matrix, expand
from exactopt.trusted.model.numbers import UNIT, ZERO

_OFF_ITS_BOUND = "off"  # the local fact that a variable is above its lower bound


def _is_concave(matrix: Matrix, direction: Form) -> bool:
    moves = direction.items()
    return sum([a * b * matrix.get(i, {}).get(j, ZERO) for i, a in moves for j, b in moves], ZERO) <= 0


class Faces:
    """A variable in no row moves alone. Two whose entries in the rows are proportional move against each other."""

    def __init__(self, formulation: Formulation) -> None:
        model = formulation.model
        self._lower: dict[int, fmpq] = {}
        self._upper: dict[int, fmpq] = {}
        for j, (_, lower, upper, integer) in enumerate(model.problem.variables, FIRST_VARIABLE):
            if lower is not None and not integer:
                self._lower[j] = lower
                self._upper |= {} if upper is None else {j: upper}
        self._alone: set[int] = set()
        self._partners: dict[int, dict[int, fmpq]] = defaultdict(dict)  # and how far each moves for a unit step
        rows = model.facts[CUTOFF + 1 : CUTOFF + 1 + len(model.problem.rows)]
        only_quadratic = all(j in formulation.linear or formulation.is_monomial(j) for j in model.origins)
        if only_quadratic and model.origins and all(formulation.is_linear(row.form) for row in rows):
            self._find_directions([row.form for row in rows], expand(model, model.objective))

    def _find_directions(self, rows: list[Form], matrix: Matrix) -> None:
        entries: dict[int, list[tuple[int, fmpq]]] = {j: [] for j in self._lower if j in matrix}
        for i, row in enumerate(rows):
            for j in row.keys() & entries.keys():
                entries[j].append((i, row[j]))
        twins: dict[str, Form] = defaultdict(dict)
        for j, column in entries.items():
            if column:
                size = abs(column[0][1])
                alike = twins[str([(i, c / size) for i, c in column])]
                for other, ratio in ((other, size / other_size) for other, other_size in alike.items()):
                    if _is_concave(matrix, {j: UNIT, other: -ratio}):
                        self._partners[j][other], self._partners[other][j] = -ratio, -1 / ratio
                alike[j] = size
            elif j in self._upper and _is_concave(matrix, {j: UNIT}):
                self._alone.add(j)

    def split(self, box: Box, j: int) -> Split | None:
        if j in self._alone:
            ends = Piece([(j, -1, to_float(self._lower[j]))]), Piece([(j, 1, to_float(self._upper[j]))])
            return Split([steps.extreme({j: UNIT})], list(ends))
        partners = {i: rate for i, rate in self._partners[j].items() if box.upper[i] > to_float(self._lower[i])}
        return self._against_partners(j, partners) if partners else None

    def _against_partners(self, j: int, partners: dict[int, fmpq]) -> Split:
        """Either the variable is at its lower bound, or all its partners are, unless one is at an upper bound."""
        lowest = self._lower[j]
        splitting = [steps.branch(_OFF_ITS_BOUND, {ONE: lowest, j: -UNIT})]
        at_its_bound = steps.propagate([(j, -1, lowest, steps.by_fact(_OFF_ITS_BOUND, 1))])
        pieces = [Piece([(j, -1, to_float(lowest))], [at_its_bound])]
        held: list[tuple[int, int, float]] = []
        for i, rate in partners.items():
            splitting += [steps.extreme({j: UNIT, i: rate}), steps.close(steps.one_fact(_OFF_ITS_BOUND, 1))]
            pieces += [Piece([*held, (k, 1, to_float(self._upper[k]))]) for k in (i, j) if k in self._upper]
            held.append((i, -1, to_float(self._lower[i])))
        return Split(splitting, [Piece(held), *reversed(pieces)])
