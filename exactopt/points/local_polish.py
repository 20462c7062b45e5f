"""Points for the exact search of a model that belongs to none of the papers' classes."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING

from flint import fmpq

from exactopt.points.exact.polish import RADIUS, Polisher
from exactopt.points.incumbent import Incumbent
from exactopt.presolve.exact_lp import Hint
from exactopt.proof.encoding import to_float
from exactopt.run.options import Options
from exactopt.run.scheduler import Scheduler
from exactopt.trusted.algebra.forms import FIRST_VARIABLE

if TYPE_CHECKING:
    from exactopt.points.finder import PointFinder


class LocalPolisher(Polisher):
    """A local solve takes the place of successive exact LPs, unless those end at a vertex or floats find no point."""

    def __init__(self, incumbent: Incumbent, scheduler: Scheduler, options: Options) -> None:
        super().__init__(incumbent, scheduler.poll)
        self._scheduler, self._options = scheduler, options

    @cached_property
    def _finder(self) -> "PointFinder":
        from exactopt.points.finder import PointFinder

        return PointFinder(self.incumbent, self._scheduler, self._options, exact=self._aims_at_exactness)

    def improve(self, variables: Mapping[int, fmpq], radius: fmpq = RADIUS, hint: Hint | None = None) -> bool:
        if not (self.shape.rational_optimum or self.shape.optimum_on_an_edge):
            start = [0.0] * FIRST_VARIABLE + [to_float(variables[j]) for j in self.incumbent.model.variables]
            if self._finder.polish(start, start, start):
                return True
            if self.incumbent.best:
                return False
        return super().improve(variables, radius, hint)
