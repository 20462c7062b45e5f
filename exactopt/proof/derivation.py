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


class Closed(Exception):
    """The steps so far are a complete proof."""


class Derivation:
    """The level may only fall while steps are taken, which keeps every earlier step valid."""

    def __init__(self, problem: Problem, precision: int) -> None:
        self.model = Lifted(problem)
        self.reals = Reals(self.model, precision)
        self.proof = Proof(self.model, self.reals, None)
        self.steps: list[Step] = []

    @property
    def cell(self) -> Cell:
        return self.proof.cells[-1]

    def assume(self, level: Real) -> None:
        self.proof.assume(self.reals, level)

    def apply(self, step: Step) -> None:
        self.proof.apply(step)
        self.steps.append(step)
        if len(self.proof.cells) == 1 and self.cell.empty:
            self.apply(steps.close_empty())
        if not self.proof.cells:
            raise Closed

    def attempt(self, step: Step) -> bool:
        try:
            self.apply(step)
        except CertificateError:
            return False
        return True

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
