"""A solve, and then the further solves that the user's questions take."""

from exactopt.run.options import Asked
from exactopt.run.result import Result
from exactopt.solver import driver
from exactopt.solver.task import Task
from exactopt.trusted.model.numbers import UNIT


def answer(task: Task, asked: Asked) -> Result:
    if asked == Asked():
        return driver.solve(task)
    from exactopt.solver.digits import with_digits
    from exactopt.solver.optimisers import SHARE_OF_THE_OPTIMUM, with_optimisers

    options, share = task.options, SHARE_OF_THE_OPTIMUM if asked.all else UNIT
    gap = min(options.gap, UNIT)
    result = driver.solve(task._replace(options=options._replace(gap=gap * share)))
    if asked.digits is not None:
        result, gap = with_digits(result, task, asked.digits, share)
    return with_optimisers(result, task._replace(options=options._replace(gap=gap))) if asked.all else result
