"""Tuy's concavity cut."""

from ...algebra.forms import ONE, Fact, mix
from ...model.numbers import INF, UNIT, ZERO
from .. import syntax
from ..cell import Cell
from ..geometry import cone_of, violation_of
from ..state import State
from ..syntax import Fields, require


def cut(state: State, cell: Cell, fields: Fields) -> None:
    """The row's violation is not positive (negative, if strict) in the cell, so the cell avoids the cone's tip."""
    row, references, items = syntax.sequence(fields, 3)
    state.require_last_cell()
    constraints = cell.slacks(references)
    cone = cone_of(constraints)
    lengths = syntax.numbers(items, len(cone.edges))
    violation, strict = violation_of(state, cell, row, cone.apex), cell.slack(row).strict
    inequalities = [constraint for constraint in constraints if not constraint.equality]
    require(all(length > 0 for length in lengths), "an edge's length must be positive")
    points = [cone.along(edge, length) for edge, length in zip(cone.edges, lengths, strict=True)]
    values, curvature = violation.on_hull([*points, cone.apex])
    require(curvature.sign_concave(violation.form), "the row is not known to be reverse convex at the cone's tip")
    require(all(low >= 0 for low, _ in values), "the row holds at a corner of the cone's tip")
    leaves_apex = any(constraint.strict and low > 0 for constraint, (low, _) in zip(inequalities, values, strict=False))
    require(strict or leaves_apex or all(low > 0 for low, _ in values), "the row may hold on the cone's tip")
    form = mix(*[(1 / length, slack.form) for length, slack in zip(lengths, inequalities, strict=True)])
    state.add_fact(Fact(mix((UNIT, form), (-UNIT, {ONE: UNIT})), ZERO, INF, strict=True))
