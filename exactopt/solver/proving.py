"""The proving stage: close what the search left open, write the certificate, and have it checked."""

import math
import sys
from typing import NamedTuple

from exactopt.certify import claim
from exactopt.certify.claim import Header
from exactopt.certify.writer import Writer, draft, open_cells
from exactopt.points.counterexample import simplest_counterexample
from exactopt.points.finder import PointFinder
from exactopt.points.incumbent import Feasible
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
    header: Header
    lines: list[str]


def prove(outcome: Outcome, task: Task, workers: Workers) -> CheckedProof:
    """The strongest claim that there is time to have checked."""
    prover = _Prover(outcome.search, task, workers)
    if outcome.reason is None:
        task.scheduler.allow_overtime(_FINISHING_SHARE)
    proof = None if outcome.reason else prover.certify(None)
    reason = outcome.reason or prover.obstacle
    return proof or prover.prove_gap() or prover.prove_bound_reached(reason) or prover.without_bound(reason)


class _Prover:
    """A `reason` says why the search is unfinished, and is None for a claim that it is finished."""

    def __init__(self, search: Search, task: Task, workers: Workers) -> None:
        self.search, self.task, self.workers = search, task, workers
        self.incumbent, self.target, self.scheduler = search.incumbent, search.incumbent.target, task.scheduler
        self.obstacle: Obstacle | None = None  # why the last attempt failed
        self._accepted: tuple[Feasible | None, Header] | None = None  # the last header, and its point

    @property
    def _needs_no_bound(self) -> bool:
        return self.incumbent.ray is not None or self.incumbent.has_counterexample

    @property
    def _has_time_to_check(self) -> bool:
        return self.scheduler.seconds_left() > self.scheduler.reserved

    def prove_gap(self) -> CheckedProof | None:
        """A search that was stopped on its way to exact optimality may have closed the gap long before."""
        if not self.target.is_exact or (reached := provable_level(self.search.root, sys.maxsize)) is None:
            return None
        self.target.settle_for_gap()
        if reached < self.target.level:
            return None
        self.scheduler.wind_up(_GAP_SHARE)
        return self.certify(None) if self._has_time_to_check else None

    def prove_bound_reached(self, reason: Obstacle | None) -> CheckedProof | None:
        for nodes, share in _AFTER_A_STOP:
            self.scheduler.wind_up(share)
            if self._needs_no_bound or (level := provable_level(self.search.root, nodes)) is None:
                continue
            self.target.lower_to(decimal_below(level, max(UNIT, abs(level)) / 10**_LEVEL_DIGITS))
            if self._has_time_to_check and (proof := self.certify(reason)):
                return proof
        return None

    def without_bound(self, reason: Obstacle | None) -> CheckedProof:
        incumbent, reason = self.incumbent, None if self._needs_no_bound else reason
        if incumbent.has_counterexample and incumbent.best:
            incumbent.best = simplest_counterexample(incumbent, incumbent.best)
        with self.scheduler.phase("check"):
            if reason and self._accepted and self._accepted[0] is incumbent.best and not self._has_time_to_check:
                header = claim.less_its_bound(self._accepted[1], self.task.problem.maximize)
            else:
                header = self._header(reason, with_bound=False)
                if header["claim"]["x"] is not None:  # otherwise nothing is claimed
                    self._checker_for(header).finish()
        return CheckedProof(Outcome(self.search, reason), header, [dump_line(header)])

    def certify(self, reason: Obstacle | None) -> CheckedProof | None:
        """A proof of the level."""
        proofs: list[CheckedProof | None] = []
        try:
            if self.scheduler.finishes(lambda: proofs.append(self._close_and_check(reason))):
                return proofs[0]
            self.obstacle = self.scheduler.reason
        except CertificateError:
            self.scheduler.counts["rejected_drafts"] += 1
            self.obstacle = Obstacle(Cause.REJECTED)
        return None

    def _close_and_check(self, reason: Obstacle | None) -> CheckedProof | None:
        """Close the open cells, and write the tree. What the checker rejects, and cannot be mended, is open again."""
        for _ in range(_MOST_DRAFTS):
            self.obstacle = None if self.incumbent.is_decided else self._repair()
            if self._needs_no_bound or (self.obstacle and not self.incumbent.is_decided):
                return None
            if reason is None and self._misses_a_gap_of_zero():
                reason = Obstacle(Cause.IRRATIONAL)
            with self.scheduler.phase("proof"):
                header = self._header(reason, with_bound=True)
            self.scheduler.poll()
            with self.scheduler.phase("check"):
                checker = self._checker_for(header)
                if lines := self._checked_by_workers(header) or self._checked_here(checker, header):
                    return CheckedProof(Outcome(self.search, reason), header, lines)
            self.scheduler.counts["rejected_drafts"] += 1
        self.obstacle = Obstacle(Cause.REJECTED)
        return None

    def _misses_a_gap_of_zero(self) -> bool:
        """A closed tree proves the level, which then is only the lower end of an enclosure of the point's value."""
        best, target = self.incumbent.best, self.target
        return not target.gap and best is not None and not target.is_exact and target.level < best.high

    def _repair(self) -> Obstacle | None:
        """Returns what keeps a cell open, if anything does."""
        search, incumbent, (problem, options, scheduler) = self.search, self.incumbent, self.task
        with scheduler.phase("proof"):
            leaves = open_cells(incumbent.formulation, search.root, self.target.level, scheduler)
            if not leaves:
                return None
            finder = search.finder or PointFinder(incumbent, scheduler, options, local_solves=True)
            context = Context(incumbent, options, scheduler, finder=finder)
            method = in_projection(context, search.projection) if search.projection else in_rationals(context)
            has_declared_integers = any(variable.integer for variable in problem.variables)
            may_not_end = problem.statement and not (has_declared_integers or finder.shape.rational_optimum)
            boxes = _BOXES_FOR_A_STATEMENT + (len(leaves) if problem.has_logic else 0)  # each alternative may leave one
            return close_leaves(method, leaves, boxes if may_not_end else math.inf)

    def _header(self, reason: Obstacle | None, with_bound: bool) -> Header:
        incumbent, ray = self.incumbent, self.incumbent.ray
        if ray:
            return claim.header(incumbent, "unbounded", ray.start, ray.direction, with_bound)
        if incumbent.has_counterexample:
            status = "refuted"
        elif reason:
            status = "limit"
        elif incumbent.best is None:
            status = "proven" if self.task.problem.statement else "infeasible"
        else:
            status = "optimal" if self.target.is_exact else "within_gap"
        return claim.header(incumbent, status, incumbent.best, None, with_bound)

    def _checker_for(self, header: Header) -> Checker:
        """It has read the model, and accepted all that the header says of its point."""
        checker = Checker(dump_line(header))
        if _meaning(checker.problem) != _meaning(self.task.problem):
            raise ExactoptError("the model's text in the certificate is not the model; please report this model")
        self._accepted = self.incumbent.best, header
        self.scheduler.release()
        return checker

    def _checked_by_workers(self, header: Header) -> list[str] | None:
        """Workers cannot mend a step, so they get a draft that takes the floats on trust."""
        if not self.workers.are_started:
            return None
        formulation, derivation = self.incumbent.formulation, self.target.derivation
        with self.scheduler.phase("proof"):
            tree = () if derivation.is_complete else draft(formulation, self.search.root, self.target.level)
            lines = [dump_line(line) for line in (header, *derivation.steps, *tree)]
        return lines if self.workers.accept(lines, self.scheduler) else None

    def _checked_here(self, checker: Checker, header: Header) -> list[str] | None:
        """The lines that the checker has accepted, if they make a whole proof."""
        derivation, lines = self.target.derivation, [dump_line(header)]

        def feed(step: Step) -> None:
            checker.feed(line := dump_line(step))
            lines.append(line)

        for step in derivation.steps:
            self.scheduler.poll()
            feed(step)
        if not derivation.is_complete:
            writer = Writer(self.incumbent.formulation, self.target.level, checker.proof, feed, self.scheduler)
            writer.walk(self.search.root)
            if writer.is_spoilt:
                return None
        checker.finish()
        return lines


def _meaning(problem: Problem) -> Problem:
    """All but how the model came to be written."""
    return problem._replace(source=None, bound_rows={}, rigid_rows=frozenset(), helpers=frozenset(), start={})
