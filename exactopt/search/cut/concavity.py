"""Tuy's concavity cut at the incumbent. It leaves every remaining cell a margin that floats can prove."""

import numpy as np

from exactopt.numeric.floats import TINY, Function, float_bounds, indices
from exactopt.points.exact.lowest_vertex import located, lowest_vertex
from exactopt.points.finder import PointFinder
from exactopt.points.incumbent import Feasible
from exactopt.presolve.formulation import Reference
from exactopt.proof import steps
from exactopt.proof.encoding import exactly, shortened, to_float
from exactopt.run.scheduler import Scheduler
from exactopt.trusted.algebra.forms import LEVEL, ONE, mix
from exactopt.trusted.checker.geometry import cone_of
from exactopt.trusted.checker.proof import MALFORMED
from exactopt.trusted.model.numbers import UNIT, ZERO, Infinity

_MOST_COLUMNS = 1000  # the exact cone takes cubic time, and cannot be interrupted
_LEAST_WIDTH, _LARGEST_WIDTH = 1e-9, 1e6  # stand in for ranges that are nil or infinite
_FARTHEST = 64  # widths of the region: where an edge that never rises is cut
_NOISE = 1e-12  # relative, in the function's value
_REACH_ROUNDS, _REACH_POINTS = 2, 6  # there are as many edges as variables, so the search on each is coarse
_SHORTEST = 1e-9  # of the farthest: such an edge makes the cut useless
_RETREATS = (0.995, 0.5)  # shares of the float lengths, tried until the checker accepts the cut
_LENGTH_BITS = 10


def _binding_row(polisher: PointFinder, feasible: Feasible) -> Reference | None:
    """The reverse convex row that is nearest to its limit."""
    formulation, reals = polisher.formulation, polisher.incumbent.reals
    rows = [
        row for row in formulation.nonlinear_rows() if formulation.curvature.sign_concave(formulation.violation(row))
    ]
    values = dict(feasible.values)
    return max(rows, key=lambda row: reals.enclosure(reals.value(formulation.violation(row), values))[1], default=None)


@np.errstate(all="ignore")
def add_concavity_cut(polisher: PointFinder, feasible: Feasible, scheduler: Scheduler) -> bool:
    formulation, incumbent = polisher.formulation, polisher.incumbent
    derivation, level = formulation.derivation, formulation.bounds[LEVEL][1]
    if isinstance(level, Infinity) or len(formulation.model.variables) > _MOST_COLUMNS:
        return False
    more: tuple[int, ...] = ()
    if formulation.is_linear(formulation.objective) and (row := _binding_row(polisher, feasible)):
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
    except MALFORMED:
        return False
    columns = list(cone.apex)
    function = Function(formulation.model, violation, columns)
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
