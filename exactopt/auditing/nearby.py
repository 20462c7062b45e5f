"""Short proofs about a printed point. Unlike a search, they work where its digits are finer than floats."""

from collections.abc import Iterable
from fractions import Fraction
from typing import Any

from flint import fmpq

from exactopt.api import without_helpers
from exactopt.auditing.reported import Point
from exactopt.auditing.solving import Clock
from exactopt.certify import claim
from exactopt.points.incumbent import Incumbent
from exactopt.proof.encoding import dump_line, magnitude, to_float
from exactopt.run.options import Options
from exactopt.run.result import Coordinate, Result, claimed, to_fraction
from exactopt.run.scheduler import Scheduler
from exactopt.solver.formulating import formulate
from exactopt.solver.task import Task
from exactopt.trusted.algebra import intervals
from exactopt.trusted.algebra.forms import FIRST_VARIABLE
from exactopt.trusted.algebra.lifting import CUTOFF, Lifted
from exactopt.trusted.checker.cell import Cell
from exactopt.trusted.checker.certificate import FORMAT, check_lines
from exactopt.trusted.model import expression as ex
from exactopt.trusted.model.errors import CertificateError
from exactopt.trusted.model.flat import flatten
from exactopt.trusted.model.numbers import UNIT, ZERO
from exactopt.trusted.model.printer import format_problem
from exactopt.trusted.model.problem import Problem

_MOST_FACTS_TRIED = 8  # a formula may stand for many, and each try is a check of the whole model
_SPARE_BITS = 128  # of arithmetic, beyond the point's last digit
_SHARE_OF_A_DIGIT = fmpq(1, 10**6)  # to which a feasible point is computed


def row_broken_throughout(digits: Problem, point: Point, rows: Iterable[int]) -> Result | None:
    """A proof that the model, restricted to the point's digits, is infeasible by the range of one of these rows."""
    stated = {"status": "infeasible", "lower": None, "upper": None, "x": None}
    broken = set(rows)
    facts = [i for i, row in enumerate(flatten(digits).rows, CUTOFF + 1) if row.origin in broken and not row.condition]
    proofs = (_by_range(digits, point, stated, fact, side) for fact in facts[:_MOST_FACTS_TRIED] for side in (1, -1))
    return next(filter(None, proofs), None)


def bound_throughout(digits: Problem, point: Point) -> Result | None:
    """A proof of a bound on the optimum within the point's digits, by the range of the objective there."""
    model = Lifted(digits)
    cell = Cell(model)
    cell.refresh(_precision(point))
    least, _ = intervals.total((c, cell.bounds[j]) for j, c in model.objective.items())
    if not isinstance(least, fmpq):
        return None
    bound = {"upper": str(-least)} if digits.maximize else {"lower": str(least)}
    return _by_range(digits, point, {"status": "limit", "lower": None, "upper": None, "x": None} | bound, CUTOFF, -1)


def _by_range(digits: Problem, point: Point, stated: dict[str, Any], fact: int, side: int) -> Result | None:
    precision = _precision(point)
    header = {"format": FORMAT, "problem": format_problem(digits), "claim": stated, "precision": precision}
    return _accepted(header, ["refresh", precision], ["close", [[fact], [side]]])


def _precision(point: Point) -> int:
    return _SPARE_BITS - min(0, magnitude(_finest(point)))


def feasible_point_near(problem: Problem, point: Point, clock: Clock) -> Result | None:
    """An exactly feasible point from a local solve for the nearest one. Its certificate claims no bound."""
    from exactopt.points.finder import PointFinder

    gap = _finest(point) * _SHARE_OF_A_DIGIT
    task = Task(_projection(problem, point), Options(gap=gap), Scheduler(clock.remaining()))
    incumbent = formulate(task)
    if not isinstance(incumbent, Incumbent):
        return None
    start = [0.0] * len(incumbent.model.columns)
    for j, figure in point.items():
        start[FIRST_VARIABLE + j] = to_float(figure.centre)
    lower, upper = ([to_float(ends[side]) for ends in incumbent.model.bounds] for side in (0, 1))
    finder = PointFinder(incumbent, task.scheduler, task.options)
    if not task.scheduler.finishes(lambda: finder.polish(start, lower, upper)):
        return None
    found = incumbent.best and _accepted(claim.header(incumbent, "limit", incumbent.best, None, with_bound=False))
    return found and found._replace(x=without_helpers(found.x, problem))


def distance(problem: Problem, point: Point, x: dict[str, Coordinate]) -> Fraction:
    """At least the largest difference in any coordinate."""
    differences = [Fraction(0)]
    for j, figure in point.items():
        value = x[problem.variables[j].name]
        ends = value if isinstance(value, tuple) else (value,)
        differences += [abs(end - to_fraction(figure.centre)) for end in ends]
    return max(differences)


def _finest(point: Point) -> fmpq:
    return min((figure.radius for figure in point.values() if figure.radius), default=UNIT)


def _projection(problem: Problem, point: Point) -> Problem:
    """The same feasible set, with the distance from the point as the objective. Each digit counts alike."""
    finest, two = _finest(point), ex.number(2 * UNIT)
    squares = [
        ex.scale(
            (finest / (figure.radius or finest)) ** 2, ex.power(ex.variable(j)._replace(constant=-figure.centre), two)
        )
        for j, figure in point.items()
    ]
    domain = ex.scale(ZERO, problem.objective)  # its terms must still be defined
    return problem._replace(maximize=False, objective=ex.add([domain, *squares]), source=None)


def _accepted(header: dict[str, Any], *steps: list[Any]) -> Result | None:
    lines = (dump_line(header), *map(dump_line, steps))
    try:
        stated = check_lines(lines).claim
    except CertificateError:
        return None
    lower, upper, x = claimed(stated)
    return Result(stated["status"], lower, upper, None, x, None, "audit", None, {"nodes": 1}, proof=lines)
