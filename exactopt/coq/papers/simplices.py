"""Kuno and Ishihama's simplices and Nagai and Kuno's cones. The weights of the corners are linear in the columns."""

from functools import partial
from typing import NamedTuple

from flint import fmpq

from exactopt.coq import witnesses as by
from exactopt.coq.box import JustifiedBox
from exactopt.coq.estimators import unfolded
from exactopt.coq.papers import constructions as made
from exactopt.coq.papers.constructions import HalfSpace
from exactopt.coq.papers.frames import Frame, justified_cone, rise, slack_of
from exactopt.coq.papers.hulls import above_corners, violating
from exactopt.coq.polynomials import Poly, combined, constant, difference
from exactopt.coq.replay import OpenCell, Replay
from exactopt.coq.witnesses import NOTHING, Premise, Step, Witness
from exactopt.trusted.algebra.forms import ONE, Form, dot, mix
from exactopt.trusted.checker import syntax
from exactopt.trusted.checker.combination import Ceiling
from exactopt.trusted.checker.papers.kuno_ishihama import simplex_of
from exactopt.trusted.checker.papers.nagai_kuno import SimplexCone, between, clip
from exactopt.trusted.checker.simplex import Simplex
from exactopt.trusted.checker.syntax import Json, finite
from exactopt.trusted.model.numbers import UNIT


class JustifiedSimplex(NamedTuple):
    simplex: Simplex
    frame: Frame
    row: Witness = NOTHING  # of a cone

    def corners(self, replay: Replay, weight_item: Json, slope_items: Json) -> Witness:
        """The estimator: the mean of what it takes the least of is at least that least."""
        weight, plane = (
            syntax.number(weight_item),
            dict(zip(self.simplex.columns, syntax.numbers(slope_items), strict=True)),
        )
        heights = [h + weight * v for h, v in zip(self.frame.at_corners(plane), self.simplex.values, strict=True)]
        least = min(heights)
        above = by.add(self.frame.mean(height - least for height in heights), self.frame.remainder(plane))
        return by.add(above, by.scale(weight, self._minorant(replay))) if weight else above

    def _minorant(self, replay: Replay) -> Witness:
        """That the mean of the corners' values is at most the minorised form. It is proven at its first use."""
        name, cell = f"simplex {id(self.simplex)}", replay.open[-1]
        if name not in cell.local:
            mean = combined(*[(v, w.poly) for v, w in zip(self.simplex.values, self.frame.weights, strict=True)])
            poly = difference(replay.definitions.poly(self.simplex.minorised()), mean)
            premise, number = Premise(), next(replay.definitions.fact_numbers)
            replay.record([premise], [], partial(self._prove_minorant, number, poly))
            replay.open[-1] = cell._replace(local=cell.local | {name: {1: by.fact(number, poly, (premise,))}})
        return replay.open[-1].local[name][1]

    def _prove_minorant(self, number: int, poly: Poly, box: JustifiedBox) -> list[Step]:
        simplex, frame = self.simplex, self.frame
        if not isinstance(simplex, SimplexCone):
            return above_corners(box, frame, simplex.minorised(), simplex.values, number)
        # A positive mean is the weight of the apex, in the hull of the apex and the points reached.
        weights, points, apex = [], [], frame.corners[simplex.apex]
        for i, (weight, corner, value) in enumerate(zip(frame.weights, frame.corners, simplex.values, strict=True)):
            weights.append(by.fact(number, combined((-1, poly))) if i == simplex.apex else by.scale(1 - value, weight))
            points.append(apex if i == simplex.apex else between(apex, corner, 1 / (1 - value)))
        reached = Frame(weights, points, frame.closed)
        return [by.branch(number, poly), *violating(box, reached, self.row, simplex.violation.form)]


def _current(replay: Replay) -> JustifiedSimplex:
    return replay.simplices[id(replay.before.simplex)]


def _enter(replay: Replay, justified: JustifiedSimplex) -> None:
    replay.simplices[id(justified.simplex)] = justified


