"""A result's `method` and `stats`."""

from collections.abc import Sequence
from typing import Any

from exactopt.run.accounts import parts_table
from exactopt.run.options import METHODS, Options
from exactopt.solver.task import Task

_COMMON_COUNTERS = ("nodes", "lps", "exact_repairs")
_PAPERS_COUNTERS = {
    "rectangular": ("vertex_tests",),
    "simplicial": ("branchings",),
    "conical": ("branchings", "surrogate_closures"),
    "annexation": (
        "iterations",
        "optimum_found_at",
        "cuts",
        "improvements",
        "subproblems",
        "most_vertices",
        "vertices_generated",
    ),
    "parametric": ("pivots", "branchings"),
}
# These count steps of the certificate, by how they begin. A search makes more, in subtrees and rivals that it drops.
_STEP_COUNTERS = {"vertex_tests": '["vertex",', "surrogate_closures": '["exclude",', "concavity_cuts": '["cut",'}


def reported_method(route: str, options: Options) -> str:
    """The routes that are no methods go by the one that was asked for, and under `auto` by `rectangular`."""
    if route in METHODS:
        return route
    return "rectangular" if options.method == "auto" else options.method


def statistics(route: str, task: Task, proof: Sequence[str] = ()) -> dict[str, Any]:
    """`proof` has the certificate's lines, if there is one."""
    scheduler, own = task.scheduler, _PAPERS_COUNTERS.get(reported_method(route, task.options), ())
    seconds = {f"{phase}_seconds": round(spent, 6) for phase, spent in scheduler.seconds.items()}
    counts = dict.fromkeys(_COMMON_COUNTERS + own, 0) | scheduler.counts
    counts["nodes"] = max(1, counts["nodes"])  # presolving is work on the root
    for counter, opening in _STEP_COUNTERS.items():
        if proof and counter in counts:
            counts[counter] = sum(line.startswith(opening) for line in proof)
    return {"route": route} | seconds | counts | scheduler.facts | {"parts": parts_table(scheduler.accounts)}
