"""The papers' own experiments: their counters, beside ours as means over ten generated instances.

As in the papers, the search runs in floats alone and without range reduction or cuts.
"""

from collections.abc import Iterable
from itertools import count, islice
from statistics import mean
from typing import Any

import numpy as np

import exactopt
from benchmarks.table import header, row
from exactopt.formats.families import generate

SEEDS = range(1, 11)
# Nagai and Kuno, Table 5.1: branchings with the LP and with the surrogate bound.
CONICAL = {
    (10, 30, 10): (4031, 489),
    (10, 40, 10): (10959, 1687),
    (10, 50, 10): (21998, 5177),
    (20, 50, 10): (9891, 3062),
    (30, 50, 10): (11392, 3179),
    (10, 40, 15): ("(3 unsolved)", "(3 unsolved)"),
    (10, 40, 20): ("(7 unsolved)", "(3 unsolved)"),
}
# Kuno, Table 4.1: pivots, and branchings on (4.1) and (4.2). Table 4.2: branchings by tolerance.
PARAMETRIC = {
    (200, 150): (226.4, 138.7, 151.3),
    (200, 200): (362.5, 182.8, 118.2),
    (250, 200): (385.8, 160.8, 163.0),
    (250, 250): (352.5, 152.7, 189.3),
    (300, 250): (385.1, 195.9, 134.6),
    (300, 300): (463.3, 200.2, 217.3),
    (350, 300): (452.1, 153.0, 145.7),
}
TOLERANCES = {"1e-3": (36.4, 34.4), "1e-5": (138.7, 151.3), "1e-7": (255.9, 286.7), "1e-9": (373.7, 423.7)}
# Kuno and Ishihama, Table 1: branchings for k = 2, 3, 4 and q + 1.
SIMPLICIAL = {
    (60, 100, 20): (3.2, 3.0, 3.0, 3.0),
    (60, 100, 30): (11.2, 6.7, 6.8, 6.8),
    (60, 100, 40): (204.4, 272.2, 326.7, 296.2),
    (60, 150, 30): (3.6, 3.6, 3.9, 3.9),
    (60, 150, 45): (10.4, 10.0, 11.1, 11.3),
    (60, 150, 60): (19.6, 24.5, 25.0, 21.2),
    (80, 150, 30): (1.8, 1.8, 1.8, 1.8),
    (80, 150, 45): (5.4, 5.3, 5.5, 5.5),
    (80, 150, 60): (42.4, 112.2, 206.4, 134.6),
}
# Tuy and Nghia, Table 1, one instance of each function type: It, NCut, NImp, LP, IX and IV.
ANNEXATION = {
    (50, 18, 7, 0): (20, 10, 9, 2489, 364, 1674),
    (80, 10, 6, 1): (56, 13, 42, 2121, 215, 1454),
    (120, 35, 2, 2): (12, 2, 9, 39, 4, 11),
    (130, 35, 3, 3): (6, 0, 5, 25, 4, 4),
    (140, 15, 4, 4): (21, 4, 16, 205, 21, 63),
    (140, 20, 5, 5): (11, 5, 5, 98, 30, 102),
    (120, 10, 6, 6): (9, 2, 6, 74, 21, 40),
}


def _problems(family: str, sizes: Iterable[int]) -> list[exactopt.Problem]:
    return [exactopt.parse(generate(family, list(sizes), seed)) for seed in SEEDS]


def _solve(problems: list[exactopt.Problem], seconds: float, **settings: Any) -> list[exactopt.Result]:
    return [
        exactopt.solve(problem, certify=False, tighten=False, time_limit=seconds, **settings) for problem in problems
    ]


def _mean(results: list[exactopt.Result], counter: str) -> str:
    counts = [result.stats[counter] for result in results if result.status != "limit"]
    unsolved = f"({len(results) - len(counts)} unsolved)" if len(counts) < len(results) else ""
    return f"{mean(counts):.1f} {unsolved}".strip() if counts else unsolved


