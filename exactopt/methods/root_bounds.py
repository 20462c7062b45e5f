"""Narrower bounds for the whole region, against the incumbent.

The number of cones or facets grows so fast with the ranges that this pays wherever those methods run long.
"""

import math
from collections.abc import Sequence

from exactopt.certify.writer import draft, take_at_root
from exactopt.methods.rectangular.method import rectangular
from exactopt.proof import steps
from exactopt.proof.derivation import Derivation
from exactopt.proof.encoding import Step
from exactopt.proof.tree import Node, nodes_toward_open_cells
from exactopt.run.accounts import Share
from exactopt.search.bound.linear import LinearBound
from exactopt.search.box import short_bound
from exactopt.search.context import Context
from exactopt.search.cut.pool import ImpliedRows
from exactopt.search.cut.tangents import AnotherRound, Tangents
from exactopt.search.part import Method, work_on
from exactopt.search.propagate.tightening import Thoroughness, Tightening
from exactopt.search.tree import OpenNode, Tree
from exactopt.search.visit import Visit

_TIGHTENING = Thoroughness(Share(0.0, 1_000_000), least_gain=0.02)
_SLAB = 0.6  # of the way from a range's end to the incumbent
_THINNEST = 0.15  # of the range: a thinner slab is not worth its proof
_NARROWEST = 1e-6  # relative: a narrower range is within the LP's tolerances


def tighten_root(context: Context, columns: Sequence[int], passes: int) -> None:
    """Minimises and maximises each column over the relaxation, again while that pays."""
    context = context.variant()
    tightening = Tightening(context, columns, _TIGHTENING._replace(root_passes=passes))
    parts = [LinearBound(context), ImpliedRows(context), Tangents(context), AnotherRound(context), tightening]
    visit = Visit(context, Node(), context.root_box())
    work_on(visit, Method(context, parts, ()))
    take_at_root(context.formulation, visit.node.closing if visit.is_closed else visit.node.steps)


def probe_root(context: Context, columns: Sequence[int], boxes: int) -> None:
    """A slab at each end of each range goes if so many boxes show it to hold no better point.

    The incumbent is in no slab, so its neighbourhood is left to the paper's method.
    """
    method = rectangular(context.variant())
    for j in columns:
        for side in (-1, 1):
            if not context.is_over and (best := method.context.incumbent_point()):
                _remove_slab(method, j, side, best[j], boxes)


def _remove_slab(method: Method, j: int, side: int, best: float, boxes: int) -> None:
    """Side 1 is the lower end."""
    context, slab = method.context, method.context.root_box().child()
    width, end = slab.upper[j] - slab.lower[j], slab.lower[j] if side > 0 else slab.upper[j]
    thickness = _SLAB * min(width, side * (best - end))
    if not (_NARROWEST * max(1.0, abs(end)) < width < math.inf and thickness > _THINNEST * width):
        return
    point, root = short_bound(end + side * thickness, side, width), Node()
    slab.narrow(j, -side, point, None)
    tree = Tree(method, [OpenNode(-math.inf, root, slab)], "probing_boxes", reports=False)
    if tree.grow(boxes) and not nodes_toward_open_cells(root, context.target.level):
        proof = draft(context.formulation, root, context.target.level)
        _take_if_valid(context.derivation, [steps.split(j, point, -side), *proof])


def _take_if_valid(derivation: Derivation, proof: list[Step]) -> None:
    """All of the steps or none, since the root must be one cell again afterwards."""
    cells = [derivation.cell.copy()]
    for step in proof:
        left = derivation.trial(cells.pop(), step)
        if left is None:
            return
        cells += reversed(left)
    for step in proof:
        derivation.apply(step)
