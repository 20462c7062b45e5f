"""Bounds for variables that propagation leaves without any, from the leading terms of the objective or of a row."""

from itertools import product

from exactopt.numeric.functions import INF
from exactopt.proof.encoding import shortened, to_float
from exactopt.proof.inferences import Inference
from exactopt.search.boxes.context import BoxContext
from exactopt.search.loop import Turn
from exactopt.search.propagate.confinement import Confiner
from exactopt.search.visit import Visit
from exactopt.trusted.algebra.forms import LEVEL, mix
from exactopt.trusted.model.numbers import UNIT, ZERO

_WORK_PER_COLUMN = 400  # of an asymptotic sum
_ALLOWANCE, _SHARE = 1_000_000, 0.05  # of all work, for attempts that fail
_FLOAT_BITS = 50
_MOST_AXES, _FAR = 6, 10**6


class FreeVariables:
    def __init__(self, context: BoxContext) -> None:
        self.context = context
        formulation, model = context.formulation, context.formulation.model
        self.variables = [j for j in model.support(formulation.terms, ()) if j in model.variables]
        self.rows = formulation.nonlinear_rows()
        self._start, self._wasted = context.scheduler.work, 0
        self._tried: tuple[Visit, int, bool] | None = None
        self._next_node = 0

    def __call__(self, visit: Visit) -> Turn:
        context, box = self.context, visit.box
        free = {j for j in self.variables if box.upper[j] - box.lower[j] == INF}
        situation = (visit, len(free), context.cutoff < INF)
        if not free or situation == self._tried or (visit.depth and context.nodes < self._next_node):
            return Turn.NEXT
        self._tried = situation
        cell = context.formulation.derivation.cell
        bounds = [context.exact_range(box, j) for j in range(len(cell.bounds))]
        bounds[LEVEL] = cell.bounds[LEVEL]
        for row in [context.formulation.cutoff] * (context.cutoff < INF) + self.rows:
            if self._wasted > _ALLOWANCE + _SHARE * (context.scheduler.work - self._start):
                break
            confiner = Confiner(cell, bounds, row, context.scheduler.poll)
            found = confiner.find() if free.intersection(confiner.free) else None
            context.scheduler.charge(work := _WORK_PER_COLUMN * confiner.effort)
            if found is None:
                self._wasted += work
                continue
            visit.record(reason := Inference([found.step], box.reasons(range(len(bounds)))))
            for j, size in found.sizes.items():
                limit = to_float(shortened(size, _FLOAT_BITS, -1))
                for side, bound in ((1, box.lower[j]), (-1, box.upper[j])):
                    if -side * bound > limit and not box.narrow(j, side, -side * limit, reason):
                        return visit.close_if_empty(j)
            return Turn.AGAIN
        if not visit.depth:
            self._try_rays(sorted(free))
        self._next_node = 2 * context.nodes
        return Turn.NEXT

    def _try_rays(self, free: list[int]) -> None:
        """What is not confined may be unbounded: along an axis, or a diagonal."""
        incumbent = self.context.incumbent
        start = incumbent.best or incumbent.closest
        if start is None or start.enclosure or len(free) > _MOST_AXES:
            return
        directions = [{j: UNIT} for j in free] + [dict.fromkeys(free, UNIT)] * (len(free) > 1)
        near = {j: c if abs(c) < _FAR else ZERO for j, c in start.x.items()}  # a local solve may have run off
        for direction, sign in product(directions, (UNIT, -UNIT)):
            self.context.scheduler.poll()
            incumbent.try_ray(dict.fromkeys(incumbent.model.variables, ZERO) | near, mix((sign, direction)))
