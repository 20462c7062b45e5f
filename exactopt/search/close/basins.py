"""The boxes near an optimum, which no relaxation closes at a small gap, and its Lagrangian closes at any."""

from collections.abc import Iterable

import numpy as np

from exactopt.numeric.floats import FloatFunction
from exactopt.numeric.functions import INF
from exactopt.points.incumbent import Feasible, Stationary
from exactopt.presolve.formulation import Formulation
from exactopt.proof import steps
from exactopt.proof.encoding import to_float
from exactopt.proof.inferences import CUTOFF_KEY, Lemma
from exactopt.proof.steps import Combination
from exactopt.run.accounts import Share
from exactopt.run.scheduler import Scheduler
from exactopt.search.basins.chart import Chart
from exactopt.search.basins.optimum import BASIN, Optimum
from exactopt.search.box import Box
from exactopt.search.cones.planes import ConvexSet
from exactopt.search.context import Context
from exactopt.search.part import Part
from exactopt.search.patience import NEAR_TIE
from exactopt.search.visit import Turn, Visit
from exactopt.trusted.algebra.atoms import ABS, Atom, Power
from exactopt.trusted.algebra.forms import LEVEL

_CARVED = 0.15  # of a range: what a split leaves on the far side of the optimum
_THINNEST = 1e-10  # relative, of a range that is still split
_AT_A_CORNER = 1e-11
_MOST_OPTIMA = 200
_FREE_WORK = 3_000  # for attempts that fail, before they must earn their share


def _has_corner(atom: Atom) -> bool:
    return atom is ABS or (isinstance(atom, Power) and atom.denominator > 1 and atom.exponent > 0)


class LocalOptima:
    """The best point, and those that tie with it."""

    def __init__(self, formulation: Formulation, scheduler: Scheduler) -> None:
        self.formulation, self.scheduler = formulation, scheduler
        self._charts: dict[tuple[int, ...], list[Chart]] = {}
        self.known: list[Optimum] = []
        self._followed: Stationary | None = None

    def is_strict(self, point: Feasible) -> bool:
        """Whether the point is a rational stationary one, around which some box closes at gap 0."""
        if point.stationary is None or any(point.stationary.centre[j] != c for j, c in point.x.items()):
            return False
        self.follow(point.stationary)
        return self.known[0].is_strict_at(point.objective)

    def follow(self, best: Stationary) -> None:
        if best is not self._followed:
            self._followed, self.known = best, [self.at(best)]

    def at(self, stationary: Stationary) -> Optimum:
        """It is expanded in as few variables as the equalities allow, and else in all of them."""
        if (corners := self._corners(stationary)) not in self._charts:
            reduced = Chart(self.formulation, True, corners)
            self._charts[corners] = [reduced, Chart(self.formulation, False, corners)] if reduced.defined else [reduced]
        return Optimum(self._charts[corners], stationary, self.scheduler)

    def _corners(self, stationary: Stationary) -> tuple[int, ...]:
        """The kinks and roots whose argument is 0 there."""
        formulation, model = self.formulation, self.formulation.model
        steep = [j for j in formulation.terms if model.columns[j].kind == "atom" and _has_corner(model.columns[j].atom)]
        point = np.array([to_float(stationary.centre[j]) for j in model.variables])
        arguments = [FloatFunction(model, model.columns[j].arguments[0].form, model.variables) for j in steep]
        return tuple(j for j, argument in zip(steep, arguments, strict=True) if abs(argument(point)) < _AT_A_CORNER)


