"""The bounds and their gap over time."""

import numpy as np
from matplotlib.axes import Axes

from exactopt.numeric.floats import Floats
from exactopt.plots.style import BLUE, GREEN, ORANGE, PALE, note, tidy
from exactopt.proof.encoding import to_float
from exactopt.run.result import Result, to_fmpq

_LARGEST = 1e150  # beyond this, the axes' own arithmetic overflows
_WITHOUT_BOUNDS = {"infeasible": "No point is feasible.", "unbounded": "The objective has no limit."}


def samples(result: Result) -> Floats:
    """Rows of seconds, lower and upper, ending with the result's own bounds. NaN stands for no bound."""
    rows = list(result.history)
    end = max([sum(spent for key, spent in result.stats.items() if key.endswith("_seconds")), *(t for t, _, _ in rows)])
    if result.proof:
        lower, upper = (np.nan if bound is None else to_float(to_fmpq(bound)) for bound in (result.lower, result.upper))
        rows.append((end, lower, upper))
    elif rows:
        rows.append((end, rows[-1][1], rows[-1][2]))
    table = np.array(rows, float).reshape(-1, 3)
    return np.where(abs(table) < _LARGEST, table, np.nan)


def _borne_out(lower: Floats) -> Floats:
    """A search may withdraw a float bound, so each is shown only as high as all later ones are."""
    known = ~np.isnan(lower)
    carried = lower[np.maximum.accumulate(np.where(known, np.arange(len(lower)), 0))]
    return np.where(np.isnan(carried), np.nan, np.fmin.accumulate(carried[::-1])[::-1])


def draw_history(bounds_axes: Axes, gap_axes: Axes, result: Result) -> None:
    seconds, lower, upper = samples(result).T
    lower, upper = _borne_out(lower), -_borne_out(-upper)
    tidy(bounds_axes, "Bounds on the optimum")
    tidy(gap_axes, "Relative gap")
    gap_axes.set_xlabel("seconds")
    bounds_axes.tick_params(labelbottom=False)
    if len(seconds) < 2:
        gap_axes.set_xlim(0, 1.04 * (seconds.max(initial=0.0) or 1.0))
    gap_axes.locator_params(axis="x", nbins=5)
    if np.isnan([lower, upper]).all():
        note(bounds_axes, _WITHOUT_BOUNDS.get(result.status, "No finite bound was recorded."))
    else:
        bounds_axes.fill_between(seconds, lower, upper, step="post", color=PALE, linewidth=0)
        for values, colour, label, marker in ((upper, ORANGE, "upper", "v"), (lower, BLUE, "lower", "^")):
            if len(known := np.flatnonzero(~np.isnan(values))):
                style = {"color": colour, "marker": marker, "markevery": [int(known[0]), int(known[-1])], "ms": 5}
                bounds_axes.step(seconds, values, where="post", label=label, **style)  # type: ignore[arg-type]
        bounds_axes.legend(fontsize=8, frameon=False, loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderpad=0)
    _draw_gap(gap_axes, seconds, (upper - lower) / np.maximum(1.0, np.maximum(abs(lower), abs(upper))))


def _draw_gap(axes: Axes, seconds: Floats, gaps: Floats) -> None:
    if not (gaps > 0).any():
        note(axes, "The bounds met at once." if (gaps <= 0).any() else "There never were two bounds.")
        return
    floor = gaps[gaps > 0].min() / 10
    axes.set_yscale("log")
    axes.step(seconds, np.maximum(gaps, floor), where="post", color=GREEN, marker="." if len(gaps) < 40 else "")
    axes.set_ylim(floor / 2, np.nanmax(gaps) * 3)
    axes.minorticks_off()
    if gaps[-1] <= 0:
        axes.annotate("closed", (seconds[-1], floor), (-4, 4), textcoords="offset points", ha="right", fontsize=8)
