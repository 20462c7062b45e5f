"""Follows the Python checker through a certificate, and records why each bound and fact holds."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from flint import fmpq

from exactopt.coq import facts, images
from exactopt.coq import witnesses as by
from exactopt.coq.box import Bound, JustifiedBox
from exactopt.coq.definitions import Definitions
from exactopt.coq.estimators import estimate, unfolded
from exactopt.coq.polynomials import Poly, combined, constant
from exactopt.coq.trace import Elaboration, Leaf, TracedStep
from exactopt.coq.witnesses import ElaborationError, Premise, Step, Witness
from exactopt.trusted.algebra.columns import image
from exactopt.trusted.algebra.forms import ONE, mix
from exactopt.trusted.algebra.intervals import LINE
from exactopt.trusted.checker import syntax
from exactopt.trusted.checker.cell import Cell
from exactopt.trusted.checker.proof import Proof
from exactopt.trusted.checker.syntax import Json, finite
from exactopt.trusted.model.numbers import UNIT

Sides = dict[int, Witness]  # a fact's slack on each side that it has; on side 0, that it is zero
Reason = Callable[[JustifiedBox], Witness]


def equation_sides(zero: Witness) -> Sides:
    return {1: zero, 0: zero, -1: by.scale(-1, zero)}


class _Open(NamedTuple):
    box: JustifiedBox
    local: dict[str, Sides]
    fork: int | None  # where the trace has the step whose first cell ends with this one


class Replay:
    """Its open cells are the checker's, except that it closes one as soon as its bounds cross."""

    def __init__(self, proof: Proof, definitions: Definitions, given: dict[int, Sides]) -> None:
        """`given` has the facts of the objective and the rows."""
        self.proof, self.model, self.definitions, self.facts = proof, proof.model, definitions, given
        self.trace: list[TracedStep | Leaf] = []
        self.before = proof.cells[0].copy()  # the checker's cell, as it was before the present step
        self.precision = self.before.precision
        root = JustifiedBox(definitions, self.before.copy(), [])
        root.cell.bounds = []
        self.open = [_Open(root, {}, None)]
        self._adopt_new_columns()
        root.cell.bounds[ONE] = (UNIT, UNIT)

    @property
    def box(self) -> JustifiedBox:
        return self.open[-1].box

    def start(self, bounds: Sequence[tuple[Bound, Witness]]) -> None:
        """Sets the declared bounds, those of the domains, and what the checker concludes from them."""
        for bound, known in [*bounds, *self._domain_bounds()]:
            self._move(bound, partial(_tightened, known, bound))
        self._follow_checker()

    def apply(self, step: Json) -> None:
        in_step = len(self.open) == len(self.proof.cells)
        self.before = self.proof.cells[-1].copy()
        self.proof.apply(step, verify=False)
        name, *fields = step
        if in_step and name not in ("column", "refresh", "fold"):
            getattr(self, f"_{name}")(*fields)
        if self.open and len(self.open) == len(self.proof.cells):
            self._follow_checker()

    # What the checker does without being told

    def _domain_bounds(self) -> list[tuple[Bound, Witness]]:
        """Also enters the domains' facts, which are those that are not known yet."""
        atoms = [j for j, column in enumerate(self.model.columns) if column.atom.domain is not LINE]
        numbers = [number for number in range(len(self.model.facts)) if number not in self.facts]
        bounds = []
        for j, number in zip(atoms, numbers, strict=True):
            known = by.domain(self.definitions.argument(j))
            self.facts[number] = {1: known}
            z, scale, shift = self.model.columns[j].arguments[0]
            bounds.append((Bound(z, 1 if scale > 0 else -1, -shift / scale), known))
        return bounds

    def _adopt_new_columns(self) -> None:
        box = self.box
        for j in range(len(box.premises), len(self.model.columns)):
            box.cell.bounds.append(LINE)
            box.premises.append(((), ()))
            if j in self.model.definitions:
                self.facts[self.model.definitions[j]] = equation_sides(by.scale(-1, self.definitions.equation(j)))

    def _follow_checker(self) -> None:
        """Every other bound that differs has been rounded, or has moved to its column's image."""
        self._adopt_new_columns()
        cell, box = self.proof.cells[-1], self.box
        self.precision = cell.precision
        if box.crossed is None and box.cell.bounds != cell.bounds:
            for j, (own, theirs) in enumerate(zip(box.cell.bounds, cell.bounds, strict=True)):
                if own != theirs and box.crossed is None:
                    self._round(j)
                    self._take_image(j, cell)
        if box.crossed is not None:
            self._leaf(partial(_crossing, box.crossed))

    def _take_image(self, j: int, cell: Cell) -> None:
        own = self.box.cell
        for side in (1, -1):
            end = cell.bounds[j][side < 0]
            if self.box.crossed is None and own.is_tighter(j, side, end):
                if self.model.grain[j]:
                    end = image(self.model.columns[j], own.bounds, self.precision)[side < 0]
                bound = Bound(j, side, finite(end, "an image"))
                self._move(bound, partial(images.by_image, bound=bound))
        self._round(j)

    def _round(self, j: int) -> None:
        for side, end in zip((1, -1), self.model.rounded(j, self.box.cell.bounds[j]), strict=True):
            if isinstance(end, fmpq):
                self._move(Bound(j, side, end), partial(images.by_rounding, bound=Bound(j, side, end)))

    # Recording

    def _move(self, bound: Bound, elaborate: Elaboration) -> None:
        if self.box.crossed is None and self.box.cell.is_tighter(*bound):
            premise = Premise()
            self.trace.append(TracedStep([premise], [self.box.narrow(bound, premise)], self.precision, elaborate))

    def _leaf(self, elaborate: Elaboration) -> None:
        box, _, fork = self.open.pop()
        self.trace.append(Leaf(box, self.precision, elaborate, fork))

    def _fact(self, poly: Poly, strict: bool, reason: Reason) -> Witness:
        premise, number = Premise(), next(self.definitions.fact_numbers)

        def elaborate(box: JustifiedBox) -> list[Step]:
            known = reason(box)
            if known.poly != poly:
                raise ElaborationError("a new fact")
            return [by.derive(number, known)]

        self.trace.append(TracedStep([premise], [], self.precision, elaborate))
        return by.fact(number, poly, (premise,), strict)

    def _numbered_fact(self, reason: Reason) -> None:
        """The one that the checker has just added."""
        form, lower, upper, strict = self.model.facts[-1]
        known = self._fact(self.definitions.poly(form), strict, reason)
        self.facts[len(self.model.facts) - 1] = equation_sides(known) if lower == upper else {1: known}

    def _sides(self, key: int | str) -> Sides:
        return self.open[-1].local[key] if isinstance(key, str) else self.facts[key]

    def _combination(self, multipliers: Json) -> Reason:
        keys, weights = multipliers
        terms = [(weight, key) for key, weight in zip(keys, syntax.numbers(weights), strict=True) if weight]
        known = [(abs(w), self._sides(key)[1 if w > 0 else -1]) for w, key in terms if not isinstance(key, list)]

        def reason(box: JustifiedBox) -> Witness:
            estimates = [(weight, estimate(box, key)) for weight, key in terms if isinstance(key, list)]
            return by.add(*[by.scale(weight, part) for weight, part in known + estimates])

        return reason

    # The rules

    def _close(self, multipliers: Json) -> None:
        reason, folded = self._combination(multipliers), self.before.folded
        self._leaf(lambda box: [box.close(unfolded(box, reason(box), folded))])

    def _tighten(self, multipliers: Json, changes: Json) -> None:
        reason, folded = self._combination(multipliers), self.before.folded
        bounds = [Bound(j, side, syntax.number(value)) for j, side, value in changes]
        moves = [(bound, Premise()) for bound in bounds if self.box.cell.is_tighter(*bound)]

        def elaborate(box: JustifiedBox) -> list[Step]:
            return _tightening(box, reason(box), folded, [bound for bound, premise in moves if premise.used])

        earlier = [self.box.narrow(*move) for move in moves]
        self.trace.append(TracedStep([premise for _, premise in moves], earlier, self.precision, elaborate))

    def _propagate(self, entries: Json) -> None:
        for j, side, value, reason in entries:
            bound = Bound(j, side, syntax.number(value))
            if self.box.crossed is not None or not self.box.cell.is_tighter(*bound):
                continue
            if reason == ["image"]:
                self._move(bound, partial(images.by_image, bound=bound))
            elif reason[0] == "user":
                self._move(bound, partial(images.by_user, bound=bound, user=reason[1]))
            else:
                known = self._sides(reason[0])[reason[1]]
                self._move(bound, partial(_tightening, known=known, folded=self.before.folded, bounds=[bound]))
            self._round(j)

    def _split(self, j: int, side: int, value: Json) -> None:
        first, premise = Bound(j, side, syntax.number(value)), Premise()
        top = self.box.copy()
        top.narrow(first, None)
        earlier = self.box.narrow(first._replace(side=-side), premise)
        self.trace.append(TracedStep([premise], [earlier], self.precision, lambda box: [by.split(*box.in_coq(first))]))
        self.open.append(_Open(top, self.open[-1].local, len(self.trace) - 1))

    def _branch(self, name: str, item: Json) -> None:
        definitions, form = self.definitions, self.before.form(item)
        poly, premise, number = definitions.poly(form), Premise(), next(definitions.fact_numbers)
        self.trace.append(TracedStep([premise], [], self.precision, lambda _: [by.branch(number, poly)]))
        fork, (box, local, outer) = len(self.trace) - 1, self.open.pop()
        below = negative = by.fact(number, combined((-1, poly)), strict=True)
        if grain := self.model.grain_of(form):

            def rounded(_: JustifiedBox) -> Witness:
                whole = definitions.whole(mix((-UNIT, form), (-grain, {ONE: UNIT})), grain)
                return by.scale(grain, by.rounded(whole, by.scale(1 / grain, negative)))

            below = self._fact(combined((-1, poly), (-1, constant(grain))), False, rounded)
        self.open.append(_Open(box, local | {name: {1: by.fact(number, poly, (premise,))}}, outer))
        self.open.append(_Open(box.copy(), local | {name: {1: below}}, fork))

    def _derive(self, multipliers: Json, _: Json) -> None:
        reason, folded, fact = self._combination(multipliers), self.before.folded, self.model.facts[-1]
        target = self.definitions.poly(fact.form)
        self._numbered_fact(lambda box: box.implied(target, unfolded(box, reason(box), folded, target), fact.strict))

    def _product(self, *references: Json) -> None:
        slacks = self.before.slacks(list(references))
        stated = [None if isinstance(key, int) and key < 0 else self._sides(key)[side] for key, side in references]

        def reason(box: JustifiedBox) -> Witness:
            factors = []
            for (key, side), slack, known in zip(references, slacks, stated, strict=True):
                known = known or (box.slack(-key, side) if side else box.equality(-key))
                factors.append(facts.Factor(slack.form, known, slack.equality))
            return facts.product(self.definitions, *factors)

        self._numbered_fact(reason)

    def _identity(self, item: Json, products: Json, kept: Json) -> None:
        form = self.before.form
        terms = [(syntax.number(weight), form(left), form(right)) for weight, left, right in products]
        self._numbered_fact(lambda _: facts.identity(self.definitions, form(item), terms, set(kept)))

    def _support(self, item: Json, point: Json, kept: Json) -> None:
        form = self.before.form
        self._numbered_fact(lambda _: facts.support(self.definitions, form(item), form(point), set(kept)))


def _tightened(known: Witness, bound: Bound, box: JustifiedBox) -> list[Step]:
    return [box.tighten(known, bound)]


def _crossing(j: int, box: JustifiedBox) -> list[Step]:
    return [box.close(box.slack(j, 1))]


def _tightening(box: JustifiedBox, known: Witness, folded: frozenset[int], bounds: Sequence[Bound]) -> list[Step]:
    """A bound that does not follow at once needs the secants of the piece cut off, or the cell is empty anyway."""
    linear = unfolded(box, known, folded)
    direct = [bound for bound in bounds if box.follows(linear, bound)]
    steps = [box.tighten(linear, *direct)] if direct else []
    for bound in bounds:
        if bound not in direct:
            steps += box.by_contradiction(bound, lambda part: unfolded(part, known, folded))
    return steps
