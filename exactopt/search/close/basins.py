"""The boxes near an optimum, which no relaxation closes at a small gap, and its Lagrangian closes at any."""

from flint import fmpq

from exactopt.numeric.functions import INF
from exactopt.points.incumbent import Feasible, Stationary
from exactopt.proof import steps
from exactopt.proof.encoding import to_float
from exactopt.proof.inferences import CUTOFF_KEY, Lemma
from exactopt.proof.steps import Combination
from exactopt.search.box import Box
from exactopt.search.expansion.expansions import Allowance, Expansions
from exactopt.search.expansion.optimum import Optimum
from exactopt.search.loop import Turn
from exactopt.search.visit import Visit
from exactopt.trusted.algebra.atoms import ABS, Atom, Power
from exactopt.trusted.algebra.forms import LEVEL

_TIE = 1e-7  # relative: floats do not tell values that are this near apart
_CARVED = 0.15  # of a range: what a split leaves on the far side of the optimum
_THINNEST = 1e-10  # relative, of a range that is still split
_AT_A_CORNER = 1e-11
_MOST_OPTIMA = 200
_MOST_MISSES = 24  # tied boxes that a basin fails to close, in the hope of an exact proof
_TIE_GAP = fmpq(1, 10**8)  # a larger gap leaves no ties
_WASTED_SHARE = 0.06  # of all work, for attempts that fail


def _has_corner(atom: Atom) -> bool:
    return atom is ABS or (isinstance(atom, Power) and 0 < atom.exponent < 1)


