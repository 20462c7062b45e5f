"""What the parts that expand whole expressions share: the charts, the tapes, and a box in exact numbers."""

from collections.abc import Iterable

from exactopt.presolve.formulation import Formulation
from exactopt.search.box import Box
from exactopt.search.context import Context
from exactopt.search.expansion.chart import Chart
from exactopt.trusted.algebra.expansion import Expander
from exactopt.trusted.algebra.intervals import Interval

FREE_WORK = 3_000  # for expansions that fail, before they must earn their share


class Expansions:
    def __init__(self, formulation: Formulation) -> None:
        self.formulation, self.expander = formulation, Expander(formulation.model)
        self._charts: dict[tuple[int, ...], tuple[Chart, Chart]] = {}

    def charts(self, corners: tuple[int, ...] = ()) -> tuple[Chart, Chart]:
        """In as few variables as the equalities allow, and in all of them."""
        if corners not in self._charts:
            formulation = self.formulation
            reduced = Chart(formulation, True, corners)
            self._charts[corners] = reduced, Chart(formulation, False, corners) if reduced.defined else reduced
        return self._charts[corners]


def stated_columns(context: Context, chart: Chart) -> list[int]:
    """The columns whose bounds an expansion is told: its own, and those that the search splits."""
    return sorted({*chart.leaves, *chart.defined, *context.coordinates})


def exact_bounds(context: Context, box: Box, columns: Iterable[int]) -> dict[int, Interval]:
    return {j: context.exact_range(box, j) for j in columns}
