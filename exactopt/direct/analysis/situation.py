"""What is to be refuted: some facts of a cell."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from flint import fmpq

from exactopt.direct.analysis.journal import Journal, SignLine, times
from exactopt.direct.analysis.terms import unknown
from exactopt.proof import steps
from exactopt.proof.encoding import Step
from exactopt.proof.steps import FactKey
from exactopt.trusted.algebra.forms import LEVEL, ONE, Fact, Form, mix
from exactopt.trusted.algebra.intervals import Interval
from exactopt.trusted.checker.cell import Cell
from exactopt.trusted.checker.signs import NONNEGATIVE, NULL, POSITIVE


class Hypothesis(NamedTuple):
    """One side of a fact, or both if the side is 0."""

    key: FactKey
    side: int
    slack: Form
    sign: str


def premises_of(key: FactKey, fact: Fact) -> list[Hypothesis]:
    form, lower, upper, strict = fact
    limits = [(0, lower)] if lower == upper and not strict else [(1, lower), (-1, upper)]
    return [
        Hypothesis(key, side, mix((fmpq(side or 1), form), (-limit * (side or 1), {ONE: fmpq(1)})), _sign(side, strict))
        for side, limit in limits
        if isinstance(limit, fmpq)
    ]


def _sign(side: int, strict: bool) -> str:
    return NULL if not side else POSITIVE if strict else NONNEGATIVE


class Situation(NamedTuple):
    cell: Cell  # whose bounds are no tighter than the checker's will be
    premises: list[Hypothesis]
    precision: int
    poll: Callable[[], None]
    definitions: tuple[tuple[int, Hypothesis], ...] = ()  # variables, each after those that its equation rests on
    optimum: tuple[Form, dict[int, fmpq]] | None = None  # a form and the point at which it is an irrational level

    def within(self, column: int, ends: Interval) -> "Situation":
        cell = self.cell.copy()
        cell.bounds[column] = ends
        return self._replace(cell=cell)

    def refreshed(self, forms: Iterable[Form]) -> tuple["Situation", list[Step]]:
        """With the forms' irrational constants enclosed at its precision, and the steps that do so."""
        model, cell = self.cell.model, self.cell.copy()
        columns = model.support([j for form in (*forms, *(p.slack for _, p in self.definitions)) for j in form], ())
        if cell.precision >= self.precision or not any(model.constant[j] and j in model.origins for j in columns):
            return self, []
        cell.refresh(self.precision)
        return self._replace(cell=cell), [steps.refresh(self.precision)]

    def journal(self, most_effort: int) -> Journal:
        return Journal(self.cell, self.precision, self.poll, most_effort)

    def defining_lines(self, journal: Journal) -> dict[int, SignLine]:
        return {j: journal.fact(*premise) for j, premise in self.definitions}

    def lines(self, journal: Journal) -> list[SignLine]:
        """The premises without the level, and the bounds of the defined variables."""
        lines = [self._without_level(journal, journal.fact(*premise)) for premise in self.premises]
        for j, _ in self.definitions:
            ends: Iterable[tuple[int, object]] = zip((1, -1), self.cell.bounds[j], strict=True)
            lines += [journal.column_bound(j, side, end) for side, end in ends if isinstance(end, fmpq)]
        return lines

    def _without_level(self, journal: Journal, line: SignLine) -> SignLine:
        """By an inequality, which stays true if the level falls."""
        weight, highest = line.polynomial.get((LEVEL,)), self.cell.bounds[LEVEL][1]
        if not weight or weight < 0 or not isinstance(highest, fmpq):
            return line
        above = journal.level(*self.optimum) if self.optimum else journal.by_box(-unknown(LEVEL) + highest, NONNEGATIVE)
        return journal.total([times(line), times(above, weight)])
