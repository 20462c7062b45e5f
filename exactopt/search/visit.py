"""One visit to a node: its box, the latest relaxation, and the ways in which a part may change them."""

from collections.abc import Iterable, Sequence
from typing import Any

from exactopt.numeric.floats import Floats
from exactopt.numeric.functions import INF
from exactopt.proof import steps
from exactopt.proof.inferences import Conclusion, Inference
from exactopt.proof.tree import Node
from exactopt.search.bound.relaxation import Estimate
from exactopt.search.bound.violations import Errors
from exactopt.search.box import Box, Cut
from exactopt.search.boxes.context import BoxContext
from exactopt.search.loop import Turn

_SWEEPS, _ROOT_SWEEPS = 6, 40
_WHOLE = 1e-7  # how near to a whole number the LP's value must be


class Visit:
    def __init__(self, node: Node, context: BoxContext) -> None:
        self.node, self.context = node, context
        self.box: Box = node.state
        self.depth = self.box.depth
        self.round = 0  # how many relaxations have been solved
        self.bound = -INF  # the best of their bounds
        self.progress = 1.0  # the share of the gap that the last round of cuts closed
        self.estimate: Estimate | None = None
        self.x: Floats | None = None  # the last relaxation's point
        self.errors: Errors | None = None
        self.fractional: list[int] = []  # the integer variables that are not whole there
        self.new_cuts = 0  # since then
        self.split: tuple[int, float] | None = None  # a column and a point, if a part knows better than the branching

    def record(self, inference: Inference) -> None:
        """It is written only if something needs it."""
        self.node.steps.append(inference)

    def add_cut(self, cut: Cut) -> None:
        self.box.cuts += (cut,)
        self.new_cuts += 1

    def close(self, closing: Sequence[Any], needs: Iterable[Inference | None]) -> Turn:
        self.node.settle(*self.node.steps, Conclusion(closing, needs))
        return Turn.DONE

    def close_if_empty(self, j: int) -> Turn:
        """After the box has been narrowed in that column."""
        if self.box.lower[j] <= self.box.upper[j]:
            return Turn.NEXT
        return self.close([steps.close_empty()], self.box.reasons([j]))

    def leave_open(self) -> Turn:
        """For the exact side, with all that is known of the box."""
        self.record(Conclusion([], self.box.why))
        return Turn.DONE

    @property
    def is_closed(self) -> bool:
        """By its bound, perhaps since the incumbent has improved."""
        return float(self.node.bound) >= self.context.cutoff

    def row_duals(self) -> dict[int, float]:
        """The last relaxation's multipliers of facts. A positive one takes the lower limit."""
        rows = self.context.relaxation.rows
        weights = [] if self.estimate is None else self.estimate.weights[1 : rows.fact_count].tolist()
        return {key: weight for key, weight in zip(rows.keys[1:], weights, strict=False) if weight}


def propagate(visit: Visit) -> Turn:
    closing = visit.context.propagation.run(visit.box, visit.node.steps, _SWEEPS if visit.depth else _ROOT_SWEEPS)
    return Turn.NEXT if closing is None else visit.close(closing.steps, closing.needs)


def relax(visit: Visit) -> Turn:
    """Bound the box by its LP. The node keeps the proof of its best bound, which a later incumbent may make enough."""
    context, node, box = visit.context, visit.node, visit.box
    relaxation = context.relaxation
    context.scheduler.poll()
    relaxation.load(box)
    visit.estimate = estimate = relaxation.minimise_objective()
    measurable = visit.new_cuts and visit.bound > -INF
    visit.x, visit.errors, visit.fractional, visit.new_cuts = estimate.x, None, [], 0
    visit.round += 1
    visit.progress = (estimate.bound - visit.bound) / context.gap(visit.bound) if measurable else 1.0
    if estimate.bound > visit.bound:
        combination, needs = relaxation.combination(estimate, with_cutoff=estimate.bound < INF)
        visit.bound, node.bound = estimate.bound, context.rounded(estimate.bound)
        node.closing = [*node.steps, Conclusion([steps.close(combination)], needs)]
        if node.bound >= context.cutoff:
            return Turn.DONE
    if (x := estimate.x) is not None:
        box.basis = relaxation.basis(x)
        visit.errors = context.violations.at(estimate, x)
        visit.fractional = fractional_at(x, context.floats.integers)
    return Turn.NEXT


def fractional_at(x: Floats, integers: list[int]) -> list[int]:
    values = x[integers]
    return [integers[k] for k in (abs(values - values.round()) > _WHOLE).nonzero()[0].tolist()]
