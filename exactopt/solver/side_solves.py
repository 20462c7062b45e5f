"""Further solves that one solve calls for. They share its time, and count in its statistics."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from flint import fmpq

from exactopt.points.exact.linearisation import middle
from exactopt.run.obstacle import INTERRUPTED, Cause
from exactopt.run.result import Result
from exactopt.run.scheduler import Scheduler
from exactopt.solver import driver
from exactopt.solver.parallel import Workers
from exactopt.solver.proving import CheckedProof
from exactopt.solver.statements import checked_proof
from exactopt.solver.task import Outcome, Task
from exactopt.trusted.model.problem import Problem


def best_point(outcome: Outcome) -> list[fmpq] | None:
    """By the variables' positions, with an irrational coordinate rounded."""
    incumbent = outcome.search.incumbent
    if incumbent.best is None:
        return None
    return [middle(incumbent.reals, incumbent.best.values[j]) for j in incumbent.model.variables]


class SideSolves:
    def __init__(self, task: Task) -> None:
        self.task = task
        self.work = 0  # of these solves

    @property
    def has_time(self) -> bool:
        return self.task.scheduler.seconds_for_extras() > 0

    @contextmanager
    def _side_task(self, problem: Problem, gap: fmpq, most_work: float) -> Iterator[Task]:
        outer = self.task.scheduler
        options = self.task.options._replace(gap=gap)
        if math.isfinite(most_work):
            options = options._replace(jobs=1, client=None)
        scheduler = Scheduler(max(0.0, outer.seconds_for_extras()), most_work, within=outer)
        with outer.phase("search"):
            yield Task(problem, options, scheduler)
        self.work += scheduler.work
        outer.counts.update(scheduler.counts)
        for phase in ("proof", "check"):
            outer.seconds[phase] += scheduler.seconds[phase]
            outer.seconds["search"] -= scheduler.seconds[phase]

    def solve(self, problem: Problem, gap: fmpq, most_work: float = math.inf) -> Result:
        with self._side_task(problem, gap, most_work) as task:
            return driver.solve(task)

    def decide(self, statement: Problem) -> CheckedProof:
        with self._side_task(statement, self.task.options.gap, math.inf) as task:
            return checked_proof(task)

    def counterexample(self, statement: Problem, most_work: float) -> Sequence[fmpq] | None:
        """If a short search finds one. Nothing is proven."""
        with self._side_task(statement, self.task.options.gap, most_work) as task, Workers(task.options) as workers:
            return best_point(driver.search(task, workers))

    def with_statistics(self, result: Result) -> Result:
        """The result, with the time and the counts of all these solves."""
        scheduler = self.task.scheduler
        seconds = {f"{phase}_seconds": round(spent, 6) for phase, spent in scheduler.seconds.items()}
        counts = {key: max(result.stats[key], scheduler.counts[key]) for key in ("nodes", "lps", "exact_repairs")}
        return result._replace(stats=result.stats | seconds | counts)

    def stopped_by(self) -> str | None:
        """How a reason begins, if time or Ctrl-C has ended these solves."""
        scheduler = self.task.scheduler
        if scheduler.interrupted or scheduler.stop is Cause.INTERRUPT:
            return INTERRUPTED
        return None if self.has_time else f"The time limit of {scheduler.time_limit:g} s ran out"
