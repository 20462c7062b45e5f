"""The panels of a picture, side by side."""

import numpy as np
from matplotlib.figure import Figure

from exactopt.plots.history import draw_history
from exactopt.plots.line import draw_line
from exactopt.plots.plane import SOME_CELLS, close_up, draw_plane
from exactopt.plots.scene import Scene, find_scene
from exactopt.plots.style import set_literally
from exactopt.run.result import Result
from exactopt.trusted.model.errors import LimitError, UnsupportedError

_HISTORY_WIDTH, _PANEL_WIDTH, _HEIGHT = 4.4, 5.6, 5.2


def compose(result: Result, title: str) -> Figure:
    with np.errstate(all="ignore"):
        scene, obstacle = _scene(result)
        near = close_up(scene) if scene and len(scene.low) == 2 else None
        widths = [_HISTORY_WIDTH, *(_PANEL_WIDTH for panel in (scene, near) if panel)]
        figure = Figure(figsize=(max(sum(widths), 7.0), _HEIGHT), layout="constrained")
        set_literally(figure.suptitle("", fontsize=11), _heading(result, title), int(11 * figure.get_figwidth()))
        layout = figure.add_gridspec(2, len(widths), width_ratios=widths, height_ratios=(3, 2))
        bounds = figure.add_subplot(layout[0, 0])
        draw_history(bounds, figure.add_subplot(layout[1, 0], sharex=bounds), result)
        if scene and len(scene.low) == 1:
            draw_line(figure.add_subplot(layout[:, 1]), scene)
        elif scene:
            draw_plane(figure.add_subplot(layout[:, 1]), scene, "The region and the proof")
        if near:
            draw_plane(figure.add_subplot(layout[:, 2]), near, "Near the best point")
        if obstacle:
            figure.supxlabel(obstacle, fontsize=9)
        _add_legend(figure)
    return figure


def _scene(result: Result) -> tuple[Scene | None, str]:
    """Or else, perhaps, why there is none."""
    try:
        return find_scene(result), ""
    except UnsupportedError as obstacle:
        return None, str(obstacle)
    except LimitError:  # too large to multiply out, and so to draw
        return None, ""


def _heading(result: Result, title: str) -> str:
    words = [result.status.replace("_", " ") if result.proof else "unproven"]
    words += [] if result.value is None else [f"value {result.value:.9g}"]
    words += [] if result.method in (None, "auto") else [f"{result.method} method"]
    name = title if len(title) <= 32 else f"{title[:31]}…"
    return f"{name}: " * bool(title) + ", ".join(words)


def _add_legend(figure: Figure) -> None:
    entries = {
        label: handle
        for axes in figure.axes[2:]
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if sum(label.endswith("of the proof") for label in entries) > 1:  # one panel shows them all
        del entries[SOME_CELLS]
    if entries:
        columns = len(entries) if len(entries) <= 5 else (len(entries) + 1) // 2
        figure.legend(entries.values(), entries, loc="outside lower right", ncols=columns, fontsize=8, frameon=False)
