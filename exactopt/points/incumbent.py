"""The best exactly feasible point."""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from flint import fmpq

from exactopt.points.target import FLOAT_GAP, Target
from exactopt.presolve.continuous_rest import ContinuousRest, integer_variables
from exactopt.presolve.formulation import Formulation
from exactopt.proof.encoding import magnitude, to_float
from exactopt.run.obstacle import StickingPoint
from exactopt.trusted.algebra.forms import Form
from exactopt.trusted.algebra.lifting import CUTOFF
from exactopt.trusted.algebra.values import Real, Reals
from exactopt.trusted.checker.point import as_written, first_violation, solved_for, values_at
from exactopt.trusted.checker.proof import INAPPLICABLE
from exactopt.trusted.checker.syntax import finite
from exactopt.trusted.model.numbers import ZERO

if TYPE_CHECKING:
    from exactopt.presolve.alternatives import Alternatives
    from exactopt.trusted.checker.closed_forms import ClosedForm
    from exactopt.trusted.checker.enclosure import Enclosure

_CLOSED_FORM_BITS = 64  # to spare, since an enclosure is not narrowed for the claim
_MOST_CURVED_COLUMNS = 500  # beyond that, one exact LP with tangents takes longer than most searches
_LONGEST_OPTIMUM = 10_000  # bits: a larger irrational value cannot be stated to 1e-30 within the precision limit


Definition = tuple[int, int, int]  # a variable, and the row and side that determine it


class Stationary(NamedTuple):
    """A point that satisfies the first-order conditions to about `bits` bits. It need not be exactly feasible."""

    centre: dict[int, fmpq]  # of every variable, by column; a simple rational wherever one is that close
    rows: dict[int, int]  # the active facts, each with 1 at its lower limit or -1 at its upper
    bounds: dict[int, int]  # likewise the variables at a bound
    multipliers: dict[int, fmpq]  # objective - Σ multiplier·row is level in all other continuous variables
    bits: int


class Feasible(NamedTuple):
    x: dict[int, fmpq]  # the variables that are neither defined nor enclosed
    values: dict[int, Real]
    objective: Real
    low: fmpq
    high: fmpq
    candidate: bool = False  # it may be exactly optimal, so a proof of that is worth a try
    closed_form: str | None = None  # of the irrational optimum that it approaches
    defined: tuple[Definition, ...] = ()
    enclosure: "Enclosure | None" = None
    stationary: Stationary | None = None  # the local optimum that it stands for
    is_held_back: bool = False  # by a strict row, nearer to whose limit the objective is better

    def portable(self) -> "Feasible":
        """All that `Incumbent.adopt` needs."""
        return self._replace(values={}, objective=self.high)


# Asked of a new best point before the level is set, since that may never rise: might it be exactly optimal?
Judge = Callable[[Feasible], bool]


class ProvenRay(NamedTuple):
    """Along it, every point is feasible and the objective falls without limit."""

    start: Feasible
    direction: dict[int, fmpq]


