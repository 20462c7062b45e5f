"""The search in rationals: its parts, and how it takes over the leaves that floats left open."""

import math
from collections.abc import Iterable, Sequence
from functools import partial

from flint import fmpq

from exactopt.presolve.continuous_rest import determined_by_integers
from exactopt.proof import steps
from exactopt.proof.tree import Node
from exactopt.run.obstacle import Cause, Obstacle
from exactopt.search.box import Box
from exactopt.search.context import Context
from exactopt.search.find.jumps import jumps_if_suited
from exactopt.search.part import Method
from exactopt.search.rational.bound import ExactBound
from exactopt.search.rational.branch import ExactBranching, ExactIntegerBranching
from exactopt.search.rational.cell import CELL, has_irrational_value
from exactopt.search.rational.close import AtATiedVertex, AtAWholeVertex, AtTheIncumbent, CutAtATie, EmptyCell, Polygon
from exactopt.search.rational.points import ExactPoints, LiftedPoints, UnattainedBounds, WholePoints
from exactopt.search.rational.poles import AroundAPole
from exactopt.search.rational.projection import Projection
from exactopt.search.tree import OpenNode, Tree
from exactopt.trusted.checker.cell import Cell
from exactopt.trusted.model.numbers import NEG_INF

_BOXES_BETWEEN_LOOKS = 16
_MANY_COLUMNS = 150
_BOXES_FOR_EACH_INTEGER = 4  # in which to isolate its value


def in_rationals(context: Context, with_cuts: bool = True) -> Method:
    """Concavity cuts need numpy."""
    if context.incumbent.is_judged_by_its_rest:
        return _with_integers(context)
    if context.formulation.is_separable_concave():
        parts = [AtTheIncumbent(context), ExactBound(context), ExactPoints(context), AtATiedVertex(context)]
    else:
        cuts = [CutAtATie(context)] if with_cuts and context.finder.shape.optimum_on_an_edge else []
        parts = [ExactBound(context), ExactPoints(context), *cuts]
    parts = [EmptyCell(context), *parts, AroundAPole(context), *jumps_if_suited(context)]
    return Method(context, parts, [ExactBranching(context)])


def _with_integers(context: Context) -> Method:
    parts = [EmptyCell(context), ExactBound(context), points := WholePoints(context)]
    if context.formulation.has_logic:
        parts.append(UnattainedBounds(context))
    if points.rest.suits_the_vertex_rule():
        parts.append(AtAWholeVertex(context, points.rest.varying(context.formulation.objective)))
    return Method(
        context,
        [*parts, AroundAPole(context), *jumps_if_suited(context)],
        [ExactIntegerBranching(context), ExactBranching(context)],
    )


def in_projection(context: Context, projection: Projection) -> Method:
    """In the few columns of a rank-two objective."""
    context = context.variant(formulation=projection.formulation)
    parts = [
        EmptyCell(context),
        Polygon(context, projection),
        ExactBound(context, projection),
        LiftedPoints(context, projection),
    ]
    return Method(context, parts, [ExactBranching(context)])


def graft(method: Method, leaves: Sequence[tuple[Node, Cell]], counter: str = "exact_repairs") -> Tree:
    """A search whose roots are the open leaves' only children."""
    derivation, roots = method.context.derivation, []
    for leaf, cell in leaves:
        opening = [steps.fold([])] if cell.folded else []
        if cell.precision < derivation.reals.precision or cell.folded:
            opening.append(steps.refresh(derivation.reals.precision))
        for step in opening:
            derivation.trial(cell, step)
        leaf.steps += opening
        leaf.children, box = [Node()], Box([], [], [])
        box[CELL] = cell
        roots.append(OpenNode(NEG_INF, leaf.children[0], box))
    return Tree(method, roots, counter)


def close_leaves(method: Method, leaves: Sequence[tuple[Node, Cell]], most_boxes: float) -> Obstacle | None:
    """Returns what keeps one open, if anything does."""
    context, incumbent, tree = method.context, method.context.incumbent, graft(method, leaves)
    free_boxes = len(leaves) + _BOXES_FOR_EACH_INTEGER * len(incumbent.integers)
    is_large, started = len(context.formulation.columns) > _MANY_COLUMNS, context.scheduler.work
    has_dear_boxes = is_large and incumbent.integers and context.formulation.terms and _is_mixed(context)
    while not tree.grow(1 if has_dear_boxes else _BOXES_BETWEEN_LOOKS):
        if has_dear_boxes:
            context.patience.exact_work(context.scheduler.work - started)
        if context.target.is_exact and (context.formulation.terms or not incumbent.is_judged_by_its_rest):
            is_rational = not has_irrational_value(incumbent)
            progress = partial(_progress, incumbent.integers, leaves, tree)
            context.patience.exact_boxes(tree.nodes - free_boxes, progress, _has_finite_proof(context), is_rational)
        if tree.nodes >= most_boxes:
            return Obstacle(Cause.MANY_BOXES)
    context.patience.boxes_ended()
    return context.obstacle


def _progress(integers: Sequence[int], leaves: Sequence[tuple[Node, Cell]], tree: Tree) -> float:
    """The share of the integers' values that is ruled out. It is 1 if they are too few or too many to tell by."""
    at_first = _whole_points(integers, (cell for _, cell in leaves))
    left = _whole_points(integers, (box[CELL] for box in tree.open_boxes()))
    return 1.0 if at_first is None or left is None or at_first <= tree.nodes else (at_first - left) / at_first


def _whole_points(integers: Sequence[int], cells: Iterable[Cell]) -> int | None:
    """None for infinitely many."""
    total = 0
    for cell in (cell for cell in cells if not cell.empty):
        widths = [high - low for low, high in (cell.bounds[j] for j in integers)]
        counts = [int(width.floor()) + 1 for width in widths if isinstance(width, fmpq)]
        if len(counts) < len(widths):
            return None
        total += math.prod(counts)
    return total


def _is_mixed(context: Context) -> bool:
    """Whether the integers leave any variable open."""
    formulation = context.formulation
    settled = {*context.incumbent.integers, *determined_by_integers(formulation)}
    return not settled.issuperset(j for j in formulation.columns if j in context.model.variables)


def _has_finite_proof(context: Context) -> bool:
    incumbent = context.incumbent
    if incumbent.is_judged_by_its_rest:
        return incumbent.best is not None and incumbent.has_exact_rest(incumbent.best)
    return context.finder.shape.rational_optimum
