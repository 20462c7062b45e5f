"""What the parts that expand whole expressions share: the charts, the tapes, and a box in exact numbers."""

from collections.abc import Iterable
from functools import cached_property

from flint import fmpq

from exactopt.proof.encoding import exactly
from exactopt.run.monitor import Monitor
from exactopt.search.boxes.box import Box
from exactopt.search.boxes.context import BoxContext
from exactopt.search.functions import INF
from exactopt.search.taylor.chart import Chart
from exactopt.trusted.algebra.expansion import Expander
from exactopt.trusted.algebra.intervals import Interval
from exactopt.trusted.model.numbers import Extended

_FREE_WORK = 3_000


class Allowance:
    """A little work, and a share of all that the search does from now on."""

    def __init__(self, monitor: Monitor, share: float) -> None:
        self.monitor, self.share, self.start, self.spent = monitor, share, monitor.work, 0

    @property
    def is_left(self) -> bool:
        return self.spent <= _FREE_WORK + self.share * (self.monitor.work - self.start)


class Expansions:
    def __init__(self, context: BoxContext) -> None:
        self.context, self.formulation = context, context.formulation
        self.expander = Expander(self.formulation.model)

    @cached_property
    def reduced(self) -> Chart:
        """In as few variables as the equalities allow."""
        return Chart(self.formulation, substitute=True)

    @cached_property
    def full(self) -> Chart:
        return Chart(self.formulation, substitute=False) if self.reduced.defined else self.reduced

    def stated(self, chart: Chart) -> list[int]:
        """The columns whose bounds an expansion is told: those that the search splits."""
        return sorted({*chart.leaves, *chart.defined, *self.context.coordinates})

    def bounds(self, box: Box, columns: Iterable[int]) -> dict[int, Interval]:
        """No tighter than the checker's, given the box's reasons for those columns."""
        network, root, bounds = self.context.network, self.formulation.bounds, {}
        for j in columns:
            low, high = root[j]
            if box.lower[j] > network.lower[j]:
                low = self._exact(j, box.lower[j], low)
            if box.upper[j] < network.upper[j]:
                high = self._exact(j, box.upper[j], high)
            bounds[j] = low, high
        return bounds

    def _exact(self, j: int, bound: float, otherwise: Extended) -> Extended:
        number = self.context.network.exact(j, bound)
        return number if isinstance(number, fmpq) else exactly(number) if abs(number) < INF else otherwise