class Basins:
    def __init__(self, expansions: Expansions) -> None:
        self.expansions, self.context = expansions, expansions.context
        self.optima: list[Optimum] = []
        self.waste = Allowance(self.context.scheduler, _WASTED_SHARE)
        self._followed: Feasible | None = None
        self._ties, self._patience, self._misses = 0, 1, 0
        self._last: Visit | None = None
        self._last_size = INF
        self.context.judges.append(self._is_strict_optimum)

    def __call__(self, visit: Visit) -> Turn:
        if visit.fractional:
            return Turn.NEXT
        self._follow_incumbent()
        tied, box = self._is_tied(visit), visit.box
        if not tied and any(box.lower[j] < box.upper[j] for j in self.context.floats.integers):
            return Turn.NEXT  # the point is rarely stationary in those
        if not (tied or self.waste.is_left) or not self._is_news(visit):
            return Turn.NEXT
        if tied and self._pursues_exactness_in_vain():
            self.context.incumbent.target.settle_for_gap()
            self.context.refresh()
            return Turn.DONE if visit.is_closed else Turn.NEXT
        near = [optimum for optimum in self.optima if optimum.is_near(box.lower, box.upper)]
        for optimum in near or (self._another_optimum(visit) if tied else ()):
            if tied or optimum.successes or optimum.is_near(box.lower, box.upper, widths=0.0):
                if self._closes(optimum, visit):
                    return Turn.DONE
                if tied:
                    visit.split, self._misses = self._split_beside(optimum, box), self._misses + 1
        return Turn.DONE if visit.is_closed else Turn.NEXT

    def _pursues_exactness_in_vain(self) -> bool:
        """So many misses suggest a whole face of optima. The gap needs no basins."""
        incumbent = self.context.incumbent
        return incumbent.target.is_exact and incumbent.target.gap > _TIE_GAP and self._misses > _MOST_MISSES

    def _closes(self, optimum: Optimum, visit: Visit) -> bool:
        scheduler, before = self.context.scheduler, self.context.scheduler.work
        columns = self.expansions.stated(optimum.chart)
        level = self.context.formulation.derivation.proof.constants[LEVEL]
        if (key := optimum.close(self.expansions.bounds(visit.box, columns), level)) is None:
            self.waste.spent += scheduler.work - before
            return False
        scheduler.counts["basins"] += 1
        self.context.isolated_optima += optimum.successes == 1
        lemmas = [
            Lemma(name, form, [steps.close([[name, line], [1, 1]])], ()) for name, form, line in optimum.chart.lines
        ]
        for lemma in lemmas:
            visit.record(lemma)
        closing = steps.close(Combination([CUTOFF_KEY, key], [1.0, 1.0], []))
        visit.close([closing], [*lemmas, *visit.box.reasons(columns)])
        return True

    def _optimum(self, stationary: Stationary) -> Optimum:
        reduced, full = self.expansions.charts(self._corners(stationary))
        return Optimum(reduced, full, self.expansions.expander, stationary, self.context.scheduler)

    def _corners(self, stationary: Stationary) -> tuple[int, ...]:
        """The kinks and roots whose argument is 0 there."""
        floats, model = self.context.floats, self.context.formulation.model
        steep = [term for term in floats.atoms if _has_corner(model.columns[term.column].atom)]
        values = floats.completed([to_float(stationary.centre[j]) for j in model.variables]) if steep else []
        return tuple(j for j, operand, _ in steep if abs(operand.at(values[operand.column])) < _AT_A_CORNER)

    def _is_strict_optimum(self, point: Feasible) -> bool:
        """Whether the point is a rational stationary one, around which some box closes at gap 0."""
        if point.stationary is None or any(point.stationary.centre[j] != c for j, c in point.x.items()):
            return False
        self._followed, self.optima = point, [self._optimum(point.stationary)]
        return self.optima[0].is_strict_at(point.objective)

    @property
    def _best(self) -> Feasible | None:
        return self.context.incumbent.best or self.context.incumbent.closest

    def _follow_incumbent(self) -> None:
        best, followed = self._best, self._followed
        if best and best.stationary and not (followed and followed.stationary is best.stationary):
            self._followed, self.optima, self._last = best, [self._optimum(best.stationary)], None

    def _is_tied(self, visit: Visit) -> bool:
        """Whether the box's bound, the level and the best point's value are all one, to floats."""
        context, best = self.context, self._best
        return best is not None and to_float(best.high) - visit.bound < _TIE * max(1.0, abs(context.ceiling))

    def _is_news(self, visit: Visit) -> bool:
        """Whether this box has not been tried, or has shrunk much since."""
        box = visit.box
        size = sum(min(box.upper[j] - box.lower[j], 1 / _THINNEST) for j in self.context.coordinates)
        if visit is self._last and size > self._last_size / 2:
            return False
        self._last, self._last_size = visit, size
        return True

    def _another_optimum(self, visit: Visit) -> list[Optimum]:
        """One that ties with the incumbent. It is looked for less and less often while there is none."""
        self._ties += 1
        if self._ties < self._patience or visit.x is None or len(self.optima) >= _MOST_OPTIMA:
            return []
        self._ties, box, finder = 0, visit.box, self.context.finder
        stationary = finder.refined(visit.x)
        found = stationary and self._optimum(stationary)
        if not found or not found.is_near(box.lower, box.upper):
            self._patience *= 2
            return []
        if finder.polish(visit.x, box.lower, box.upper):  # it is better, by less than floats can see
            self.context.refresh()
        self.optima.append(found)
        return [found]

    def _split_beside(self, optimum: Optimum, box: Box) -> tuple[int, float] | None:
        """The relaxation's errors are noise here. What helps is a smaller box, with the optimum well inside."""

        def share(j: int) -> float:
            width = box.upper[j] - box.lower[j]
            return width / min(float(self.context.widths[j]), 1 + abs(optimum.point[j])) if width > 0 else 0.0

        j = max(optimum.curved, key=share)
        low, high, centre = box.lower[j], box.upper[j], optimum.point[j]
        reach = min(high - low, 10 * (1 + abs(centre)))
        point = centre + _CARVED * reach * (1 if high - centre > centre - low else -1)
        if not low <= centre <= high:
            point = (low + high) / 2
        return (j, point) if low < point < high and reach > _THINNEST * (1 + abs(centre)) else None
