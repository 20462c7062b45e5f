"""Phillips and Rosen's test points at a vertex, as Illés presents them."""

from flint import fmpq

from ...algebra import intervals
from ...algebra.atoms import bend
from ...algebra.columns import span
from ...algebra.forms import dot
from ...model import budget
from ...model.numbers import ZERO, height
from .. import syntax
from ..cell import Cell
from ..geometry import Cone, FormFunction, cone_of, violation_of
from ..state import State
from ..syntax import Fields, finite, require


def vertex(state: State, cell: Cell, fields: Fields) -> None:
    row, constraints = syntax.sequence(fields, 2)
    cone = cone_of(cell.slacks(constraints))
    require(cell.slack(row).strict, "the row is not strict")
    if not cell.empty:
        _check_test_points(cell, violation_of(state, cell, row, cone.apex), cone, state.version)
    state.close()


def _check_test_points(cell: Cell, violation: FormFunction, cone: Cone, version: int) -> None:
    """The separable concave `violation` is nonnegative at the apex, and falls along no edge at its worst slopes."""
    require(violation.at(cone.apex)[0] >= 0, "the row holds at the vertex")
    slopes = worst_slopes(cell, violation, cone, version)
    for k, edge in enumerate(cone.edges):
        rise = dot(edge, {j: slopes[j][step.p > 0] for j, step in edge.items()})
        require(rise >= 0, f"edge {k} descends at its test point")


def worst_slopes(cell: Cell, violation: FormFunction, cone: Cone, version: int) -> dict[int, list[fmpq]]:
    """Each coordinate's slope for a step down, and for a step up."""
    slopes = {j: [ZERO, ZERO] for j in cone.apex}
    for j, weight in violation.form.items():
        if j in cone.apex:
            z, down, up = j, weight, weight
        elif cell.model.constant[j] or (version > 1 and is_fixed(cell, j, cone)):
            continue
        else:
            z, down, up = chord_slopes(cell, j, weight, cone)
        slopes[z][0] += down
        slopes[z][1] += up
        budget.spend(40, height([*slopes[z], cone.apex[z]]))
    return slopes


def is_fixed(cell: Cell, j: int, cone: Cone) -> bool:
    """Whether the cell holds all the coordinates that a column rests on at their values at the apex."""
    model = cell.model
    inputs = [i for k in model.support([j], cone.apex) for i in model.columns[k].inputs]
    budget.spend(len(inputs))
    return all(cell.bounds[i] == (cone.apex[i], cone.apex[i]) for i in inputs if i in cone.apex)


def chord_slopes(cell: Cell, j: int, weight: fmpq, cone: Cone) -> tuple[int, fmpq, fmpq]:
    column = cell.model.columns[j]
    require(column.kind == "atom", f"column {j} is not a function of one argument")
    atom, [argument], precision = column.atom, column.arguments, cell.precision
    z = argument.column
    require(z in cone.apex, f"column {j} is no function of a coordinate")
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
