"""Tuy and Nghia's annexed polytope, facet by facet.

Seen from the centre, a point is in the cone of the facet whose plane it is nearest to crossing, if the polytope is
convex. Facets in one plane, and those of a polytope that is not convex, are told apart by a tree of splits.
"""

from collections import defaultdict
from typing import NamedTuple

from flint import fmpq, fmpq_mat

from exactopt.coq import witnesses as by
from exactopt.coq.box import JustifiedBox
from exactopt.coq.papers import constructions as made
from exactopt.coq.papers.frames import Frame, slack_of, value_at, weighted
from exactopt.coq.papers.hulls import violating
from exactopt.coq.papers.regions import Region, covered
from exactopt.coq.replay import Replay
from exactopt.coq.witnesses import Step, Witness
from exactopt.trusted.algebra.forms import ONE, Form, dot, mix
from exactopt.trusted.checker import syntax
from exactopt.trusted.checker.geometry import Point
from exactopt.trusted.checker.syntax import Json
from exactopt.trusted.model.numbers import UNIT


class _Facet(NamedTuple):
    members: list[int]
    weights: list[Form]  # of its points, in a point of its cone; the centre has the rest
    form: Form
    slack: Witness

    @property
    def room(self) -> Form:
        """The weight of the centre, which is 0 on the facet's plane."""
        return mix((UNIT, {ONE: UNIT}), *[(-UNIT, weight) for weight in self.weights])


def cover(replay: Replay, reference: Json, columns: Json, centre: Json, points: Json, facets: Json) -> None:
    cell = replay.before
    located = [dict(zip(columns, syntax.numbers(point), strict=True)) for point in (centre, *points)]
    polytope = _AnnexedFacets(
        located[0], located[1:], slack_of(replay, reference), mix((-UNIT, cell.slack(reference).form))
    )
    for limit, members in facets:
        polytope.add_facet(sorted(members), cell.slack(limit).form, slack_of(replay, limit))
    replay.leaf(polytope.steps)


class _AnnexedFacets:
    def __init__(self, centre: Point, points: list[Point], row: Witness, violation: Form) -> None:
        self.centre, self.points, self.row, self.violation = centre, points, row, violation
        self.facets: list[_Facet] = []
        self.ridges: dict[tuple[int, ...], list[int]] = defaultdict(list)

    def add_facet(self, members: list[int], form: Form, slack: Witness) -> None:
        rays = fmpq_mat([[self.points[i][j] - c for i in members] for j, c in self.centre.items()])
        rates = [dict(zip(self.centre, row, strict=True)) for row in rays.inv().tolist()]
        weights = [mix((UNIT, rate), (-dot(rate, self.centre), {ONE: UNIT})) for rate in rates]
        for k in range(len(members)):
            self.ridges[(*members[:k], *members[k + 1 :])].append(len(self.facets))
        self.facets.append(_Facet(members, weights, form, slack))

    def steps(self, box: JustifiedBox) -> list[Step]:
        rooms = [facet.room for facet in self.facets]
        folds = [self._folds(position, rooms) for position in range(len(rooms))]
        if any(fold < 0 for of_facet in folds for _, fold in of_facet):
            return self._by_splits(box, [], self.facets)
        planes: dict[str, list[int]] = defaultdict(list)
        for position, room in enumerate(rooms):
            planes[str(sorted(room.items()))].append(position)
        groups = list(planes.values())
        case_of = {position: case for case, group in enumerate(groups) for position in group}
        steps, wanted = [], []
        for group in groups:
            neighbours = {case_of[other] for position in group for other, fold in folds[position] if fold}
            wanted.append({case: next(box.definitions.fact_numbers) for case in sorted(neighbours)})
            excesses = {case: mix((UNIT, rooms[groups[case][0]]), (-UNIT, rooms[group[0]])) for case in wanted[-1]}
            known = {case: by.fact(number, box.definitions.poly(excesses[case])) for case, number in wanted[-1].items()}
            if len(group) == 1:
                inside = [by.scale(1 / fold, known[case_of[other]]) for other, fold in folds[group[0]]]
                steps += self._in_cone(box, self.facets[group[0]], inside)
            else:
                region = [(excesses[case], known[case]) for case in known]
                steps += self._by_splits(box, region, [self.facets[position] for position in group])
        return [made.where_least([box.definitions.poly(rooms[group[0]]) for group in groups], wanted), *steps]

    def _folds(self, position: int, rooms: list[Form]) -> list[tuple[int, fmpq]]:
        """For each point of a facet, the facet across the opposite ridge, and the room that it leaves at the point."""
        members, folds = self.facets[position].members, []
        for k, member in enumerate(members):
            [other] = set(self.ridges[(*members[:k], *members[k + 1 :])]) - {position}
            folds.append((other, value_at(rooms[other], self.points[member])))
        return folds

    def _by_splits(self, box: JustifiedBox, region: Region, facets: list[_Facet]) -> list[Step]:
        cones = [facet.weights for facet in facets]
        return covered(box, region, cones, lambda k, inside: self._in_cone(box, facets[k], inside))

    def _in_cone(self, box: JustifiedBox, facet: _Facet, weights: list[Witness]) -> list[Step]:
        """The facet's slack is positive only at the centre, so the centre's weight is not negative."""
        points = [self.points[i] for i in facet.members]
        beyond = weighted((-value_at(facet.form, point), weight) for point, weight in zip(points, weights, strict=True))
        at_centre = by.scale(1 / value_at(facet.form, self.centre), by.add(facet.slack, beyond))
        return violating(box, Frame([at_centre, *weights], [self.centre, *points]), self.row, self.violation)
