"""Points at which rows only touch. No box holds a simple root there, so their coordinates need closed forms."""

import math
from collections.abc import Iterator, Mapping
from itertools import islice, product

from flint import fmpq

from exactopt.direct.analysis.constants import closed_forms_near
from exactopt.direct.analysis.statements import Touches, touching_places
from exactopt.points.incumbent import Feasible, Incumbent
from exactopt.presolve.classification import has_integers
from exactopt.presolve.passes import general_passes, presolve
from exactopt.presolve.quadratics import general_styles
from exactopt.proof.encoding import to_float
from exactopt.proof.tree import Node
from exactopt.run.obstacle import Cause, Obstacle
from exactopt.run.scheduler import Scheduler
from exactopt.solver import starts
from exactopt.solver.formulating import formulate
from exactopt.solver.task import Outcome, Search, Task, unless_it_ends
from exactopt.trusted.algebra.forms import FIRST_VARIABLE
from exactopt.trusted.algebra.lifting import CUTOFF
from exactopt.trusted.checker.closed_forms import ClosedForm
from exactopt.trusted.model import expression as ex
from exactopt.trusted.model.numbers import UNIT
from exactopt.trusted.model.problem import Problem, Row, relate

_MOST_CHOICES, _MOST_ROUNDS = 24, 4  # of a place for each variable; a better point brings other places within reach
_WORK_FOR_THE_REST = 400_000

Choice = dict[int, ClosedForm]  # by the variables' columns


def search_from_touching_points(incumbent: Incumbent, task: Task) -> Outcome | None:
    """A search anew, if such a point beats the best one. Without any point, it could never end."""
    known, touches = incumbent.closest, touching_places(incumbent, task.scheduler.poll)
    if not touches:
        return None
    first = touches[0]
    for _ in range(_MOST_ROUNDS):
        points = [_point_with(choice, incumbent, task) for choice in islice(_choices(touches), _MOST_CHOICES)]
        if not incumbent.offer(min(filter(None, points), key=lambda point: point.high, default=None)):
            break
        touches = touching_places(incumbent, task.scheduler.poll)
    if incumbent.best and (known is None or incumbent.best.high < known.low):
        search = starts.in_one_variable(incumbent, task) or _general_search(incumbent, task, math.inf)
        return search if isinstance(search, Outcome) else Outcome(search)
    if known or first.has_room:
        return None
    obstacle = Obstacle(Cause.TOUCH, column=first.variable, place=to_float(first.places[0]))
    return Outcome(Search("analysis", incumbent, Node()), obstacle)


def _choices(touches: list[Touches]) -> Iterator[Choice]:
    forms = {
        touch.variable: [closed for z in touch.places for closed in closed_forms_near(z, touch.bits)[:1]]
        for touch in touches
    }
    return (dict(zip(forms, choice, strict=True)) for choice in product(*forms.values()) if choice)


def _general_search(incumbent: Incumbent, task: Task, work: float) -> Search | Outcome:
    passes = general_passes(general_styles(incumbent.formulation)[0], has_integers(incumbent.model))
    incumbent.formulation = presolve(incumbent.formulation, passes, task.scheduler)
    search = Search("general", incumbent, Node()) if incumbent.is_decided else starts.general(incumbent, task)
    if isinstance(search, Outcome):
        return search
    ended = unless_it_ends(search, lambda: search.grow(work), task.scheduler)
    return ended if isinstance(ended, Outcome) else search


def _point_with(choice: Choice, incumbent: Incumbent, task: Task) -> Feasible | None:
    """The other variables come from a short search of the model in which equations give these their values."""
    scheduler = Scheduler(None, _WORK_FOR_THE_REST, within=task.scheduler)
    side_task = Task(_pinned(task.problem, choice, incumbent), task.options, scheduler)
    pinned = formulate(side_task)
    if isinstance(pinned, Incumbent):
        scheduler.finishes(lambda: _general_search(pinned, side_task, _WORK_FOR_THE_REST))
    task.scheduler.charge(scheduler.work)
    task.scheduler.poll()
    rest = pinned.best if isinstance(pinned, Incumbent) else None
    if rest is None or rest.enclosure:
        return None
    last_row = CUTOFF + len(task.problem.rows)
    defined = tuple(definition for definition in rest.defined if definition[1] <= last_row)
    return incumbent.verify_closed_forms(choice, rest.x, defined)


def _pinned(problem: Problem, choice: Mapping[int, ClosedForm], incumbent: Incumbent) -> Problem:
    """A row in these variables alone loses its limits, since only identities can tell that it holds."""
    model, rows = incumbent.model, list(problem.rows)
    for k, row in enumerate(rows):
        variables = {j for j in model.support(model.facts[CUTOFF + 1 + k].form, ()) if j in model.variables}
        if isinstance(row, Row) and variables <= choice.keys():
            rows[k] = row._replace(lower=None, upper=None)
    rows += [relate(None, ex.variable(j - FIRST_VARIABLE), "==", _expression_of(c)) for j, c in choice.items()]
    return problem._replace(rows=rows, source=None)


def _expression_of(closed: ClosedForm) -> ex.Expression:
    function, argument, scale, shift = closed
    if isinstance(function, fmpq):
        value = ex.power(ex.number(argument), ex.number(function))
    else:
        value = ex.PI if function == "pi" else ex.apply(function, [ex.number(argument)])
    return ex.weighted_sum([(scale, value), (UNIT, ex.number(shift))])
