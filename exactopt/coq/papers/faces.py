"""The rule `extreme`. library/Faces.v gives a fact for each direction: the slacks of its stops multiply to 0."""

from functools import partial, reduce

from exactopt.coq import witnesses as by
from exactopt.coq.box import Bound, JustifiedBox
from exactopt.coq.papers import constructions as made
from exactopt.coq.polynomials import combined
from exactopt.coq.replay import OpenCell, Replay
from exactopt.coq.witnesses import Premise, Step
from exactopt.trusted.algebra.forms import FIRST_VARIABLE
from exactopt.trusted.checker.extreme import faces_along
from exactopt.trusted.checker.syntax import Json


def extreme(replay: Replay, item: Json) -> None:
    """Each face is split off in turn, the last first. What is left has no slack at 0."""
    form, slacks = replay.before.form(item), {}
    for face in reversed(faces_along(replay.model, form)):
        bound, premise, number = Bound(*face), Premise(), next(replay.definitions.fact_numbers)
        slacks[bound] = by.fact(number, combined((-1, replay.box.excess(bound))), strict=True)
        rest = replay.box.copy()
        replay.record([premise], [replay.box.narrow(bound, premise)], partial(_split_off, number, bound))
        replay.open.append(OpenCell(rest, replay.open[-1].local, len(replay.trace) - 1))
    declared = {bound: replay.model.problem.variables[bound.column - FIRST_VARIABLE] for bound in slacks}
    if held := [bound for bound, variable in declared.items() if variable.lower == variable.upper]:
        known = slacks[held[0]]  # a variable with one value is at its bound already
    else:
        direction = tuple((replay.definitions.number(j), form[j] / form[min(form)]) for j in sorted(form))
        if direction not in replay.faces:
            replay.faces[direction] = next(replay.definitions.fact_numbers), Premise()
        (number, premise), positive = replay.faces[direction], reduce(by.product, slacks.values())
        known = by.add(positive, by.scale(-1, by.fact(number, positive.poly, (premise,))))
    replay.leaf(lambda box: [box.close(known)])


def sliding(replay: Replay, goal: int | None) -> list[Step]:
    """The first step, once the others are known, if they use any direction. `goal` is the position of its denial."""
    used = {number: direction for direction, (number, premise) in replay.faces.items() if premise.used}
    return [made.on_faces(1 if goal is None else 2 * goal, used)] if used else []


def _split_off(number: int, bound: Bound, box: JustifiedBox) -> list[Step]:
    return [made.split_off(number, *box.in_coq(bound))]
