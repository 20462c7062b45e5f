"""A proof in one dimension: the objective's graph over the cells."""

import numpy as np
from matplotlib.axes import Axes

from exactopt.plots.scene import Scene
from exactopt.plots.style import BLUE, GREY, INK, ORANGE, PALE, RED, set_literally, tidy
from exactopt.search.floats import Floats, float_bounds

_SAMPLES = 1200


def draw_line(axes: Axes, scene: Scene) -> None:
    view, certified = scene.view, scene.view.certified
    tidy(axes, "The objective and the proof")
    set_literally(axes.xaxis.label, view.label(0))
    places = np.linspace(scene.low, scene.high, _SAMPLES)
    line, heights = places[:, 0], view.values(certified.objective, places)
    feasible = ~(line < scene.region.low[0]) & ~(line > scene.region.high[0])
    for fact in (certified.model.facts[i] for i in certified.rows):
        form = certified.substituted(fact.form)
        if not certified.is_linear(form) and view.determines(form):
            values, (lower, upper) = view.values(form, places), float_bounds([(fact.lower, fact.upper)])
            feasible &= (values >= lower) & (values <= upper)
    axes.plot(line, heights, color=GREY, linewidth=1, label="objective")
    if feasible.any():
        axes.plot(line, np.where(feasible, heights, np.nan), color=BLUE, linewidth=2.2, label="where feasible")
    for k, cell in enumerate(scene.cells):
        start, end = _interval(cell.limits, scene)
        label = "cells of the proof" if k == 0 else None
        axes.axvspan(start, end, facecolor=PALE, edgecolor=ORANGE, linewidth=0.7, zorder=0, label=label)
    if scene.point_label:
        height = view.values(certified.objective, view.point[None])
        axes.plot(view.point, height, "*", color=RED, markeredgecolor=INK, markersize=15, label=scene.point_label)
    axes.set_xlim(line[0], line[-1])


def _interval(limits: Floats, scene: Scene) -> tuple[float, float]:
    starts = [-constant / slope for slope, constant in limits if slope > 0]
    ends = [-constant / slope for slope, constant in limits if slope < 0]
    return max([scene.low[0], *starts]), min([scene.high[0], *ends])
