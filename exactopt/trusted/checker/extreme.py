"""Along a direction that keeps every row and in which the objective is concave, some variable can go to a bound."""

from typing import NamedTuple

from flint import fmpq

from ..algebra.forms import FIRST_VARIABLE, Form
from ..algebra.lifting import CUTOFF, Lifted
from ..model import budget
from ..model.numbers import ZERO, height
from . import syntax
from .cell import Cell
from .state import State
from .syntax import Fields, require


class Motion(NamedTuple):
    """How a column changes with the step t: by rate·t, or if it is `curved` by bend·t² and some multiple of t."""

    rate: fmpq = ZERO
    bend: fmpq = ZERO
    curved: bool = False


_STILL = Motion()


def _of_form(form: Form, motions: dict[int, Motion]) -> Motion:
    moving = [(c, motions[j]) for j, c in form.items() if j in motions]
    budget.spend(len(form) // 8 + 4 * len(moving), height([n for c, motion in moving for n in (c, *motion[:2])]))
    if any(motion.curved for _, motion in moving):
        return Motion(ZERO, sum([c * motion.bend for c, motion in moving], ZERO), curved=True)
    return Motion(sum([c * motion.rate for c, motion in moving], ZERO))


def motions_along(model: Lifted, direction: Form) -> dict[int, Motion]:
    """Of the model's own columns that move. Each must be a polynomial of degree two at most, and so stays defined."""
    motions = {j: Motion(rate) for j, rate in direction.items()}
    budget.spend(len(model.origins))
    for j in sorted(model.origins):
        column = model.columns[j]
        if column.kind == "sum":
            if (motion := _of_form(column.form, motions)) != _STILL:
                motions[j] = motion
        elif any(argument.column in motions for argument in column.arguments):
            require(column.factors, f"column {j} moves, and is no product or square")
            first, second = (_of_form({factor.column: factor.scale}, motions) for factor in column.factors)
            require(not first.curved and not second.curved, f"column {j} is of a degree above two in the step")
            motions[j] = Motion(ZERO, first.rate * second.rate, curved=True)
    return motions


def faces_along(model: Lifted, direction: Form) -> list[tuple[int, int, fmpq]]:
    """Each moving variable, with a bound that holds it at a declared one: all lower ones first."""
    require(all(j in model.variables for j in direction), "only variables have a direction")
    declared = {j: model.problem.variables[j - FIRST_VARIABLE] for j in direction}
    require(not any(variable.integer for variable in declared.values()), "an integer cannot move")
    motions = motions_along(model, direction)
    rows = model.facts[CUTOFF + 1 : CUTOFF + 1 + len(model.problem.rows)]
    require(all(_of_form(row.form, motions) == _STILL for row in rows), "a row changes along the direction")
    require(_of_form(model.objective, motions).bend <= 0, "the objective is not concave along the direction")
    faces = [(j, -1, variable.lower) for j, variable in declared.items() if variable.lower is not None]
    faces += [(j, 1, variable.upper) for j, variable in declared.items() if variable.upper is not None]
    ways_blocked = {side * direction[j] > 0 for j, side, _ in faces}
    require(len(ways_blocked) == 2, "no declared bound stops the direction, or none its opposite")
    return faces


def extreme(state: State, cell: Cell, fields: Fields) -> None:
    """A counterexample with the most variables at declared bounds has one of the moving variables there."""
    [direction] = syntax.sequence(fields, 1)
    first, *others = reversed(faces_along(cell.model, cell.form(direction)))
    for face in others:
        state.open(cell.copy()).restrict(*face)
    cell.restrict(*first)
