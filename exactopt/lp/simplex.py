"""The bounded-variable primal and dual simplex methods in exact arithmetic."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from flint import fmpq, fmpz

from exactopt.lp.factored import FactoredBasis
from exactopt.lp.form import StandardForm
from exactopt.lp.integers import ZERO, Vector, magnitude
from exactopt.lp.program import AT_LOWER, AT_UPPER, AT_ZERO, BASIC, Basis, ExactSolution
from exactopt.lp.tableau import Tableau

# After this many pivots in a row without progress, Bland's rule takes over until there is some.
_FEW_PIVOTS = 5
_NIL, _UNIT = fmpq(0), fmpq(1)  # comparing an fmpq with an integer is several times slower


class Representation(Protocol):
    """A nonsingular basis. Vectors have an entry for every variable of the standard form."""

    basic: list[int]

    def extend(self, values: dict[int, fmpq]) -> Vector:
        """The point on all rows that has these nonbasic values, and zero for those not given."""

    def reduce(self, cost: dict[int, fmpq]) -> Vector:
        """The same linear function, written in the nonbasic variables alone."""

    def exchange(self, leaving: int, entering: int) -> None:
        """Pivot."""


class SimplexSettings(NamedTuple):
    stall_limit: int = 30  # degenerate pivots in a row, after which Bland's rule takes over
    small_tableau: int = 400  # entries up to which a basis is held as a tableau
    largest_tableau: int = 40_000  # the same for a dense program that takes many pivots


USUAL_SETTINGS = SimplexSettings()


class RationalSimplex:
    """Runs the dual method to a feasible basis, then the primal method to an optimal one."""

    def __init__(self, form: StandardForm, start: Basis, poll: Callable[[], None], settings: SimplexSettings) -> None:
        self.form, self.settings = form, settings
        self.pivots = 0
        self._poll = poll
        self._unit_bits: list[int] = []
        self._fixed = [
            lower is not None and lower == upper for lower, upper in zip(form.lower, form.upper, strict=True)
        ]
        self.restart(start)

    def restart(self, start: Basis) -> None:
        """Move to the valid basis nearest to `start`."""
        form = self.form
        states = _padded(start.columns, form.column_count, AT_LOWER) + _padded(start.rows, form.row_count, BASIC)
        wanted = [j for j, state in enumerate(states) if state == BASIC]
        small = form.row_count * form.column_count <= self.settings.small_tableau
        quick = small and states[: form.column_count].count(BASIC) <= _FEW_PIVOTS
        self._basis: Representation = (Tableau if quick else FactoredBasis)(form, wanted, self._poll)
        self._states = [
            AT_UPPER
            if upper is not None and (state == AT_UPPER or lower is None)
            else AT_ZERO
            if lower is None
            else AT_LOWER
            for state, lower, upper in zip(states, form.lower, form.upper, strict=True)
        ]
        for j in self._basis.basic:
            self._states[j] = BASIC
        self._point: Vector | None = None
        self._reduced: Vector | None = None
        self._pivots_at_restart = self.pivots

    def basis(self) -> Basis:
        count = self.form.column_count
        return Basis(self._states[:count], self._states[count:])

    def point(self) -> Vector:
        if self._point is None:
            lower, upper = self.form.lower, self.form.upper
            self._point = self._basis.extend(
                {
                    j: bound
                    for j, state in enumerate(self._states)
                    if state != BASIC and (bound := upper[j] if state == AT_UPPER else lower[j])
                }
            )
        return self._point

    def reduced_costs(self) -> Vector:
        if self._reduced is None:
            self._reduced = self._basis.reduce(self.form.cost)
        return self._reduced

    def violations(self) -> dict[int, fmpq]:
        """For each basic variable outside its bounds, the way to the nearer one, times the point's denominator."""
        values, denominator = self.point()
        lower, upper = self.form.lower, self.form.upper
        found = {}
        for j in self._basis.basic:
            if (bound := lower[j]) is not None and (gap := bound * denominator - values[j]) > _NIL:
                found[j] = gap
            if (bound := upper[j]) is not None and (gap := bound * denominator - values[j]) < _NIL:
                found[j] = gap
        return found

    def descending(self, slopes: list[fmpz]) -> list[int]:
        """The nonbasic variables that are free to move against their slope."""
        states, fixed = self._states, self._fixed
        return [
            j
            for j, slope in enumerate(slopes)
            if slope and states[j] != (AT_LOWER if slope > ZERO else AT_UPPER) and not fixed[j]
        ]

    def refute(self, variable: int) -> ExactSolution | None:
        """A proof of infeasibility, if this variable's row of the tableau is one."""
        if gap := self.violations().get(variable):
            row = self._violation_slopes(variable, gap)
            if self._dual_ratio_test(row, gap, [ZERO] * len(self._states), True) is None:
                return self._infeasible(variable, gap, row)
        return None

    def follow(self, variable: int) -> ExactSolution | None:
        """A proof of unboundedness, if the basis is feasible and this variable's edge is one."""
        if not self.violations() and variable in self.descending(self.reduced_costs()[0]):
            edge = self._edge(variable)
            if self._primal_ratio_test(variable, edge) is None:
                return self._unbounded(edge)
        return None

    def run(self, pivot_limit: float) -> ExactSolution | None:
        """Solve, or return None rather than take more than `pivot_limit` further pivots."""
        limit = self.pivots + pivot_limit
        if not self.violations():
            return self._run_primal(limit)
        return self._run_dual(limit) if pivot_limit else None

    def flip_to_cheaper_bounds(self, wanted: Callable[[int, fmpq], bool]) -> None:
        """Put variables with two bounds on the one that their reduced cost favours, if `wanted(variable, width)`."""
        for j in self.descending(self.reduced_costs()[0]):
            if (width := self._width(j)) is not None and wanted(j, width):
                self._flip(j)

    def _run_dual(self, limit: float) -> ExactSolution | None:
        self.flip_to_cheaper_bounds(lambda variable, width: True)
        # Any dual feasible costs lead to a feasible basis or a proof that there is none; only their ratios matter.
        costs = list(self.reduced_costs()[0])
        for j in self.descending(costs):
            costs[j] = ZERO if self._states[j] == AT_ZERO else -costs[j]
        stalled = 0
        perturbed = False
        while violations := self.violations():
            if self.pivots >= limit:
                return None
            if stalled == self.settings.stall_limit // 2 and not perturbed:
                costs, perturbed = self._perturbed(costs), True
            bland = stalled >= self.settings.stall_limit
            units = self._units()
            leaving = min(violations) if bland else max(violations, key=lambda j: magnitude(violations[j]) - units[j])
            gap = violations[leaving]
            row = self._violation_slopes(leaving, gap)
            step = self._dual_ratio_test(row, gap, costs, not bland)
            if step is None:
                return self._infeasible(leaving, gap, row)
            entering, passed = step
            for j in passed:
                self._flip(j)
            if costs[entering]:
                stalled = 0
                costs = _without(costs, entering, row, leaving, gap)
            else:
                stalled += 1
            self._exchange(leaving, AT_LOWER if gap > _NIL else AT_UPPER, entering)
        return self._run_primal(limit)

    def _violation_slopes(self, variable: int, gap: fmpq) -> Vector:
        """How the violation of a basic variable changes with each nonbasic one."""
        return self._basis.reduce({variable: -_UNIT if gap > _NIL else _UNIT})

    def _dual_ratio_test(
        self, row: Vector, gap: fmpq, costs: list[fmpz], long_step: bool
    ) -> tuple[int, list[int]] | None:
        """The entering variable and those that go to their other bound first; None if the violation must stay."""
        slopes, denominator = row
        candidates = sorted([(abs(fmpq(costs[j], slopes[j])), j) for j in self.descending(slopes)])
        remaining = abs(gap) * denominator
        point_denominator = self.point()[1]
        passed: list[int] = []
        for _, j in candidates:
            width = self._width(j) if long_step else None
            if width is None or (remaining := remaining - width * (abs(slopes[j]) * point_denominator)) <= _NIL:
                return j, passed
            passed.append(j)
        return None

    def _perturbed(self, costs: list[fmpz]) -> list[fmpz]:
        """Slightly different dual feasible costs in which ties are unlikely."""
        units = self._units()
        size = max((cost.bit_length() + units[j] for j, cost in enumerate(costs) if cost), default=0)
        shift = max(0, max(units) + 40 - size)
        signs = {AT_LOWER: 1, AT_UPPER: -1, BASIC: 0, AT_ZERO: 0}
        return [
            (cost << shift) + (signs[state] * (2**16 + j * 40503 % 2**16) << (size + shift - 40 - units[j]))
            for j, (cost, state) in enumerate(zip(costs, self._states, strict=True))
        ]

    def _run_primal(self, limit: float) -> ExactSolution | None:
        stalled = 0
        while candidates := self.descending(costs := self.reduced_costs()[0]):
            if self.pivots >= limit:
                return None
            units = self._units()
            bland = stalled >= self.settings.stall_limit
            entering = candidates[0] if bland else max(candidates, key=lambda j: costs[j].bit_length() + units[j])
            edge = self._edge(entering)
            step = self._primal_ratio_test(entering, edge)
            if step is None:
                return self._unbounded(edge)
            length, leaving = step
            stalled = 0 if length else stalled + 1
            if leaving == entering:
                self._poll()
                self._flip(entering)
            else:
                point = self._point
                self._exchange(leaving, AT_UPPER if edge[0][leaving] > 0 else AT_LOWER, entering)
                if not length:
                    self._point = point
        return self._optimal()

    def _edge(self, entering: int) -> Vector:
        return self._basis.extend({entering: -_UNIT if self.reduced_costs()[0][entering] > 0 else _UNIT})

    def _primal_ratio_test(self, entering: int, edge: Vector) -> tuple[fmpq, int] | None:
        """A multiple of the step's length, and the first variable to reach a bound; None if none does."""
        values, denominator = self.point()
        lower, upper = self.form.lower, self.form.upper
        rates = edge[0]
        return min(
            [
                ((bound * denominator - values[j]) / rate, j)
                for j in [entering, *self._basis.basic]
                if (rate := rates[j]) and (bound := upper[j] if rate > ZERO else lower[j]) is not None
            ],
            default=None,
        )

    def _units(self) -> list[int]:
        if not self._unit_bits:
            self._unit_bits = self.form.unit_bits()
        return self._unit_bits

    def _width(self, variable: int) -> fmpq | None:
        lower, upper = self.form.lower[variable], self.form.upper[variable]
        return None if lower is None or upper is None else upper - lower

    def _flip(self, variable: int) -> None:
        self._states[variable] = AT_LOWER + AT_UPPER - self._states[variable]
        self._point = None

    def _exchange(self, leaving: int, state: int, entering: int) -> None:
        self._poll()
        self._basis.exchange(leaving, entering)
        self._states[leaving], self._states[entering] = state, BASIC
        self._point = self._reduced = None
        self.pivots += 1
        if isinstance(self._basis, FactoredBasis) and self._tableau_pays():
            self._basis = Tableau(self.form, self._basis.basic, self._poll)

    def _tableau_pays(self) -> bool:
        """Building a tableau takes a pivot for each basic column, so wait until refactoring has cost as much."""
        form = self.form
        if form.row_count * form.column_count > (
            self.settings.largest_tableau if form.is_dense else self.settings.small_tableau
        ):
            return False
        return 2 * (self.pivots - self._pivots_at_restart) > self._states[: form.column_count].count(BASIC)

    def _columns(self, vector: Vector) -> list[fmpq]:
        numerators, denominator = vector
        return [fmpq(value, denominator) for value in numerators[: self.form.column_count]]

    def _multipliers(self, vector: Vector) -> dict[int, fmpq]:
        numerators, denominator = vector
        scales = self.form.row_scales
        return {i: fmpq(y * scales[i], denominator) for i, y in enumerate(numerators[self.form.column_count :]) if y}

    def _optimal(self) -> ExactSolution:
        point = self.point()
        duals = self._multipliers(self.reduced_costs())
        value = self.form.objective(*point)
        return ExactSolution("optimal", self._columns(point), value, duals, [], self.basis(), self.pivots)

    def _infeasible(self, variable: int, gap: fmpq, row: Vector) -> ExactSolution:
        slopes, denominator = row
        slopes[variable] = denominator if gap > _NIL else -denominator
        return ExactSolution("infeasible", [], fmpq(), self._multipliers(row), [], self.basis(), self.pivots)

    def _unbounded(self, edge: Vector) -> ExactSolution:
        point = self.point()
        value = self.form.objective(*point)
        return ExactSolution(
            "unbounded", self._columns(point), value, {}, self._columns(edge), self.basis(), self.pivots
        )


def _padded(states: list[int], count: int, filler: int) -> list[int]:
    return states[:count] + [filler] * (count - len(states))


def _without(costs: list[fmpz], entering: int, row: Vector, leaving: int, gap: fmpq) -> list[fmpz]:
    """A positive multiple of the reduced costs after the pivot, from the pivot row instead of another solve."""
    slopes, denominator = row
    keep, add = abs(slopes[entering]), abs(costs[entering])
    updated = [keep * cost + add * slope if slope or cost else ZERO for cost, slope in zip(costs, slopes, strict=True)]
    updated[leaving] = add * denominator if gap > _NIL else -add * denominator
    common = ZERO
    for cost in updated:
        if cost:
            common = common.gcd(cost)
    return [cost // common for cost in updated]
