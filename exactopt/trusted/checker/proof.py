"""The table of rules, and taking one step. The proof is complete when no cell is left."""

from collections.abc import Callable

from ..algebra.lifting import Lifted
from ..algebra.values import Real, Reals
from ..model import budget
from ..model.errors import CertificateError, ExactoptError
from . import bounds, facts, on_demand, syntax
from .cell import Cell
from .state import State
from .syntax import FORMAT, Fields, Json, Versioned, require

# What a rule or one of its helpers raises when it does not apply: a rejection, a limit, or a value that does not exist.
INAPPLICABLE = (ExactoptError, ArithmeticError)
_REFERENCES_PER_OPERATION = 10  # to local facts, copied in the time of one

Rule = Callable[[State, Cell, Fields], None]  # given the current cell
RULES: dict[str, Versioned[Rule]] = {
    "close": Versioned(bounds.close, since=1),
    "tighten": Versioned(bounds.tighten, since=1),
    "split": Versioned(bounds.split, since=1),
    "branch": Versioned(bounds.branch, since=2),
    "propagate": Versioned(bounds.propagate, since=2),
    "confine": Versioned(on_demand.confine, since=2, until=2),
    "extreme": Versioned(on_demand.extreme, since=2),
    "taylor_model": Versioned(on_demand.taylor_model, since=3),
    "refresh": Versioned(bounds.refresh, since=1),
    "fold": Versioned(bounds.fold, since=1),
    "derive": Versioned(facts.derive, since=1),
    "column": Versioned(facts.column, since=1),
    "identity": Versioned(facts.identity, since=1),
    "support": Versioned(facts.support, since=1),
    "product": Versioned(facts.product, since=1),
    "vertex": Versioned(on_demand.vertex, since=1),
    "cut": Versioned(on_demand.cut, since=1),
    "simplex": Versioned(on_demand.simplex, since=1),
    "subdivide": Versioned(on_demand.subdivide, since=1),
    "cone": Versioned(on_demand.cone, since=1),
    "exclude": Versioned(on_demand.exclude, since=1),
    "cover": Versioned(on_demand.cover, since=1),
    "polygon": Versioned(on_demand.polygon, since=1),
    "narrow": Versioned(on_demand.narrow, since=3),
    "psatz": Versioned(on_demand.psatz, since=3),
}


class Proof(State):
    """Shows that no feasible point has an objective below `level`; without a level, that there is no such point."""

    def __init__(self, model: Lifted, reals: Reals, level: Real | None, version: int = FORMAT) -> None:
        super().__init__(model, reals, level, version)

    def apply(self, step: Json, verify: bool = True) -> None:
        """A rejected step changes nothing. Without `verify`, some inequalities are left to another share."""
        self.verify = verify
        name, symbols = "step", len(self.reals.enclosures)
        try:
            if syntax.sequence(step) and type(step[0]) is str:
                name = step[0]
            rule = syntax.look_up(RULES, step, self.version, "rule")
            require(self.cells, "every cell is closed already")
            self._apply_or_undo(rule, step[1:])
            self.used.add(name)
        except (*INAPPLICABLE, RecursionError) as error:
            raise CertificateError(f"{name[:20]}: {complaint(error)}") from None
        finally:
            self.reals.truncate(symbols)  # a step keeps only enclosures, so memory does not grow with the proof

    def _apply_or_undo(self, rule: Rule, fields: Fields) -> None:
        cell, depth, memory, facts_before = self.cells[-1], len(self.cells), budget.kept(), len(self.model.facts)
        budget.spend(10 + len(cell.local) // _REFERENCES_PER_OPERATION)
        checkpoint = cell.begin()
        try:
            rule(self, cell, fields)
        except BaseException:
            cell.undo(checkpoint)
            self.cells[depth - 1 :] = [cell]
            if depth == 1:
                self.model.truncate(len(cell.bounds), facts_before)
            budget.release(memory)
            raise
        cell.commit()


def complaint(error: Exception) -> str:
    if isinstance(error, RecursionError):
        return "terms are beyond the nesting limit; --raise-limits lifts it"
    return str(error) if isinstance(error, ExactoptError) else f"a value is undefined ({str(error)[:80]})"
