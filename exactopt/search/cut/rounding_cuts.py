"""Gomory and rounding cuts: floats choose them, and rationals derive each as a lemma."""

import math
from collections import Counter
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from flint import fmpq

from exactopt.numeric.floats import Floats
from exactopt.numeric.functions import INF
from exactopt.proof.encoding import exactly, shortened
from exactopt.proof.inferences import Lemma
from exactopt.run.accounts import Share
from exactopt.search.box import Cut
from exactopt.search.context import Context
from exactopt.search.cut.aggregation import CutCandidate, Paths, SlackTableau
from exactopt.search.cut.exact_rows import ExactRows, exact_cut
from exactopt.search.cut.root_cuts import RootCuts
from exactopt.search.cut.rounding import Ends, rounding_cut
from exactopt.search.part import Part
from exactopt.search.visit import Turn, Visit

_MOST_ENTRIES = 4_000_000  # of the dense tableau
_MOST_CUTS = 25  # in one round
_ROUND_WORK, _ROOT_WORK = 25_000, 1_500_000
_NOISE = 1e-9  # relative, of a bound
_MOST_PARALLEL = 0.9  # the cosine between two cuts of a round
_NEVER_DENSE = 40  # entries of a cut
_SNAP, _LARGEST_DENOMINATOR = 1e-12, 10**6  # a weight is replaced by a simple rational that is relatively so near
_WEIGHT_BITS = 44  # of any other weight
_MOST_COMMON_BITS = 1000  # of the weights' common denominator
_WORK_PER_ENTRY, _WORK_PER_COLUMN = 10, 30
_USUAL_ROW = 15  # entries: longer rows count as several
_KEPT_SLACK = 50  # cuts, up to which those that do not bind stay between rounds


class _Effort(NamedTuple):
    gomory_rows: int  # in one round
    dense_share: float  # of the columns, in a cut: denser ones slow the LP
    stalls: int  # at the root, so many rounds must gain...
    paying_gain: float  # this share of the gap, and of all gains so far
    share: float  # of the work below the root
    deepest: float
    most_rows: float  # in a combination: each costs work in rationals, here and in the check


# With terms, much of the gap is theirs, which no rounding mends.
_LINEAR, _WITH_TERMS = _Effort(30, 0.6, 5, 0.01, 0.2, INF, INF), _Effort(15, 0.3, 3, 0.06, 0.1, 8, 70)


