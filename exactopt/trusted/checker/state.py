"""What a proof has established so far: the model's facts, and the stack of open cells."""

from ..algebra.forms import LEVEL, ONE, Fact
from ..algebra.lifting import Lifted
from ..algebra.values import Real, Reals
from ..model import budget
from ..model.numbers import UNIT
from .cell import Cell
from .combination import Combiner
from .syntax import require

_REFERENCES_PER_NUMBER = 12  # a cell's copy shares its numbers, so it stores only references
_REFERENCES_PER_OPERATION = 100  # copied in the time of one


class State:
    """Every counterexample satisfies every fact and lies in some open cell. The rules keep this true."""

    def __init__(self, model: Lifted, reals: Reals, level: Real | None, version: int) -> None:
        self.model, self.version = model, version
        self.cells = [Cell(model)]  # the last is current
        self.used: set[str] = set()  # the names of rules and estimators
        self.combine = Combiner(version, self.used).combine
        self.verify = True
        self.assume(reals, level)

    def assume(self, reals: Reals, level: Real | None) -> None:
        self.reals = reals
        self.constants: dict[int, Real] = {ONE: UNIT}
        if level is not None:
            self.constants[LEVEL] = level
        for cell in self.cells:
            cell.reals, cell.constants = reals, self.constants
            if level is not None:
                cell.bounds[LEVEL] = reals.enclosure(level)

    def open(self, cell: Cell) -> Cell:
        budget.spend(len(cell.bounds) // _REFERENCES_PER_OPERATION)
        cell.memory_mark = budget.kept()
        budget.keep(10 + (len(cell.bounds) + 4 * len(cell.local)) // _REFERENCES_PER_NUMBER)
        self.cells.append(cell)
        return cell

    def close(self) -> None:
        budget.release(self.cells.pop().memory_mark)

    def require_last_cell(self) -> None:
        require(len(self.cells) == 1, "facts and columns may be added only while one cell is open")

    def add_fact(self, fact: Fact) -> None:
        """What holds in the last open cell holds for every counterexample."""
        self.require_last_cell()
        self.model.add_fact(fact)
