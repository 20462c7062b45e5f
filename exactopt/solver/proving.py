"""The proving stage: close what the search left open, write the certificate, and have it checked."""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

from exactopt.exact import claim
from exactopt.exact.incumbent import Unbounded, decimal_below
from exactopt.exact.polish import Polisher
from exactopt.exact.proving import open_cells, provable_level, tree_lines
from exactopt.proof.derivation import Closed
from exactopt.proof.encoding import dump_line
from exactopt.run.monitor import Monitor, Stopped
from exactopt.search.exact_boxes import ExactBoxes
from exactopt.solver.parallel import Workers
from exactopt.solver.task import Outcome, Search, Task, unless_it_ends
from exactopt.trusted.checker.certificate import check_lines
from exactopt.trusted.model.errors import CertificateError, ExactoptError
from exactopt.trusted.model.numbers import UNIT

# After a stop, ever weaker bounds are tried: the nodes of each one's proof, and its share of the time that is left.
_AFTER_A_STOP = ((1500, 0.6), (100, 0.6), (0, 1.0))
_FINISHING_SHARE = 0.4  # of the overtime, for the proof of a search that ended in time
_LEVEL_DIGITS = 12
_LINES_BETWEEN_POLLS = 8
_REJECTED = (
    "The checker rejected a step that could not be repaired; try another --method, and please report this model."
)


class Proof(NamedTuple):
    """A certificate that the checker has accepted."""

    outcome: Outcome
    header: dict[str, Any]
    lines: list[str]


def prove(outcome: Outcome, task: Task, workers: Workers) -> Proof:
    search = outcome.search
    if outcome.reason is None:
        task.monitor.allow_overtime(_FINISHING_SHARE)
    if outcome.reason is None and outcome.ray is None:
        try:
            proven = unless_it_ends(search, lambda: _certify(outcome, task, workers))
        except CertificateError:
            task.monitor.counts["rejected_drafts"] += 1
            proven = Outcome(search, reason=_REJECTED)
        if isinstance(proven, Proof):
            return proven
        if proven.reason is None and proven.ray is None:
            return prove(proven, task, workers)  # a repair has closed the root
        outcome = proven
    if outcome.reason and (proof := _prove_bound_reached(outcome, task, workers)):
        return proof
    task.monitor.allow_any_time()
    return _checked(outcome, task, workers, with_bound=False)


def _prove_bound_reached(outcome: Outcome, task: Task, workers: Workers) -> Proof | None:
    search = outcome.search
    for nodes, share in _AFTER_A_STOP:
        task.monitor.wind_up(share)
        level = provable_level(search.root, nodes)
        if level is None:
            continue
        search.incumbent.lower_level(decimal_below(level, max(UNIT, abs(level)) / 10**_LEVEL_DIGITS))
        with suppress(Stopped, Closed, Unbounded, ExactoptError):
            if isinstance(proven := _certify(outcome, task, workers), Proof):
                return proven
    return None


def _certify(outcome: Outcome, task: Task, workers: Workers) -> Proof | Outcome:
    """Float multipliers are first taken on trust; only if the checker objects is each step tried."""
    search, monitor = outcome.search, task.monitor
    if obstacle := _repair(search, monitor, distrust=False):
        return Outcome(search, reason=obstacle)
    try:
        return _checked(outcome, task, workers)
    except CertificateError:
        monitor.counts["rejected_drafts"] += 1
    level = None
    while level != (level := search.incumbent.level):  # a lower level is proven by other steps
        if obstacle := _repair(search, monitor, distrust=True):
            return Outcome(search, reason=obstacle)
    return _checked(outcome, task, workers)


def _repair(search: Search, monitor: Monitor, distrust: bool) -> str | None:
    """Returns what keeps a cell open, if anything does."""
    incumbent = search.incumbent
    derivation = incumbent.formulation.derivation
    if not derivation.proof.cells:
        return None
    with monitor.phase("proof"):
        leaves = open_cells(derivation, search.root, incumbent.level, monitor, distrust)
        if not leaves:
            return None
        polisher = search.polisher or Polisher(incumbent, monitor.poll)
        return ExactBoxes(polisher, monitor, search.projection).close(leaves, math.inf)


def _status(outcome: Outcome) -> str:
    incumbent = outcome.search.incumbent
    if outcome.ray or outcome.reason:
        return "unbounded" if outcome.ray else "limit"
    return "infeasible" if incumbent.best is None else "optimal" if incumbent.exact else "within_gap"


def _checked(outcome: Outcome, task: Task, workers: Workers, with_bound: bool = True) -> Proof:
    search, ray, _ = outcome
    incumbent, monitor = search.incumbent, task.monitor
    derivation = incumbent.formulation.derivation
    with monitor.phase("proof"):
        point = ray.start if ray else incumbent.best
        header = claim.header(incumbent, _status(outcome), point, ray.direction if ray else None, with_bound)
        lines = [dump_line(header)]
        if with_bound:
            lines += map(dump_line, derivation.steps)
            if derivation.proof.cells:
                lines += _polled(tree_lines(search.root, incumbent.level), monitor)
    with monitor.phase("check"):
        if (
            not workers.accept(lines, monitor)
            and check_lines(_polled(iter(lines), monitor)).problem[:4] != task.problem[:4]
        ):
            raise ExactoptError("the model's text in the certificate is not the model; please report this model")
    return Proof(outcome, header, lines)


def _polled(lines: Iterator[str], monitor: Monitor) -> Iterator[str]:
    for number, line in enumerate(lines, 1):
        if not number % _LINES_BETWEEN_POLLS:
            monitor.poll()
        yield line
