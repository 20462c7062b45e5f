"""A proof in two dimensions: the region, level curves, nonlinear rows, cells and the optimum."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgba

from exactopt.numeric.floats import Floats
from exactopt.plots.cells import MOST_CELLS, CellShape
from exactopt.plots.scene import Scene
from exactopt.plots.shapes import clipped, rectangle
from exactopt.plots.style import BLUE, GREEN, GREY, INK, ORANGE, PALE, PURPLE, RED, set_literally, tidy
from exactopt.proof.encoding import to_float
from exactopt.trusted.algebra.forms import Form

_GRID = 161
_LEVELS = np.linspace(0.04, 0.96, 9)
_MOST_ROWS = 12
_OVERHANG = 0.05  # shapes are cut off beyond the window, so that the cut shows as no edge
_SMALL_SHARE = 0.12  # of the window's side: a proof this small gets a panel of its own
_SHORTEST_EDGE, _ON_THE_FRAME = 0.02, 1e-6  # of the window's side; the star hides a shorter edge
SOME_CELLS = "some cells of the proof"
_SLICE = " (slice through x)"


def polygons(scene: Scene, cells: list[CellShape]) -> list[Floats]:
    margin = _OVERHANG * (scene.high - scene.low)
    window = rectangle(scene.low - margin, scene.high + margin)
    found = [clipped(window if cell.corners is None else cell.corners, cell.limits) for cell in cells]
    return [polygon for polygon in found if len(polygon)]


def close_up(scene: Scene) -> Scene | None:
    """A smaller window, where the cells are too small to be seen in the whole region."""
    shapes = polygons(scene, scene.cells)
    if not shapes or scene.point_label is None:
        return None
    whole = scene.high - scene.low
    small = [shape for shape in shapes if (np.ptp(shape, axis=0) < _SMALL_SHARE * whole).all()]
    if 2 * len(small) <= len(shapes):
        return None
    point = scene.view.point
    reach = 1.3 * float(np.quantile([(abs(shape - point) / whole).max() for shape in small], 0.6))
    if not 1e-7 < reach < _SMALL_SHARE:
        return None
    return scene._replace(low=point - reach * whole, high=point + reach * whole)


def draw_plane(axes: Axes, scene: Scene, heading: str) -> None:
    tidy(axes, heading)
    for k, axis in enumerate((axes.xaxis, axes.yaxis)):
        set_literally(axis.label, scene.view.label(k))
    axes.set(xlim=(scene.low[0], scene.high[0]), ylim=(scene.low[1], scene.high[1]))
    axes.locator_params(nbins=6)
    _draw_region(axes, scene)
    _draw_lattice(axes, scene)
    grid = _Grid(scene)
    _draw_objective(axes, scene, grid)
    _draw_rows(axes, scene, grid)
    _draw_cells(axes, scene)
    if label := scene.point_label:
        u, v = scene.view.point
        axes.plot(u, v, "*", color=RED, markeredgecolor=INK, markeredgewidth=0.6, ms=15, zorder=9, label=label)


class _Grid:
    def __init__(self, scene: Scene) -> None:
        self.view = scene.view
        self.u, self.v = np.meshgrid(*np.linspace(scene.low, scene.high, _GRID).T)

    def values(self, form: Form) -> Floats:
        return self.view.values(form, np.column_stack([self.u.ravel(), self.v.ravel()])).reshape(self.u.shape)


def _crosses(values: Floats, level: float) -> bool:
    return bool((values < level).any() and (values > level).any())


def _levels(values: Floats) -> Floats:
    """Round numbers that split the picture into parts of about equal area."""
    levels = np.quantile(values, _LEVELS)
    spacing = np.gradient(levels)
    unit = 10.0 ** np.floor(np.log10(np.where(spacing > 0, spacing, np.ptp(values))))
    return np.unique(np.round(levels / unit) * unit) + 0.0


def _draw_region(axes: Axes, scene: Scene) -> None:
    margin = _OVERHANG * (scene.high - scene.low)
    outline = scene.region.outline(scene.low - margin, scene.high + margin)
    if len(outline):
        label = "linear rows and bounds" + ", projected" * (len(scene.view.certified.variables) > 2)
        axes.fill(*outline.T, facecolor=PALE, linewidth=0, zorder=0)
        axes.fill(*outline.T, facecolor="none", edgecolor=BLUE, linewidth=1.8, zorder=6)
        axes.fill([], [], facecolor=PALE, edgecolor=BLUE, linewidth=1.8, label=label)


def _draw_lattice(axes: Axes, scene: Scene) -> None:
    """Dots if both axes show integer variables, and lines if one does."""
    across, up, label = scene.whole_values(0), scene.whole_values(1), "whole values"
    if across is not None and up is not None:
        axes.plot(*(grid.ravel() for grid in np.meshgrid(across, up)), ".", color=INK, ms=3, zorder=8, label=label)
    elif across is not None:
        axes.vlines(across, scene.low[1], scene.high[1], INK, "dotted", label=label, linewidth=0.7)
    elif up is not None:
        axes.hlines(up, scene.low[0], scene.high[0], INK, "dotted", label=label, linewidth=0.7)


def _draw_objective(axes: Axes, scene: Scene, grid: _Grid) -> None:
    certified = scene.view.certified
    whole = scene.view.determines(certified.objective)
    if scene.point_label is None or (not whole and certified.is_linear(certified.objective)):
        return
    values = grid.values(certified.objective)
    known = values[~np.isnan(values)]
    if not len(known) or np.ptp(known) <= 1e-12 * abs(known).max():
        return
    curves = axes.contour(grid.u, grid.v, values, _levels(known), colors=GREY, linewidths=0.5, linestyles="solid")
    axes.clabel(curves, fmt="%.12g", fontsize=6.5)
    axes.plot([], [], color=GREY, linewidth=0.5, label="level curves" + _SLICE * (not whole))
    best = certified.result.value
    if best is not None and _crosses(values, best):
        axes.contour(grid.u, grid.v, values, [best], colors=RED, linewidths=1.1, linestyles="dashed", zorder=7)
        axes.plot([], [], "--", color=RED, linewidth=1.1, label="level of the best value")


def _draw_rows(axes: Axes, scene: Scene, grid: _Grid) -> None:
    certified = scene.view.certified
    facts = [certified.model.facts[i] for i in certified.rows]
    for fact in [fact for fact in facts if not certified.is_linear(fact.form)][:_MOST_ROWS]:
        form = certified.substituted(fact.form)
        whole = scene.view.determines(form)
        if not whole and scene.point_label is None:
            continue
        values = grid.values(form)
        lower, upper = to_float(fact.lower), to_float(fact.upper)
        excess = np.maximum(lower - values, values - upper)
        shade = to_rgba(PURPLE, 0.13)
        if lower < upper and (excess > 0).any():
            axes.contourf(grid.u, grid.v, excess, [0.0, 2 * np.nanmax(excess)], colors=[shade], zorder=1)
        if levels := [level for level in sorted({lower, upper}) if _crosses(values, level)]:
            axes.contour(grid.u, grid.v, values, levels, colors=PURPLE, linewidths=1.6, linestyles="solid", zorder=7)
        if levels or (excess > 0).any():
            label = ("cut off by a nonlinear row" if lower < upper else "a nonlinear equality") + _SLICE * (not whole)
            axes.fill([], [], facecolor=shade if lower < upper else "none", edgecolor=PURPLE, label=label)


def _can_be_seen(scene: Scene, shape: Floats) -> bool:
    """Whether an edge of some length runs inside the window."""
    window = np.array([[1, 0, 0], [0, 1, 0], [-1, 0, 1], [0, -1, 1]], dtype=float)
    corners = clipped((shape - scene.low) / (scene.high - scene.low), window)
    following = np.roll(corners, 1, axis=0)
    inside = (abs((corners + following) / 2 - 0.5) < 0.5 - _ON_THE_FRAME).all(axis=1)
    return bool((inside & (abs(corners - following).max(axis=1) > _SHORTEST_EDGE)).any())


def _draw_cells(axes: Axes, scene: Scene) -> None:
    """Over the region's outline, which their edges often follow. The legend counts them only if all can be seen."""
    for annexed, colour in ((False, ORANGE), (True, GREEN)):
        cells = [cell for cell in scene.cells if (cell.rule == "cover") == annexed]
        shapes, count = polygons(scene, cells), len(cells)
        face, width = to_rgba(colour, 0.1 * annexed), 1.1 if count < 100 else 0.5
        if shapes:
            collection = PolyCollection(shapes, facecolors=[face], edgecolors=colour, linewidths=width, zorder=6.5)
            axes.add_collection(collection, autolim=False)
        if seen := sum(_can_be_seen(scene, shape) for shape in shapes):
            counted = f"{'first ' * (count == MOST_CELLS)}{count} cell{'s' * (count != 1)} of the proof"
            label = "annexed polytope" if annexed else counted if seen == count else SOME_CELLS
            axes.fill([], [], facecolor=face, edgecolor=colour, label=label)