def simplex(replay: Replay, constraints: Json, lid: Json, _: Json) -> None:
    made_now, cone = simplex_of(replay.proof.cells[-1]), justified_cone(replay, constraints)
    top = replay.before.slack(lid).form
    room = dot(top, cone.apex | {ONE: UNIT})
    falls = [by.scale(-dot(top, edge), slack) for slack, edge in cone.edges]
    left = by.add(slack_of(replay, lid), by.scale(-1, rise(top, cone.closed)))  # the room less all the falls
    if room:
        frame = Frame([by.scale(1 / room, share) for share in (left, *falls)], made_now.points(), cone.closed)
    else:  # the simplex is a point, and no edge is travelled
        closed = [*cone.closed]
        for k, (slack, edge) in enumerate(cone.edges):
            opposite = by.scale(-1 / dot(top, edge), by.add(left, *falls[:k], *falls[k + 1 :]))
            closed.append(
                (by.squeeze(by.weaken(slack, slack.poly, False), by.weaken(opposite, opposite.poly, False)), edge)
            )
        whole = by.weaken(NOTHING, constant(UNIT), False)
        frame = Frame([whole] + [NOTHING] * len(falls), made_now.points(), closed)
    _enter(replay, JustifiedSimplex(made_now, frame))


def cone(replay: Replay, row: Json, *_: Json) -> None:
    _enter(replay, JustifiedSimplex(simplex_of(replay.proof.cells[-1]), _current(replay).frame, slack_of(replay, row)))


def subdivide(replay: Replay, item: Json, *_: Json) -> None:
    """The new corner takes the place of the one whose weight is least in proportion to its share."""
    parent, shares = _current(replay), syntax.form(item, len(simplex_of(replay.before).values))
    total = sum(shares.values(), fmpq())
    ratios = [by.scale(total / share, parent.frame.weights[i]) for i, share in shares.items()]
    numbers = [next(replay.definitions.fact_numbers) for _ in shares]
    wanted = [{k: number for k, number in enumerate(numbers) if k != own} for own in range(len(shares))]
    premise = Premise()
    premise.used = True  # the cells that follow need their places on the stack
    replay.record([premise], [], lambda _: [made.where_least([ratio.poly for ratio in ratios], wanted)])
    for own, cell in enumerate(reversed(replay.proof.cells[-len(shares) :])):
        weights = list(parent.frame.weights)
        for k, (i, share) in enumerate(shares.items()):
            excess = by.fact(numbers[k], difference(ratios[k].poly, ratios[own].poly))
            weights[i] = ratios[own] if k == own else by.scale(share / total, excess)
        child = simplex_of(cell)
        _enter(replay, JustifiedSimplex(child, Frame(weights, child.points(), parent.frame.closed), parent.row))
    last = replay.open[-1]
    replay.open += [OpenCell(last.box.copy(), last.local, None) for _ in range(len(shares) - 1)]


def exclude(replay: Replay, *combinations: Json) -> None:
    (held, frame, row), cell = _current(replay), replay.before
    reasons = [replay.combination(multipliers) for multipliers in combinations]
    violation = held.violation.form if isinstance(held, SimplexCone) else {}

    def half_space(multipliers: Json) -> Form:
        form = replay.proof.combine(cell, multipliers).form
        rest = finite(Ceiling(cell, form, set(held.columns)).value, "what the combination leaves over")
        return mix((UNIT, {j: form[j] for j in held.columns if j in form}), (rest, {ONE: UNIT}))

    forms = [half_space(multipliers) for multipliers in combinations]

    def elaborate(box: JustifiedBox) -> list[Step]:
        clips, points = [], [corner | {ONE: UNIT} for corner in frame.corners]
        for reason, form in zip(reasons, forms, strict=True):
            poly = box.definitions.poly(form)
            known = box.implied(poly, unfolded(box, reason(box), cell.folded, poly))
            clips.append(HalfSpace(frame.at_corners(form), by.add(known, by.scale(-1, frame.remainder(form)))))
            points = clip(points, form)
        return violating(box, frame, row, violation, (clips, points))

    replay.leaf(elaborate)
