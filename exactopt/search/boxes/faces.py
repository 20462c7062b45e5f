"""Splits into faces: where a quadratic objective is concave along a direction that keeps the rows."""

from collections import defaultdict
from typing import NamedTuple

from flint import fmpq

from exactopt.presolve.formulation import Formulation
from exactopt.proof import steps
from exactopt.proof.encoding import Step, to_float
from exactopt.search.boxes.box import Box
from exactopt.trusted.algebra.forms import Form
from exactopt.trusted.algebra.lifting import CUTOFF
from exactopt.trusted.algebra.quadratic import expand
from exactopt.trusted.checker.extreme import faces_along
from exactopt.trusted.model.errors import CertificateError
from exactopt.trusted.model.numbers import UNIT, ZERO

Piece = tuple[int, int, float]  # a column, a side and a new bound


class FaceSplit(NamedTuple):
    step: Step
    pieces: list[Piece]


class Faces:
    """A variable in no row moves alone. Two whose entries in the rows are proportional move against each other."""

    def __init__(self, formulation: Formulation) -> None:
        self.model = model = formulation.model
        self._directions: dict[int, list[Form]] = defaultdict(list)
        self._splits: dict[tuple[int, ...], FaceSplit | None] = {}
        rows = model.facts[CUTOFF + 1 : CUTOFF + 1 + len(model.problem.rows)]
        if not formulation.is_quadratic(model.objective) or not all(formulation.is_linear(row.form) for row in rows):
            return
        entries: dict[int, list[tuple[int, fmpq]]] = {j: [] for j in model.variables if model.grain[j] is None}
        for i, row in enumerate(rows):
            for j in row.form.keys() & entries.keys():
                entries[j].append((i, row.form[j]))
        twins: dict[str, Form] = defaultdict(dict)
        matrix = expand(model, model.objective)
        for j, column in entries.items():
            if not column:
                self._add({j: UNIT}, matrix)
                continue
            alike = twins[str([(i, c / column[0][1]) for i, c in column])]
            for other, size in alike.items():
                self._add({other: 1 / size, j: -1 / column[0][1]}, matrix)
            alike[j] = column[0][1]

    def _add(self, direction: Form, matrix: dict[int, Form]) -> None:
        moves = direction.items()
        if sum([a * b * matrix.get(i, {}).get(j, ZERO) for i, a in moves for j, b in moves], ZERO) <= 0:
            for j in direction:
                self._directions[j].append(direction)

    def split(self, box: Box, j: int, x: list[float]) -> FaceSplit | None:
        """One that moves column j, with the partner that is farthest from its lower bound."""
        for direction in sorted(self._directions[j], key=lambda moving: sum(box.lower[i] - x[i] for i in moving)):
            if not all(box.lower[i] < box.upper[i] for i in direction):
                continue
            if (key := tuple(direction)) not in self._splits:
                self._splits[key] = self._checked(direction)
            if split := self._splits[key]:
                return split
        return None

    def _checked(self, direction: Form) -> FaceSplit | None:
        try:
            faces = faces_along(self.model, direction)
        except CertificateError:
            return None
        return FaceSplit(steps.extreme(direction), [(j, side, to_float(bound)) for j, side, bound in faces])