class Basins(Part):
    name = "basins"
    share = Share(0.06, _FREE_WORK, only_failures=True)

    def __init__(self, context: Context, optima: LocalOptima, convex: Iterable[ConvexSet]) -> None:
        super().__init__(context)
        self.optima, self.convex = optima, {found.term: found for found in convex}
        self._ties, self._ties_between_looks = 0, 1
        self._last: tuple[Visit, Optimum | None] | None = None  # that was tried, with the best optimum then
        self._last_size = INF

    def is_due(self, visit: Visit) -> bool:
        box, best = visit.box, self._best
        if visit.fractional or best is None:
            return False
        if best.stationary:
            self.optima.follow(best.stationary)
        if not self._is_tied(visit):
            # The point is rarely stationary in integers that are not fixed.
            is_continuous = all(box.lower[j] == box.upper[j] for j in self.context.floats.declared_integers)
            return is_continuous and self.account.is_affordable and self._is_news(visit)
        return self._is_news(visit)

    def __call__(self, visit: Visit) -> Turn:
        tied, box = self._is_tied(visit), visit.box
        near = [optimum for optimum in self.optima.known if optimum.is_near(box.lower, box.upper)]
        for optimum in near or (self._another_optimum(visit) if tied else ()):
            if tied or optimum.successes or optimum.is_near(box.lower, box.upper, widths=0.0):
                if self._closes(optimum, visit):
                    return Turn.DONE
                if tied:
                    edge = optimum.split_off_an_edge(self.context.exact_cell(box))
                    visit.proposal = edge or self._split_beside(optimum, box)
                    self.context.patience.missed_basin()
        return visit.done_if_closed()

    def _closes(self, optimum: Optimum, visit: Visit) -> bool:
        context, level = self.context, self.context.derivation.proof.constants[LEVEL]
        cell = context.exact_cell(visit.box)
        proof = optimum.close_by_tangents(cell.copy(), level, self.convex, context.new_name)
        proof = proof or optimum.close_by_expansion(cell, level)
        if proof is None:
            return False
        context.scheduler.counts["basins"] += 1
        if optimum.successes == 1:
            context.patience.isolated_optimum()
        lemma = Lemma(BASIN, proof.margin, proof.steps, [*proof.lemmas, *visit.box.reasons(proof.columns)])
        for inference in (*proof.lemmas, lemma):
            visit.record(inference)
        visit.close(steps.close(Combination([CUTOFF_KEY, BASIN], [1.0, 1.0], [])), [lemma])
        return True

    @property
    def _best(self) -> Feasible | None:
        return self.context.incumbent.best or self.context.incumbent.closest

    def _is_tied(self, visit: Visit) -> bool:
        """Whether the box's bound, the level and the best point's value are all one, to floats."""
        context, best = self.context, self._best
        return best is not None and to_float(best.high) - visit.bound < NEAR_TIE * max(1.0, abs(context.ceiling))

    def _is_news(self, visit: Visit) -> bool:
        """Whether this box has not been tried, or has shrunk much since."""
        box = visit.box
        size = sum(min(box.upper[j] - box.lower[j], 1 / _THINNEST) for j in self.context.coordinates)
        attempt = visit, next(iter(self.optima.known), None)
        if attempt == self._last and size > self._last_size / 2:
            return False
        self._last, self._last_size = attempt, size
        return True

    def _another_optimum(self, visit: Visit) -> list[Optimum]:
        """One that ties with the incumbent. It is looked for less and less often while there is none."""
        self._ties += 1
        if self._ties < self._ties_between_looks or visit.x is None or len(self.optima.known) >= _MOST_OPTIMA:
            return []
        self._ties, box, finder = 0, visit.box, self.context.finder
        stationary = finder.refined(visit.x)
        found = stationary and self.optima.at(stationary)
        if not found or not found.is_near(box.lower, box.upper):
            self._ties_between_looks *= 2
            return []
        finder.polish(visit.x, box.lower, box.upper)  # it may be better, by less than floats can see
        self.optima.known.append(found)
        return [found]

    def _split_beside(self, optimum: Optimum, box: Box) -> tuple[int, float] | None:
        """The relaxation's errors are noise here. What helps is a smaller box, with the optimum well inside."""

        def share(j: int) -> float:
            width = box.upper[j] - box.lower[j]
            return width / min(self.context.widths[j], 1 + abs(optimum.point[j])) if width > 0 else 0.0

        j = max(optimum.curved, key=share)
        low, high, centre = box.lower[j], box.upper[j], optimum.point[j]
        reach = min(high - low, 10 * (1 + abs(centre)))
        point = centre + _CARVED * reach * (1 if high - centre > centre - low else -1)
        if not low <= centre <= high:
            point = (low + high) / 2
        return (j, point) if low < point < high and reach > _THINNEST * (1 + abs(centre)) else None
