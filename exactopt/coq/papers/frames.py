"""A cell's point in the coordinates of a cone or a simplex."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from flint import fmpq

from exactopt.coq import witnesses as by
from exactopt.coq.replay import Replay
from exactopt.coq.witnesses import Witness
from exactopt.trusted.algebra.forms import ONE, Form, dot
from exactopt.trusted.checker.cell import Slack
from exactopt.trusted.checker.geometry import Cone, Point, cone_of
from exactopt.trusted.checker.syntax import Json
from exactopt.trusted.model.numbers import UNIT, ZERO

Edges = Sequence[tuple[Witness, Form]]  # each with how far the point lies along it


def slack_of(replay: Replay, reference: Json) -> Witness:
    key, side = reference
    if isinstance(key, int) and key < 0:
        return replay.box.slack(-key, side) if side else replay.box.equality(-key)
    return replay.sides(key)[side]


def weighted(terms: Iterable[tuple[fmpq, Witness]]) -> Witness:
    return by.add(*[by.scale(weight, known) for weight, known in terms if weight])


def rise(form: Form, edges: Edges) -> Witness:
    """How much a linear form gains along the edges."""
    return weighted((dot(form, edge), known) for known, edge in edges)


def value_at(form: Form, point: Point) -> fmpq:
    return dot(form, point) + (ZERO if ONE in point else form.get(ONE, ZERO))


class JustifiedCone(NamedTuple):
    """The point is the apex plus a multiple of each edge: nonnegative along `edges`, and zero along `closed`."""

    apex: Point
    edges: Edges
    closed: Edges

    @property
    def cone(self) -> Cone:
        return Cone(self.apex, [edge for _, edge in self.edges])


def justified_cone(replay: Replay, references: Json) -> JustifiedCone:
    slacks = replay.before.slacks(references)
    apex, directions = cone_of([Slack(slack.form) for slack in slacks])
    edges: dict[bool, list[tuple[Witness, Form]]] = {False: [], True: []}
    for reference, slack, direction in zip(references, slacks, directions, strict=True):
        edges[slack.equality].append((slack_of(replay, reference), direction))
    return JustifiedCone(apex, edges[False], edges[True])


class Frame(NamedTuple):
    """The point is Σ weight·corner, plus a zero multiple of each edge in `closed`. The weights add up to 1."""

    weights: Sequence[Witness]
    corners: Sequence[Point]
    closed: Edges = ()

    def at_corners(self, form: Form) -> list[fmpq]:
        return [value_at(form, corner) for corner in self.corners]

    def mean(self, values: Iterable[fmpq]) -> Witness:
        """An inequality only if no value is negative."""
        return weighted(zip(values, self.weights, strict=True))

    def remainder(self, form: Form) -> Witness:
        """The correction from the mean of a linear form's values at the corners to the form."""
        return rise(form, self.closed)

    def nonnegative(self, form: Form) -> Witness:
        """For a linear form that is so at the corners."""
        return by.add(self.mean(self.at_corners(form)), self.remainder(form))


def excess_form(j: int, side: int, value: fmpq) -> Form:
    return {j: side * UNIT, ONE: -side * value}
