"""What the parts of one search share. All that needs numpy is made on first use."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

from exactopt.points.finder import PointFinder
from exactopt.points.incumbent import Incumbent
from exactopt.points.target import FLOAT_GAP
from exactopt.presolve.coordinates import fewest_coordinates
from exactopt.presolve.cutoff import greatest_below, objective_grain
from exactopt.presolve.formulation import Formulation
from exactopt.proof.encoding import exactly, to_float
from exactopt.run.obstacle import Obstacle
from exactopt.run.options import Options
from exactopt.run.scheduler import Scheduler
from exactopt.search.box import Box
from exactopt.search.patience import TIE, Patience
from exactopt.trusted.algebra.forms import ONE
from exactopt.trusted.algebra.intervals import Interval
from exactopt.trusted.checker.cell import Cell
from exactopt.trusted.model.numbers import UNIT, ZERO, Extended, Infinity

if TYPE_CHECKING:
    from exactopt.numeric.model import FloatModel
    from exactopt.search.bound.alternatives import RelaxedChoices
    from exactopt.search.bound.relaxation import Relaxation
    from exactopt.search.propagate.propagation import Propagation

_LEAST_GAP, _LEAST_GAP_WITHOUT_A_POINT = 1e-300, 1e-3


class Context:
    def __init__(
        self,
        incumbent: Incumbent,
        options: Options,
        scheduler: Scheduler,
        *,
        finder: PointFinder | None = None,
        formulation: Formulation | None = None,
        make_relaxation: Callable[[FloatModel, Scheduler], Relaxation] | None = None,
        worker: str = "",
    ) -> None:
        """A `worker` has a name that sets its lemmas apart, and may add no facts or bounds at the root."""
        self.incumbent, self.target, self.options, self.scheduler = incumbent, incumbent.target, options, scheduler
        self.formulation = formulation or incumbent.formulation
        self.derivation, self.model = self.formulation.derivation, self.formulation.model
        self.finder = finder or PointFinder(incumbent, scheduler, options)
        self.patience = Patience(self.target, scheduler)
        self.worker = worker
        self.nodes = 0
        self.obstacle: Obstacle | None = (
            None  # why a cell will stay open however long the search goes on, which then ends
        )
        self._make_relaxation = make_relaxation
        self._grain = objective_grain(self.formulation)
        self._unit = min(
            1.0, max((abs(to_float(c)) for c in self.incumbent.formulation.objective.values()), default=1.0)
        )
        self._level: Extended | None = None
        self._cutoff = self._ceiling = math.inf
        self._lemmas = 0

    def variant(
        self,
        *,
        finder: PointFinder | None = None,
        formulation: Formulation | None = None,
        make_relaxation: Callable[[FloatModel, Scheduler], Relaxation] | None = None,
    ) -> Context:
        """For another search with the same incumbent: of fewer rows, say, or with a paper's own relaxation."""
        return Context(
            self.incumbent,
            self.options,
            self.scheduler,
            finder=finder or self.finder,
            formulation=formulation,
            make_relaxation=make_relaxation,
            worker=self.worker,
        )

    @property
    def is_over(self) -> bool:
        return self.obstacle is not None or self.incumbent.is_decided

    def new_name(self) -> str:
        """For a lemma."""
        self._lemmas += 1
        return f"{self.worker or 'c'}{self._lemmas}"

    # The target, in floats

    @property
    def cutoff(self) -> float:
        """A box with this bound is closed."""
        if self.target.level is not self._level:
            self._follow_level()
        return self._cutoff

    @property
    def ceiling(self) -> float:
        """The highest objective that a better point can have: below the cutoff, if the objective moves in steps."""
        if self.target.level is not self._level:
            self._follow_level()
        return self._ceiling

    def _follow_level(self) -> None:
        self._level = level = self.target.level
        self._cutoff = self._ceiling = to_float(level)
        if self._grain and not isinstance(level, Infinity):
            self._ceiling = to_float(greatest_below(self.formulation, self._grain, level))

    def closes(self, bound: Any) -> bool:
        """Of a float or an exact bound."""
        return bool(bound >= (self.cutoff if isinstance(bound, float) else self.target.level))

    def is_tie(self, bound: float, tolerance: float = TIE) -> bool:
        return self.cutoff - bound <= tolerance * max(self._unit, abs(bound)) < math.inf

    @property
    def scale(self) -> float:
        """Of the objective's values, for relative errors."""
        return max(self._unit, abs(self.cutoff)) if self.cutoff < math.inf else 1.0

    @property
    def is_sharp(self) -> bool:
        """Whether the level is too near the incumbent's value for floats to close the boxes around it."""
        return self.incumbent.upper - self.cutoff < FLOAT_GAP * self.scale

    def rounded(self, bound: float) -> float:
        """The least value that the objective can take at or above a bound."""
        if not self._grain or not math.isfinite(bound):
            return bound
        offset = self.formulation.objective.get(ONE, ZERO)
        return to_float(offset + self._grain * math.ceil((bound - to_float(offset)) / to_float(self._grain)))

    def gap(self, bound: float) -> float:
        """What a bound still has to rise by; without an incumbent, its own size."""
        if self.ceiling < math.inf:
            return max(self.ceiling - bound, _LEAST_GAP)
        return max(abs(bound), _LEAST_GAP_WITHOUT_A_POINT)

    def report(self, lower: float) -> None:
        self.scheduler.report(min(lower, self.cutoff), self.incumbent.upper)

    # The model, in floats

    @cached_property
    def floats(self) -> FloatModel:
        from exactopt.numeric.model import FloatModel

        return FloatModel(self.formulation)

    @cached_property
    def relaxation(self) -> Relaxation:
        from exactopt.search.bound.relaxation import Relaxation

        return (self._make_relaxation or Relaxation)(self.floats, self.scheduler)

    @cached_property
    def propagation(self) -> Propagation:
        from exactopt.search.propagate.propagation import Propagation

        return Propagation(self.floats, self.scheduler)

    @cached_property
    def choices(self) -> RelaxedChoices:
        from exactopt.search.bound.alternatives import RelaxedChoices

        return RelaxedChoices(self.incumbent.alternatives, self.scheduler)

    @cached_property
    def coordinates(self) -> list[int]:
        """The linear columns that the terms depend on."""
        formulation = self.formulation
        return fewest_coordinates(formulation, formulation.leaves(dict.fromkeys(formulation.terms, UNIT)))

    def root_box(self) -> Box:
        bounds = self.formulation.bounds[: self.floats.size]
        box = Box(self.floats.grains, [to_float(low) for low, _ in bounds], [to_float(high) for _, high in bounds])
        box.changed = list(range(2 * len(bounds)))
        return box

    @cached_property
    def widths(self) -> list[float]:
        """At the root, once that has been narrowed."""
        return [high - low for low, high in zip(self.floats.lower, self.floats.upper, strict=True)]

    def note_root(self, box: Box) -> None:
        self.widths = [high - low for low, high in zip(box.lower, box.upper, strict=True)]

    def incumbent_point(self) -> list[float] | None:
        """The value of every column there."""
        variables = self.incumbent.float_point()
        return None if variables is None else self.floats.completed(variables)

    def exact_range(self, box: Box, j: int) -> Interval:
        """It holds the checker's range of the column, given the box's reasons."""
        ends: list[Extended] = []
        for end, at_root in zip((box.lower[j], box.upper[j]), self.formulation.bounds[j], strict=True):
            stands_for = at_root if end == to_float(at_root) or math.isinf(end) else self.floats.exact(j, end)
            ends.append(exactly(stands_for) if isinstance(stands_for, float | int) else stands_for)
        return ends[0], ends[1]

    def exact_cell(self, box: Box) -> Cell:
        """The checker's cell lies within it, given the box's reasons."""
        cell = self.derivation.cell.copy()
        for j in self.floats.columns:
            cell.bounds[j] = self.model.rounded(j, self.exact_range(box, j))
        return cell
