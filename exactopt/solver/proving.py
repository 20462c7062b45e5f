"""The proving stage: close what the search left open, write the certificate, and have it checked."""

import math
import sys
from typing import Any, NamedTuple

from exactopt.certify import claim
from exactopt.certify.writer import Writer, draft, open_cells
from exactopt.points.counterexample import simplest_counterexample
from exactopt.points.finder import PointFinder
from exactopt.points.incumbent import Incumbent
from exactopt.points.target import decimal_below
from exactopt.proof.encoding import Step, dump_line
from exactopt.proof.tree import provable_level
from exactopt.run.obstacle import Cause, Obstacle
from exactopt.search.context import Context
from exactopt.search.rational.method import close_leaves, in_projection, in_rationals
from exactopt.solver.parallel import Workers
from exactopt.solver.task import Outcome, Search, Task
from exactopt.trusted.checker.certificate import Checker
from exactopt.trusted.model.errors import CertificateError, ExactoptError
from exactopt.trusted.model.numbers import UNIT
from exactopt.trusted.model.problem import Problem

# After a stop, ever weaker bounds are tried: the nodes of each one's proof, and its share of the time that is left.
_AFTER_A_STOP = ((1500, 0.6), (100, 0.6), (0, 1.0))
_GAP_SHARE = 0.6  # of the time that is left, likewise, for a proof of the gap
_FINISHING_SHARE = 0.4  # of the overtime, for the proof of a search that ended in time
_LEVEL_DIGITS = 12
_BOXES_FOR_A_STATEMENT = 500  # in exact arithmetic; it has no gap to settle for if its sides meet
_MOST_DRAFTS = 6


class CheckedProof(NamedTuple):
    """A certificate that the checker has accepted."""

    outcome: Outcome
    header: dict[str, Any]
    lines: list[str]


def prove(outcome: Outcome, task: Task, workers: Workers) -> CheckedProof:
    search, incumbent = outcome.search, outcome.search.incumbent
    if outcome.reason is None:
        task.scheduler.allow_overtime(_FINISHING_SHARE)
        proven = _certify(outcome, task, workers)
        if isinstance(proven, CheckedProof):
            return proven
        outcome = proven
    if proof := _prove_gap(search, task, workers) or _prove_bound_reached(outcome, task, workers):
        return proof
    if _needs_no_bound(incumbent):
        outcome = Outcome(search)
    if incumbent.has_counterexample and incumbent.best:
        incumbent.best = simplest_counterexample(incumbent, incumbent.best)
    return _without_bound(outcome, task)


def _needs_no_bound(incumbent: Incumbent) -> bool:
    return incumbent.ray is not None or incumbent.has_counterexample


def _has_time_to_check(task: Task) -> bool:
    return task.scheduler.seconds_left() > task.scheduler.reserved


def _prove_gap(search: Search, task: Task, workers: Workers) -> CheckedProof | None:
    """A search that was stopped on its way to exact optimality may have closed the gap long before."""
    incumbent = search.incumbent
    if not incumbent.target.is_exact or (reached := provable_level(search.root, sys.maxsize)) is None:
        return None
    incumbent.target.settle_for_gap()
    if reached >= incumbent.target.level:
        task.scheduler.wind_up(_GAP_SHARE)
        if _has_time_to_check(task) and isinstance(proven := _certify(Outcome(search), task, workers), CheckedProof):
            return proven
    return None


def _prove_bound_reached(outcome: Outcome, task: Task, workers: Workers) -> CheckedProof | None:
    search = outcome.search
    for nodes, share in _AFTER_A_STOP:
        task.scheduler.wind_up(share)
        level = provable_level(search.root, nodes)
        if level is None or not _has_time_to_check(task) or _needs_no_bound(search.incumbent):
            continue
        search.incumbent.target.lower_to(decimal_below(level, max(UNIT, abs(level)) / 10**_LEVEL_DIGITS))
        if isinstance(proven := _certify(outcome, task, workers), CheckedProof):
            return proven
    return None


def _certify(outcome: Outcome, task: Task, workers: Workers) -> CheckedProof | Outcome:
    """A proof of the level, or else why there is none."""
    ended: list[CheckedProof | Outcome] = []
    try:
        finished = task.scheduler.finishes(lambda: ended.append(_close_and_check(outcome, task, workers)))
    except CertificateError:
        task.scheduler.counts["rejected_drafts"] += 1
        return Outcome(outcome.search, Obstacle(Cause.REJECTED))
    return ended[0] if finished else Outcome(outcome.search, task.scheduler.reason)


