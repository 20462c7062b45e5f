"""What all float methods share: the cutoff, and the way from a float point to the incumbent."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from copy import copy
from functools import partial
from typing import Any, Self

import numpy as np

from exactopt.numeric.floats import Floats
from exactopt.points.finder import PointFinder
from exactopt.points.incumbent import Incumbent
from exactopt.points.target import FLOAT_GAP
from exactopt.presolve.formulation import Formulation
from exactopt.proof import steps
from exactopt.proof.encoding import Step, to_float
from exactopt.proof.exact_lp import Hint
from exactopt.proof.tree import Node
from exactopt.run.options import Options
from exactopt.run.scheduler import Scheduler
from exactopt.search.cut.concavity import add_concavity_cut
from exactopt.search.relaxation import Relaxation
from exactopt.trusted.algebra.forms import ONE

_MOST_TIED_BOUNDS = 200
_SMALL_ENTRIES = 400  # of an LP that rationals solve about as fast as floats
# HiGHS drops entries and merges bounds outside these ranges.
_LEAST_ENTRY, _LARGEST_ENTRY = 1e-10, 1e12
_LEAST_WIDTH, _LARGEST_WIDTH = 1e-7, 1e8
_LP_ERROR = 1e-9  # relative, in an LP's value: values this near are ties
_NEARLY_ATTAINED = 100 * FLOAT_GAP  # relative: a relaxation's point with so small an error is a true tie


def is_small_and_ill_scaled(formulation: Formulation) -> bool:
    """Whether rationals will be quicker than floats that cannot see the data."""
    facts = [formulation.model.facts[i].form for i in (*formulation.rows, *formulation.links(formulation.columns))]
    if len(facts) * len(formulation.columns) > _SMALL_ENTRIES:
        return False
    sizes = [abs(to_float(c)) for form in facts for j, c in form.items() if j != ONE]
    nonlinear = [j for j in formulation.model.support(formulation.terms, ()) if j in formulation.model.variables]
    columns = [*nonlinear, *formulation.arguments(formulation.terms)]
    widths = [to_float(high - low) for j in columns for low, high in [formulation.bounds[j]]]
    if any(not _LEAST_ENTRY < size < _LARGEST_ENTRY for size in sizes):
        return True
    return any(0 < width < _LEAST_WIDTH or _LARGEST_WIDTH < width < math.inf for width in widths)


class Context:
    def __init__(self, polisher: PointFinder, options: Options, scheduler: Scheduler, owns_root: bool = True) -> None:
        """A worker does not own the root, and may add no facts or bounds there."""
        self.shape, self.owns_root = polisher.shape, owns_root
        self.polisher, self.options, self.scheduler = polisher, options, scheduler
        self.incumbent: Incumbent = polisher.incumbent
        self.formulation = self.incumbent.formulation
        self.derivation, self.model = self.formulation.derivation, self.formulation.model
        self.point: Floats | None = None  # the incumbent's columns
        self._cut_for = self._tied_bounds = 0
        sizes = [abs(to_float(c)) for c in self.formulation.objective.values()]
        self.unit = min(1.0, max(sizes, default=1.0))
        self.refresh()

    def refresh(self) -> None:
        """After the incumbent or the level has changed."""
        self.cutoff, self.upper = to_float(self.incumbent.target.level), self.incumbent.upper
        self.scale = max(self.unit, abs(self.upper)) if math.isfinite(self.upper) else 1.0
        self.sharp = self.upper - self.cutoff < FLOAT_GAP * self.scale
        if variables := self.incumbent.float_point():
            self.point = np.zeros(len(self.model.columns))
            self.point[self.model.variables] = variables

    @property
    def enough(self) -> float:
        """An LP value at which a cell is surely closed, so that refining it further is wasted."""
        return self.cutoff + FLOAT_GAP * self.scale

    def safe(self, value: float) -> float:
        """A bound that the multipliers of an LP with this value will surely prove."""
        return value - _LP_ERROR * max(self.unit, abs(value))

    def prunes(self, bound: float) -> bool:
        return bound >= self.cutoff or self.incumbent.is_decided

    def is_tight(self, bound: float, point: Floats) -> bool:
        """Whether only exact arithmetic can close the gap that is left, at a relaxation's optimum."""
        if not (self.sharp and bound >= self.cutoff - FLOAT_GAP * self.scale):
            return False
        # Branching removes a few ties at points that are no good, but never a whole face of them.
        self._tied_bounds += 1
        return self._tied_bounds > _MOST_TIED_BOUNDS or bool(
            self.polisher.value_at(point) < bound + _NEARLY_ATTAINED * self.scale
        )

    def report(self, lower: float) -> None:
        self.scheduler.report(min(lower, self.cutoff), self.upper)

    def record(self, node: Node, relaxation: Relaxation, status: str) -> bool:
        """Note a solve's bound and its proof. Returns whether the node is worth more work."""
        if status == "infeasible":
            node.settle(steps.close(relaxation.duals(with_cutoff=False)))
        elif status == "optimal":
            value = relaxation.value
            # Far above the cutoff, half of the excess is given up for shorter multipliers.
            node.bound = self.safe(value) if self.safe(value) < self.cutoff else (self.safe(value) + self.cutoff) / 2
            node.closing = [steps.close(relaxation.duals((value - node.bound) / 2))]
        return status == "optimal" and not self.prunes(float(node.bound))

    def consider(self, start: Floats, descend: bool = False) -> bool:
        """Try a point that satisfies the linear rows. Returns whether the incumbent improved."""
        improved = self.polisher.consider(start, descend)
        if improved:
            self.refresh()
        return improved

    def improves(self, value: float) -> bool:
        return self.polisher.improves(value)

    def offer(self, point: Floats, value: float, hint: Hint | None = None) -> bool:
        improved = self.polisher.offer(point, value, hint)
        self.refresh()
        return improved

    def add_cut(self) -> bool:
        """Cut off the incumbent's neighbourhood, once for each incumbent, and that of each point that ties with it."""
        if not (self.owns_root and self.options.certify and self.options.tighten and self.incumbent.best):
            return False
        points = self.polisher.take_ties()
        if self._cut_for != self.incumbent.improvements:
            points.append(self.incumbent.best)
        self._cut_for = self.incumbent.improvements
        return sum(add_concavity_cut(self.polisher, point, self.scheduler) for point in points) > 0

    @property
    def has_uncut_ties(self) -> bool:
        return self.polisher.has_ties


