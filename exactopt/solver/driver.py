"""A solve from top to bottom. Each stage is a function from a finished value to the next."""

from exactopt.presolve.classification import classify
from exactopt.proof.tree import Node
from exactopt.run.result import Result
from exactopt.solver.formulating import first_method, formulate
from exactopt.solver.parallel import Workers
from exactopt.solver.plans import choose_plans
from exactopt.solver.proving import prove
from exactopt.solver.race import race
from exactopt.solver.results import certified_result, uncertified_result
from exactopt.solver.task import Outcome, Search, Task, unless_it_ends


def solve(task: Task) -> Result:
    with Workers(task.options) as workers:
        outcome = search(task, workers)
        if not task.options.certify:
            return uncertified_result(outcome, task)
        return certified_result(prove(outcome, task, workers), task)


def search(task: Task, workers: Workers) -> Outcome:
    with task.scheduler.phase("search"):
        incumbent = formulate(task)
        if isinstance(incumbent, Outcome):
            return incumbent  # presolving was the whole proof, or took all the time
        formulation, unplanned = incumbent.formulation, Search(first_method(task.options), incumbent, Node(None))
        plans = unless_it_ends(
            unplanned, lambda: choose_plans(formulation, classify(formulation), task.options), task.scheduler
        )
        return plans if isinstance(plans, Outcome) else race(plans, incumbent, task, workers)
