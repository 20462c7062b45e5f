"""Following the checker through a proof that it has accepted, to see what each step does."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from exactopt.proof.encoding import Step
from exactopt.trusted.checker import syntax
from exactopt.trusted.checker.cell import Cell
from exactopt.trusted.checker.proof import Proof


class TakenStep(NamedTuple):
    step: Step
    before: Cell  # a copy of the current cell as it was
    after: list[Cell]  # the cells in its place, in the order in which they will be closed; later steps change them
    facts: range  # the numbers of those that the step has added


def replayed(proof: Proof, lines: Iterable[str]) -> Iterator[TakenStep]:
    for step in map(syntax.decode_line, filter(str.strip, lines)):
        before, depth, facts = proof.cells[-1].copy(), len(proof.cells), len(proof.model.facts)
        proof.apply(step, verify=False)
        yield TakenStep(step, before, proof.cells[depth - 1 :][::-1], range(facts, len(proof.model.facts)))
