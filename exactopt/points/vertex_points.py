"""Points for the papers' classes, whose relaxations satisfy the linear rows: successive LPs in floats, then exactly."""

import math
from collections.abc import Iterable

import numpy as np
from flint import fmpq

from exactopt.numeric.floats import Evaluator, Floats
from exactopt.points.exact.polish import Polisher
from exactopt.points.incumbent import Feasible
from exactopt.points.successive_lps import SuccessiveLPs
from exactopt.points.target import FLOAT_GAP
from exactopt.proof.encoding import exactly, to_float
from exactopt.proof.exact_lp import Hint
from exactopt.run.options import Options
from exactopt.run.scheduler import Scheduler

_MOST_TIES = 64  # each gets a cut, which is a dense row
_LP_ERROR = 1e-9  # relative, in an LP's value: values this near are ties
_LEAST_GAIN = 1e-10  # relative: a point that gains less is not made exact
_GAP_SHARE = 8  # nor, where the gap is wide, one that gains less than this part of it
_SAME_POINT = (1e-6, 1e-9)  # relative and absolute


class VertexPoints:
    def __init__(self, polisher: Polisher, scheduler: Scheduler, options: Options) -> None:
        self._polisher, self._scheduler, self._options = polisher, scheduler, options
        self._incumbent, self._model = polisher.incumbent, polisher.incumbent.model
        self._lps: SuccessiveLPs | None = None
        self._tried: set[float] = set()
        self._ties: list[Floats] = []
        self.untaken_ties: list[Floats] = []
        sizes = [abs(to_float(c)) for c in self._incumbent.formulation.objective.values()]
        self._unit = min(1.0, max(sizes, default=1.0))

    @property
    def lps(self) -> SuccessiveLPs:
        if self._lps is None:
            on_an_edge = self._polisher.shape.optimum_on_an_edge
            self._lps = SuccessiveLPs(self._incumbent.formulation, self._scheduler, on_an_edge)
        return self._lps

    def _scale(self, upper: float) -> float:
        return max(self._unit, abs(upper)) if math.isfinite(upper) else 1.0

    def _is_sharp(self, upper: float) -> bool:
        return upper - to_float(self._incumbent.target.level) < FLOAT_GAP * self._scale(upper)

    def consider(self, start: Floats, descend: bool) -> bool:
        upper = self._incumbent.upper
        if not descend and not self.lps.assess(start)[1] < upper - _LEAST_GAIN * self._scale(upper):
            return False
        point, value = self.lps.descend(start)
        if abs(value - upper) < _LP_ERROR * self._scale(upper) and self._is_sharp(upper):
            self._note_tie(point[self._model.variables])
        return self.offer(point, value)

    def offer_all(self, found: Iterable[tuple[Floats, float]]) -> None:
        for point, value in found:
            self.offer(point, value)

    def first_points(self, starts: int) -> None:
        self.offer_all(sorted(map(self.lps.descend, self.lps.starts(starts)), key=lambda pair: pair[1]))

    def _note_tie(self, point: Floats) -> None:
        best = self._incumbent.float_point()
        known = [*self._ties, *([] if best is None else [np.array(best)])]
        if len(self._ties) < _MOST_TIES and not any(np.allclose(point, other, *_SAME_POINT) for other in known):
            self._ties.append(point)
            self.untaken_ties.append(point)

    def take_ties(self) -> list[Feasible]:
        ties, self.untaken_ties = self.untaken_ties, []
        return [point for tie in ties if (point := self._polisher.feasible_near(self._exact(tie)))]

    def improves(self, value: float) -> bool:
        upper = self._incumbent.upper
        if upper == math.inf or self._is_sharp(upper):
            return value < upper - _LEAST_GAIN * self._scale(upper)
        return value < upper - (upper - to_float(self._incumbent.target.level)) / _GAP_SHARE

    def offer(self, point: Floats, value: float, hint: Hint | None = None) -> bool:
        rounded, variables = float(f"{value:.10g}"), point[self._model.variables]
        if not self.improves(value) or rounded in self._tried or not np.isfinite(variables).all():
            return False
        self._tried.add(rounded)
        if self._options.certify:
            return self._polisher.improve(self._exact(variables), hint=hint)
        if math.isfinite(value):
            self._incumbent.guess(value, self._with_defined(point).tolist())
        return math.isfinite(value)

    def _with_defined(self, point: Floats) -> Floats:
        model = self._model
        values = np.zeros(len(model.columns))
        values[model.variables] = point[model.variables]
        for j, form in self._incumbent.definitions():
            values[j] = Evaluator(model, [form], model.variables).complete(values)[0]
        return values

    def _exact(self, variables: Floats) -> dict[int, fmpq]:
        return dict(zip(self._model.variables, map(exactly, variables.tolist()), strict=True))
