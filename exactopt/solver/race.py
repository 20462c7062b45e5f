"""The search stage: recipes start in turn, and those that do not finish at once race on their bounds."""

import math
from functools import partial

from exactopt.points.incumbent import Incumbent
from exactopt.presolve.passes import presolve
from exactopt.proof.tree import Node, nodes_toward_open_cells
from exactopt.run.obstacle import Cause, Obstacle
from exactopt.run.options import GENERAL_METHODS
from exactopt.solver.parallel import Workers
from exactopt.solver.recipes import Recipe
from exactopt.solver.task import Outcome, Search, Task, share_point, unless_it_ends
from exactopt.trusted.model.errors import UnsupportedError

_FIRST_ROUND = 400_000  # of Scheduler.work: some hundred small LPs, which most models need no more than
_ROUNDS = 6  # each twice as long as the last; then the leader goes on alone
_EARLY_ROUNDS = 3  # in which a gap says little about who will win
_EARLY_LAG, _LATE_LAG = 4.0, 1.3  # a runner whose gap is more than so many times the leader's drops out
_LEADERS_SHARE = 3  # times the work of each other runner
_WITHOUT_A_POINT = 1e100  # stands for the upper bound, so that gaps can still be compared


def race(recipes: list[Recipe], first: Incumbent, task: Task, workers: Workers) -> Outcome:
    """`first` holds the result of the common passes, from which every recipe starts."""
    runners = _start([recipe for recipe in recipes if not recipe.dear], first, task)
    dear = [recipe for recipe in recipes if recipe.dear]
    if dear and isinstance(runners, list) and len(runners) == 1:
        runners = _run(runners[0], _FIRST_ROUND, task) or runners
    for recipe in dear:
        runners = _try_dear(recipe, runners, first, task)
    if isinstance(runners, Outcome):
        return runners
    winner = _run_rounds(runners, task)
    if isinstance(winner, Outcome):
        return winner

    def finish() -> Outcome:
        workers.share(winner)
        winner.grow(math.inf)
        return Outcome(winner)

    return unless_it_ends(winner, finish, task.scheduler)


def _start(recipes: list[Recipe], first: Incumbent, task: Task) -> list[Search] | Outcome:
    """Build each recipe's search on a formulation of its own, and give it a round if it has rivals."""
    runners: list[Search] = []
    refusals: list[UnsupportedError] = []
    incumbent, in_reserve = first, False
    for number, recipe in enumerate(recipes):
        in_reserve = in_reserve or (recipe.reserve and not runners)
        if recipe.reserve and not in_reserve:
            break
        if len(recipes) > 1:
            known, incumbent = incumbent, Incumbent(first.formulation.fork(), task.options.gap)
            share_point(known, incumbent)
        try:
            search = unless_it_ends(
                Search(recipe.route, incumbent, Node()), partial(_follow, recipe, incumbent, task), task.scheduler
            )
        except UnsupportedError as refusal:
            if incumbent.is_decided:
                return Outcome(Search(recipe.route, incumbent, Node()))
            refusals.append(refusal)
            continue
        if isinstance(search, Outcome):
            return _furthest(search, runners)
        if search is None:
            for runner in runners if task.problem.statement else ():
                share_point(incumbent, runner.incumbent)  # where the margin is least
            continue
        has_rivals = runners or any(later.reserve == recipe.reserve for later in recipes[number + 1 :])
        if outcome := _run(search, _FIRST_ROUND if has_rivals else 0, task):
            return _furthest(outcome, runners)
        runners.append(search)
    if runners:
        return runners
    if task.options.method not in GENERAL_METHODS:
        raise refusals[0]
    return Outcome(Search(recipes[-1].route, incumbent, Node()), Obstacle(Cause.REFUSED, refusal=str(refusals[-1])))


def _try_dear(recipe: Recipe, runners: list[Search] | Outcome, first: Incumbent, task: Task) -> list[Search] | Outcome:
    """The runners go on from where they were, unless the recipe decides the problem."""
    if isinstance(runners, Outcome) and (task.scheduler.due_stop() or runners.search.incumbent.is_decided):
        return runners
    others = [runners.search] if isinstance(runners, Outcome) else runners

    def attempt() -> Outcome | None:
        incumbent = Incumbent(first.formulation.fork(), task.options.gap)
        leader = min((other.incumbent for other in others), key=lambda other: other.upper)
        incumbent.closest = leader.best or leader.closest
        search = Search(recipe.route, incumbent, Node())
        outcome = unless_it_ends(search, partial(_follow, recipe, incumbent, task), task.scheduler)
        return _furthest(outcome, others) if isinstance(outcome, Outcome) else None

    if isinstance(runners, Outcome) and runners.reason is None and not task.problem.statement:
        lacks_a_point = recipe.seeks_points and not runners.search.incumbent.best and not _is_closed(runners)
        return (attempt() if lacks_a_point else None) or runners  # any other open cell has a gap to settle for
    if isinstance(runners, Outcome) and _is_closed(runners):
        return runners._replace(fallback=attempt)
    return attempt() or runners


def _is_closed(outcome: Outcome) -> bool:
    search = outcome.search
    return outcome.reason is None and not nodes_toward_open_cells(search.root, search.incumbent.target.level)


def _follow(recipe: Recipe, incumbent: Incumbent, task: Task) -> Search | Outcome | None:
    incumbent.formulation = presolve(incumbent.formulation, recipe.passes, task.scheduler)
    return None if incumbent.is_decided else recipe.start(incumbent, task)


def _run_rounds(runners: list[Search], task: Task) -> Search | Outcome:
    """The one with the best bound gets most of the work, and stragglers drop out."""
    for number in range(_ROUNDS):
        if len(runners) == 1:
            break
        best = min((runner.incumbent for runner in runners), key=lambda incumbent: incumbent.upper)
        for runner in runners:
            if outcome := unless_it_ends(runner, partial(share_point, best, runner.incumbent), task.scheduler):
                return outcome
        leader, *others = sorted(runners, key=_gap)
        lag = _EARLY_LAG if number < _EARLY_ROUNDS else _LATE_LAG
        runners = [leader, *(runner for runner in others if _gap(runner) <= lag * _gap(leader))]
        for runner in reversed(runners) if len(runners) > 1 else ():
            work = _FIRST_ROUND * 2**number * (_LEADERS_SHARE if runner is leader else 1)
            if outcome := _run(runner, work, task):
                return _furthest(outcome, runners)
    return runners[0]


def _run(search: Search, work: float, task: Task) -> Outcome | None:
    return unless_it_ends(search, lambda: Outcome(search) if search.grow(work) else None, task.scheduler)


def _gap(search: Search) -> float:
    return max(0.0, min(search.incumbent.upper, _WITHOUT_A_POINT) - search.lower)


def _furthest(outcome: Outcome, others: list[Search]) -> Outcome:
    """If the race was stopped, what counts is the runner with the best bound, and the best point of any."""
    if outcome.reason is None:
        return outcome
    searches = [*others, outcome.search]
    furthest = max(searches, key=lambda search: search.lower)
    best = min((search.incumbent for search in searches), key=lambda incumbent: incumbent.upper)
    if best is not furthest.incumbent:
        share_point(best, furthest.incumbent)
    if outcome.search.incumbent.model.problem.statement:
        share_point(outcome.search.incumbent, furthest.incumbent)
    return outcome._replace(search=furthest)
