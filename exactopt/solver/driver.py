"""A solve from top to bottom. Each stage is a function from a finished value to the next."""

from exactopt.presolve.classification import classify
from exactopt.run.result import Result
from exactopt.solver.formulating import formulate
from exactopt.solver.parallel import Workers
from exactopt.solver.plans import choose_plans
from exactopt.solver.proving import Proof, prove
from exactopt.solver.race import race
from exactopt.solver.results import certified_result, uncertified_result
from exactopt.solver.task import Outcome, Task


def solve(task: Task) -> Result:
    if task.options.certify:
        return certified_result(certify(task), task)
    with Workers(task.options) as workers, task.scheduler.phase("search"):
        outcome = _search(task, workers)
    return uncertified_result(outcome, task)


def certify(task: Task) -> Proof:
    with Workers(task.options) as workers:
        with task.scheduler.phase("search"):
            outcome = _search(task, workers)
        return prove(outcome, task, workers)


def _search(task: Task, workers: Workers) -> Outcome:
    incumbent = formulate(task)
    if isinstance(incumbent, Outcome):
        return incumbent  # simplifying was the whole proof, or took all the time
    classification = classify(incumbent.formulation)
    plans = choose_plans(incumbent.formulation, classification, task.options)
    return race(plans, incumbent, task, workers)
