"""Probing at the root: a slab at the end of a column's range goes if a few boxes show it to hold no better point.

The number of cones or facets grows so fast with the ranges that this pays wherever those methods run long.
The incumbent is in no slab, so its neighbourhood is left to the method.
"""

import math

from exactopt.methods.rectangular.search import Rectangular
from exactopt.numeric.floats import float_bounds
from exactopt.proof import steps
from exactopt.proof.derivation import Derivation
from exactopt.proof.encoding import Step
from exactopt.proof.inferences import encoded
from exactopt.proof.tree import Node, Tree
from exactopt.search.context import Context

_SLAB = 0.6  # of the way from a range's end to the incumbent
_THINNEST = 0.15  # of the range: a thinner slab is not worth its proof
_SLAB_BITS = 8
_NARROWEST = 1e-6  # relative: a narrower range is within the LP's tolerances


class _Lookahead(Rectangular):
    def report(self, lower: float) -> None:
        """A slab's bound is not the model's."""


def probe_root(context: Context, columns: list[int], boxes: int) -> None:
    """Try each column's slabs once, with so many boxes for each."""
    method = _Lookahead()
    method.resume(context)
    for j in columns:
        for side in (-1, 1):
            _remove_slab(context, method, j, side, boxes)


def _remove_slab(context: Context, method: Rectangular, j: int, side: int, boxes: int) -> None:
    """Side 1 is the lower end."""
    lower, upper = float_bounds(context.formulation.bounds)
    width, end = float(upper[j] - lower[j]), float(lower[j] if side > 0 else upper[j])
    if context.point is None or not _NARROWEST * max(1.0, abs(end)) < width < math.inf:
        return
    thickness = _SLAB * min(width, side * (float(context.polisher.columns_at(context.point)[j]) - end))
    if not thickness > _THINNEST * width:
        return
    grid = math.ldexp(1.0, math.frexp(width)[1] - _SLAB_BITS)
    point = round((end + side * thickness) / grid) * grid
    (upper if side > 0 else lower)[j] = point
    slab = Node((lower, upper))
    if Tree(method, context.scheduler, [(-math.inf, slab)], "probing_boxes").grow(boxes):
        proof, waiting = [steps.split(j, point, -side)], [slab]
        while waiting:
            node = waiting.pop()
            closes = node.closes(context.incumbent.target.level, context.cutoff)
            if not closes and not node.children:
                return
            proof += map(encoded, node.closing if closes else node.steps)
            waiting += () if closes else reversed(node.children)
        _take_if_valid(context.derivation, proof)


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
