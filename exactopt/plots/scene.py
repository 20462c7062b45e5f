"""What there is to see of a proof, and the window that shows it."""

from typing import NamedTuple

import numpy as np

from exactopt.numeric.floats import Floats
from exactopt.plots.cells import CellShape, closed_cells
from exactopt.plots.certified import CertifiedModel
from exactopt.plots.region import Region
from exactopt.plots.view import View, find_view
from exactopt.run.result import Result

_LARGEST = 1e15  # linear programs in floats take larger numbers for infinite
_MARGIN = 0.06
_MOST_WHOLE_VALUES = 60
POINT_LABELS = {"optimal": "optimum", "within_gap": "optimum", "unbounded": "start of the ray"}


class Scene(NamedTuple):
    view: View
    region: Region
    cells: list[CellShape]
    low: Floats  # the window's corners
    high: Floats

    @property
    def point_label(self) -> str | None:
        result = self.view.certified.result
        return None if result.x is None else POINT_LABELS.get(result.status, "best point found")

    def whole_values(self, k: int) -> Floats | None:
        """Those in the window, if the axis shows an integer variable and they are few enough to tell apart."""
        variable = self.view.variable(k)
        if not (variable and variable.integer and self.high[k] - self.low[k] <= _MOST_WHOLE_VALUES):
            return None
        return np.arange(np.ceil(self.low[k]), np.floor(self.high[k]) + 1)


def find_scene(result: Result) -> Scene | None:
    view = find_view(CertifiedModel(result)) if result.proof else None
    if view is None or not (abs(view.point) < _LARGEST).all():
        return None
    region = Region(view)
    if len(view.axes) == 1 and not view.determines(view.certified.objective):
        return None
    low, high = region.low, region.high
    if result.x is None and np.isnan([low, high]).all():
        return None
    # An open side is cut off at twice the distance of the closed ones from the point.
    centre = view.point if result.x is not None else np.nan_to_num(np.where(np.isnan(low), high, low))
    reach = 2 * np.nanmax([abs(low - centre), abs(high - centre), np.maximum(1.0, abs(centre) / 2)], axis=0)
    low, high = np.where(low > -_LARGEST, low, centre - reach), np.where(high < _LARGEST, high, centre + reach)
    size = np.where(high - low > 1e-9 * abs(centre), high - low, np.maximum(1.0, abs(centre)))
    return Scene(view, region, closed_cells(view), low - _MARGIN * size, high + _MARGIN * size)
