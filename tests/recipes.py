"""Solves by a method of the test's own making, so that a part can be left out or put in."""

from answers import model

import exactopt
from exactopt.presolve.classification import has_integers
from exactopt.presolve.passes import general_passes
from exactopt.proof.tree import Node
from exactopt.run.options import Options
from exactopt.run.scheduler import Scheduler
from exactopt.search.context import Context
from exactopt.search.tree import tree_from_root
from exactopt.solver import driver
from exactopt.solver.recipes import Recipe
from exactopt.solver.task import Search, Task, tolerating_float_failure


def solve_by(make_method, text, **options):
    """`make_method` is given the context of the general search."""

    def start(incumbent, task):
        root = Node()
        with tolerating_float_failure(task.scheduler):
            tree = tree_from_root(make_method(Context(incumbent, task.options, task.scheduler)), root)
        return Search("general", incumbent, root, tree)

    def choose(formulation, *_):
        return [Recipe("general", general_passes("written", has_integers(formulation.model)), start)]

    problem = exactopt.parse(text if "\n" in text else model(text))
    return driver.solve(Task(problem, Options(**options), Scheduler(None)), choose)


def without(method, *names):
    assert set(names) <= {part.name for part in method.parts}
    return method._replace(parts=[part for part in method.parts if part.name not in names])
