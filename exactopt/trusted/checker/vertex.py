"""Two arguments at a vertex: Phillips and Rosen's test points, and Tuy's concavity cut."""

from flint import fmpq

from ..algebra import intervals
from ..algebra.atoms import bend
from ..algebra.columns import span
from ..algebra.forms import ONE, Fact, mix
from ..model.numbers import INF, UNIT, ZERO
from .cell import Cell, Slack
from .geometry import Cone, Function
from .syntax import finite, require


def check_test_points(cell: Cell, violation: Function, cone: Cone) -> None:
    """The separable concave `violation` is nonnegative at the apex, and falls along no edge at its worst slopes."""
    require(violation.at(cone.apex)[0] >= 0, "the row holds at the vertex")
    slopes = {j: [ZERO, ZERO] for j in cone.apex}  # for a step down, and for a step up
    for j, weight in violation.form.items():
        if j in cone.apex:
            z, down, up = j, weight, weight
        elif cell.model.constant[j]:
            continue
        else:
            z, down, up = _chord_slopes(cell, j, weight, cone)
        slopes[z][0] += down
        slopes[z][1] += up
    for k, edge in enumerate(cone.edges):
        rise = sum([slopes[j][step.p > 0] * step for j, step in edge.items()], ZERO)
        require(rise >= 0, f"edge {k} descends at its test point")


def _chord_slopes(cell: Cell, j: int, weight: fmpq, cone: Cone) -> tuple[int, fmpq, fmpq]:
    column = cell.model.columns[j]
    require(column.kind == "atom", f"column {j} is not a function of one argument")
    atom, [argument], precision = column.atom, column.arguments, cell.precision
    z = argument.column
    p = cone.apex[z] * argument.scale + argument.shift
    low, high = atom.clip(intervals.hull(span(argument, cell.bounds), (p, p)))
    require(atom.curvature((low, high), precision) & bend(-weight), f"column {j} does not bend that way in this cell")
    here = intervals.scaled(weight, atom.at(p, precision))[1]
    chords = []
    for end, beside in ((low, (low, p)), (high, (p, high))):
        if isinstance(end, fmpq) and end != p:
            drop = finite(intervals.scaled(weight, atom.at(end, precision))[0] - here, "a chord's slope")
            chords.append(drop / (end - p))
        elif end != p:
            chords.append(finite(intervals.scaled(weight, atom.slope(beside, precision))[end < p], "a chord's slope"))
    left, right = (chords[0], chords[-1]) if chords else (ZERO, ZERO)
    down, up = (left, right) if argument.scale > 0 else (right, left)
    return z, down * argument.scale, up * argument.scale


def concavity_cut(violation: Function, strict: bool, constraints: list[Slack], cone: Cone, lengths: list[fmpq]) -> Fact:
    """`violation` is not positive (negative, if `strict`) in the cell, so the cell avoids the cone's tip."""
    inequalities = [constraint for constraint in constraints if not constraint.equality]
    require(all(length > 0 for length in lengths), "an edge's length must be positive")
    points = [cone.along(edge, length) for edge, length in zip(cone.edges, lengths, strict=True)]
    values, curvature = violation.on_hull([*points, cone.apex])
    require(curvature.sign_concave(violation.form), "the row is not known to be reverse convex at the cone's tip")
    require(all(low >= 0 for low, _ in values), "the row holds at a corner of the cone's tip")
    leaves_apex = any(constraint.strict and low > 0 for constraint, (low, _) in zip(inequalities, values, strict=False))
    require(strict or leaves_apex or all(low > 0 for low, _ in values), "the row may hold on the cone's tip")
    form = mix(*[(1 / length, slack.form) for length, slack in zip(lengths, inequalities, strict=True)])
    return Fact(mix((UNIT, form), (-UNIT, {ONE: UNIT})), ZERO, INF, strict=True)
