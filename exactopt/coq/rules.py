"""The table of the checker's rules, and how the basic ones become steps of Coq's checker."""

from collections.abc import Sequence
from functools import partial

from exactopt.coq import facts, images
from exactopt.coq import witnesses as by
from exactopt.coq.box import Bound, JustifiedBox
from exactopt.coq.estimators import unfolded
from exactopt.coq.papers import covers, faces, polygons, simplices, vertices
from exactopt.coq.polynomials import combined, constant
from exactopt.coq.psatz import narrow, psatz
from exactopt.coq.replay import Elaborator, OpenCell, Replay
from exactopt.coq.taylor_models import taylor_model
from exactopt.coq.witnesses import Premise, Step, Witness
from exactopt.trusted.algebra.forms import ONE, mix
from exactopt.trusted.checker import syntax
from exactopt.trusted.checker.syntax import Json
from exactopt.trusted.model.numbers import UNIT


def _close(replay: Replay, multipliers: Json) -> None:
    reason, folded = replay.combination(multipliers), replay.before.folded
    replay.leaf(lambda box: [box.close(unfolded(box, reason(box), folded))])


def _tighten(replay: Replay, multipliers: Json, changes: Json) -> None:
    reason, folded = replay.combination(multipliers), replay.before.folded
    bounds = [Bound(j, side, syntax.number(value)) for j, side, value in changes]
    moves = [(bound, Premise()) for bound in bounds if replay.box.cell.is_tighter(*bound)]

    def elaborate(box: JustifiedBox) -> list[Step]:
        return _tightening(box, reason(box), folded, [bound for bound, premise in moves if premise.used])

    earlier = [replay.box.narrow(*move) for move in moves]
    replay.record([premise for _, premise in moves], earlier, elaborate)


def _propagate(replay: Replay, entries: Json) -> None:
    for j, side, value, reason in entries:
        bound = Bound(j, side, syntax.number(value))
        if replay.box.crossed is not None or not replay.box.cell.is_tighter(*bound):
            continue
        if reason == ["image"]:
            replay.move(bound, partial(images.by_image, bound=bound))
        elif reason[0] == "user":
            replay.move(bound, partial(images.by_user, bound=bound, user=reason[1]))
        else:
            known = replay.sides(reason[0])[reason[1]]
            replay.move(bound, partial(_tightening, known=known, folded=replay.before.folded, bounds=[bound]))
        replay.round(j)


def _split(replay: Replay, j: int, side: int, value: Json) -> None:
    first, premise = Bound(j, side, syntax.number(value)), Premise()
    top = replay.box.copy()
    top.narrow(first, None)
    earlier = replay.box.narrow(first._replace(side=-side), premise)
    replay.record([premise], [earlier], lambda box: [by.split(*box.in_coq(first))])
    replay.open.append(OpenCell(top, replay.open[-1].local, len(replay.trace) - 1))


def _branch(replay: Replay, name: str, item: Json) -> None:
    definitions, form = replay.definitions, replay.before.form(item)
    poly, premise, number = definitions.poly(form), Premise(), next(definitions.fact_numbers)
    replay.record([premise], [], lambda _: [by.branch(number, poly)])
    fork, (box, local, outer) = len(replay.trace) - 1, replay.open.pop()
    below = negative = by.fact(number, combined((-1, poly)), strict=True)
    if grain := replay.model.grain_of(form):

        def rounded(_: JustifiedBox) -> Witness:
            whole = definitions.whole(mix((-UNIT, form), (-grain, {ONE: UNIT})), grain)
            return by.scale(grain, by.rounded(whole, by.scale(1 / grain, negative)))

        below = replay.fact(combined((-1, poly), (-1, constant(grain))), False, rounded)
    replay.open.append(OpenCell(box, local | {name: {1: by.fact(number, poly, (premise,))}}, outer))
    replay.open.append(OpenCell(box.copy(), local | {name: {1: below}}, fork))


def _derive(replay: Replay, multipliers: Json, _: Json) -> None:
    reason, folded, fact = replay.combination(multipliers), replay.before.folded, replay.model.facts[-1]
    target = replay.definitions.poly(fact.form)
    replay.numbered_fact(lambda box: box.implied(target, unfolded(box, reason(box), folded, target), fact.strict))


def _product(replay: Replay, *references: Json) -> None:
    slacks = replay.before.slacks(list(references))
    stated = [None if isinstance(key, int) and key < 0 else replay.sides(key)[side] for key, side in references]

    def reason(box: JustifiedBox) -> Witness:
        factors = []
        for (key, side), slack, known in zip(references, slacks, stated, strict=True):
            known = known or (box.slack(-key, side) if side else box.equality(-key))
            factors.append(facts.Factor(slack.form, known, slack.equality))
        return facts.product(replay.definitions, *factors)

    replay.numbered_fact(reason)


def _identity(replay: Replay, item: Json, products: Json, kept: Json) -> None:
    form = replay.before.form
    terms = [(syntax.number(weight), form(left), form(right)) for weight, left, right in products]
    replay.numbered_fact(lambda _: facts.identity(replay.definitions, form(item), terms, set(kept)))


def _support(replay: Replay, item: Json, point: Json, kept: Json) -> None:
    form = replay.before.form
    replay.numbered_fact(lambda _: facts.support(replay.definitions, form(item), form(point), set(kept)))


def _tightening(box: JustifiedBox, known: Witness, folded: frozenset[int], bounds: Sequence[Bound]) -> list[Step]:
    """A bound that does not follow at once needs the secants of the piece cut off, or the cell is empty anyway."""
    linear = unfolded(box, known, folded)
    direct = [bound for bound in bounds if box.follows(linear, bound)]
    steps = [box.tighten(linear, *direct)] if direct else []
    for bound in bounds:
        if bound not in direct:
            steps += box.by_contradiction(bound, lambda part: unfolded(part, known, folded))
    return steps


def _followed(replay: Replay, *fields: Json) -> None:
    """The replay takes up the columns and the images that such a step leaves in the checker's cell."""


ELABORATORS: dict[str, Elaborator] = {
    "close": _close,
    "tighten": _tighten,
    "propagate": _propagate,
    "split": _split,
    "branch": _branch,
    "derive": _derive,
    "product": _product,
    "identity": _identity,
    "support": _support,
    "psatz": psatz,
    "narrow": narrow,
    "taylor_model": taylor_model,
    "extreme": faces.extreme,
    "vertex": vertices.vertex,
    "cut": vertices.cut,
    "simplex": simplices.simplex,
    "subdivide": simplices.subdivide,
    "cone": simplices.cone,
    "exclude": simplices.exclude,
    "cover": covers.cover,
    "polygon": polygons.polygon,
    "column": _followed,
    "refresh": _followed,
    "fold": _followed,
}