class Incumbent:
    def __init__(self, formulation: Formulation, gap: fmpq) -> None:
        self.formulation, self.target = formulation, Target(formulation.derivation, gap)
        self.model, self.reals = formulation.model, formulation.derivation.reals
        self.best: Feasible | None = None
        self.ray: ProvenRay | None = None
        self.improvements = 0
        self.estimate: tuple[float, list[float]] | None = None  # without certifying: a float value and its point
        self.integers = integer_variables(self.model)
        self.closest: Feasible | None = None  # the best point that sets no level, as a statement's of least margin
        self.sticking_point: StickingPoint | None = None
        if self.model.problem.statement:
            self.target.lower_to(ZERO)

    @cached_property
    def alternatives(self) -> "Alternatives":
        from exactopt.presolve.alternatives import Alternatives

        return Alternatives(self.model)

    @property
    def is_judged_by_its_rest(self) -> bool:
        """Whether the model is in no class as a whole, so that all depends on what a point's integers leave of it."""
        return bool(self.integers) or self.formulation.has_logic

    @property
    def has_counterexample(self) -> bool:
        return self.best is not None and self.model.problem.statement is not None

    @property
    def is_decided(self) -> bool:
        """Nothing is left to search: the steps so far are a whole proof, or there is a ray or a counterexample."""
        return self.formulation.derivation.is_complete or self.ray is not None or self.has_counterexample

    @property
    def upper(self) -> float:
        return self.estimate[0] if self.estimate else to_float(self.best.high) if self.best else math.inf

    def float_point(self) -> list[float] | None:
        """The variables' values, without certifying."""
        if self.best and not self.estimate:
            point = [to_float(self.reals.enclosure(self.best.values[j])[0]) for j in self.model.variables]
        else:
            point = [self.estimate[1][j] for j in self.model.variables] if self.estimate else [math.nan]
        return point if all(map(math.isfinite, point)) else None

    @property
    def stationary(self) -> Stationary | None:
        return self.best.stationary if self.best else None

    def has_exact_rest(self, point: Feasible) -> bool:
        return self.is_exact_with(point.x)

    def is_exact_with(self, x: Mapping[int, fmpq]) -> bool:
        """Whether the model, with its integers fixed as in x, is of a class and a size that are proven exactly."""
        formulation, rest = self.formulation, ContinuousRest(self.formulation)
        is_large = len(formulation.columns) > _MOST_CURVED_COLUMNS and rest.degree(formulation.objective) > 1
        if is_large and to_float(self.target.gap) >= FLOAT_GAP:
            return False
        return rest.has_exact_optimum({j: x[j] for j in self.integers})

    def solved(self, defined: Iterable[Definition]) -> list[tuple[int, Form]]:
        return [(j, solved_for(self.model, j, row, side)) for j, row, side in defined]

    def definitions(self) -> list[tuple[int, Form]]:
        return self.solved(self.formulation.defined)

    def evaluate(self, point: Mapping[int, fmpq]) -> Feasible | None:
        """With the variables that the formulation defines set by their rows."""
        defined = {j for j, _, _ in self.formulation.defined}
        x = {j: point[j] for j in self.model.variables if j not in defined}
        return self.verify(x, tuple(self.formulation.defined))

    def verify(
        self, x: dict[int, fmpq], defined: tuple[Definition, ...] = (), enclosure: "Enclosure | None" = None
    ) -> Feasible | None:
        """The point, if the checker will find it feasible."""
        try:
            if enclosure is None:
                reals, values = self.reals, values_at(self.reals, self.model, x, self.solved(defined))
            else:
                from exactopt.trusted.checker.enclosure import values_at_root

                reals, values = values_at_root(self.model, x, self.solved(defined), enclosure)
            return self.feasible(reals, values, x, defined, enclosure)
        except INAPPLICABLE:
            return None

    def verify_closed_forms(
        self, closed_forms: "dict[int, ClosedForm]", others: Mapping[int, fmpq], defined: tuple[Definition, ...]
    ) -> Feasible | None:
        from exactopt.trusted.checker.enclosure import Enclosure

        enclosure = Enclosure(self.reals.precision + _CLOSED_FORM_BITS, {}, [], [], {}, closed_forms)
        return self.verify({j: value for j, value in others.items() if j not in closed_forms}, defined, enclosure)

    def feasible(
        self,
        reals: Reals,
        values: dict[int, Real],
        x: dict[int, fmpq],
        defined: tuple[Definition, ...],
        enclosure: "Enclosure | None",
    ) -> Feasible | None:
        """The same, from the values of the columns."""
        reduced = enclosure.reduced if enclosure else as_written
        if first_violation(reals, self.model, values, reduced):
            return None
        objective = reals.total(reduced(CUTOFF, self.model.objective), values)
        low, high = (finite(end, "the objective") for end in reals.enclosure(objective))
        if reals is not self.reals:
            objective = self._taken_over(reals, objective)
            values = {j: self._taken_over(reals, value) for j, value in values.items()}
        return Feasible(x, values, objective, low, high, defined=defined, enclosure=enclosure)

    def _taken_over(self, reals: Reals, value: Real) -> Real:
        return value if isinstance(value, fmpq) else self.reals.unknown(reals.enclosure(value))

    def refutes(self, point: Feasible) -> bool:
        return point.high < 0 if self.model.facts[CUTOFF].strict else point.high <= 0

    def offer(self, feasible: Feasible | None, may_be_optimal: Judge | None = None) -> bool:
        """A statement's level stays 0. Its best point can only be a counterexample."""
        if feasible is None or self.is_decided or (self.best and feasible.high >= self.best.low):
            return False
        if self.model.problem.statement:
            if self.closest is None or feasible.high < self.closest.high:
                self.closest = feasible
            if not self.refutes(feasible):
                return False
            self.best = feasible
            return True
        self.improvements += 1
        can_be_enclosed = feasible.enclosure is None and magnitude(feasible.high) < _LONGEST_OPTIMUM
        has_exact_value = can_be_enclosed or isinstance(feasible.objective, fmpq)
        judges = (self.has_exact_rest if self.is_judged_by_its_rest else None, may_be_optimal)
        # In a linear model, a point that is held back keeps the level up until no other can attain its infimum.
        is_eligible = has_exact_value and not (
            feasible.is_held_back and (self.formulation.terms or not self.target.gap)
        )
        candidate = is_eligible and (feasible.candidate or any(judge(feasible) for judge in judges if judge))
        self.best = feasible._replace(candidate=candidate)
        self.target.follow(feasible.objective, feasible.low, feasible.high, may_be_optimal=candidate)
        return True

    def adopt(self, point: Feasible) -> bool:
        """A point found under another formulation, or in another process."""
        own = self.verify(point.x, point.defined, point.enclosure)
        return self.offer(
            own and point._replace(values=own.values, objective=own.objective, low=own.low, high=own.high)
        )

    def guess(self, value: float, point: list[float]) -> None:
        """Without certifying, a float point is taken at its word."""
        self.estimate = (value, point)
        self.improvements += 1
        self.target.follow_estimate(value)

    def try_ray(self, start: Mapping[int, fmpq], direction: Mapping[int, fmpq]) -> bool:
        """Whether the objective provably falls without limit from somewhere along the ray, which is then kept."""
        from exactopt.trusted.checker.ray import check_ray

        whole_step = math.lcm(*(int(direction.get(j, ZERO).q) for j in self.integers))
        direction = {j: whole_step * rate for j, rate in direction.items()}
        size = max((abs(direction.get(j, ZERO)) for j in self.model.variables), default=ZERO)
        for exponent in (None, 0, 4, 16, 64, 256, 2048) if size else ():
            if self.is_decided:
                break
            distance = ZERO if exponent is None else fmpq(2) ** exponent / size
            distance = fmpq(distance.ceil()) if self.integers else distance
            far = self.evaluate({j: c + distance * direction.get(j, ZERO) for j, c in start.items()})
            if far and self.model.problem.statement:
                self.offer(far)
            elif far:
                moving = {j: direction.get(j, ZERO) for j in far.x}
                try:
                    check_ray(self.reals, self.model, far.values, moving, self.definitions())
                except INAPPLICABLE:
                    continue
                self.ray = ProvenRay(far, moving)
        return self.ray is not None
