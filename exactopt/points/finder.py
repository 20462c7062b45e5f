"""The one door to feasible points, for every search: start, descend, make exact.

Small models are solved in rationals before numpy would have loaded, so each stage in floats is imported on first use.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property, partial
from typing import TYPE_CHECKING, TypeAlias

from flint import fmpq

from exactopt.points.exact.polish import RADIUS, Polisher
from exactopt.points.incumbent import Feasible, Incumbent, Judge, Stationary
from exactopt.points.target import FLOAT_GAP
from exactopt.presolve.classification import Shape
from exactopt.presolve.formulation import Formulation
from exactopt.proof.encoding import exactly, to_float
from exactopt.proof.exact_lp import Hint
from exactopt.run.accounts import Account
from exactopt.run.options import Options
from exactopt.run.scheduler import Scheduler
from exactopt.trusted.algebra.forms import FIRST_VARIABLE, ONE
from exactopt.trusted.model.numbers import ZERO

if TYPE_CHECKING:
    from exactopt.numeric.floats import Floats
    from exactopt.points.choices import Choices
    from exactopt.points.exact.from_floats import ExactStage
    from exactopt.points.local.descent import Descent
    from exactopt.points.local.program import Local
    from exactopt.points.starts import Starts

Vector: TypeAlias = "Sequence[float] | Floats"  # by column of the model

_WORTHWHILE_SHARE = 1 / 14  # of the room between the incumbent and the level: a smaller gain is not made exact
_FLOAT_NOISE = 1e-11  # relative; floats cannot rank two local optima that are closer
_LP_ERROR = 1e-9  # relative; nor can they rank two vertices that are closer
_CLEAR_GAIN = 1e-7  # relative; for less, a point is not moved to a vertex, which is harder to make exact
_MOST_TIES = 64  # each gets a cut, which is a dense row
_MOST_RIVALS = 16  # points that floats cannot rank against the incumbent, and that are made exact all the same
_SAME_POINT_DIGITS = 5
_LARGE = 300  # variables: a local solve may then take long, so a start is first offered as it is
_MOST_WITHOUT_ALTERNATION = 40  # variables
_HUGE = 2_000  # variables
_FARTHEST_START = 1e30
_is_same = partial(math.isclose, rel_tol=1e-6, abs_tol=1e-9)


@contextmanager
def _in_floats(account: Account) -> Iterator[None]:
    import numpy as np

    with account, np.errstate(all="ignore"):
        yield


class PointFinder:
    """A method that returns a bool says whether the incumbent improved."""

    def __init__(
        self,
        incumbent: Incumbent,
        scheduler: Scheduler,
        options: Options,
        may_be_optimal: Judge | None = None,
        hopeful: bool = False,
        local_solves: bool = False,
    ) -> None:
        """`may_be_optimal` is asked of a point that is about to become the incumbent.

        If `hopeful`, every point is worth an attempt at an exact proof, though the model's shape promises none.
        With `local_solves`, `improve` may use floats.
        """
        self.incumbent, self.scheduler, self.options = incumbent, scheduler, options
        self._may_be_optimal, self._hopeful, self._improves_in_floats = may_be_optimal, hopeful, local_solves
        self._starting, self._descending, self._making_exact = map(
            scheduler.account, ("starting points", "descents", "exact points")
        )
        self._tried: set[tuple[float, ...]] = set()
        self._rivals = 0
        self._barrier_credit = 0  # where alternating LPs find points too, the two get equal work
        self._ties: list[list[float]] = []
        self._ties_taken = 0

    @property
    def formulation(self) -> Formulation:
        return self.incumbent.formulation

    # From a point in rationals.

    @cached_property
    def _polisher(self) -> Polisher:
        return Polisher(self.incumbent, self.scheduler.poll, self._hopeful, self._may_be_optimal)

    @property
    def shape(self) -> Shape:
        return self._polisher.shape

    @property
    def bits(self) -> int:
        """The precision of a point that is worth keeping, given the gap."""
        return self._polisher.bits

    def accept(self, point: Mapping[int, fmpq]) -> bool:
        """Offer the point just as it is."""
        return self._polisher.accept(point)

    def try_the_origin(self) -> bool:
        """The nearest point within the bounds, for a model so large that its first LP may take all the time."""
        model = self.incumbent.model
        if len(model.variables) <= _HUGE or self.incumbent.upper < math.inf or not self.options.certify:
            return False
        nearest = {j: min(max(ZERO, model.bounds[j][0]), model.bounds[j][1]) for j in model.variables}
        with self._making_exact:
            return self._noted(self.accept({j: c for j, c in nearest.items() if isinstance(c, fmpq)}))

    def try_the_start(self) -> bool:
        """The user's. Variables that it leaves out are as near 0 as their bounds allow."""
        if (start := self.given_start) is None:
            return False
        with self.scheduler.account("the given start") as account:
            if improved := self.accept_if_feasible(start) or self.polish(start, start, start):
                account.succeed()
        return improved

    @cached_property
    def given_start(self) -> "Floats | None":
        """By column, and within the bounds."""
        model = self.incumbent.model
        if not (given := model.problem.written.start):
            return None
        import numpy as np

        lower, upper = np.array([list(map(to_float, ends)) for ends in model.bounds[: model.variables.stop]]).T
        values = np.array([to_float(given.get(j - FIRST_VARIABLE, ZERO)) for j in range(len(lower))])
        start: Floats = np.clip(np.where(abs(values) < _FARTHEST_START, values, 0.0), lower, upper)
        return start

    def improve(self, variables: Mapping[int, fmpq], radius: fmpq = RADIUS, hint: Hint | None = None) -> bool:
        """Successive exact LPs from the point. `hint` is a float basis near it.

        A local solve takes their place if allowed, unless the LPs end at a vertex or floats find no point.
        """
        if self._improves_in_floats and not (self.shape.rational_optimum or self.shape.optimum_on_an_edge):
            start = [0.0] * FIRST_VARIABLE + [to_float(variables[j]) for j in self.incumbent.model.variables]
            if self.polish(start, start, start):
                return True
            if self.incumbent.best:
                return False
        with self._making_exact:
            return self._noted(self._polisher.improve(variables, radius, hint))

    # From a float point that satisfies the linear rows of the presolved model, which has no integers.

    @cached_property
    def _presolved(self) -> "Descent":
        from exactopt.points.local.descent import Descent
        from exactopt.points.local.program import Program

        return Descent(Program.as_presolved(self.formulation, self.scheduler))

    def value_at(self, x: "Floats") -> float:
        """The objective, or infinity where a row is broken."""
        local = self._presolved.as_it_is(x[self.incumbent.model.variables])
        return local.objective if local else math.inf

    def consider(self, x: "Floats", descend: bool = False) -> bool:
        """Descend from the point, if it is better than the incumbent or if told to."""
        if not descend and not self.value_at(x) < self.incumbent.upper - self._noise(self.incumbent.upper):
            return False
        local = self._descend_from_a_vertex(x[self.incumbent.model.variables])
        if local:
            self._note_if_tied(local)
        return bool(local and self._offer_near(local.objective, local.x.tolist()))

    def first_points(self, starts: int) -> None:
        with _in_floats(self._starting):
            corners = self._presolved.lps.corners(starts)
        for local in sorted(filter(None, map(self._descend_from_a_vertex, corners)), key=lambda local: local.objective):
            self._offer_near(local.objective, local.x.tolist())

    def descend_in_open_region(self) -> None:
        with _in_floats(self._descending):
            found = list(self._presolved.solve_in_growing_boxes())
        for local in found:
            self._offer_near(local.objective, local.x.tolist())

    def _descend_from_a_vertex(self, x: "Floats") -> "Local | None":
        with _in_floats(self._descending):
            descent = self._presolved
            local = descent.lps.descend(x) if self.shape.optimum_on_an_edge else descent.solve(x)
            self._descending.successes += bool(local)
            return local

    def offer(self, x: "Floats", value: float, hint: Hint | None = None) -> bool:
        """Make the point exact, with no descent in floats."""
        return self._offer_near(value, x[self.incumbent.model.variables].tolist(), hint)

    def _offer_near(self, value: float, x: list[float], hint: Hint | None = None) -> bool:
        if not (self._improves(value) and math.isfinite(value + sum(x)) and self._is_new(value, x)):
            return False
        with _in_floats(self._making_exact):
            if self.options.certify:
                return self._noted(self._polisher.improve(self._by_column(x), hint=hint))
            self.incumbent.guess(
                value, [1.0, 0.0, *self._presolved.program.with_defined(x, self.incumbent.definitions())]
            )
            return self._noted(True)

    def _by_column(self, x: list[float]) -> dict[int, fmpq]:
        return dict(zip(self.incumbent.model.variables, map(exactly, x), strict=True))

    def _note_if_tied(self, local: "Local") -> None:
        upper, scale = self.incumbent.upper, self._scale(self.incumbent.upper)
        matters = upper - to_float(self.incumbent.target.level) < FLOAT_GAP * scale and len(self._ties) < _MOST_TIES
        if matters and abs(local.objective - upper) < _LP_ERROR * scale:
            x, known = local.x.tolist(), filter(None, [self.incumbent.float_point(), *self._ties])
            if not any(all(map(_is_same, x, other)) for other in known):
                self._ties.append(x)

    @property
    def has_ties(self) -> bool:
        return self._ties_taken < len(self._ties)

    def take_ties(self) -> list[Feasible]:
        """Exact points near those that `consider` found to tie with the incumbent. Each is given once."""
        ties, self._ties_taken = self._ties[self._ties_taken :], len(self._ties)
        return [point for tie in ties if (point := self._polisher.feasible_near(self._by_column(tie)))]

    # From any float point, on the model as it was stated. A box only says where to start: a descent may leave it.

    @cached_property
    def _stated(self) -> "Descent":
        from exactopt.points.local.descent import Descent
        from exactopt.points.local.program import Program

        return Descent(Program.as_stated(self.incumbent.model, self.scheduler))

    @cached_property
    def _starts(self) -> "Starts":
        from exactopt.points.starts import Starts

        return Starts(self._stated.program, self.incumbent)

    @cached_property
    def _exact_points(self) -> "ExactStage":
        from exactopt.points.exact.from_floats import ExactStage

        return ExactStage(self.incumbent, self._stated)

    @cached_property
    def _choices(self) -> "Choices | None":
        if not self.formulation.has_logic:
            return None
        from exactopt.points.choices import Choices

        return Choices(self.incumbent, self.scheduler)

    def _completed(self, start: "Floats") -> "Floats":
        return self._choices.completed(start) if self._choices else start

    def _descent(self, x: "Floats") -> "Descent":
        """With the rows that bind at the point."""
        return self._choices.chosen(x).descent if self._choices else self._stated

    def _if_feasible(self, start: Vector) -> "Local | None":
        with _in_floats(self._starting):
            x = self._starts.if_whole(start)
            return None if x is None else self._descent(x := self._completed(x)).program.judged(x)

    def polish(self, start: Vector, lower: Vector, upper: Vector) -> bool:
        """A local solve, with the integer variables rounded."""
        if self._suits_alternation:
            before = self.scheduler.work
            with _in_floats(self._descending):
                local = self._stated.alternate(self._starts.placed(start, lower, upper))
            if local and self._improves(local.objective):
                found = sorted(filter(None, [local, self._descend(local.x)]), key=lambda local: local.objective)
                if any(map(self._offer, found)):
                    return True
            self._barrier_credit += self.scheduler.work - before
            if local and self._barrier_credit < 0:
                return False
        before = self.scheduler.work
        has_improved = self._best_of(lambda: self._starts.placed(start, lower, upper), effort=0)
        self._barrier_credit -= self.scheduler.work - before
        return has_improved

    @cached_property
    def _suits_alternation(self) -> bool:
        is_large = len(self.incumbent.model.variables) > _MOST_WITHOUT_ALTERNATION
        return is_large and not self._choices and bool(self._stated.covers)

    def offer_rest_optimum(self, start: Vector) -> "Floats | None":
        """The variables at a local optimum with the start's integers, whether or not that is the best point."""
        with _in_floats(self._starting):
            x = self._completed(self._starts.placed(start, start, start))
        self._offer(local := self._descend(x))
        return local.x if local else None

    def multistart(self, lower: Vector, upper: Vector, effort: float) -> bool:
        """Local solves from fresh points of the box: one, and more until `effort` units of work are spent."""
        return self._best_of(lambda: self._starts.fresh(lower, upper), effort)

    def vary_best(self, lower: Vector, upper: Vector, effort: float) -> bool:
        """The same, from the best point so far with a few of its coordinates moved elsewhere in the box."""
        return self._best_of(lambda: self._starts.varied(lower, upper), effort)

    def dive(self, lower: Vector, upper: Vector) -> bool:
        """From a fresh point of the box, with the integer variables rounded only after a local solve."""
        with _in_floats(self._descending):
            start = self._completed(self._starts.for_a_dive(lower, upper))
            local = self._descent(start).dive(start)
        return self._offer(local)

    def accept_if_feasible(self, start: Vector) -> bool:
        """A local solve, but only from a point that is whole, nearly feasible and better than the incumbent."""
        given = self._if_feasible(start)
        if given is None or not self._improves(given.objective):
            return False
        local = self._descend(given.x)
        has_improved = self._offer(local)
        is_no_worse = local and local.objective <= given.objective + self._noise(given.objective)
        return (not is_no_worse and self._offer(given)) or has_improved

    def refined(self, start: Vector) -> Stationary | None:
        """The stationary point that is near `start`, in high precision."""
        given = self._if_feasible(start)
        with _in_floats(self._starting):
            x = self._completed(self._starts.placed(start, start, start))
        local = self._descend(x)
        if given and not (local and local.objective + self._noise(given.objective) <= given.objective):
            local = given
        if local is None:
            return None
        with _in_floats(self._making_exact):
            return (self._choices.chosen(local.x).exact if self._choices else self._exact_points).stationary(local)

    def _best_of(self, next_start: "Callable[[], Floats]", effort: float) -> bool:
        end, has_improved = self.scheduler.work + effort, False
        found: list[Local | None] = []
        while not found or self.scheduler.work < end:
            with _in_floats(self._starting):
                start = self._completed(next_start())
            has_improved |= len(start) > _LARGE and self._settle_for(start)
            found.append(self._descend(start))
        ranked = sorted(filter(None, found), key=lambda local: local.objective)
        return any(map(self._offer, ranked)) or (bool(ranked) and self._settle_for(start)) or has_improved

    def _descend(self, start: "Floats") -> "Local | None":
        with _in_floats(self._descending):
            if local := (self._choices or self._stated).solve(start):
                if self._suits_alternation and (further := self._stated.alternate(local.x)):
                    gain = local.objective - further.objective
                    local = further if gain > _CLEAR_GAIN * self._scale(local.objective) else local
                self._descending.successes += 1
                self._starts.note(local)
            return local

    def _settle_for(self, start: "Floats") -> bool:
        """Any point is better than none, where the descent ends at a pole or at a root that cannot be proven."""
        if self.incumbent.upper < math.inf or self.incumbent.closest:
            return False
        with _in_floats(self._descending):
            local = self._descent(start).feasible_near(start)
        return self._offer(local)

    def _offer(self, local: "Local | None") -> bool:
        if local is None or not (self._improves(local.objective) or self._is_a_rival(local.objective)):
            return False
        if not self._is_new(local.objective, local.x.tolist()):
            return False
        self._rivals += not self._improves(local.objective)
        with _in_floats(self._making_exact):
            if not self.options.certify:
                local = (self._choices or self._exact_points).converged(local)
                if local is None or not self._improves(local.objective):
                    return False
                self.incumbent.guess(local.objective, [1.0, 0.0, *local.x.tolist()])
                return self._noted(True)
            point = (self._choices or self._exact_points).exact(local)
            self.scheduler.counts["inexact_points"] += point is None
            is_candidate = self._hopeful or self.formulation.objective.keys() <= {ONE}
            point = point and point._replace(candidate=is_candidate)
            return self._noted(self.incumbent.offer(point, self._may_be_optimal))

    # Which points are worth making exact.

    @cached_property
    def _unit(self) -> float:
        return min(1.0, max([abs(to_float(c)) for c in self.formulation.objective.values()], default=1.0))

    def _scale(self, value: float) -> float:
        return max(self._unit, abs(value)) if math.isfinite(value) else 1.0

    def _noise(self, value: float) -> float:
        return _FLOAT_NOISE * self._scale(value)

    def _improves(self, value: float) -> bool:
        """Whether a point with this value is worth making exact."""
        if (upper := self.incumbent.upper) == math.inf:
            # A margin of zero may refute a strict statement.
            return value < (_FLOAT_NOISE if self.incumbent.model.problem.statement else upper)
        room = upper - to_float(self.incumbent.target.level)
        return value < upper - max(_WORTHWHILE_SHARE * room, self._noise(upper))

    def _is_a_rival(self, value: float) -> bool:
        """Whether only exact arithmetic can tell if this is better, and the gap is so small that it matters."""
        matters = self.options.certify and to_float(self.options.gap) * _WORTHWHILE_SHARE < _FLOAT_NOISE
        return matters and self._rivals < _MOST_RIVALS and value < self.incumbent.upper + self._noise(value)

    def _is_new(self, value: float, x: list[float]) -> bool:
        key, count = (float(f"{value:.10g}"), *[round(math.asinh(c), _SAME_POINT_DIGITS) for c in x]), len(self._tried)
        self._tried.add(key)
        return len(self._tried) > count

    def _noted(self, has_improved: bool) -> bool:
        self._making_exact.successes += has_improved
        return has_improved
