"""The choice of a split by pseudocosts, which strong branching initialises."""

from collections import defaultdict
from typing import NamedTuple

from exactopt.numeric.functions import INF
from exactopt.run.accounts import Share
from exactopt.search.box import Origin, Piece
from exactopt.search.branch.candidates import Candidate, Candidates
from exactopt.search.context import Context
from exactopt.search.part import Part
from exactopt.search.visit import Turn, Visit

_MOST_PROBES, _MOST_SPATIAL_PROBES = 12, 4  # candidates that one node tries
_STRONG_BRANCHING = Share(0.3, 60_000)
_PRIOR = 0.1  # the weight, in observations, of the mean over all columns
_CLEARLY_BETTER = 1.01
_PROBE_SWEEPS, _PROBE_PIVOTS = 3, 100
_LEAST_GAIN = 1e-3  # of the gap: smaller gains are not told apart


class _Care(NamedTuple):
    observations: int  # on each side, from which a pseudocost is believed
    lookahead: int  # probes in a row without a better candidate


_USUAL, _IN_A_LONG_SEARCH = _Care(2, 4), _Care(8, 8)
_MOST_COLUMNS_FOR_CARE = 300


class Pseudocosts:
    """The mean rise of the bound for each unit of what a split set out to mend."""

    def __init__(self) -> None:
        self._totals: dict[tuple[int, int], float] = defaultdict(float)
        self._counts: dict[tuple[int, int], int] = defaultdict(int)
        self._total, self._count = 0.0, 0

    def observe(self, column: int, side: int, measure: float, gain: float) -> None:
        if measure > 0 and 0 <= gain < INF:
            self._totals[column, side] += gain / measure
            self._counts[column, side] += 1
            self._total, self._count = self._total + gain / measure, self._count + 1

    def is_reliable(self, column: int, observations: int) -> bool:
        return min(self._counts[column, -1], self._counts[column, 1]) >= observations

    def gains(self, candidate: Candidate) -> list[float]:
        usual = self._total / self._count if self._total else 1.0
        keys = (candidate.column, -1), (candidate.column, 1)
        rates = [(self._totals[key] + _PRIOR * usual) / (self._counts[key] + _PRIOR) for key in keys]
        return [rate * measure for rate, measure in zip(rates, candidate.measures, strict=True)]


class Branching(Part):
    name = "branching"

    def __init__(self, context: Context, careful_after: float = INF) -> None:
        """After so much work, more strong branching on integers pays, if LPs are cheap."""
        super().__init__(context)
        self._careful_after = careful_after if len(context.floats.columns) <= _MOST_COLUMNS_FOR_CARE else INF
        self.candidates = Candidates(context)
        self.integer_costs, self.spatial_costs = Pseudocosts(), Pseudocosts()
        self.probes = context.scheduler.account("strong branching", _STRONG_BRANCHING)

    def learn(self, visit: Visit) -> None:
        """From a box that has been bounded."""
        origin, context = visit.box.origin, self.context
        if origin and origin.bound > -INF:
            reached = min(max(visit.bound, float(visit.node.bound)), context.cutoff)
            costs = self.integer_costs if origin.is_fractional else self.spatial_costs
            costs.observe(origin.column, origin.side, origin.measure, max(0.0, reached - origin.bound))

    def __call__(self, visit: Visit) -> Turn:
        self.context.relaxation.drop_slack_cuts(visit.box)
        candidates = self.candidates.of(visit)
        if not candidates:
            return Turn.NEXT
        chosen = self._choose(visit, candidates) if len(candidates) > 1 and visit.bound > -INF else candidates[0]
        boxes = visit.split(chosen.split, last_first=chosen.rises)
        for box, side, measure in zip((boxes[0], boxes[-1]), (-1, 1), chosen.measures, strict=True):
            box.origin = Origin(chosen.column, side, measure, visit.bound, bool(visit.fractional))
        return Turn.DONE

    def _choose(self, visit: Visit, candidates: list[Candidate]) -> Candidate:
        costs = self.integer_costs if visit.fractional else self.spatial_costs
        floor = _LEAST_GAIN * self.context.gap(visit.bound)
        if visit.fractional:
            floor *= _LEAST_GAIN

        def merit(gains: list[float]) -> float:
            return (gains[0] + floor) * (gains[1] + floor)

        expected = [(merit(costs.gains(candidate)), candidate) for candidate in candidates]
        expected.sort(key=lambda pair: -pair[0])
        best, chosen, in_vain = 0.0, expected[0][1], 0
        care = _IN_A_LONG_SEARCH if visit.fractional and self.account.age > self._careful_after else _USUAL
        for value, candidate in expected[: _MOST_PROBES if visit.fractional else _MOST_SPATIAL_PROBES]:
            if self.probes.is_affordable and not costs.is_reliable(candidate.column, care.observations):
                with self.probes:
                    gains = [self._probe(visit, candidate.split.pieces[end]) for end in (0, -1)]
                for side, measure, gain in zip((-1, 1), candidate.measures, gains, strict=True):
                    costs.observe(candidate.column, side, measure, gain)
                value = merit(gains)
            in_vain += 1
            if value > _CLEARLY_BETTER * best:
                best, chosen, in_vain = value, candidate, 0
            if in_vain >= care.lookahead:
                break
        return chosen

    def _probe(self, visit: Visit, piece: Piece) -> float:
        """How much the bound rises there."""
        context, (child, box) = self.context, visit.piece(piece)
        gap = context.gap(visit.bound)
        context.scheduler.poll()
        if child.closing or context.propagation.run(box, [], _PROBE_SWEEPS, context.ceiling):
            return gap
        context.relaxation.load(box)
        if visit.fractional:
            bound = context.relaxation.rough_minimum(context.ceiling, _PROBE_PIVOTS)
        else:
            bound = context.relaxation.minimise_objective().bound
        return min(gap, max(0.0, bound - visit.bound))
