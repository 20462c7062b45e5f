"""Splits between the pieces of a piecewise function, which rule out many alternatives on either side."""

from exactopt.proof.encoding import to_float
from exactopt.search.box import Box
from exactopt.search.context import Context
from exactopt.trusted.algebra.forms import ONE

_FEWEST_PIECES = 3  # of two alternatives, a split on a selector already decides both


class Breakpoints:
    def __init__(self, context: Context) -> None:
        formulation, alternatives = context.formulation, context.incumbent.alternatives
        self._limits: dict[int, list[tuple[int, float]]] = {}  # that a selector's rows put on single columns
        for selector, rows in alternatives.rows_of.items():
            slacks = [formulation.slack(i, side) for i in rows for side in formulation.stated_sides(i)]
            single = [(min(slack.keys() - {ONE}), slack) for slack in slacks if len(slack.keys() - {ONE}) == 1]
            self._limits[selector] = [
                (j, to_float(-slack[ONE] / slack[j]) if ONE in slack else 0.0) for j, slack in single
            ]
        clauses = [clause.selectors for own in alternatives.clauses_of.values() for clause in own]
        self._siblings = {j: selectors for selectors in clauses if len(selectors) >= _FEWEST_PIECES for j in selectors}

    def nearest(self, box: Box, selector: int, x: list[float]) -> tuple[int, float] | None:
        """A column that all alternatives of the selector's `or` limit, and the limit inside the box nearest to x."""
        possible = [j for j in self._siblings.get(selector, ()) if box.upper[j] > 0]
        if len(possible) < _FEWEST_PIECES:
            return None
        limits = [limit for j in possible for limit in set(self._limits[j])]
        shared = [(j, point) for j, point in limits if box.lower[j] < point < box.upper[j] and not box.grains[j]]
        shared = [limit for limit in shared if all(any(j == limit[0] for j, _ in self._limits[k]) for k in possible)]
        return min(shared, key=lambda limit: abs(x[limit[0]] - limit[1]), default=None)
