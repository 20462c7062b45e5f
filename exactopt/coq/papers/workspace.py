"""Bounds that one step needs and the cell does not have: finer ones on constants, and those of a hull."""

from collections.abc import Callable, Sequence

from flint import fmpq

from exactopt.coq import images
from exactopt.coq import witnesses as by
from exactopt.coq.box import Bound, JustifiedBox
from exactopt.coq.definitions import Definitions
from exactopt.coq.witnesses import Premise, Step
from exactopt.trusted.algebra.columns import image
from exactopt.trusted.algebra.forms import LEVEL, ONE
from exactopt.trusted.algebra.intervals import LINE, Interval
from exactopt.trusted.model.numbers import UNIT, ZERO

GUARD_BITS = 32  # by which Coq's enclosures are finer than those that have been seen to suffice


def precisions(certified: int) -> tuple[int, ...]:
    """To try in turn. The margin may be as small as the error of the certificate's own enclosures, or smaller."""
    return 53, certified + GUARD_BITS, 3 * certified + 4 * GUARD_BITS


def constants(definitions: Definitions, columns: Sequence[int]) -> dict[int, Interval]:
    """The bounds of 1, and of L if it is among the columns. In Coq, L is a rational."""
    if LEVEL not in columns:
        return {ONE: (UNIT, UNIT)}
    level = -definitions.equation(LEVEL).poly.get((), ZERO)
    return {ONE: (UNIT, UNIT), LEVEL: (level, level)}


class Workspace:
    """A box of its own, whose bounds are proven only if they are used."""

    def __init__(self, outer: JustifiedBox, bounds: dict[int, Interval], precision: int) -> None:
        """Each column of `bounds` comes after those that it is bounded by."""
        self.box = JustifiedBox(outer.definitions, outer.cell.copy(), [((), ())] * len(outer.premises))
        self.box.cell.bounds, self.box.cell.precision = [LINE] * len(outer.premises), precision
        self.columns = [j for j in bounds if j != ONE]
        for j, interval in bounds.items():
            self.box.cell.bounds[j], self.box.premises[j] = interval, ((Premise(),), (Premise(),))

    def with_bounds(self, steps: list[Step], given: Callable[[Bound], list[Step] | None]) -> list[Step]:
        """Puts the steps for the bounds in use before these. A bound for which `given` has none is an image."""
        box = self.box
        wanted = {premise for step in steps for premise in step.premises}
        for j in reversed(self.columns):
            sides = zip((1, -1), box.cell.bounds[j], box.premises[j], strict=True)
            bounds = [Bound(j, side, end) for side, end, (own,) in sides if own in wanted and isinstance(end, fmpq)]
            box.cell.bounds[j] = LINE
            for bound in bounds:
                earlier = self._for_level(bound) if j == LEVEL else given(bound) or images.by_image(box, bound)
                wanted.update(premise for step in earlier for premise in step.premises)
                steps = earlier + steps
        return steps

    def is_image(self, bound: Bound) -> bool:
        cell = self.box.cell
        end = image(cell.model.columns[bound.column], cell.bounds, cell.precision)[bound.side < 0]
        return end >= bound.value if bound.side > 0 else end <= bound.value

    def _for_level(self, bound: Bound) -> list[Step]:
        return [self.box.tighten(by.scale(bound.side, self.box.definitions.equation(LEVEL)), bound)]
