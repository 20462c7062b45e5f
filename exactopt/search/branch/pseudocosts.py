"""The choice of a split by pseudocosts, which strong branching initialises."""

from collections import defaultdict

from exactopt.numeric.functions import INF
from exactopt.proof import steps
from exactopt.proof.inferences import Conclusion
from exactopt.proof.tree import Node
from exactopt.search.box import Origin, Piece
from exactopt.search.boxes.context import BoxContext
from exactopt.search.branch.candidates import Candidate, Candidates
from exactopt.search.visit import Visit

_RELIABLE = 2  # observations on each side, from which a pseudocost is believed
_MOST_PROBES, _MOST_SPATIAL_PROBES = 12, 4  # candidates that one node tries
_LOOKAHEAD = 4  # probes in a row without a better candidate
_PROBING_SHARE, _PROBING_ALLOWANCE = 0.3, 60_000  # of all work, and on top of that
_PROBE_SWEEPS = 3
_LEAST_GAIN = 1e-3  # of the gap: smaller gains are not told apart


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

    def is_reliable(self, column: int) -> bool:
        return min(self._counts[column, -1], self._counts[column, 1]) >= _RELIABLE

    def gains(self, candidate: Candidate) -> list[float]:
        usual = self._total / self._count if self._total else 1.0
        keys = (candidate.column, -1), (candidate.column, 1)
        rates = [(self._totals[key] + 0.1 * usual) / (self._counts[key] + 0.1) for key in keys]
        return [rate * measure for rate, measure in zip(rates, candidate.measures, strict=True)]


class Branching:
    def __init__(self, context: BoxContext) -> None:
        self.context, self.candidates = context, Candidates(context)
        self.integer_costs, self.spatial_costs = Pseudocosts(), Pseudocosts()
        self._start, self._spent = context.scheduler.work, 0

    def learn(self, visit: Visit) -> None:
        """From a box that has been bounded."""
        origin, context = visit.box.origin, self.context
        if origin and origin.bound > -INF:
            reached = min(max(visit.bound, float(visit.node.bound)), context.cutoff)
            costs = self.integer_costs if origin.is_fractional else self.spatial_costs
            costs.observe(origin.column, origin.side, origin.measure, max(0.0, reached - origin.bound))

    def __call__(self, visit: Visit) -> list[Node]:
        context, node = self.context, visit.node
        context.relaxation.drop_slack_cuts(visit.box)
        candidates = self.candidates.of(visit)
        if not candidates:
            visit.leave_open()
            return []
        chosen = self._choose(visit, candidates) if len(candidates) > 1 and visit.bound > -INF else candidates[0]
        node.steps += chosen.split.steps
        node.children = children = [_child(visit, piece) for piece in chosen.split.pieces]
        for child, side, measure in zip((children[0], children[-1]), (-1, 1), chosen.measures, strict=True):
            child.state.origin = Origin(chosen.column, side, measure, visit.bound, bool(visit.fractional))
        return [child for child in (children[::-1] if chosen.rises else children) if not child.closing]

    def _choose(self, visit: Visit, candidates: list[Candidate]) -> Candidate:
        costs = self.integer_costs if visit.fractional else self.spatial_costs
        scheduler, floor = self.context.scheduler, _LEAST_GAIN * self.context.gap(visit.bound)
        if visit.fractional:
            floor *= _LEAST_GAIN

        def merit(gains: list[float]) -> float:
            return (gains[0] + floor) * (gains[1] + floor)

        expected = [(merit(costs.gains(candidate)), candidate) for candidate in candidates]
        expected.sort(key=lambda pair: -pair[0])
        best, chosen, in_vain = 0.0, expected[0][1], 0
        for value, candidate in expected[: _MOST_PROBES if visit.fractional else _MOST_SPATIAL_PROBES]:
            affordable = self._spent < _PROBING_ALLOWANCE + _PROBING_SHARE * (scheduler.work - self._start)
            if affordable and not costs.is_reliable(candidate.column):
                before = scheduler.work
                gains = [self._probe(visit, candidate.split.pieces[end]) for end in (0, -1)]
                self._spent += scheduler.work - before
                for side, measure, gain in zip((-1, 1), candidate.measures, gains, strict=True):
                    costs.observe(candidate.column, side, measure, gain)
                value = merit(gains)
            in_vain += 1
            if value > 1.01 * best:
                best, chosen, in_vain = value, candidate, 0
            if in_vain >= _LOOKAHEAD:
                break
        return chosen

    def _probe(self, visit: Visit, piece: Piece) -> float:
        """How much the bound rises there."""
        context, child = self.context, _child(visit, piece)
        box, gap = child.state, context.gap(visit.bound)
        context.scheduler.poll()
        if child.closing or context.propagation.run(box, [], _PROBE_SWEEPS):
            return gap
        context.relaxation.load(box)
        return min(gap, max(0.0, context.relaxation.minimise_objective().bound - visit.bound))


def _child(visit: Visit, piece: Piece) -> Node:
    """It comes closed if it is empty."""
    child = Node(box := visit.box.copy())
    child.steps += piece.opening
    box.depth += 1
    for j, side, point in piece.changes:
        is_tighter = point > box.lower[j] if side > 0 else point < box.upper[j]
        if is_tighter and not box.narrow(j, side, point, None):
            child.settle(*piece.opening, Conclusion([steps.close_empty()], box.reasons([j])))
            break
    return child
