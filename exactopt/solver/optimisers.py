"""Every global optimiser: boxes are added until it is proven that each point outside them is worse than a level.

That is a statement, and each counterexample to it is the next optimiser.
"""

import json
from collections.abc import Sequence
from fractions import Fraction
from functools import reduce
from typing import Any

from flint import fmpq

from exactopt.points.target import decimal_below
from exactopt.proof.encoding import dump_line
from exactopt.run.result import Result, to_fmpq
from exactopt.solver.neighbourhoods import BoxShapes, Neighbourhood, with_another
from exactopt.solver.proving import CheckedProof
from exactopt.solver.side_solves import SideSolves, best_point
from exactopt.solver.statements import is_accepted_in_time
from exactopt.solver.task import Task
from exactopt.trusted.checker.certificate import HAIR, SECOND_PROOF
from exactopt.trusted.checker.optimisers import inside, worse_outside
from exactopt.trusted.model import expression as ex
from exactopt.trusted.model.flat import flatten
from exactopt.trusted.model.numbers import UNIT, ZERO, Extended
from exactopt.trusted.model.problem import Problem, Row

# Shares of the gap. Together they keep each box's point within it.
SHARE_OF_THE_OPTIMUM, _SHARE_OF_THE_LEVEL, _SHARE_OF_A_BOX = fmpq(1, 2), fmpq(1, 64), fmpq(1, 4)
_MOST_BOXES = 100  # further optimisers are taken into the nearest one
_LONGEST_ROW = 20  # of boxes that differ in one integer variable alone; likewise
_WORK_OF_A_LOOK = 1_500_000  # around a box, or for one end of a coarse one: a second or two
_WORK_OF_TIGHTENING = 10_000_000  # of all coarse boxes
_GAP_OF_AN_END = fmpq(1, 10**3)
_MOST_WIDENINGS = 2  # of all boxes, where the statement stays undecided
_POINT_KEYS = ("precision", "hidden", "defined", "enclosure")


def with_optimisers(result: Result, task: Task) -> Result:
    """The result's certificate also lists the optimisers, or else its status is `limit`.

    The result must be within `SHARE_OF_THE_OPTIMUM` of the task's gap.
    """
    if result.status not in ("optimal", "within_gap"):
        return result
    solves = SideSolves(task._replace(options=task.options._replace(method="auto")))
    enumeration = _Enumeration(result, solves)
    proof = enumeration.certificate()
    if proof is not None:
        return solves.with_statistics(result._replace(proof=tuple(proof)))
    count = len(enumeration.known)
    claim = f"that no optimiser lies outside the {count} box{'es' * (count != 1)} found"
    stop = solves.stopped_by()
    reason = (
        f"{stop} after the bounds were proven, but before it was proven {claim}; allow more time."
        if stop
        else f"The bounds are proven, but no proof was found {claim}; try another gap, or bound the variables."
    )
    return solves.with_statistics(result._replace(status="limit", reason=reason))


def just_worse(value: fmpq, share: fmpq, maximize: bool) -> fmpq:
    """A short decimal that is worse than the value by about that share of its size."""
    room = share * max(UNIT, abs(value))
    if not room:
        return value
    return decimal_below(value - room, room / 2) if maximize else -decimal_below(-value - room, room / 2)


def _attained(result: Result, maximize: bool) -> fmpq:
    return to_fmpq((result.lower if maximize else result.upper) or Fraction(0))


def _has_rational_optimisers(problem: Problem, result: Result) -> bool:
    """Then the level may be the optimum itself, and no box is there for a point that only comes close."""
    flat = flatten(problem)
    is_linear = not any(body.calls for body in (flat.objective, *(row.body for row in flat.rows)))
    return result.lower == result.upper and (is_linear or all(variable.integer for variable in problem.variables))