class RoundingCuts(Part):
    name = "rounding cuts"

    def __init__(self, context: Context, root_cuts: RootCuts, after: float) -> None:
        self.effort = _WITH_TERMS if context.formulation.terms else _LINEAR
        super().__init__(context, Share(self.effort.share, after=after))
        self.root_cuts, self.rows = root_cuts, ExactRows(context)
        self.grains = np.array(context.floats.grains)
        self._spent_at_root = 0
        self._bounds: list[float] = []  # at the root, before each round
        self._failures: Counter[int] = Counter()  # of the paths that start from each row

    def __call__(self, visit: Visit) -> Turn:
        scheduler, relaxation = self.context.scheduler, self.context.relaxation
        if visit.x is None or relaxation.box is not visit.box or len(relaxation.starts) * len(visit.x) > _MOST_ENTRIES:
            return Turn.NEXT
        cuts = self._separate(visit, visit.x)
        if cuts and len(visit.box.cuts) > _KEPT_SLACK:
            relaxation.drop_slack_cuts(visit.box)
        self.root_cuts.add(visit, cuts)
        scheduler.counts["rounding_cuts"] += len(cuts)
        if not visit.depth:  # the root has an allowance of its own, which neither draws on the share nor adds to it
            self._spent_at_root += self.account.work_of_this_call
            self.account.earned = (1 - self.effort.share) * self._spent_at_root
            self._bounds.append(visit.bound)
            visit.progress = 1.0 if cuts else visit.progress  # these rounds judge their own progress
        return Turn.NEXT

    def is_due(self, visit: Visit) -> bool:
        if not visit.fractional or visit.bound == -INF or self.account.age < self.account.share.after:
            return False
        if visit.depth:
            return self.account.is_affordable and visit.round == 1 and visit.depth <= self.effort.deepest
        if len(self._bounds) >= self.effort.stalls:
            recent, total = visit.bound - self._bounds[-self.effort.stalls], visit.bound - self._bounds[0]
            left = self.context.ceiling - visit.bound if self.context.ceiling < INF else 0.0
            if recent <= self.effort.paying_gain * max(total, left) + _NOISE * abs(visit.bound):
                return False
        return self._spent_at_root < _ROOT_WORK

    def _candidates(self, visit: Visit, tableau: SlackTableau) -> list[CutCandidate]:
        scheduler, x = self.context.scheduler, tableau.x
        central = sorted(visit.fractional, key=lambda j: abs(x[j] % 1 - 0.5))
        candidates = list(tableau.gomory_candidates(central[: self.effort.gomory_rows]))
        enough = scheduler.work + _ROUND_WORK
        paths = Paths(tableau)
        for start in sorted(paths.starts, key=self._failures.__getitem__):
            scheduler.poll()
            if found := paths.candidate_from(start):
                candidates.append(found)
            else:
                self._failures[start] += 1
            if scheduler.work > enough:
                break
        return candidates

    def _separate(self, visit: Visit, x: Floats) -> list[Cut]:
        tableau = SlackTableau(self.context.relaxation, x, self.grains, self.rows.grains())
        cuts: list[Cut] = []
        normals = np.zeros((0, len(x)))
        longest = _NEVER_DENSE + self.effort.dense_share * len(self.context.floats.columns)
        for candidate in sorted(self._candidates(visit, tableau), key=lambda candidate: -candidate.efficacy):
            entries = tableau.relaxation.matrix.lengths[list(candidate.weights)].sum()
            if max(len(candidate.weights), entries / _USUAL_ROW) > self.effort.most_rows:
                continue
            is_new = not (normals @ candidate.normal > _MOST_PARALLEL).any()
            if is_new and np.count_nonzero(abs(candidate.normal) > 1e-9) <= longest and len(cuts) < _MOST_CUTS:
                self.context.scheduler.poll()
                if cut := self._derive(visit, tableau, candidate):
                    cuts.append(cut)
                    normals = np.vstack([normals, candidate.normal])
        return cuts

    def _derive(self, visit: Visit, tableau: SlackTableau, candidate: CutCandidate) -> Cut | None:
        context, box, rows, needs = self.context, visit.box, [], []
        for row, weight in zip(candidate.weights, _exact_weights(list(candidate.weights.values())), strict=True):
            slack = self.rows.slack(row, int(tableau.row_sides[row]))
            if slack is None:
                return None
            rows.append((weight, slack))
            needs += self.rows.needs(row)
        context.scheduler.charge(_WORK_PER_ENTRY * sum(len(slack.form) for _, slack in rows))
        name, ends = context.new_name(), Ends(cache(partial(self.rows.bound, box)), candidate.sides.tolist())
        rounded = rounding_cut(context.model, rows, ends, name)
        if rounded is None:
            return None
        context.scheduler.charge(_WORK_PER_COLUMN * len(rounded.columns))
        lemma = Lemma(name, rounded.form, rounded.proof, [*needs, *box.reasons(rounded.columns)])
        cut = exact_cut(name, rounded.form, [lemma])
        scaled = np.multiply(cut.coefficients, context.relaxation.scale[cut.columns])
        violation = -(cut.constant + np.dot(cut.coefficients, tableau.x[cut.columns]))
        if not violation > candidate.efficacy / 2 * np.linalg.norm(scaled * ~tableau.is_fixed[cut.columns]):
            return None
        visit.record(lemma)
        return cut


def _exact_weights(weights: list[float]) -> list[fmpq]:
    """Simple ratios, unless their denominators have so little in common that they can only be accidents."""
    simple = list(map(_simple, weights))
    if math.lcm(*(int(weight.q) for weight in simple)).bit_length() <= _MOST_COMMON_BITS:
        return simple
    return [shortened(exactly(weight), _WEIGHT_BITS) for weight in weights]


def _simple(weight: float) -> fmpq:
    """By its continued fraction, in floats."""
    rest, (p, q), (earlier_p, earlier_q) = weight, (1, 0), (0, 1)
    while q < _LARGEST_DENOMINATOR:
        whole = math.floor(rest)
        p, q, earlier_p, earlier_q = whole * p + earlier_p, whole * q + earlier_q, p, q
        if rest == whole or abs(p - weight * q) <= _SNAP * abs(p):
            return fmpq(p, q)
        rest = 1 / (rest - whole)
    return shortened(exactly(weight), _WEIGHT_BITS)
