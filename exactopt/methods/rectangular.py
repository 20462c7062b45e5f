"""The rectangular method: boxes, secants and range reduction (Illés; Falk and Soland; Phillips and Rosen)."""

import math

import numpy as np

from exactopt.methods.sensitivity import sensitivity_point
from exactopt.methods.vertex_test import VertexTest
from exactopt.proof import steps
from exactopt.proof.encoding import Step
from exactopt.proof.tree import Node
from exactopt.search.context import Context
from exactopt.search.duals import Changes
from exactopt.search.floats import Floats, float_bounds, indices
from exactopt.search.relaxation import Relaxation
from exactopt.search.tightening import tighten_root

_MOST_REPEATS = 40  # solves of one box
_CUT_AFTER = 30  # nodes without a better incumbent


class Rectangular:
    plunge = 8.0

    def prunes(self, bound: float) -> bool:
        return self.context.prunes(bound)

    def report(self, lower: float) -> None:
        self.context.report(lower)

    def start(self, context: Context) -> tuple[list[Step], Node]:
        formulation = context.formulation
        self.resume(context)
        if context.options.tighten and not self.separable and self.relaxation.slots:
            self._tighten()
        opening: list[Step] = [steps.fold(self.relaxation.folded)] if self.relaxation.folded else []
        return opening, Node((*float_bounds(formulation.bounds), 0))

    def detached(self) -> "Rectangular":
        """A copy without the LP, which `resume` rebuilds in another process."""
        return Rectangular()

    def resume(self, context: Context) -> None:
        self.context, formulation = context, context.formulation
        self.count = self.quiet = 0
        self.arguments = indices(formulation.arguments(formulation.terms))
        self.separable = formulation.is_separable_concave()
        self._relax()

    def _tighten(self) -> None:
        """Unless the root is closed as it stands."""
        context, probe = self.context, Node(None)
        self.relaxation.load(*float_bounds(context.formulation.bounds))
        self._catch_up()
        if not context.record(probe, self.relaxation, self.relaxation.refine(30, context.cutoff)):
            return
        context.consider(self.relaxation.x, descend=True)
        if context.sharp:
            context.add_cut()
        if not context.is_tight(float(probe.bound), self.relaxation.x):
            tighten_root(context, self.arguments.tolist(), 4)
            self._relax()

    def _relax(self) -> None:
        context, formulation = self.context, self.context.formulation
        facts = [*formulation.rows, *formulation.cuts]
        self.relaxation = relaxation = Relaxation(formulation, context.monitor, formulation.objective, facts, fold=True)
        self.cuts = len(formulation.cuts)
        self.width = relaxation.root[1] - relaxation.root[0]
        self.test = VertexTest(context, relaxation) if self.separable and not relaxation.lifted else None
        self.tangents_for = 0

    def _catch_up(self) -> None:
        """With new cuts and a new incumbent."""
        context, relaxation = self.context, self.relaxation
        cuts = context.formulation.cuts
        if self.cuts < len(cuts):
            relaxation.add_facts(cuts[self.cuts :])
            self.cuts = len(cuts)
        if self.tangents_for != context.incumbent.improvements:
            self.tangents_for, self.quiet = context.incumbent.improvements, 0
            if relaxation.has_convex and context.point is not None:
                relaxation.add_tangents(context.local.assess(context.point)[0], relaxation.convex != 0)

    def expand(self, node: Node) -> list[Node]:
        context, relaxation = self.context, self.relaxation
        lower, upper, repeats = node.state
        self.count += 1
        self.quiet += 1
        if (self.quiet == _CUT_AFTER or context.has_uncut_ties) and not self.test and context.sharp:
            context.add_cut()
        self._catch_up()
        relaxation.load(lower, upper)
        status = relaxation.refine(60 if self.count == 1 else 6, context.cutoff + 1e-8 * context.scale)
        if not context.record(node, relaxation, status):
            return []
        x = relaxation.x
        near = not self.test and context.polisher.concave and context.upper - relaxation.value < 1e-3 * context.scale
        context.consider(x, descend=self.count < 8 or not self.count % (8 if self.count < 128 or near else 64))
        if context.prunes(float(node.bound)):
            return []
        if self.test and (step := self.test.closing(lower, upper)):
            node.settle(step)
            return []
        if context.is_tight(float(node.bound), x):
            return self._again(node, lower, upper) if not self.test and context.add_cut() else []
        errors, costs = relaxation.errors()
        wanted = relaxation.below_tangents() if relaxation.has_convex else None
        lower, upper = lower.copy(), upper.copy()
        if wanted is not None and costs[wanted].sum() > 0.9 * costs.sum() > 0:
            return (
                []
                if repeats > _MOST_REPEATS or not relaxation.add_tangents(x, wanted)
                else self._again(node, lower, upper)
            )
        if wanted is not None:
            costs[relaxation.below_tangents(0.0)] = 0.0
        choice = self._choose(errors, costs, lower, upper)
        if choice is None:
            context.consider(x, descend=True)
            return []
        j, point = choice
        if context.options.tighten and context.cutoff < math.inf:
            self._reduce_ranges(node, lower, upper)
        if not lower[j] < point < upper[j]:
            return self._again(node, lower, upper)
        below, above = Node((lower.copy(), upper.copy(), 0)), Node((lower, upper, 0))
        below.state[1][j] = above.state[0][j] = point
        node.steps.append(steps.split(j, point))
        node.children = [below, above]
        return [below, above] if x[j] < point else [above, below]

    def _again(self, node: Node, lower: Floats, upper: Floats) -> list[Node]:
        node.children = [child := Node((lower, upper, node.state[2] + 1))]
        return [child]

    def _choose(self, errors: Floats, costs: Floats, lower: Floats, upper: Floats) -> tuple[int, float] | None:
        """The column whose terms are worst estimated, and where to split it."""
        relaxation, x = self.relaxation, self.relaxation.x
        width = upper - lower
        share = np.where(width > 1e-11 * np.maximum(self.width, abs(upper)), width / self.width, 0.0)
        scores = np.zeros(relaxation.size)
        costs = costs * (errors > 1e-13 * np.maximum(1.0, abs(x)))
        for group in relaxation.groups:
            cost = costs[group.members]
            if group.is_product:
                first, second = share[group.first], share[group.second]
                part = cost / (first + second + 1e-300)
                scores += np.bincount(group.first, part * first, len(x)) + np.bincount(
                    group.second, part * second, len(x)
                )
            else:
                scores += np.bincount(group.first, cost, len(x))
        scores = np.where(share > 0, scores, 0.0)
        scores[self.context.formulation.constants] = 0.0
        j = int(scores.argmax())
        if not scores[j] > 0:
            return None
        low, high = float(lower[j]), float(upper[j])
        point = 0.4 * float(x[j]) + 0.3 * (low + high)
        bits = 7
        if self.context.options.branching == "sensitivity" and (ranged := sensitivity_point(relaxation, j)) is not None:
            point, bits = ranged, 24
        elif low < 0 < high and abs(point) < 0.1 * (high - low):
            point = 0.0
        grid = math.ldexp(1.0, math.frexp(high - low)[1] - bits)
        return j, round(point / grid) * grid

    def _reduce_ranges(self, node: Node, lower: Floats, upper: Floats) -> None:
        """A column with a reduced cost cannot move far before the bound reaches the cutoff."""
        context, relaxation = self.context, self.relaxation
        slack = (context.cutoff - float(node.bound)) * 1.001 + 1e-9 * context.scale
        reduced, width = relaxation.reduced, upper - lower
        moving = np.zeros(relaxation.size, bool)
        moving[self.arguments] = True
        moving &= (abs(reduced) * width > slack) & (
            width > 0.15 * self.width
        )  # narrower columns are not worth the proof
        if not moving.any():
            return
        direction, start = np.sign(reduced), np.where(reduced > 0, lower, upper)
        reach = np.where(moving, slack / abs(reduced), width)
        for _ in range(2 if relaxation.folds else 0):
            # A folded term lies above its secant, so the bound rises sooner than the reduced cost says.
            rise = abs(reduced) * reach
            for group in relaxation.folds:
                z = group.first
                near, far = group.of(start[z]), group.of(start[z] + direction[z] * width[z])
                bulge = group.of(start[z] + direction[z] * reach[z]) - near - (far - near) * reach[z] / width[z]
                rise += np.bincount(z, np.nan_to_num(relaxation.cost[group.members] * bulge), len(rise))
            reach = np.where(moving, reach * np.minimum(1.0, slack / rise), reach)
        grid = np.ldexp(1.0, np.frexp(np.maximum(reach, 1e-4 * self.width))[1] - 5)
        bounds = direction * (np.floor(direction * (start + direction * reach) / grid) + 1) * grid
        columns = np.flatnonzero(moving & (abs(bounds - start) < 0.6 * width))
        if len(columns):
            sides, values = -direction[columns], bounds[columns]
            lower[columns[sides > 0]], upper[columns[sides < 0]] = values[sides > 0], values[sides < 0]
            node.steps.append(steps.tighten_deferred(relaxation.duals(5e-4 * slack), Changes(columns, sides, values)))
