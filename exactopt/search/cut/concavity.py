"""Tuy's concavity cut at the incumbent. It leaves every remaining cell a margin that floats can prove."""

import numpy as np

from exactopt.numeric.floats import TINY, FloatFunction, float_bounds, indices
from exactopt.points.exact.lowest_vertex import located, lowest_vertex
from exactopt.points.incumbent import Feasible
from exactopt.points.target import FLOAT_GAP
from exactopt.presolve.formulation import Reference
from exactopt.proof import steps
from exactopt.proof.encoding import exactly, shortened, to_float
from exactopt.search.context import Context
from exactopt.search.part import Part
from exactopt.search.visit import Turn, Visit
from exactopt.trusted.algebra.forms import LEVEL, ONE, mix
from exactopt.trusted.checker.geometry import cone_of
from exactopt.trusted.checker.proof import INAPPLICABLE
from exactopt.trusted.model.numbers import UNIT, ZERO, Infinity

_MOST_COLUMNS = 1000  # the exact cone takes cubic time, and cannot be interrupted
_LEAST_WIDTH, _LARGEST_WIDTH = 1e-9, 1e6  # stand in for ranges that are nil or infinite
_FARTHEST = 64  # widths of the region: where an edge that never rises is cut
_NOISE = 1e-12  # relative, in the function's value
_REACH_ROUNDS, _REACH_POINTS = 2, 6  # there are as many edges as variables, so the search on each is coarse
_SHORTEST = 1e-9  # of the farthest: such an edge makes the cut useless
_RETREATS = (0.995, 0.5)  # shares of the float lengths, tried until the checker accepts the cut
_LENGTH_BITS = 10


class ConcavityCuts(Part):
    """Cuts off the neighbourhood of each incumbent that has stood for a while, and of each point that ties with it."""

    name = "concavity cuts"

    def __init__(self, context: Context, after_nodes: int, only_if_sharp: bool = False) -> None:
        super().__init__(context)
        self.after_nodes, self.only_if_sharp = after_nodes, only_if_sharp
        self._improvements = self._improved_at = self._cut_for = 0

    def is_due(self, visit: Visit) -> bool:
        context = self.context
        if self._improvements != context.incumbent.improvements:
            self._improvements, self._improved_at = context.incumbent.improvements, context.nodes
        if self._cut_for == self._improvements:
            return context.finder.has_ties
        if context.is_sharp and (not visit.depth or context.is_tie(visit.bound, FLOAT_GAP)):
            return True
        return context.nodes - self._improved_at >= self.after_nodes and (context.is_sharp or not self.only_if_sharp)

    def __call__(self, visit: Visit) -> Turn:
        if self.add():
            self.account.succeed()
        return Turn.NEXT

    def strengthen_root(self) -> None:
        if self.context.is_sharp:
            self.add()

    def add(self) -> bool:
        """Returns whether there is a new cut."""
        context, incumbent = self.context, self.context.incumbent
        points = context.finder.take_ties()
        if self._cut_for != incumbent.improvements and incumbent.best:
            points.append(incumbent.best)
        self._cut_for = incumbent.improvements
        if context.worker or not (context.options.certify and context.options.tighten):
            return False
        return sum(add_concavity_cut(context, point) for point in points) > 0


def _binding_row(context: Context, feasible: Feasible) -> Reference | None:
    """The reverse convex row that is nearest to its limit."""
    formulation, reals = context.incumbent.formulation, context.incumbent.reals
    rows = [
        row for row in formulation.nonlinear_rows() if formulation.curvature.sign_concave(formulation.violation(row))
    ]
    values = dict(feasible.values)
    return max(rows, key=lambda row: reals.enclosure(reals.value(formulation.violation(row), values))[1], default=None)


@np.errstate(all="ignore")
def add_concavity_cut(context: Context, feasible: Feasible) -> bool:
    formulation, incumbent, scheduler = context.incumbent.formulation, context.incumbent, context.scheduler
    derivation, level = formulation.derivation, formulation.bounds[LEVEL][1]
    if isinstance(level, Infinity) or len(formulation.model.variables) > _MOST_COLUMNS:
        return False
    more: tuple[int, ...] = ()
    if formulation.is_linear(formulation.objective) and (row := _binding_row(context, feasible)):
        fact, side = formulation.cutoff
        more = (
            derivation.derive(steps.one_fact(fact, side), mix((-UNIT, formulation.objective), (level, {ONE: UNIT}))),
        )
    elif formulation.is_concave(formulation.objective):
        row = formulation.cutoff
    else:
        return False
    violation = formulation.violation(row)
    violation = mix((UNIT, violation), (-violation.get(LEVEL, ZERO), {LEVEL: UNIT, ONE: -level}))
    vertex = lowest_vertex(formulation, derivation.cell, violation, located(incumbent, feasible), scheduler.poll, more)
    if vertex is None:
        return False
    try:
        cone = cone_of([derivation.cell.slack(reference) for reference in vertex.constraints])
    except INAPPLICABLE:
        return False
    columns = list(cone.apex)
    function = FloatFunction(formulation.model, violation, columns)
    apex = np.array([to_float(c) for c in cone.apex.values()])
    edges = np.zeros((len(cone.edges), len(formulation.bounds)))
    for k, edge in enumerate(cone.edges):
        edges[k, list(edge)] = [to_float(c) for c in edge.values()]
    edges = edges[:, columns]
    lower, upper = (bounds[indices(columns)] for bounds in float_bounds(formulation.bounds))
    width = np.clip(upper - lower, _LEAST_WIDTH, _LARGEST_WIDTH)
    longest = _FARTHEST / (abs(edges) / width).max(1, initial=TINY)
    noise = _NOISE * (1 + abs(to_float(violation.get(ONE, UNIT))))
    lengths = longest * function.reaches(
        apex, apex + longest[:, None] * edges, min(0.0, float(function(apex))) - noise, _REACH_ROUNDS, _REACH_POINTS
    )
    if not (lengths > _SHORTEST * longest).all():
        return False
    for share in _RETREATS:
        inverses = [shortened(exactly(float(1 / (share * length))), _LENGTH_BITS, -1) for length in lengths]
        if derivation.attempt(steps.cut(row, vertex.constraints, [1 / inverse for inverse in inverses])):
            derivation.cuts.append(len(formulation.model.facts) - 1)
            scheduler.counts["concavity_cuts"] += 1
            return True
    return False