class PaperMethod(ABC):
    """A float method on a context, as the tree, the race and the workers see it."""

    plunge: float
    context: Context
    travels: tuple[str, ...] = ()  # the attributes from which `resume` rebuilds the rest in another process

    @abstractmethod
    def start(self, context: Context) -> tuple[list[Step], Node]:
        """The steps that open the tree, and its root."""

    @abstractmethod
    def expand(self, node: Node) -> list[Node]: ...

    def resume(self, context: Context) -> None:
        self.context = context

    def prunes(self, bound: float) -> bool:
        return self.context.prunes(bound)

    def report(self, lower: float) -> None:
        self.context.report(lower)

    def refresh(self) -> None:
        self.context.refresh()

    def strengthen_root(self) -> None:
        if self.context.sharp and not self.context.formulation.is_separable_concave():
            self.context.add_cut()

    def portable(self, state: Any) -> Any:
        return state

    def detached(self) -> Callable[[Incumbent, Options, Scheduler], Self]:
        twin = copy(self)
        twin.__dict__ = {name: getattr(self, name) for name in self.travels}
        return partial(type(self)._resumed, twin)

    def _resumed(self, incumbent: Incumbent, options: Options, scheduler: Scheduler) -> Self:
        method = copy(self)  # a cluster's threads may share one detached method
        method.resume(Context(PointFinder(incumbent, scheduler, options), options, scheduler, owns_root=False))
        return method