def conical(seconds: float) -> None:
    header("m, n, r", "Rule", "Paper, LP", "Paper, surrogate", "LP", "Surrogate")
    by_the_paper = [(sizes, "bisection") for sizes in list(CONICAL)[:3]]
    for sizes, rule in [*by_the_paper, *((sizes, "ksection") for sizes in CONICAL)]:
        problems = _problems("conical", sizes)
        settings: dict[str, Any] = {"method": "conical", "gap": "1e-4", "subdivision": rule}
        runs = [_solve(problems, seconds, surrogate=surrogate, **settings) for surrogate in (False, True)]
        row(str(sizes)[1:-1], rule, *CONICAL[sizes], *(_mean(results, "branchings") for results in runs))


def parametric(seconds: float) -> None:
    header("m, n", "Paper, pivots", "Pivots", "Paper, branchings on (4.2)", "Branchings on (4.2)")
    for sizes, (pivots, _, branchings) in PARAMETRIC.items():
        results = _solve(_problems("saddle", (*sizes, 2)), 4 * seconds, method="parametric", gap="1e-5")
        row(str(sizes)[1:-1], pivots, _mean(results, "pivots"), branchings, _mean(results, "branchings"))
    print()
    header("ε", "Paper, branchings on (4.2)", "Branchings on (4.2)", "Branchings on form 3")
    forms = [_problems("saddle", (200, 150, form)) for form in (2, 3)]
    for gap, (_, published) in TOLERANCES.items():
        row(
            gap,
            published,
            *(_mean(_solve(form, 4 * seconds, method="parametric", gap=gap), "branchings") for form in forms),
        )


def shadows(seconds: float) -> None:
    """Kuno draws all data from [-1, 1], right-hand sides too. Our generator keeps those positive."""
    sizes = (200, 200)
    header("Right-hand sides", "Draws for ten polytopes", "Pivots", "Paper, pivots")
    for least in (1, -1000):
        draws = (_random_saddle(*sizes, least, seed) for seed in count(1))
        kept = list(islice(((k, problem) for k, problem in enumerate(draws, 1) if problem), len(SEEDS)))
        results = _solve([problem for _, problem in kept], seconds, method="parametric", gap="1e-5")
        row(f"[{least / 1000:g}, 1]", kept[-1][0], _mean(results, "pivots"), PARAMETRIC[sizes][0])


def _random_saddle(m: int, n: int, least_side: int, seed: int) -> exactopt.Problem | None:
    """Problem (4.2) with data in thousandths. None if its region is empty or unbounded."""
    from scipy.optimize import linprog

    random = np.random.default_rng(seed)
    matrix = random.integers(-1000, 1001, (m + 2, n))
    sides = np.append(random.integers(least_side, 1001, m), random.integers(-1000, 1001, 2))
    if linprog(-np.ones(n), matrix, sides).status:
        return None
    slacks = [
        f"({side}{''.join(f' {-entry:+}*x{j}' for j, entry in enumerate(entries))})/1000"
        for entries, side in zip(matrix, sides, strict=True)
    ]
    first, second = slacks[-2:]
    lines = [f"var {', '.join(f'x{j}' for j in range(n))} >= 0", f"minimize ({first})^2 - {first}*exp(-{second})"]
    return exactopt.parse("\n".join([*lines, "subject to", *(f"{slack} >= 0" for slack in slacks)]))


def simplicial(seconds: float) -> None:
    header("m, n, q", "Paper, k = 2, 3, 4, q + 1", "k = 2", "k = 3", "k = 4", "k = q + 1")
    for sizes, published in SIMPLICIAL.items():
        problems = _problems("simplicial", sizes)
        runs = [_solve(problems, seconds, method="simplicial", gap="1e-5", k=k) for k in (2, 3, 4, sizes[2] + 1)]
        row(str(sizes)[1:-1], str(published)[1:-1], *(_mean(results, "branchings") for results in runs))


def annexation(seconds: float) -> None:
    counters = ("iterations", "cuts", "improvements", "subproblems", "most_vertices", "vertices_generated")
    header("n, p, r, type", "Paper: It, NCut, NImp, LP, IX, IV", "It", "NCut", "NImp", "LP", "IX", "IV", "Unsolved")
    for sizes, published in ANNEXATION.items():
        results = _solve(_problems("annexation", sizes), seconds, method="annexation", gap="1e-5")
        solved = [result for result in results if result.status != "limit"]
        row(
            str(sizes)[1:-1],
            str(published)[1:-1],
            *(_mean(solved, name) for name in counters),
            len(results) - len(solved),
        )
