"""The table of rules, and taking one step. The proof is complete when no cell is left."""

from collections.abc import Callable

from ..algebra.lifting import Lifted
from ..algebra.values import Real, Reals
from ..model import budget
from ..model.errors import CertificateError, ExactoptError
from . import bounds, facts, on_demand, syntax
from .papers import phillips_rosen, tuy
from .state import State
from .syntax import FORMAT, Entry, Json, require

# What a rule or one of its helpers raises when it does not apply: a rejection, a limit, or a value that does not exist.
MALFORMED = (ExactoptError, ArithmeticError)
MISSHAPEN = (*MALFORMED, AttributeError, LookupError, RecursionError, TypeError, ValueError)  # by a step's own shape
_REFERENCES_PER_OPERATION = 100  # copied in the time of one

# Each is called with the state, the current cell and the step's fields.
RULES: dict[str, Entry[None]] = {
    "close": Entry(bounds.close, since=1),
    "tighten": Entry(bounds.tighten, since=1),
    "split": Entry(bounds.split, since=1),
    "branch": Entry(bounds.branch, since=2),
    "propagate": Entry(bounds.propagate, since=2),
    "confine": Entry(on_demand.confine, since=2),
    "extreme": Entry(on_demand.extreme, since=2),
    "refresh": Entry(bounds.refresh, since=1),
    "fold": Entry(bounds.fold, since=1),
    "derive": Entry(facts.derive, since=1),
    "column": Entry(facts.column, since=1),
    "identity": Entry(facts.identity, since=1),
    "support": Entry(facts.support, since=1),
    "product": Entry(facts.product, since=1),
    "vertex": Entry(phillips_rosen.vertex, since=1),
    "cut": Entry(tuy.cut, since=1),
    "simplex": Entry(on_demand.simplex, since=1),
    "subdivide": Entry(on_demand.subdivide, since=1),
    "cone": Entry(on_demand.cone, since=1),
    "exclude": Entry(on_demand.exclude, since=1),
    "cover": Entry(on_demand.cover, since=1),
    "polygon": Entry(on_demand.polygon, since=1),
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
            name, *fields = syntax.sequence(step)
            rule = syntax.look_up(RULES, name, self.version, "rule")
            require(self.cells, "every cell is closed already")
            self._apply_or_undo(rule, fields)
            self.used.add(name)
        except MISSHAPEN as error:
            raise CertificateError(f"{str(name)[:20]}: {complaint(error)}") from None
        finally:
            self.reals.truncate(symbols)  # a step keeps only enclosures, so memory does not grow with the proof

    def _apply_or_undo(self, rule: Callable[..., None], fields: list[Json]) -> None:
        cell, depth, memory = self.cells[-1], len(self.cells), budget.kept()
        budget.spend(10 + (len(cell.bounds) + 10 * len(cell.local)) // _REFERENCES_PER_OPERATION)
        before, facts_before = cell.copy(), len(self.model.facts)
        try:
            rule(self, cell, *fields)
        except BaseException:
            cell.__dict__.update(before.__dict__)
            self.cells[depth - 1 :] = [cell]
            if depth == 1:
                self.model.truncate(len(cell.bounds), facts_before)
            budget.release(memory)
            raise


def complaint(error: Exception) -> str:
    return str(error) if isinstance(error, ExactoptError) else f"malformed or undefined ({str(error)[:80]})"
