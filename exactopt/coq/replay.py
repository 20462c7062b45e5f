"""Follows the Python checker through a certificate, and records why each bound and fact holds."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from flint import fmpq

from exactopt.coq import images
from exactopt.coq import witnesses as by
from exactopt.coq.box import Bound, Earlier, JustifiedBox
from exactopt.coq.definitions import Definitions
from exactopt.coq.estimators import estimate
from exactopt.coq.polynomials import Poly
from exactopt.coq.trace import Elaboration, Leaf, TracedStep
from exactopt.coq.witnesses import ElaborationError, Premise, Step, Witness
from exactopt.trusted.algebra.columns import image
from exactopt.trusted.algebra.forms import ONE
from exactopt.trusted.algebra.intervals import LINE
from exactopt.trusted.checker import syntax
from exactopt.trusted.checker.cell import Cell
from exactopt.trusted.checker.proof import Proof
from exactopt.trusted.checker.syntax import Json, finite
from exactopt.trusted.model.numbers import UNIT

if TYPE_CHECKING:
    from exactopt.coq.papers.simplices import JustifiedSimplex

Sides = dict[int, Witness]  # a fact's slack on each side that it has; on side 0, that it is zero
Reason = Callable[[JustifiedBox], Witness]
Elaborator = Callable[..., None]  # of a rule: given the replay and the fields of a step that the checker has taken


def equation_sides(zero: Witness) -> Sides:
    return {1: zero, 0: zero, -1: by.scale(-1, zero)}


class OpenCell(NamedTuple):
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
        self.first_unknown = 1 << 20  # Coq's number for the first column that a line adds, beyond all others
        self.simplices: dict[int, JustifiedSimplex] = {}  # by the identity of the checker's simplex
        self.faces: dict[tuple[tuple[int, fmpq], ...], tuple[int, Premise]] = {}  # the fact of each direction
        root = JustifiedBox(definitions, self.before.copy(), [])
        root.cell.bounds = []
        self.open = [OpenCell(root, {}, None)]
        self._adopt_new_columns()
        root.cell.bounds[ONE] = (UNIT, UNIT)

    @property
    def box(self) -> JustifiedBox:
        return self.open[-1].box

    def start(self, bounds: Sequence[tuple[Bound, Witness]]) -> None:
        """Sets the declared bounds, those of the domains, and what the checker concludes from them."""
        for bound, known in [*bounds, *self._domain_bounds()]:
            self.move(bound, partial(_tightened, known, bound))
        self._follow_checker()

    def apply(self, step: Json, elaborator: Elaborator) -> None:
        in_step = len(self.open) == len(self.proof.cells)
        self.before = self.proof.cells[-1].copy()
        self.proof.apply(step, verify=False)
        if in_step:
            elaborator(self, *step[1:])
        if self.open and len(self.open) == len(self.proof.cells):
            self._follow_checker()

    # What the checker does without being told

    def _domain_bounds(self) -> list[tuple[Bound, Witness]]:
        """Also enters the domains' facts, which are those that are not known yet."""
        atoms = [j for j, column in enumerate(self.model.columns) if column.atom.domain is not LINE]
        numbers = [number for number in range(len(self.model.facts)) if number not in self.facts]
        bounds = []
        for j, number in zip(atoms, numbers, strict=True):
            argument, atom = self.definitions.argument(j), self.model.columns[j].atom
            sides = {1: by.domain(argument)} if atom.nonnegative_domain else by.arc_domain(argument)
            self.facts[number] = sides
            z, scale, shift = self.model.columns[j].arguments[0]
            for side, known in sides.items():
                end = finite(atom.domain[side < 0], "a domain")
                bounds.append((Bound(z, side if scale > 0 else -side, (end - shift) / scale), known))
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
                    self.round(j)
                    self._take_image(j, cell)
        if box.crossed is not None:
            self.leaf(partial(_crossing, box.crossed))

    def _take_image(self, j: int, cell: Cell) -> None:
        own = self.box.cell
        for side in (1, -1):
            end = cell.bounds[j][side < 0]
            if self.box.crossed is None and own.is_tighter(j, side, end):
                if self.model.grain[j]:
                    end = image(self.model.columns[j], own.bounds, self.precision)[side < 0]
                bound = Bound(j, side, finite(end, "an image"))
                self.move(bound, partial(images.by_image, bound=bound))
        self.round(j)

    def round(self, j: int) -> None:
        for side, end in zip((1, -1), self.model.rounded(j, self.box.cell.bounds[j]), strict=True):
            if isinstance(end, fmpq):
                self.move(Bound(j, side, end), partial(images.by_rounding, bound=Bound(j, side, end)))

    # Recording

    def record(self, gives: Sequence[Premise], earlier: Sequence[Earlier], elaborate: Elaboration) -> None:
        """Steps that are exported only if one of the premises that they give is used."""
        self.trace.append(TracedStep(gives, earlier, self.precision, elaborate))

    def move(self, bound: Bound, elaborate: Elaboration) -> None:
        if self.box.crossed is None and self.box.cell.is_tighter(*bound):
            premise = Premise()
            self.record([premise], [self.box.narrow(bound, premise)], elaborate)

    def leaf(self, elaborate: Elaboration) -> None:
        box, _, fork = self.open.pop()
        self.trace.append(Leaf(box, self.precision, elaborate, fork))

    def fact(self, poly: Poly, strict: bool, reason: Reason) -> Witness:
        premise, number = Premise(), next(self.definitions.fact_numbers)

        def elaborate(box: JustifiedBox) -> list[Step]:
            known = reason(box)
            if known.poly != poly:
                raise ElaborationError("a new fact")
            return [by.derive(number, known)]

        self.record([premise], [], elaborate)
        return by.fact(number, poly, (premise,), strict)

    def numbered_fact(self, reason: Reason) -> None:
        """The one that the checker has just added."""
        form, lower, upper, strict = self.model.facts[-1]
        known = self.fact(self.definitions.poly(form), strict, reason)
        self.facts[len(self.model.facts) - 1] = equation_sides(known) if lower == upper else {1: known}

    def sides(self, key: int | str) -> Sides:
        if isinstance(key, str):
            return self.open[-1].local[key]
        if key not in self.model.conditionals:
            return self.facts[key]
        stated = self.facts[key].items()
        return {side: by.discharge(known, self.box.implied(known.condition, strict=True)) for side, known in stated}

    def combination(self, multipliers: Json) -> Reason:
        keys, weights = multipliers
        terms = [(weight, key) for key, weight in zip(keys, syntax.numbers(weights), strict=True) if weight]
        known = [(abs(w), self.sides(key)[1 if w > 0 else -1]) for w, key in terms if not isinstance(key, list)]
        estimators = [(weight, key) for weight, key in terms if isinstance(key, list) and key[0] != "corners"]
        for weight, key in terms:
            if isinstance(key, list) and key[0] == "corners":
                known.append((weight, self.simplices[id(self.before.simplex)].corners(self, *key[1:])))

        def reason(box: JustifiedBox) -> Witness:
            estimates = [(weight, estimate(box, key)) for weight, key in estimators]
            return by.add(*[by.scale(weight, part) for weight, part in known + estimates])

        return reason


def _tightened(known: Witness, bound: Bound, box: JustifiedBox) -> list[Step]:
    return [box.tighten(known, bound)]


def _crossing(j: int, box: JustifiedBox) -> list[Step]:
    return [box.close(box.slack(j, 1))]
