"""Kuno's polygon. On each triangle, the quadratic is a sum of squares and of products of the corners' weights."""

from collections.abc import Iterator
from itertools import combinations

from flint import fmpq, fmpq_mat

from exactopt.coq import witnesses as by
from exactopt.coq.box import JustifiedBox
from exactopt.coq.papers.frames import slack_of, weighted
from exactopt.coq.papers.regions import covered
from exactopt.coq.polynomials import combined
from exactopt.coq.replay import Replay
from exactopt.coq.witnesses import ElaborationError, Step, Witness
from exactopt.trusted.algebra.forms import LEVEL, ONE, Form, mix
from exactopt.trusted.algebra.quadratic import Matrix, expand
from exactopt.trusted.checker.papers.kuno import gram, triangles
from exactopt.trusted.checker.syntax import Json, finite
from exactopt.trusted.model.numbers import UNIT, ZERO


def polygon(replay: Replay, reference: Json, plane: Json, references: Json) -> None:
    cell, row = replay.before, slack_of(replay, reference)
    region = [(cell.slack(side).form, slack_of(replay, side)) for side in references]
    slack = cell.slack(reference).form
    weight = slack.get(LEVEL, ZERO)
    level = finite(cell.bounds[LEVEL][weight > 0] * weight, "the level")
    violation = mix((-UNIT, slack), (weight, {LEVEL: UNIT}), (-level, {ONE: UNIT}))

    def elaborate(box: JustifiedBox) -> list[Step]:
        matrix, space = expand(cell.model, violation, plane), [ONE, *plane]
        to_columns = by.scale(-1, box.definitions.expansion(violation, plane))
        found = [
            _TriangleBasis(corners, space)
            for triple in triangles(plane, [f for f, _ in region])
            for corners in _bases(triple, space)
        ]
        pieces = sorted(found, key=lambda piece: -len(piece.corners))

        def closing(position: int, inside: list[Witness]) -> list[Step]:
            return [box.close(by.add(row, pieces[position].nonnegative(matrix, inside), to_columns))]

        return covered(box, region, [piece.faces for piece in pieces], closing)

    replay.leaf(elaborate)


def _as_matrix(vectors: list[Form], space: list[int]) -> fmpq_mat:
    return fmpq_mat([[vector.get(j, ZERO) for vector in vectors] for j in space])


def _bases(corners: list[Form], space: list[int]) -> Iterator[list[Form]]:
    """The largest independent sets of corners, whose cones together are that of all."""
    rank = _as_matrix(corners, space).rank()
    return ([*subset] for subset in combinations(corners, rank) if _as_matrix([*subset], space).rank() == rank)


class _TriangleBasis:
    """A triangle, a segment or a point. Further vectors complete its corners to a basis, and have the weight 0."""

    def __init__(self, corners: list[Form], space: list[int]) -> None:
        self.corners, self.basis = corners, corners
        for j in space:
            if _as_matrix([*self.basis, {j: UNIT}], space).rank() > len(self.basis):
                self.basis = [*self.basis, {j: UNIT}]
        rows = _as_matrix(self.basis, space).inv().tolist()
        weights = [{j: c for j, c in zip(space, row, strict=True) if c} for row in rows]
        self.faces = weights + [mix((-UNIT, weight)) for weight in weights[len(corners) :]]

    def nonnegative(self, matrix: Matrix, inside: list[Witness]) -> Witness:
        size, products = len(self.corners), gram(matrix, self.basis)
        weights, opposites = inside[: len(self.basis)], inside[len(self.basis) :]
        parts = [_copositive({i: dict(enumerate(products[i][:size])) for i in range(size)}, weights)]
        for k, opposite in enumerate(opposites, size):
            partners = [(products[k][i] * (2 if i < size else 1), weight.poly) for i, weight in enumerate(weights)]
            parts.append(by.multiple(combined(*partners), by.squeeze(weights[k], opposite)))
        return by.add(*parts)


def _copositive(matrix: dict[int, dict[int, fmpq]], weights: list[Witness]) -> Witness:
    """Of at most three rows, one has a single sign off the diagonal.

    If that is positive, the row is a sum of products. Else the quadratic is least at a nonnegative weight, so what is
    left after completing the square is copositive too.
    """
    for i, row in matrix.items():
        others = [j for j in matrix if j != i]
        if all(c >= 0 for c in row.values()):
            part = weighted((row[j] * (1 if j == i else 2), by.product(weights[i], weights[j])) for j in matrix)
            rest = {j: {k: matrix[j][k] for k in others} for j in others}
        elif row[i] > 0 and all(row[j] <= 0 for j in others):
            part = by.scale(1 / row[i], by.square(combined(*[(c, weights[j].poly) for j, c in row.items()])))
            rest = {j: {k: matrix[j][k] - row[j] * row[k] / row[i] for k in others} for j in others}
        else:
            continue
        return by.add(part, _copositive(rest, weights)) if rest else part
    raise ElaborationError("the sign of a quadratic on a triangle")
