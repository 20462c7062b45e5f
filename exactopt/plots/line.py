"""A proof in one dimension: the objective's graph over the cells."""

import numpy as np
from matplotlib.axes import Axes

from exactopt.numeric.floats import Flags, Floats, float_bounds
from exactopt.plots.scene import Scene
from exactopt.plots.style import BLUE, GREY, INK, ORANGE, PALE, RED, set_literally, tidy

_SAMPLES = 1200
_QUARTILE_RANGES = 3  # Tukey's outer fences
_MARGIN = 0.05


def draw_line(axes: Axes, scene: Scene) -> None:
    view, certified = scene.view, scene.view.certified
    tidy(axes, "The objective and the proof")
    set_literally(axes.xaxis.label, view.label(0))
    line = np.linspace(scene.low[0], scene.high[0], _SAMPLES)
    heights, best = view.values(certified.objective, line[:, None]), view.values(certified.objective, view.point[None])
    if limits := _limits_beside_poles(heights, best if scene.point_label else best[:0]):
        axes.set_ylim(*limits)
        beyond = (heights > limits[1]).astype(int) - (heights < limits[0])
        heights[1:][beyond[1:] * beyond[:-1] < 0] = np.nan  # the graph does not pass from one infinity to the other
    axes.plot(line, heights, color=GREY, linewidth=1, label="objective")
    whole = scene.whole_values(0)
    places, values = (line, heights) if whole is None else (whole, view.values(certified.objective, whole[:, None]))
    if (feasible := _feasible(scene, places)).any():
        style = "-" if whole is None else "o"
        axes.plot(places, np.where(feasible, values, np.nan), style, color=BLUE, lw=2.2, ms=5, label="where feasible")
    spans = [_interval(cell.limits, scene) for cell in scene.cells]
    for k, (start, end) in enumerate((start, end) for start, end in spans if start <= end):
        label = "cells of the proof" if k == 0 else None
        axes.axvspan(start, end, facecolor=PALE, edgecolor=ORANGE, linewidth=0.7, zorder=0, label=label)
    if scene.point_label:
        axes.plot(view.point, best, "*", color=RED, markeredgecolor=INK, markersize=15, label=scene.point_label)
    axes.set_xlim(line[0], line[-1])


def _feasible(scene: Scene, places: Floats) -> Flags:
    view, certified = scene.view, scene.view.certified
    feasible: Flags = ~(places < scene.region.low[0]) & ~(places > scene.region.high[0])
    for fact in (certified.model.facts[i] for i in certified.rows):
        form = certified.substituted(fact.form)
        if not certified.is_linear(form) and view.determines(form):
            values, (lower, upper) = view.values(form, places[:, None]), float_bounds([(fact.lower, fact.upper)])
            feasible &= (values >= lower) & (values <= upper)
    return feasible


def _limits_beside_poles(heights: Floats, marked: Floats) -> tuple[float, float] | None:
    """Where a few huge values would flatten the rest of the graph, a range that leaves them out."""
    known = heights[~np.isnan(heights)]
    if not len(known):
        return None
    first, third = np.quantile(known, (0.25, 0.75))
    reach = _QUARTILE_RANGES * (third - first)
    ends = np.append(np.clip([known.min(), known.max()], first - reach, third + reach), marked[~np.isnan(marked)])
    margin = _MARGIN * np.ptp(ends)
    return (ends.min() - margin, ends.max() + margin) if 0 < 2 * np.ptp(ends) < np.ptp(known) else None


def _interval(limits: Floats, scene: Scene) -> tuple[float, float]:
    starts = [-constant / slope for slope, constant in limits if slope > 0]
    ends = [-constant / slope for slope, constant in limits if slope < 0]
    return max([scene.low[0], *starts]), min([scene.high[0], *ends])
