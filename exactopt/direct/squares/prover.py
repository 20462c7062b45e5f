"""Closing a cell by identities: as a whole if that is quick, and else by cases."""

from collections.abc import Iterator

from exactopt.direct.squares.binomials import by_binomial_squares
from exactopt.direct.squares.cases import ProofByCases
from exactopt.direct.squares.search import attempts, system_of
from exactopt.direct.squares.subcase import Subcase
from exactopt.presolve.formulation import Formulation
from exactopt.proof.encoding import Step
from exactopt.run.scheduler import Scheduler

_WORK_OF_A_STATEMENT = 12_000_000
_WORK_BEFORE_CASES, _WORK_OF_A_CASE = 500_000, 30_000
_MOST_DEPTH = 10


def close_by_squares(formulation: Formulation, scheduler: Scheduler) -> None:
    """Completes the derivation of a statement, if identities are found."""
    root = Subcase(formulation, formulation.derivation.cell)
    for step in SquaresProver(scheduler, _WORK_OF_A_STATEMENT).proof(root) or ():
        formulation.derivation.apply(step)


class SquaresProver:
    """All its proofs share one allowance of work."""

    def __init__(self, scheduler: Scheduler, most_work: int) -> None:
        self.scheduler, self._enough = scheduler, scheduler.work + most_work

    def proof(self, root: Subcase, may_meet: bool = True) -> list[Step] | None:
        """The whole cell has a short try first, and afterwards what work the cases have left."""
        on_the_whole = self._attempts(root, may_meet)

        def close(subcase: Subcase, is_last: bool) -> Step | None:
            if subcase is root:
                return self._first(on_the_whole, self._enough if is_last else self.scheduler.work + _WORK_BEFORE_CASES)
            if self.scheduler.work > self._enough:
                return None
            self.scheduler.charge(_WORK_OF_A_CASE)
            step = by_binomial_squares(subcase, self.scheduler)
            return step or (self._first(self._attempts(subcase, may_meet), self._enough) if is_last else None)

        if proof := ProofByCases(root, close).proof(_MOST_DEPTH):
            return proof
        step = self._first(on_the_whole, self._enough)
        return step and [step]

    def _first(self, tries: Iterator[Step | None], enough: int) -> Step | None:
        for step in tries if self.scheduler.work <= enough else ():
            if step or self.scheduler.work > enough:
                return step
        return None

    def _attempts(self, subcase: Subcase, may_meet: bool) -> Iterator[Step | None]:
        if subcase.is_small():
            system = system_of(subcase, self.scheduler)
            for terms in attempts(system, self.scheduler, subcase.is_a_box, self._enough, may_meet):
                yield terms and system.ring.refutation(terms)
