"""A proof by cases, each closed by an identity: the alternatives of each `or`, and the signs inside `abs`."""

from collections.abc import Callable

from flint import fmpq

from exactopt.direct.squares.subcase import Subcase, is_absolute, sign_name
from exactopt.presolve.alternatives import Alternatives, Clause
from exactopt.proof import steps
from exactopt.proof.encoding import Step
from exactopt.trusted.checker.cell import Cell
from exactopt.trusted.model.numbers import HALF

# The step that closes a cell, if it finds one. It is told whether there will be no further split.
Closer = Callable[[Subcase, bool], Step | None]


class ProofByCases:
    def __init__(self, root: Subcase, close: Closer) -> None:
        self.root, self.close, self.derivation = root, close, root.formulation.derivation
        by_parent = Alternatives(root.model).clauses_of if root.model.conditionals else {}
        clauses = [clause for own in by_parent.values() for clause in own if not clause.binaries]
        self.clauses = sorted(clauses, key=lambda clause: -clause.fact)  # the denial of a statement comes last

    def proof(self, most_depth: int) -> list[Step] | None:
        return self._closing(self.root, most_depth)

    def _closing(self, subcase: Subcase, depth: int) -> list[Step] | None:
        self.derivation.poll()
        if subcase.cell.empty:
            return [steps.close_empty()]
        clause = next((clause for clause in self.clauses if _is_open(clause, subcase.cell)), None) if depth else None
        absolute = _outer_absolute_value(subcase) if depth else None
        step = self.close(subcase, clause is None and absolute is None)
        if step and self.derivation.trial(subcase.cell.copy(), step) == []:
            return [step]
        if clause:
            return self._by_alternatives(subcase, clause, depth - 1)
        return self._by_signs(subcase, absolute, depth - 1) if absolute else None

    def _by_alternatives(self, subcase: Subcase, clause: Clause, depth: int) -> list[Step] | None:
        proof, rest = [], subcase.cell
        for j in clause.selectors:
            split = steps.split(j, HALF, 1)
            taken, rest = self._halves(rest, split)
            closing = self._closing(Subcase(subcase.formulation, taken, subcase.level, subcase.signs), depth)
            if closing is None:
                return None
            proof += [split, *closing]
        return [*proof, steps.close(steps.one_fact(clause.fact, 1))]

    def _by_signs(self, subcase: Subcase, j: int, depth: int) -> list[Step] | None:
        proof = [steps.branch(sign_name(j), subcase.model.columns[j].arguments[0].form)]
        for sign, cell in zip((-1, 1), self._halves(subcase.cell, proof[0]), strict=True):
            closing = self._closing(Subcase(subcase.formulation, cell, subcase.level, subcase.signs | {j: sign}), depth)
            if closing is None:
                return None
            proof += closing
        return proof

    def _halves(self, cell: Cell, step: Step) -> list[Cell]:
        return self.derivation.trial(cell.copy(), step) or []


def _is_open(clause: Clause, cell: Cell) -> bool:
    """Whether it binds in the cell, and none of its alternatives has been taken."""

    def is_on(j: int) -> bool:
        return cell.bounds[j][0] >= fmpq(1)

    return (clause.parent is None or is_on(clause.parent)) and not any(map(is_on, clause.selectors))


def _outer_absolute_value(subcase: Subcase) -> int | None:
    """The first that is in no denominator, since only those can be replaced by their arguments."""
    in_denominators = set(subcase.model.support(subcase.reciprocals, ()))
    return next((j for j in subcase.radicals if is_absolute(subcase.model, j) and j not in in_denominators), None)
