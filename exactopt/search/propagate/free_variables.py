"""Bounds for variables that propagation leaves without any, from the leading terms of the objective or of a row."""

from itertools import product

from exactopt.numeric.functions import INF
from exactopt.proof.encoding import shortened, to_float
from exactopt.proof.inferences import Inference
from exactopt.run.accounts import Share
from exactopt.search.context import Context
from exactopt.search.part import Part
from exactopt.search.visit import Turn, Visit
from exactopt.trusted.algebra.forms import LEVEL, mix
from exactopt.trusted.model.numbers import UNIT, ZERO

_WORK_PER_TERM = 10  # of a polynomial
_PRECISION = 64
_FLOAT_BITS = 50
_MOST_AXES, _FAR = 6, 10**6


class FreeVariables(Part):
    name = "free variables"
    share = Share(0.05, 1_000_000, only_failures=True)

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        formulation, model = context.formulation, context.model
        self.variables = [j for j in model.support(formulation.terms, ()) if j in model.variables]
        self.rows = formulation.nonlinear_rows()
        self._tried: tuple[Visit, int, bool] | None = None
        self._next_node = 0

    def is_due(self, visit: Visit) -> bool:
        return any(visit.box.upper[j] - visit.box.lower[j] == INF for j in self.variables)

    def __call__(self, visit: Visit) -> Turn:
        context, box = self.context, visit.box
        free = {j for j in self.variables if box.upper[j] - box.lower[j] == INF}
        situation = (visit, len(free), context.cutoff < INF)
        if situation == self._tried or (visit.depth and context.nodes < self._next_node):
            return Turn.NEXT
        only_the_cutoff_is_new = self._tried is not None and self._tried[:2] == situation[:2]
        self._tried, rows = situation, [] if only_the_cutoff_is_new else self.rows
        from exactopt.direct.analysis.situation import Hypothesis, Situation
        from exactopt.search.propagate.confinement import Confiner
        from exactopt.trusted.checker.signs import NONNEGATIVE, POSITIVE

        cell = context.derivation.cell.copy()
        cell.bounds = [ends if j == LEVEL else context.exact_range(box, j) for j, ends in enumerate(cell.bounds)]
        for row in [context.formulation.cutoff] * (context.cutoff < INF) + rows:
            if not self.account.is_affordable:
                break
            slack = cell.slack(list(row))
            premise = Hypothesis(*row, slack.form, POSITIVE if slack.strict else NONNEGATIVE)
            confiner = Confiner(Situation(cell, [premise], _PRECISION, context.scheduler.poll), context.new_name)
            found = confiner.find() if free.intersection(confiner.free) else None
            context.scheduler.charge(_WORK_PER_TERM * confiner.effort)
            if found is None:
                continue
            limits = {j: to_float(shortened(size, _FLOAT_BITS, -1)) for j, size in found.sizes.items()}
            changes = [(j, 1, -limit) for j, limit in limits.items() if box.lower[j] < -limit]
            changes += [(j, -1, limit) for j, limit in limits.items() if box.upper[j] > limit]
            turn = visit.narrow(changes, Inference(found.steps, box.reasons(range(len(cell.bounds)))))
            return Turn.AGAIN if turn is Turn.NEXT else turn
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
            if incumbent.try_ray(dict.fromkeys(incumbent.model.variables, ZERO) | near, mix((sign, direction))):
                return
