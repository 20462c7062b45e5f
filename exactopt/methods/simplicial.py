"""The simplicial method with ω-ksection (Kuno and Ishihama), for a concave objective over linear rows."""

import math
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

from exactopt.methods.root import RootLP
from exactopt.methods.root_bounds import tighten_root
from exactopt.methods.simplices import (
    CORNERS,
    Corner,
    SimplexRelaxation,
    SimplexRows,
    corner_points,
    first_simplex,
    ksection,
    longest_edge,
    mean_of,
    simplex_parts,
    subdivide,
    whole_shares,
)
from exactopt.numeric.floats import FloatFunction
from exactopt.numeric.model import FloatModel
from exactopt.presolve.coordinates import culprit, fewest_coordinates, is_concave_everywhere
from exactopt.presolve.formulation import Formulation
from exactopt.proof import steps
from exactopt.proof.encoding import Step, to_float
from exactopt.proof.tree import Node
from exactopt.run.scheduler import Scheduler
from exactopt.search.bound.relaxation import Relaxation
from exactopt.search.context import Context
from exactopt.search.find.vertices import VertexDescents
from exactopt.search.part import Method, Part
from exactopt.search.tree import OpenNode, Tree
from exactopt.search.visit import Turn, Visit
from exactopt.trusted.algebra.forms import Form
from exactopt.trusted.model.errors import UnsupportedError

_FEW_COORDINATES = 4  # up to here every corner of the box is tried as the first simplex's
_PENALTY, _LARGEST_PENALTY = 100.0, 1e8  # M starts at so many times the largest value, and grows by that factor
_NOISE = 1e-10  # a smaller τ, or relative error, is none


class ConcaveObjective(NamedTuple):
    curved: Form  # its nonlinear part
    coordinates: list[int]


def concave_objective(formulation: Formulation) -> ConcaveObjective:
    if rows := formulation.nonlinear_rows():
        term = culprit(formulation, formulation.violation(rows[0]))
        raise UnsupportedError(f"the simplicial method needs linear rows, and {term} is in one")
    model, objective = formulation.model, formulation.objective
    curved = {j: c for j, c in objective.items() if j not in formulation.linear and not model.constant[j]}
    if not curved:
        raise UnsupportedError("the simplicial method needs a nonlinear objective; use simplex")
    if not formulation.is_concave(curved):
        raise UnsupportedError(
            "the simplicial method minimises a concave or maximises a convex function, "
            f"and {culprit(formulation, curved)} is not known to give one"
        )
    return ConcaveObjective(curved, fewest_coordinates(formulation, formulation.leaves(curved)))


def start(objective: ConcaveObjective, context: Context, root: Node) -> Tree | None:
    if context.options.tighten:
        tighten_root(context, objective.coordinates, passes=1)
    if context.is_over or (enclosure := _enclose(context, objective)) is None:
        return None
    step, corners = enclosure
    method = simplicial(objective, max(1.0, *(abs(corner.value) for corner in corners)), context)
    root.steps.append(step)
    box = method.context.root_box()
    box[CORNERS] = corners
    return Tree(method, [OpenNode(-math.inf, root, box)])


def simplicial(objective: ConcaveObjective, largest_value: float, context: Context) -> Method:
    def make_relaxation(floats: FloatModel, scheduler: Scheduler) -> Relaxation:
        rows = SimplexRows(floats, objective.coordinates, as_costs=True, softness=1 / _PENALTY)
        rows.cost[rows.softening] = largest_value
        return SimplexRelaxation(floats, scheduler, rows)

    whole = context.formulation
    linear = {j: c for j, c in whole.objective.items() if j not in objective.curved}
    formulation = whole._replace(objective=linear, named=(*whole.named, *objective.coordinates))
    context = context.variant(formulation=formulation, make_relaxation=make_relaxation)
    branching = [OmegaSection(context, objective)]
    rebuild = partial(simplicial, objective, largest_value)
    return Method(context, simplex_parts(context, _FeasibleDescents), branching, plunge=1, rebuild=rebuild)


def _enclose(context: Context, objective: ConcaveObjective) -> tuple[Step, list[Corner]] | None:
    """A simplex around the region on which the objective is defined and concave. None if that is beyond floats."""
    formulation, derivation, (curved, coordinates) = context.formulation, context.derivation, objective
    lp, count = RootLP(context, with_cutoff=context.options.tighten), len(coordinates)
    choices = list(product((1, -1), repeat=count)) if count <= _FEW_COORDINATES else [(1,) * count, (-1,) * count]
    for sides in choices:
        if fields := first_simplex(lp, dict(zip(coordinates, sides, strict=True))):
            step = steps.simplex(*fields, curved)
            cells = derivation.trial(derivation.cell.copy(), step)
            if cells and (simplex := cells[0].simplex):
                return step, list(map(Corner, corner_points(simplex), map(to_float, simplex.values)))
        if context.is_over:
            return None
    if is_concave_everywhere(formulation, curved, coordinates):
        return None
    columns = context.model.columns
    restricted = [j for j in formulation.terms if columns[j].kind == "atom" and not formulation.is_monomial(j)]
    raise UnsupportedError(
        "the simplicial method finds no first simplex on which "
        f"{context.model.describe((restricted or formulation.terms)[0])} stays defined and concave; use rectangular"
    )


def _gives_way(visit: Visit) -> bool:
    """Whether the paper's τ, the last column, is positive, so that the LP's optimum breaks a row."""
    return visit.x is None or bool(visit.x[-1] > _NOISE * _PENALTY)


class _FeasibleDescents(VertexDescents):
    def is_due(self, visit: Visit) -> bool:
        return not _gives_way(visit)


class OmegaSection(Part):
    name = "subdivision"

    def __init__(self, context: Context, objective: ConcaveObjective) -> None:
        super().__init__(context)
        self.function, self._penalty = FloatFunction(context.model, *objective), _PENALTY

    def __call__(self, visit: Visit) -> Turn:
        context, options, corners = self.context, self.context.options, visit.box[CORNERS]
        if visit.x is None:
            return Turn.NEXT
        points, shares = np.array([corner.point for corner in corners]), visit.x[context.floats.size : -1]
        shortfall = float(self.function(shares @ points)) - float(shares @ [corner.value for corner in corners])
        if not shortfall > _NOISE * context.scale:
            if not _gives_way(visit) or self._penalty > _LARGEST_PENALTY:
                return Turn.NEXT
            self._penalty *= _PENALTY  # M was too small to rule this simplex out
            matrix = context.relaxation.rows.matrix
            matrix.values[matrix.columns == len(visit.x) - 1] /= _PENALTY
            return visit.again_below()
        if options.subdivision == "bisection":
            weights = dict.fromkeys(longest_edge(points, range(len(corners))), 1)
        else:
            chosen = ksection(points, shares, options.k if options.subdivision == "ksection" else len(corners))
            if len(chosen) < 2:
                return Turn.NEXT
            weights = dict(zip(chosen, whole_shares(shares[chosen]), strict=True))
        point = mean_of(corners, weights)
        return subdivide(visit, weights, Corner(point, float(self.function(point))))