class _Enumeration:
    def __init__(self, result: Result, solves: SideSolves) -> None:
        self.result, self.solves = result, solves
        self.problem, self.gap = problem, gap = solves.task.problem, solves.task.options.gap
        slack = ZERO if _has_rational_optimisers(problem, result) else gap or HAIR
        self.level = just_worse(_attained(result, problem.maximize), slack * _SHARE_OF_THE_LEVEL, problem.maximize)
        self.shapes = BoxShapes(problem, slack)
        self.known: list[Neighbourhood] = []
        self._tightening_work = 0
        self._first_point = [to_fmpq(c[0] if isinstance(c, tuple) else c) for c in (result.x or {}).values()]

    def certificate(self) -> list[str] | None:
        self._take_in(self._first_point)
        if (exclusion := self._exclusion()) is None:
            return None
        points = []
        for neighbourhood in self.known:
            if (point := self._point_in(neighbourhood)).x is None:
                return None
            points.append(point)
        header = self._header(points, exclusion)
        lines = [dump_line(header), *self.result.proof[1:], dump_line(SECOND_PROOF), *exclusion.lines[1:]]
        scheduler = self.solves.task.scheduler
        with scheduler.phase("check"):
            return lines if is_accepted_in_time(lines, scheduler) else None

    def _point_in(self, neighbourhood: Neighbourhood) -> Result:
        """With logic, a box's rows renumber the flat model's, to which the header of the first point may refer."""
        if neighbourhood.holds(self._first_point) and not self.problem.has_logic:
            return self.result
        return self.solves.solve(inside(self.problem, neighbourhood.box), (self.gap or HAIR) * _SHARE_OF_A_BOX)

    def _exclusion(self) -> CheckedProof | None:
        """The proof that no optimiser lies outside the boxes."""
        widenings = 0
        while self.solves.has_time:
            self.known.sort(key=lambda neighbourhood: list(neighbourhood.centre.values()))
            proof = self.solves.decide(worse_outside(self.problem, [known.box for known in self.known], self.level))
            if proof.header["claim"]["status"] == "proven":
                return proof
            if (point := best_point(proof.outcome)) is not None:
                self._take_in(point)
            elif (widenings := widenings + 1) > _MOST_WIDENINGS:
                break
            elif self.solves.has_time:
                narrow, self.known = self.known, []
                for neighbourhood in narrow:
                    self.known = with_another(self.known, self.shapes.surroundings(neighbourhood))
        return None

    def _take_in(self, point: Sequence[fmpq]) -> None:
        new = self.shapes.around(point)
        if host := self._host(new, point):
            new = self.shapes.grown(host, point)
        new = self._spread(new)
        self.known = with_another(self.known, self._tightened(new) if new.has_grown else new)

    def _host(self, new: Neighbourhood, point: Sequence[fmpq]) -> Neighbourhood | None:
        """The box that is to take the point in, if it gets none of its own."""
        reach = self.shapes.surroundings(new)
        hosts = [known for known in self.known if self.shapes.surroundings(known).meets(reach)]
        if not hosts and len(self.known) >= _MOST_BOXES:
            hosts = self.known
        if not hosts and len(row := self.shapes.in_a_row(new, self.known)) >= _LONGEST_ROW:
            return reduce(Neighbourhood.joined, row)
        return min(hosts, key=lambda known: self.shapes.distance(known, point), default=None)

    def _spread(self, neighbourhood: Neighbourhood) -> Neighbourhood:
        """Grown until no optimiser is found just outside it. Else a continuum would be met a box at a time."""
        while self.solves.has_time and (around := self.shapes.surroundings(neighbourhood)) != neighbourhood:
            statement = worse_outside(inside(self.problem, around.box), [neighbourhood.box], self.level)
            if (point := self.solves.counterexample(statement, _WORK_OF_A_LOOK)) is None:
                break
            neighbourhood = self.shapes.grown(neighbourhood, point)
        return neighbourhood

    def _tightened(self, coarse: Neighbourhood) -> Neighbourhood:
        """Each end moves in to a bound on the points in the box that are as good as the level."""
        problem, ranges, stretches = self.problem, dict(coarse.ranges), False
        limits = (self.level, None) if problem.maximize else (None, self.level)
        as_good = problem._replace(rows=[*problem.rows, Row(None, problem.objective, *limits)])
        for j, centre in coarse.centre.items():
            radius, (low, high) = self.shapes.radius(j, centre), ranges[j]
            small = self.shapes.padded(j, centre, centre, radius)
            if (low, high) == small:
                continue
            region = inside(as_good, coarse._replace(ranges=ranges).box)._replace(objective=ex.variable(j))
            least = self._end(region._replace(maximize=False), low)
            most = self._end(region._replace(maximize=True), high)
            stretches |= least < small[0] or most > small[1]
            wide_low, wide_high = self.shapes.padded(j, least, most, radius)
            ranges[j] = max(low, wide_low), min(high, wide_high)
        return Neighbourhood(coarse.centre, ranges, has_grown=stretches)

    def _end(self, problem: Problem, known: Extended) -> Extended:
        if self._tightening_work > _WORK_OF_TIGHTENING or not self.solves.has_time:
            return known
        before = self.solves.work
        result = self.solves.solve(problem, _GAP_OF_AN_END, _WORK_OF_A_LOOK)
        self._tightening_work += self.solves.work - before
        bound = result.upper if problem.maximize else result.lower
        return known if bound is None else to_fmpq(bound)

    def _header(self, points: list[Result], exclusion: CheckedProof) -> dict[str, Any]:
        problem = self.problem
        header: dict[str, Any] = json.loads(self.result.proof[0])
        header["claim"]["optimisers"], details = [], []
        for neighbourhood, point in zip(self.known, points, strict=True):
            own = json.loads(point.proof[0])
            box = {
                problem.variables[j].name: [None if end is None else str(end) for end in ends]
                for j, ends in neighbourhood.box.items()
            }
            header["claim"]["optimisers"].append({"box": box, "x": own["claim"]["x"]})
            details.append({key: own[key] for key in _POINT_KEYS if key in own} | {"coarse": neighbourhood.has_grown})
        values = [_attained(point, problem.maximize) for point in points]
        header["optimisers"] = {
            "level": str(self.level),
            "worst": str(min(values) if problem.maximize else max(values)),
            "gap": str(self.gap),
            "precision": exclusion.header["precision"],
            "points": details,
        }
        return header
