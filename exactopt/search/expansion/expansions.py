"""What the parts that expand whole expressions share: the charts, the tapes, and a box in exact numbers."""

from collections.abc import Iterable

from exactopt.run.scheduler import Scheduler
from exactopt.search.box import Box
from exactopt.search.boxes.context import BoxContext
from exactopt.search.expansion.chart import Chart
from exactopt.trusted.algebra.expansion import Expander
from exactopt.trusted.algebra.intervals import Interval

_FREE_WORK = 3_000


class Allowance:
    """A little work, and a share of all that the search does from now on."""

    def __init__(self, scheduler: Scheduler, share: float) -> None:
        self.scheduler, self.share, self.start, self.spent = scheduler, share, scheduler.work, 0

    @property
    def is_left(self) -> bool:
        return self.spent <= _FREE_WORK + self.share * (self.scheduler.work - self.start)


class Expansions:
    def __init__(self, context: BoxContext) -> None:
        self.context, self.expander = context, Expander(context.formulation.model)
        self._charts: dict[tuple[int, ...], tuple[Chart, Chart]] = {}

    def charts(self, corners: tuple[int, ...] = ()) -> tuple[Chart, Chart]:
        """In as few variables as the equalities allow, and in all of them."""
        if corners not in self._charts:
            formulation = self.context.formulation
            reduced = Chart(formulation, True, corners)
            self._charts[corners] = reduced, Chart(formulation, False, corners) if reduced.defined else reduced
        return self._charts[corners]

    def stated(self, chart: Chart) -> list[int]:
        """The columns whose bounds an expansion is told: its own, and those that the search splits."""
        return sorted({*chart.leaves, *chart.defined, *self.context.coordinates})

    def bounds(self, box: Box, columns: Iterable[int]) -> dict[int, Interval]:
        return {j: self.context.exact_range(box, j) for j in columns}
