"""The steps of a proof that come before its tree, each verified as it is taken."""

from exactopt.proof import steps
from exactopt.proof.encoding import Step
from exactopt.trusted.algebra.forms import ONE, Form
from exactopt.trusted.algebra.lifting import Lifted
from exactopt.trusted.algebra.values import Real, Reals
from exactopt.trusted.checker.cell import Cell
from exactopt.trusted.checker.proof import Proof
from exactopt.trusted.model.errors import CertificateError
from exactopt.trusted.model.problem import Problem


class Derivation:
    """The level may only fall while steps are taken, which keeps every earlier step valid.

    Any step may complete the proof. Work in progress can go on to its next look at `is_complete`: it has a root cell
    still, and its steps are neither recorded nor an error.
    """

    def __init__(self, problem: Problem, precision: int) -> None:
        self.model = Lifted(problem)
        self.reals = Reals(self.model, precision)
        self.proof = Proof(self.model, self.reals, None)
        self.steps: list[Step] = []
        self.is_complete = False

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
