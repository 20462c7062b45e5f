"""The parts of the work on one box."""

import math

from exactopt.methods.rectangular.branching import choose_split
from exactopt.methods.rectangular.range_reduction import reduced_ranges
from exactopt.methods.rectangular.vertex_test import VertexTest
from exactopt.numeric.floats import Floats, float_bounds, indices
from exactopt.proof import steps
from exactopt.proof.encoding import Step
from exactopt.proof.tree import Node
from exactopt.run.frequency import Frequency
from exactopt.search.context import Context, PaperMethod
from exactopt.search.loop import Parts, Turn, work_on
from exactopt.search.relaxation import Relaxation
from exactopt.search.tightening import tighten_root

_ROOT_TANGENT_ROUNDS, _TANGENT_ROUNDS = 60, 6  # LPs for one bound: the root's tangents serve every box
_PROBE_TANGENT_ROUNDS = 30
_TIGHTENING_ROUNDS = 4
_MOST_ROUNDS = 40  # bounds of one box, after which it is left to the exact side
_CUT_AFTER = 30  # bounds without a better incumbent: it is then likely to be the optimum
_DESCENTS = Frequency(always_below=8, early_period=8, early_below=128, late_period=64)  # each costs several LPs
_NEAR = 1e-3  # a relative gap within which a descent to a vertex is likely to find the optimum or a tie
_MOSTLY = 0.9  # of a bound's error: if tangents can remove that much, they come before a split


class Visit:
    def __init__(self, node: Node, lower: Floats, upper: Floats) -> None:
        self.node, self.lower, self.upper = node, lower, upper
        self.rounds = 0
        self.errors: tuple[Floats, Floats] | None = None  # of the latest solution, as `Relaxation.errors` gives them
        self.reduced: tuple[Floats, Floats] | None = None  # the bounds after range reduction


class Rectangular(PaperMethod):
    """A node's state is its lower and upper bounds."""

    plunge = 8.0

    def start(self, context: Context) -> tuple[list[Step], Node]:
        formulation = context.formulation
        self.resume(context)
        if context.options.tighten and not self.separable and self.relaxation.slots:
            self._tighten()
        opening: list[Step] = [steps.fold(self.relaxation.folded)] if self.relaxation.folded else []
        return opening, Node(float_bounds(formulation.bounds))

    def resume(self, context: Context) -> None:
        self.context, formulation = context, context.formulation
        self.count = self.quiet = 0
        self.arguments = indices(formulation.arguments(formulation.terms))
        self.separable = formulation.is_separable_concave()
        self.parts = Parts[Visit](
            propagators=[self._cut_off_incumbent],
            bound=self._bound,
            finders=[self._find_point],
            separators=[self._test_vertex, self._cut_off_tie, self._add_tangents],
            reducers=[self._reduce_ranges],
            branch=self._branch,
        )
        self._relax()

    def _tighten(self) -> None:
        """Unless the root is closed as it stands."""
        context, probe = self.context, Node(None)
        self.relaxation.load(*float_bounds(context.formulation.bounds))
        self._catch_up()
        if not context.record(probe, self.relaxation, self.relaxation.refine(_PROBE_TANGENT_ROUNDS, context.cutoff)):
            return
        context.consider(self.relaxation.x, descend=True)
        if context.sharp:
            context.add_cut()
        if not context.is_tight(float(probe.bound), self.relaxation.x):
            tighten_root(context, self.arguments.tolist(), _TIGHTENING_ROUNDS)
            self._relax()

    def _relax(self) -> None:
        context, formulation = self.context, self.context.formulation
        facts = [*formulation.rows, *formulation.cuts]
        self.relaxation = relaxation = Relaxation(
            formulation, context.scheduler, formulation.objective, facts, fold=True
        )
        self.cuts = len(formulation.cuts)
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
                relaxation.add_tangents(context.polisher.columns_at(context.point), relaxation.convex != 0)

    def expand(self, node: Node) -> list[Node]:
        return work_on(Visit(node, *node.state), self.parts)

    def _cut_off_incumbent(self, visit: Visit) -> Turn:
        context = self.context
        self.count += 1
        self.quiet += 1
        if (self.quiet == _CUT_AFTER or context.has_uncut_ties) and not self.test and context.sharp:
            context.add_cut()
        return Turn.NEXT

    def _bound(self, visit: Visit) -> Turn:
        context, relaxation = self.context, self.relaxation
        context.scheduler.poll()
        self._catch_up()
        relaxation.load(visit.lower, visit.upper)
        visit.rounds, visit.errors = visit.rounds + 1, None
        status = relaxation.refine(_ROOT_TANGENT_ROUNDS if self.count == 1 else _TANGENT_ROUNDS, context.enough)
        return Turn.NEXT if context.record(visit.node, relaxation, status) else Turn.DONE

    def _find_point(self, visit: Visit) -> Turn:
        context, relaxation = self.context, self.relaxation
        near = context.upper - relaxation.value < _NEAR * context.scale
        eager = near and context.shape.optimum_on_an_edge and not self.test
        schedule = _DESCENTS._replace(late_period=_DESCENTS.early_period) if eager else _DESCENTS
        context.consider(relaxation.x, descend=schedule.is_due(self.count))
        return Turn.DONE if context.prunes(float(visit.node.bound)) else Turn.NEXT

    def _test_vertex(self, visit: Visit) -> Turn:
        if self.test and (step := self.test.closing(visit.lower, visit.upper)):
            visit.node.settle(step)
            return Turn.DONE
        return Turn.NEXT

    def _cut_off_tie(self, visit: Visit) -> Turn:
        """Where the bound meets the cutoff, floats can close the box only once the tied vertex is cut off."""
        if not self.context.is_tight(float(visit.node.bound), self.relaxation.x):
            return Turn.NEXT
        return Turn.AGAIN if not self.test and self.context.add_cut() else Turn.DONE

    def _add_tangents(self, visit: Visit) -> Turn:
        relaxation = self.relaxation
        if not relaxation.has_convex:
            return Turn.NEXT
        visit.errors = _, costs = relaxation.errors()
        wanted = relaxation.below_tangents()
        if not costs[wanted].sum() > _MOSTLY * costs.sum() > 0:
            return Turn.NEXT
        return (
            Turn.AGAIN if visit.rounds <= _MOST_ROUNDS and relaxation.add_tangents(relaxation.x, wanted) else Turn.DONE
        )

    def _reduce_ranges(self, visit: Visit) -> Turn:
        context, node = self.context, visit.node
        if context.options.tighten and context.cutoff < math.inf:
            reduction = reduced_ranges(context, self.relaxation, self.arguments, float(node.bound))
            if reduction:
                node.steps.append(reduction.step)
                visit.reduced = reduction.lower, reduction.upper
        return Turn.NEXT

    def _branch(self, visit: Visit) -> list[Node]:
        context, relaxation, node = self.context, self.relaxation, visit.node
        choice = choose_split(context, relaxation, *(visit.errors or relaxation.errors()))
        if choice is None:  # the relaxation is as exact as floats can tell
            node.steps = []
            context.consider(relaxation.x, descend=True)
            return []
        j, point = choice
        lower, upper = visit.reduced or (visit.lower.copy(), visit.upper.copy())
        if not lower[j] < point < upper[j]:  # range reduction has cut off more than the split would
            node.children = [smaller := Node((lower, upper))]
            return [smaller]
        below, above = Node((lower.copy(), upper.copy())), Node((lower, upper))
        below.state[1][j] = above.state[0][j] = point
        node.steps.append(steps.split(j, point))
        node.children = [below, above]
        return [below, above] if relaxation.x[j] < point else [above, below]
