"""The linear relaxation of a cell, on one warm float LP whose rows remember their keys in a certificate."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from exactopt.lp.floating import FloatLP, FloatStatus
from exactopt.numeric.floats import Flags, Floats, coefficients, dense, float_bounds, grouped, indices
from exactopt.presolve.formulation import Formulation
from exactopt.proof import steps
from exactopt.proof.encoding import to_float
from exactopt.run.scheduler import Scheduler
from exactopt.search.duals import Duals
from exactopt.search.estimator_rows import Planes, Slots, secants
from exactopt.trusted.algebra.atoms import bend
from exactopt.trusted.algebra.forms import LEVEL, ONE, Form

_NO_TERM = ONE
_CALL_WORK = 400  # of Scheduler.work: what calling HiGHS costs, beside its pivots
_TANGENT_ERROR = 3e-9  # a smaller one lies within the LP's tolerance
_ENDLESS = 1e9  # stands for an infinite width where multipliers are rounded
_ESTIMATOR_REACH = 4  # an estimator's form moves by at most so many widths of its term
_ROWS_IF_MIXED = 3  # for a term whose curvature changes: a secant, or tangents at the ends and in the middle
_FIRST_TANGENTS = (0.0, 0.25, 0.5, 0.75, 1.0)  # shares of the range
_TANGENT_BITS = 30
_STEEPEST, _LARGEST_CONSTANT = 1e12, 1e18  # of a tangent that HiGHS can hold
# Idle tangents go once there are more than a few and so many for each term, except the latest.
_FEW_TANGENTS, _TANGENTS_PER_TERM, _LATEST_PER_TERM = 40, 12, 4
_LEAST_PRICE = 1e-3  # of the dearest term's: one that no dual prices still counts
_CURABLE_SHARE = 0.2  # of the other errors: a smaller one is not worth another LP
_LESSER_ERROR = 1e-3  # of the worst: such a term gets no tangent


class Relaxation:
    """Concave terms that only the objective uses are `folded`: their secants go into the costs, and need no row."""

    def __init__(
        self,
        formulation: Formulation,
        scheduler: Scheduler,
        objective: Form,
        facts: Sequence[int],
        *,
        fold: bool = False,
        extra: Iterable[int] = (),
    ) -> None:
        model = formulation.model
        self.formulation, self.scheduler = formulation, scheduler
        self.size = len(model.columns)
        self.lower, self.upper = float_bounds(formulation.bounds)
        self.root = self.lower, self.upper
        widths = self.upper - self.lower
        self.widths = np.where(np.isfinite(widths) & (widths > 0), widths, 1.0)
        in_rows = {ONE, LEVEL, *extra, *(j for i in facts for j in model.facts[i].form)}
        used = model.support([*in_rows, *objective, *(set(model.variables) - formulation.eliminated)], ())
        inner = in_rows | {i for j in used for i in model.columns[j].inputs}
        self.folded = [j for j, c in objective.items() if fold and j not in inner and self._foldable(j, c > 0)]
        self.columns = indices(sorted(set(used) - set(self.folded)))
        self.position = np.zeros(self.size, np.intp)
        self.position[self.columns] = np.arange(len(self.columns))
        self.cost = dense(objective, self.size)
        self.folds = grouped(model, self.folded)
        self.secants: list[Planes] = []
        self.offset, self.value, self.x = 0.0, -math.inf, np.zeros(self.size)
        self.reduced = np.zeros(self.size)
        self.lp = FloatLP(self.cost[self.columns], self.lower[self.columns], self.upper[self.columns])
        self.keys: list[Any] = []
        self.owners, self.least, self.most = np.zeros(0, np.intp), np.zeros(0), np.zeros(0)  # of rows and their duals
        self.reach = 1.0  # the most that a row's form can move within the root's bounds
        self.weights = np.zeros(0)
        self.own_columns = np.zeros((3, 0))  # cost and bounds of columns that a method has appended
        self.add_facts([*facts, *formulation.links(used)])
        terms = set(formulation.terms) & set(used)
        self.groups = grouped(model, terms)
        self.lifted = grouped(model, terms - set(self.folded))
        self.needs = np.array([[side in formulation.sides.get(j, ()) for j in range(self.size)] for side in (1, -1)])
        self.convex = np.zeros(self.size)  # the side on which a term has tangents
        self.slots: list[Slots] = []
        self._add_estimators(terms - set(self.folded))

    def _foldable(self, j: int, positive: bool) -> bool:
        if j not in self.formulation.sides or not self.formulation.is_concave_atom(j, positive):
            return False
        return math.isfinite(self.upper[j] - self.lower[j]) and not self.formulation.model.constant[j]

    def add_rows(
        self, keys: Sequence[Any], rows: Sequence[tuple[Any, Any]], lower: Any, upper: Any, owners: Any = _NO_TERM
    ) -> None:
        """Rows over the LP's own columns. A row with the key None is no part of a proof."""
        lower, upper = np.broadcast_to(lower, len(keys)), np.broadcast_to(upper, len(keys))
        if keys:
            starts = np.cumsum([0] + [len(columns) for columns, _ in rows])[:-1].astype(np.int32)
            columns = np.concatenate([columns for columns, _ in rows]).astype(np.int32)
            self.lp.add_compressed_rows(starts, columns, np.concatenate([values for _, values in rows]), lower, upper)
        self.keys += keys
        proving = np.array([key is not None for key in keys], bool)
        self.owners = np.concatenate([self.owners, np.broadcast_to(owners, len(keys))])
        self.least = np.concatenate([self.least, np.where(proving & (upper < np.inf), -np.inf, 0.0)])
        self.most = np.concatenate([self.most, np.where(proving & (lower > -np.inf), np.inf, 0.0)])

    def add_facts(self, facts: Sequence[int]) -> None:
        if not facts:
            return
        found = [self.formulation.model.facts[i] for i in facts]
        rows = [(indices(fact.form), coefficients(fact.form)) for fact in found]
        width = np.nan_to_num(self.root[1] - self.root[0], posinf=_ENDLESS)
        width[LEVEL] = 0.0
        self.reach = max([self.reach, *(float(abs(values) @ width[columns]) for columns, values in rows)])
        lower, upper = float_bounds([(fact.lower, fact.upper) for fact in found])
        self.add_rows(facts, [(self.position[columns], values) for columns, values in rows], lower, upper)

    def _add_estimators(self, terms: set[int]) -> None:
        formulation = self.formulation
        for side in (1, -1):
            needed = {j for j in terms if side in formulation.sides[j]}
            concave = {j for j in needed if formulation.bends(j) & bend(-side)}
            convex = {j for j in needed - concave if formulation.has_tangents(j, side)}
            self.convex[list(convex)] = side
            for members, count in ((concave, 1), (needed - concave - convex, _ROWS_IF_MIXED)):
                for group in grouped(formulation.model, members):
                    for variant in range(2 if group.is_product else count):
                        slots = Slots(formulation, group, side, variant, len(self.keys))
                        self.slots.append(slots)
                        rows = [([self.position[j]], [float(side)]) for j in group.members]
                        self.add_rows(slots.keys, rows, 0.0, np.inf, group.members)
        self.lasting = len(self.keys)
        self.has_convex = bool(self.convex.any())
        width = np.nan_to_num(self.upper - self.lower, posinf=_ENDLESS)
        self.reach = max(self.reach, _ESTIMATOR_REACH * float(width[list(terms)].max(initial=0.0)))
        for share in _FIRST_TANGENTS if self.has_convex else ():
            self.add_tangents(self.lower + share * (self.upper - self.lower), self.convex != 0)

    def add_tangents(self, values: Floats, wanted: Any) -> int:
        count = len(self.keys)
        for group in self.lifted:
            chosen = wanted[group.members] & (self.convex[group.members] != 0)
            if not chosen.any():
                continue
            low, high = self.root[0][group.first], self.root[1][group.first]
            grid = np.ldexp(1.0, np.frexp(high - low)[1] - _TANGENT_BITS)
            margin = 2 * grid if group.atom.nonnegative_domain or group.atom.pole_at_zero else 0.0
            points = np.clip(values[group.first], low + margin, high - margin)
            points = np.where(points - low < high - points, np.ceil(points / grid), np.floor(points / grid)) * grid
            slopes = group.slope(points)
            constants = group.of(points) - slopes * points
            chosen &= (abs(slopes) < _STEEPEST) & (abs(constants) < _LARGEST_CONSTANT)
            members, sides = group.members[chosen], self.convex[group.members[chosen]]
            keys = [
                steps.tangent(j, int(s), p)
                for j, s, p in zip(members.tolist(), sides, points[chosen].tolist(), strict=True)
            ]
            columns = self.position[np.array([members, group.first[chosen]]).T]
            rows = list(zip(columns, np.array([sides, -sides * slopes[chosen]]).T, strict=True))
            self.add_rows(keys, rows, sides * constants[chosen], np.inf, members)
        return len(self.keys) - count

    def drop_idle_tangents(self) -> None:
        """After a solve, once there are many."""
        tangents = np.flatnonzero(self.owners[self.lasting : len(self.weights)] != _NO_TERM) + self.lasting
        if len(tangents) > _FEW_TANGENTS + _TANGENTS_PER_TERM * np.count_nonzero(self.convex):
            basic = -1 - self.lp.basic_variables()
            older = tangents[: -_LATEST_PER_TERM * np.count_nonzero(self.convex)]
            idle = np.intersect1d(older, basic)
            self.lp.delete_rows(idle)
            kept = np.ones(len(self.keys), bool)
            kept[idle] = False
            self.keys = [key for key, keep in zip(self.keys, kept.tolist(), strict=True) if keep]
            self.weights = self.weights[kept[: len(self.weights)]]
            self.owners, self.least, self.most = self.owners[kept], self.least[kept], self.most[kept]

    def load(self, lower: Floats, upper: Floats) -> None:
        """Move to a cell. Its terms' bounds are tightened in place."""
        upper[LEVEL] = to_float(self.formulation.bounds[LEVEL][1])
        lower[LEVEL] = upper[LEVEL] if math.isfinite(upper[LEVEL]) else 0.0
        for group in self.lifted:
            members, (low, high) = group.members, group.image(lower, upper)
            lower[members], upper[members] = np.fmax(lower[members], low), np.fmin(upper[members], high)
        self.lower, self.upper = lower, upper
        for slots in self.slots:
            slots.load(self.lp, self.position, slots.planes(lower, upper))
            if slots.mixed:
                self.keys[slots.first_row : slots.first_row + len(slots.keys)] = slots.keys
        self.lp.set_bounds(self._with_own(lower, 1), self._with_own(upper, 2))
        if self.folds:
            cost, self.offset = self.cost, 0.0
            self.secants = [secants(group, lower, upper) for group in self.folds]
            for group, (slopes, _, constants) in zip(self.folds, self.secants, strict=True):
                weights = self.cost[group.members]
                cost = cost + np.bincount(group.first, weights * slopes, self.size)
                self.offset += float(weights @ constants)
            self.set_cost(cost)

    def _with_own(self, vector: Floats, kind: int) -> Floats:
        return (
            np.concatenate([vector[self.columns], self.own_columns[kind]])
            if self.own_columns.size
            else vector[self.columns]
        )

    def set_cost(self, cost: Floats) -> None:
        self.lp.set_costs(self._with_own(cost, 0))

    def solve(self, poll: Callable[[], None] | None = None) -> FloatStatus:
        self.scheduler.counts["lps"] += 1
        status = self.lp.solve(poll)
        self.scheduler.charge(_CALL_WORK + self.lp.effort())
        if status == "optimal":
            count = len(self.columns)
            self.solution, self.weights = self.lp.x(), self.lp.duals()
            self.x, self.reduced = np.zeros(self.size), np.zeros(self.size)
            self.x[self.columns], self.reduced[self.columns] = self.solution[:count], self.lp.reduced_costs()[:count]
            self.value = self.lp.value() + self.offset
        elif status == "infeasible":
            farkas = self.lp.farkas()
            self.weights = np.zeros(len(self.keys)) if farkas is None else np.array(farkas)
        return status

    def duals(self, margin: float = 0.0, with_cutoff: bool = True) -> Duals:
        """The last solve's multipliers, to be rounded so finely that the combination moves by less than `margin`."""
        count = len(self.weights)
        weights = np.minimum(np.maximum(self.weights, self.least[:count]), self.most[:count])
        rows = weights.nonzero()[0]
        keys, weights = [self.keys[row] for row in rows.tolist()], weights[rows]
        if with_cutoff:
            fact, side = self.formulation.cutoff
            keys.append(fact)
            weights = np.append(weights, side)
        return Duals(keys, weights, margin / (self.reach * (1 + len(keys))))

    def errors(self) -> tuple[Floats, Floats]:
        """By how much the solution understates each term, and what that costs, roughly, in the objective."""
        x, errors = self.x, np.zeros(self.size)
        for group in self.lifted:
            excess, members = group.at(x) - x[group.members], group.members
            errors[members] = np.maximum(excess * self.needs[0, members], -excess * self.needs[1, members])
        for group, (slopes, _, constants) in zip(self.folds, self.secants, strict=True):
            errors[group.members] = abs(group.at(x) - slopes * x[group.first] - constants)
        prices = abs(self.cost)
        if self.lifted:
            prices = np.maximum(
                prices, np.bincount(self.owners[: len(self.weights)], abs(self.weights), self.size) + abs(self.reduced)
            )
            prices[ONE] = 0.0
            prices += _LEAST_PRICE * ((prices * self.widths)[errors > 0].max(initial=0.0) or 1.0) / self.widths
            errors[np.isnan(errors)] = 0.0
        return errors, errors * prices

    def below_tangents(self, least: float = _TANGENT_ERROR) -> Flags:
        """The terms with an error above `least` that a tangent would remove."""
        wanted = np.zeros(self.size, bool)
        for group in self.lifted:
            members = group.members
            wanted[members] = (group.at(self.x) - self.x[members]) * self.convex[members] > least
        return wanted

    def refine(self, rounds: int, enough: float = math.inf, share: float = _CURABLE_SHARE) -> FloatStatus:
        """Solve, adding tangents while their errors exceed a share of the others, until the value exceeds `enough`."""
        status = self.solve()
        for _ in range(rounds if self.has_convex else 0):
            if status != "optimal" or self.value > enough:
                break
            _, costs = self.errors()
            wanted = self.below_tangents()
            curable = costs[wanted].sum()
            if curable <= share * (costs.sum() - curable):
                break
            self.drop_idle_tangents()
            if not self.add_tangents(self.x, wanted & (costs > _LESSER_ERROR * costs[wanted].max())):
                break
            status = self.solve()
        return status
