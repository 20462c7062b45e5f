"""The one door to feasible points, for every search. Nothing here loads numpy until a method in floats is called."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, TypeAlias

from flint import fmpq

from exactopt.points.exact.polish import RADIUS, Polisher
from exactopt.points.incumbent import Feasible, Incumbent, Judge, Stationary
from exactopt.presolve.classification import Shape
from exactopt.presolve.formulation import Formulation
from exactopt.proof.encoding import to_float
from exactopt.proof.exact_lp import Hint
from exactopt.run.options import Options
from exactopt.run.scheduler import Scheduler
from exactopt.trusted.algebra.forms import FIRST_VARIABLE, ONE

if TYPE_CHECKING:
    from exactopt.numeric.floats import Floats
    from exactopt.points.local_solves import LocalSolves
    from exactopt.points.vertex_points import VertexPoints

Vector: TypeAlias = "Sequence[float] | Floats"  # by column of the model


class PointFinder:
    """A method that returns a bool says whether the incumbent improved."""

    def __init__(
        self,
        incumbent: Incumbent,
        scheduler: Scheduler,
        options: Options,
        may_be_optimal: Judge | None = None,
        hopeful: bool = False,
        local_solves: bool = False,
    ) -> None:
        """`may_be_optimal` is asked of a point that is about to become the incumbent.

        If `hopeful`, every point is worth an attempt at an exact proof, though the model's shape promises none.
        With `local_solves`, `improve` may use floats.
        """
        self.incumbent, self.scheduler, self.options = incumbent, scheduler, options
        self._may_be_optimal, self._hopeful = may_be_optimal, hopeful
        self._improves_in_floats = local_solves

    @property
    def formulation(self) -> Formulation:
        return self.incumbent.formulation

    # From a point in rationals.

    @cached_property
    def _polisher(self) -> Polisher:
        return Polisher(self.incumbent, self.scheduler.poll, self._hopeful, self._may_be_optimal)

    @property
    def shape(self) -> Shape:
        return self._polisher.shape

    @property
    def bits(self) -> int:
        """The precision of a point that is worth keeping, given the gap."""
        return self._polisher.bits

    def accept(self, point: Mapping[int, fmpq]) -> bool:
        """Offer the point just as it is."""
        return self._polisher.accept(point)

    def adopt(self, point: Feasible) -> bool:
        """Offer a point that was found under another formulation, or in another process."""
        return self.incumbent.adopt(point, self._may_be_optimal)

    def improve(self, variables: Mapping[int, fmpq], radius: fmpq = RADIUS, hint: Hint | None = None) -> bool:
        """Successive exact LPs from the point. `hint` is a float basis near it.

        A local solve takes their place if allowed, unless the LPs end at a vertex or floats find no point.
        """
        if self._improves_in_floats and not (self.shape.rational_optimum or self.shape.optimum_on_an_edge):
            start = [0.0] * FIRST_VARIABLE + [to_float(variables[j]) for j in self.incumbent.model.variables]
            if self.polish(start, start, start):
                return True
            if self.incumbent.best:
                return False
        return self._polisher.improve(variables, radius, hint)

    # From a float point that satisfies the linear rows, by successive LPs. Integrality is ignored.

    @cached_property
    def _vertex_points(self) -> "VertexPoints":
        return self._new_vertex_points()

    def _new_vertex_points(self) -> "VertexPoints":
        from exactopt.points.vertex_points import VertexPoints

        return VertexPoints(self._polisher, self.scheduler, self.options)

    def consider(self, x: "Floats", descend: bool = False) -> bool:
        """Descend from the point, if it is better than the incumbent or if told to."""
        return self._vertex_points.consider(x, descend)

    def improves(self, value: float) -> bool:
        """Whether a point with this value is worth making exact."""
        return self._vertex_points.improves(value)

    def offer(self, x: "Floats", value: float, hint: Hint | None = None) -> bool:
        """Make the point exact, with no descent in floats."""
        return self._vertex_points.offer(x, value, hint)

    def first_points(self, starts: int) -> None:
        self._vertex_points.first_points(starts)

    def descend_in_open_region(self) -> None:
        points = self._new_vertex_points()  # its LP is of no use once the region has bounds
        points.offer_all(points.lps.descend_in_boxes())

    def value_at(self, x: "Floats") -> float:
        """The objective, or infinity where a nonlinear row is broken."""
        return float(self._vertex_points.lps.assess(x)[1])

    def columns_at(self, x: "Floats") -> "Floats":
        """The values of the columns that the objective and the nonlinear rows use, from those of the variables."""
        return self._vertex_points.lps.assess(x)[0]

    @property
    def has_ties(self) -> bool:
        return bool(self._vertex_points.untaken_ties)

    def take_ties(self) -> list[Feasible]:
        """Exact points near those that `consider` found to tie with the incumbent. Each is given once."""
        return self._vertex_points.take_ties()

    # From any float point, by a local solve of the model as it was stated. A box only says where to start.

    @cached_property
    def _local_solves(self) -> "LocalSolves":
        from exactopt.points.local_solves import LocalSolves

        is_candidate = self._hopeful or self.formulation.objective.keys() <= {ONE}
        return LocalSolves(self.incumbent, self.scheduler, self.options, is_candidate, self._may_be_optimal)

    def polish(self, start: Vector, lower: Vector, upper: Vector) -> bool:
        """A local solve, with the integer variables rounded."""
        return self._local_solves.polish(start, lower, upper)

    def dive(self, lower: Vector, upper: Vector) -> bool:
        """From a fresh point of the box, with the integer variables rounded only after a local solve."""
        return self._local_solves.dive(lower, upper)

    def accept_if_feasible(self, start: Vector) -> bool:
        """A local solve, but only from a point that is nearly feasible and better than the incumbent."""
        return self._local_solves.accept_if_feasible(start)

    def multistart(self, lower: Vector, upper: Vector, effort: float) -> bool:
        """Local solves from fresh points of the box: one, and more until `effort` units of work are spent."""
        return self._local_solves.multistart(lower, upper, effort)

    def vary_best(self, lower: Vector, upper: Vector, effort: float) -> bool:
        """The same, from the best point so far with a few of its coordinates moved elsewhere in the box."""
        return self._local_solves.vary_best(lower, upper, effort)

    def refined(self, start: Vector) -> Stationary | None:
        """The stationary point that is near `start`, in high precision."""
        return self._local_solves.refined(start)
