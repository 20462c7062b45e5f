"""A solve from top to bottom. Each stage is a function from a finished value to the next."""

from collections.abc import Callable

from exactopt.presolve.formulation import Formulation
from exactopt.proof.tree import Node
from exactopt.run.options import Options
from exactopt.run.result import Result
from exactopt.solver.formulating import formulate
from exactopt.solver.parallel import Workers
from exactopt.solver.proving import prove
from exactopt.solver.race import race
from exactopt.solver.recipes import Recipe, choose_recipes
from exactopt.solver.results import certified_result, uncertified_result
from exactopt.solver.task import Outcome, Search, Task, unless_it_ends

Chooser = Callable[[Formulation, Options], list[Recipe]]


def solve(task: Task, choose: Chooser = choose_recipes) -> Result:
    with Workers(task.options) as workers:
        outcome = search(task, workers, choose)
        if not task.options.certify:
            return uncertified_result(outcome, task)
        return certified_result(prove(outcome, task, workers), task)


def search(task: Task, workers: Workers, choose: Chooser = choose_recipes) -> Outcome:
    with task.scheduler.phase("search"):
        incumbent = formulate(task)
        if isinstance(incumbent, Outcome):
            return incumbent  # presolving was the whole proof, or took all the time
        formulation, unplanned = incumbent.formulation, Search("presolve", incumbent, Node())
        recipes = unless_it_ends(unplanned, lambda: choose(formulation, task.options), task.scheduler)
        return recipes if isinstance(recipes, Outcome) else race(recipes, incumbent, task, workers)
