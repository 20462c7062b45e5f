"""The steps of a proof that come before its tree, each verified as it is taken."""

from collections.abc import Callable, Iterable
from copy import copy
from typing import TypeVar

from exactopt.proof import steps
from exactopt.proof.encoding import Step
from exactopt.trusted.algebra.forms import LEVEL, ONE, Form
from exactopt.trusted.algebra.lifting import Lifted
from exactopt.trusted.algebra.values import Real, Reals
from exactopt.trusted.checker.cell import Cell
from exactopt.trusted.checker.proof import Proof
from exactopt.trusted.model.errors import CertificateError
from exactopt.trusted.model.problem import Problem

Holder = TypeVar("Holder")


def _with_own_tables(original: Holder) -> Holder:
    twin = copy(original)
    vars(twin).update({name: copy(value) for name, value in vars(twin).items() if type(value) in (list, dict)})
    return twin


class Derivation:
    """The level may only fall while steps are taken, which keeps every earlier step valid.

    Any step may complete the proof. Work in progress can go on to its next look at `is_complete`: it has a root cell
    still, and its steps are neither recorded nor an error.
    """

    def __init__(self, problem: Problem | Lifted, precision: int, poll: Callable[[], None] = lambda: None) -> None:
        """`poll` may stop the work between steps, when the root is one cell."""
        self.poll = poll
        self.model = problem if isinstance(problem, Lifted) else Lifted(problem)
        self.reals = Reals(self.model, precision)
        self.proof = Proof(self.model, self.reals, None)
        self.steps: list[Step] = []
        self.cuts: list[int] = []  # facts found after presolving that only strengthen a relaxation
        self.is_complete = False

    def fork(self) -> "Derivation":
        """One that goes its own way from here."""
        twin = copy(self)
        twin.model = model = _with_own_tables(self.model)
        model.users = {j: users[:] for j, users in model.users.items()}
        twin.reals = _with_own_tables(self.reals)  # an irrational level is made of its symbols
        twin.reals.model = model
        columns, model.columns = model.columns, []  # or the new root would enclose them all anew
        twin.proof = Proof(model, twin.reals, None)
        model.columns, root = columns, twin.cell
        root.bounds, root.precision, root.local = self.cell.bounds[:], self.cell.precision, self.cell.local
        twin.proof.assume(twin.reals, self.proof.constants.get(LEVEL))
        twin.steps, twin.cuts = self.steps[:], self.cuts[:]
        return twin

    @property
    def cell(self) -> Cell:
        return self.proof.cells[-1]

    def assume(self, level: Real) -> None:
        self.proof.assume(self.reals, level)

    def apply(self, step: Step) -> None:
        if self.is_complete:
            self.attempt(step)
        else:
            self._take(step)

    def attempt(self, step: Step) -> bool:
        try:
            self._take(step)
        except CertificateError:
            return False
        return True

    def _take(self, step: Step) -> None:
        cell = self.cell
        if len(self.proof.cells) == 1 and not cell.empty:
            self.poll()
        self.proof.apply(step)
        if not self.is_complete:
            self.steps.append(step)
        if not self.proof.cells:
            self.is_complete = True
            cell.bounds[:], cell.empty = [(min(ends), max(ends)) for ends in cell.bounds], False
            self.proof.cells.append(cell)
        elif len(self.proof.cells) == 1 and self.cell.empty:
            self._take(steps.close_empty())

    def add_fact(self, step: Step) -> int:
        self.apply(step)
        return len(self.model.facts) - 1

    def derive(self, multipliers: Step, target: Form) -> int:
        """The fact `target >= 0`."""
        return self.add_fact(steps.derive(multipliers, target))

    def name(self, form: Form) -> int:
        """A column that is a multiple of the form, less its constant."""
        if len(form.keys() - {ONE}) > 1:
            self.apply(steps.column(form))
        return self.model.argument(form).column

    def would_close(self, proof: Iterable[Step]) -> bool:
        cells = [self.cell.copy()]
        for step in proof:
            if not cells or (left := self.trial(cells.pop(), step)) is None:
                return False
            cells += reversed(left)
        return not cells

    def trial(self, cell: Cell, step: Step) -> list[Cell] | None:
        """The cells that a step of the tree leaves of `cell`, in order, or None if it is rejected."""
        root, self.proof.cells = self.proof.cells, [cell]
        try:
            self.proof.apply(step)
            return self.proof.cells[::-1]
        except CertificateError:
            return None
        finally:
            self.proof.cells = root
