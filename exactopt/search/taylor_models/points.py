"""The corners and middles of open boxes, as starts for local solves and as witnesses of how small a margin is."""

import numpy as np

from exactopt.numeric.floats import Floats
from exactopt.proof.encoding import exactly
from exactopt.run.accounts import Share
from exactopt.search.context import Context
from exactopt.search.taylor_models.inequalities import Inequalities

_TIE = 1e-10  # a slack that floats cannot tell from 0
_SHARE_OF_DESCENTS = Share(0.1, 50_000, only_failures=True)
_MOST_DESCENTS = 8  # from points that seem to refute a statement
_INWARD = 2.0**-30  # of a variable's range
_MUCH_CLOSER = 0.25  # of the last margin: such a point is worth verifying


class Scout:
    def __init__(self, context: Context, inequalities: Inequalities) -> None:
        self.context, self.inequalities = context, inequalities
        self.has_met_a_tie = False  # a statement's two sides meet, or seem to cross where no counterexample is found
        self._descending = context.scheduler.account("descents from corners", _SHARE_OF_DESCENTS)
        self._margin = np.inf

    def doubts(self, lower: Floats, upper: Floats, corners: Floats) -> Floats:
        """For each box, the least slack at its corner or in its middle, whichever is greater."""
        variables = self.inequalities.variables
        points = np.tile(np.nan_to_num((lower + upper) / 2, posinf=0.0, neginf=0.0), 2)
        points[variables, : corners.shape[1]] = corners
        return np.asarray(self.look_at(points).reshape(2, -1).max(axis=0))

    def look_at(self, points: Floats) -> Floats:
        """Returns each point's least slack, and descends from the best one if it seems to be below the level."""
        context = self.context
        slacks = np.nan_to_num(self.inequalities.at(points), nan=-np.inf, neginf=-np.inf)
        margins = np.where((slacks[1:] >= -_TIE).all(axis=0), -slacks[0], np.inf)
        margin, point = margins.min(), points[:, margins.argmin()]
        is_statement = context.model.problem.statement is not None
        if margin <= _TIE and (is_statement or self._descending.is_affordable):
            with self._descending as account:
                if context.finder.polish(point, context.floats.lower, context.floats.upper):
                    account.succeed()
            self.has_met_a_tie |= margin >= -_TIE or account.calls >= _MOST_DESCENTS
        if is_statement and not context.is_over:
            self._offer_if_closer(points, np.where((slacks[1:] > _TIE).all(axis=0), margins, np.inf))
        return np.asarray(slacks.min(axis=0))

    def _offer_if_closer(self, points: Floats, margins: Floats) -> None:
        """A point that meets the hypotheses shows that they can hold, and where an undecided statement is hardest."""
        if _TIE < margins.min() < _MUCH_CLOSER * self._margin:
            self._margin, point, floats = margins.min(), points[:, margins.argmin()].tolist(), self.context.floats
            x = {}
            for j in self.context.model.variables:
                low, high = floats.lower[j], floats.upper[j]
                room = _INWARD * (high - low) if high - low < np.inf else 0.0  # a bound may have been rounded outward
                x[j] = exactly(min(max(point[j], low + room), high - room))
            self.context.finder.accept(x)
