"""Where the methods for a reverse convex row start: the optimum without that row."""

from typing import NamedTuple

from exactopt.numeric.floats import Floats, Function, float_bounds
from exactopt.proof.tree import Node
from exactopt.search.context import Context
from exactopt.search.relaxation import Relaxation

_TANGENT_ROUNDS = 60
_VIOLATED = 1e-9  # the least violation of the row that floats can tell


class Origin(NamedTuple):
    """The optimum without the reverse convex row."""

    node: Node  # holds its bound
    point: Floats | None  # in the coordinates; None if that settles the matter or floats fail
    relaxation: Relaxation


def relaxed_optimum(context: Context, rows: list[int], coordinates: list[int], excess: Function) -> Origin:
    formulation = context.formulation
    relaxation = Relaxation(formulation, context.scheduler, formulation.objective, rows, extra=coordinates)
    relaxation.load(*float_bounds(formulation.bounds))
    node = Node(None)
    if not context.record(node, relaxation, relaxation.refine(_TANGENT_ROUNDS)):
        return Origin(node, None, relaxation)
    context.consider(relaxation.x, descend=True)
    point = relaxation.x[coordinates]
    return Origin(
        node,
        point if excess(point) > _VIOLATED and not context.is_tight(float(node.bound), relaxation.x) else None,
        relaxation,
    )
