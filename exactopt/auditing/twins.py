"""A point that ties with optimisers elsewhere. No bounds can show a tie, so it takes a symmetry or an exact value."""

from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

from flint import fmpq

from exactopt.api import solve, verdict_alone
from exactopt.auditing.outside import all_worse_outside
from exactopt.auditing.reported import Point
from exactopt.auditing.solving import ProvenOptimum, restricted
from exactopt.auditing.symmetry import symmetry_between
from exactopt.auditing.wording import number_text
from exactopt.infeasibility.tolerance import marked
from exactopt.run.options import Options
from exactopt.run.result import Coordinate, Optimiser, Result, to_fmpq, to_fraction
from exactopt.run.scheduler import Scheduler
from exactopt.run.verdict import Verdict
from exactopt.solver.neighbourhoods import BoxShapes
from exactopt.solver.optimisers import just_worse
from exactopt.solver.side_solves import SideSolves
from exactopt.solver.task import Task
from exactopt.trusted.algebra.intervals import Interval
from exactopt.trusted.checker.optimisers import worse_outside
from exactopt.trusted.model import expression as ex
from exactopt.trusted.model.formula import compare
from exactopt.trusted.model.numbers import INF, NEG_INF, Extended
from exactopt.trusted.model.problem import to_prove

_SECONDS_WITHOUT_A_LIMIT = 60.0  # for a proof that may never end, and without which the audit still has its answer
_WORK_OF_A_LOOK = 3_000_000
_GAP_OF_A_WIDE_BOX = fmpq(1, 10**4)


class Tie(NamedTuple):
    summary: str
    proofs: dict[str, Result | Verdict]


class TwinAudit:
    """`digits` is about the model restricted to the point's digits."""

    def __init__(self, optimum: ProvenOptimum, digits: ProvenOptimum, point: Point) -> None:
        self.optimum, self.digits, self.point = optimum, digits, point
        self.problem, self.clock = optimum.problem, optimum.clock
        self._rival_found: bool | None = None
        self._positions = {variable.name: j for j, variable in enumerate(self.problem.variables)}

    @property
    def _seconds(self) -> float:
        remaining = self.clock.remaining()
        return _SECONDS_WITHOUT_A_LIMIT if remaining is None else remaining

    def _rounded(self, x: Mapping[str, Coordinate]) -> dict[int, fmpq]:
        return {self._positions[name]: to_fmpq(c[0] if isinstance(c, tuple) else c) for name, c in x.items()}

    @cached_property
    def _inside(self) -> dict[int, fmpq] | None:
        """The best point within the digits."""
        result = self.digits.result
        return self._rounded(result.x) if result and result.x else None

    def tie(self, gap: fmpq) -> Tie | None:
        """Why the point is optimal all the same, although points outside its digits are not proven worse."""
        if self._inside is None or not self._has_a_rival(self._inside, gap):
            return None
        return self._by_symmetry(gap) or self._by_exact_value

    @property
    def obstacle(self) -> str:
        if not self._rival_found:
            return "points within and outside its digits could not be told apart"
        return "another point is as good as far as was computed, but no exact tie is proven; try --within"

    def _has_a_rival(self, inside: dict[int, fmpq], gap: fmpq) -> bool:
        """Whether a short search finds about as good a point that is far away. Else a smaller gap is the cure."""
        if self._rival_found is None:
            problem, attained = self.problem, self.digits.minimised[1]
            if not isinstance(attained, fmpq):
                return False
            level = just_worse(-attained if problem.maximize else attained, gap, problem.maximize)
            shapes = BoxShapes(problem, _GAP_OF_A_WIDE_BOX)
            elsewhere = worse_outside(problem, [shapes.around(inside).box], level)
            task = Task(problem, Options(), Scheduler(self.clock.remaining()))
            self._rival_found = SideSolves(task).counterexample(elsewhere, _WORK_OF_A_LOOK) is not None
        return self._rival_found

    @cached_property
    def _by_exact_value(self) -> Tie | None:
        """An algebraic point within the digits has a rational value, and no point is better."""
        from exactopt.auditing.algebraic_point import rational_value_within

        problem = self.problem
        value = self._inside and rational_value_within(problem, self.point, list(self._inside.values()), self.clock)
        if not isinstance(value, fmpq):
            return None
        proofs: dict[str, Result | Verdict] = {}
        if (-value if problem.maximize else value) > self.optimum.minimised[0]:
            bound = compare(problem.objective, "<=" if problem.maximize else ">=", ex.number(value))
            proofs["bound"] = verdict_alone(to_prove(problem.variables, bound, problem.rows), self._seconds)
            if not proofs["bound"]:
                return None
        shown = number_text(to_fraction(value))
        return Tie(
            f"A global optimiser lies within its digits: an algebraic point with the exact value {shown}.", proofs
        )

    @cached_property
    def _all(self) -> Result:
        return solve(self.problem, all=True, time_limit=self._seconds)

    @cached_property
    def _folded(self) -> tuple[ProvenOptimum, list[ProvenOptimum]] | None:
        """The model near the point, where symmetries take the optimisers' boxes; and in each box that none takes."""
        if self._inside is None or not self._all.optimisers:
            return None
        images, others = [], []
        for optimiser in self._all.optimisers:
            if (image := self._image(optimiser, self._inside)) is None:
                others.append(self._within(self._box(optimiser)))
            else:
                images.append(image)
        if not images:
            return None
        hull = {j: (min(box[j][0] for box in images), max(box[j][1] for box in images)) for j in self._inside}
        return self._within(hull), others

    def _box(self, optimiser: Optimiser) -> dict[int, Interval]:
        return {
            self._positions[name]: (NEG_INF if low is None else to_fmpq(low), INF if high is None else to_fmpq(high))
            for name, (low, high) in optimiser.box.items()
        }

    def _within(self, box: Mapping[int, Interval]) -> ProvenOptimum:
        ranges = {j: (_finite(low), _finite(high)) for j, (low, high) in box.items()}
        return ProvenOptimum(restricted(self.problem, ranges), self.clock)

    def _image(self, optimiser: Optimiser, goal: dict[int, fmpq]) -> dict[int, Interval] | None:
        """Of the box. It must lie within the bounds, which a symmetry of the rows need not keep."""
        symmetry = symmetry_between(self.problem, self._rounded(optimiser.x), goal)
        if symmetry is None:
            return None
        box = self._box(optimiser)
        image = {j: becomes.of(box) for j, becomes in symmetry.items()}
        for j, (low, high) in image.items():
            _, lower, upper, _ = self.problem.variables[j]
            if (lower is not None and low < lower) or (upper is not None and high > upper):
                return None
        return image

    def _by_symmetry(self, gap: fmpq) -> Tie | None:
        """Each box is worse than a point within the digits, or has its like nearby; and there the digits are best."""
        if self._folded is None:
            return None
        (nearby, others), attained = self._folded, self.digits.minimised[1]
        if not all(other.tighten(gap).minimised[0] > attained for other in others):
            return None
        if not all_worse_outside(nearby, self.point, attained, gap):
            return None
        summary = (
            f"A global optimiser lies within its digits.\nIt is proven that {len(self._all.optimisers or ())} boxes "
            "hold them all, and each is worse or is this one's image under a symmetry of the model."
        )
        return Tie(summary, {"optimisers": marked(self._all, self.optimum.tolerance)})


def _finite(end: Extended) -> fmpq | None:
    return end if isinstance(end, fmpq) else None