def _close_and_check(outcome: Outcome, task: Task, workers: Workers) -> CheckedProof | Outcome:
    """Close the open cells, and write the tree. What the checker rejects, and cannot be mended, is open again."""
    search, scheduler = outcome.search, task.scheduler
    for _ in range(_MOST_DRAFTS):
        obstacle = None if search.incumbent.is_decided else _repair(search, task)
        if _needs_no_bound(search.incumbent):
            return Outcome(search)
        if obstacle and not search.incumbent.is_decided:
            return Outcome(search, reason=obstacle)
        if outcome.reason is None and _misses_a_gap_of_zero(outcome):
            outcome = outcome._replace(reason=Obstacle(Cause.IRRATIONAL))
        if proof := _shared_check(outcome, task, workers) or _checked(outcome, task):
            return proof
        scheduler.counts["rejected_drafts"] += 1
    return Outcome(search, reason=Obstacle(Cause.REJECTED))


def _misses_a_gap_of_zero(outcome: Outcome) -> bool:
    """A closed tree proves the level, which then is only the lower end of an enclosure of the point's value."""
    incumbent = outcome.search.incumbent
    best = incumbent.best
    return (
        not incumbent.target.gap
        and _status(outcome) == "within_gap"
        and best is not None
        and incumbent.target.level < best.high
    )


def _repair(search: Search, task: Task) -> Obstacle | None:
    """Returns what keeps a cell open, if anything does."""
    incumbent, scheduler = search.incumbent, task.scheduler
    with scheduler.phase("proof"):
        leaves = open_cells(incumbent.formulation, search.root, incumbent.target.level, scheduler)
        if not leaves:
            return None
        finder = search.finder or PointFinder(incumbent, scheduler, task.options, local_solves=True)
        context = Context(incumbent, task.options, scheduler, finder=finder)
        method = in_projection(context, search.projection) if search.projection else in_rationals(context)
        may_not_end = incumbent.model.problem.statement and not (incumbent.integers or finder.shape.rational_optimum)
        return close_leaves(method, leaves, _BOXES_FOR_A_STATEMENT if may_not_end else math.inf)


def _status(outcome: Outcome) -> str:
    incumbent = outcome.search.incumbent
    if incumbent.model.problem.statement:
        return "refuted" if incumbent.best else "limit" if outcome.reason else "proven"
    if incumbent.ray or outcome.reason:
        return "unbounded" if incumbent.ray else "limit"
    return "infeasible" if incumbent.best is None else "optimal" if incumbent.target.is_exact else "within_gap"


def _header(outcome: Outcome, with_bound: bool) -> dict[str, Any]:
    search, ray = outcome.search, outcome.search.incumbent.ray
    point = ray.start if ray else search.incumbent.best
    return claim.header(search.incumbent, _status(outcome), point, ray.direction if ray else None, with_bound)


def _meaning(problem: Problem) -> Problem:
    """All but how the model came to be written."""
    return problem._replace(source=None, bound_rows={}, rigid_rows=frozenset())


def _checker_for(header: dict[str, Any], task: Task) -> Checker:
    checker = Checker(dump_line(header))
    if _meaning(checker.problem) != _meaning(task.problem):
        raise ExactoptError("the model's text in the certificate is not the model; please report this model")
    return checker


def _without_bound(outcome: Outcome, task: Task) -> CheckedProof:
    with task.scheduler.phase("check"):
        header = _header(outcome, with_bound=False)
        if header["claim"]["x"] is not None:  # otherwise nothing is claimed, and a large model takes long to read
            _checker_for(header, task).finish()
    return CheckedProof(outcome, header, [dump_line(header)])


def _shared_check(outcome: Outcome, task: Task, workers: Workers) -> CheckedProof | None:
    """Workers cannot mend a step, so they get a draft that takes the floats on trust."""
    if not workers.are_started:
        return None
    incumbent, scheduler = outcome.search.incumbent, task.scheduler
    formulation = incumbent.formulation
    with scheduler.phase("proof"):
        header = _header(outcome, with_bound=True)
        tree = (
            draft(formulation, outcome.search.root, incumbent.target.level)
            if not formulation.derivation.is_complete
            else ()
        )
        lines = [dump_line(line) for line in (header, *formulation.derivation.steps, *tree)]
    with scheduler.phase("check"):
        _checker_for(header, task)
        return CheckedProof(outcome, header, lines) if workers.accept(lines, scheduler) else None


def _checked(outcome: Outcome, task: Task) -> CheckedProof | None:
    """The lines that the checker has accepted, if they make a whole proof."""
    incumbent, scheduler = outcome.search.incumbent, task.scheduler
    formulation = incumbent.formulation
    with scheduler.phase("proof"):
        header = _header(outcome, with_bound=True)
    scheduler.poll()
    with scheduler.phase("check"):
        checker, lines = _checker_for(header, task), [dump_line(header)]

        def feed(step: Step) -> None:
            checker.feed(line := dump_line(step))
            lines.append(line)

        for step in formulation.derivation.steps:
            scheduler.poll()
            feed(step)
        if not formulation.derivation.is_complete:
            writer = Writer(formulation, incumbent.target.level, checker.proof, feed, scheduler)
            writer.walk(outcome.search.root)
            if writer.is_spoilt:
                return None
        checker.finish()
    return CheckedProof(outcome, header, lines)
