"""Which method, and which way of writing the quadratics, a problem gets: from its structure, then by a race."""

import math
from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple

from flint import fmpq

from exactopt.presolve.formulation import Formulation
from exactopt.presolve.prepare import simplify
from exactopt.presolve.quadratics import few_squares, multiplied_out, product_rows, quadratic_part
from exactopt.solver.attempt import Attempt
from exactopt.trusted.algebra.quadratic import second_order
from exactopt.trusted.model.errors import UnsupportedError
from exactopt.trusted.model.numbers import ZERO

if TYPE_CHECKING:
    from exactopt.solver.parallel.pool import Pool

_FIRST_ROUND = 400_000  # of Monitor.work
_LARGEST_TABLEAU = 4_000_000
_LONGEST_FACTOR = 1500  # bits: the entries of an exact LDLᵀ grow with its size
# A small model is often closed in rationals before numpy would have loaded.
_SMALL_TERMS, _SMALL_ENTRIES, _SMALL_WORK = 10, 260, 3000


class Plan(NamedTuple):
    method: str
    style: str | None = "written"


def _may_have_rank_two(formulation: Formulation) -> bool:
    objective = formulation.objective
    if formulation.nonlinear_rows() or len(formulation.rows) * len(formulation.columns) > _LARGEST_TABLEAU:
        return False
    if formulation.is_concave(objective) or formulation.is_convex(objective):
        return False
    if len(formulation.leaves(objective)) <= 3:
        return True
    if not formulation.is_quadratic(objective):
        return False
    matrix, _ = multiplied_out(formulation, quadratic_part(formulation, objective))
    return few_squares(second_order(matrix), 2) is not None


def _convexifying_shift(formulation: Formulation) -> fmpq | None:
    """Zero for a convex quadratic over linear rows, a tiny number for a nearly convex one, and otherwise None."""
    objective = formulation.objective
    if not formulation.terms or formulation.nonlinear_rows() or not formulation.is_quadratic(objective):
        return None
    if formulation.is_convex(objective) or formulation.is_concave(objective):
        owed_to_bounds = any(
            low == high for j in formulation.leaves(objective) for low, high in [formulation.bounds[j]]
        )
        return ZERO if formulation.is_convex(objective) and not owed_to_bounds else None
    from exactopt.search.quadratic_optimum import convexifying_shift

    return convexifying_shift(formulation)


def _box_plans(formulation: Formulation) -> list[Plan]:
    """The styles worth a try, the likeliest first."""
    forms = [formulation.objective, *map(formulation.violation, formulation.nonlinear_rows())]
    nonconvex = [form for form in forms if not formulation.is_convex(form)]
    parts = [part for form in nonconvex if not formulation.is_convex(part := quadratic_part(formulation, form))]
    coupled = [
        part for part in parts if len(part) > 1 and any(formulation.model.columns[j].kind == "product" for j in part)
    ]
    if not coupled:
        return [Plan("rectangular")]
    styles = ["written"]
    matrix = second_order(multiplied_out(formulation, max(coupled, key=len))[0])
    bits = max((c.height_bits() for row in matrix.values() for c in row.values()), default=0)
    if len(matrix) * (bits + 8) <= _LONGEST_FACTOR:
        negative = sum(weight < 0 for weight, _ in few_squares(matrix, len(matrix)) or ())
        styles.insert(0 if negative <= max(1, len(matrix) // 5) else 1, "squares")
    if (
        len(product_rows(formulation, True)) > len(product_rows(formulation, False))
        or formulation.arguments(formulation.terms)[-1] not in formulation.model.variables
    ):
        styles.append("products")
    return [Plan("rectangular", style) for style in styles]


def _plans(formulation: Formulation, method: str) -> list[Plan]:
    if method not in ("auto", "rectangular"):
        return [Plan(method, None if method == "parametric" else "factored")]
    plans = _box_plans(formulation)
    concave = not formulation.nonlinear_rows() and formulation.is_concave(formulation.objective)
    if method == "auto" and concave and not formulation.is_separable_concave():
        plans.insert(1, Plan("simplicial", "factored"))
    return plans


class Strategy:
    def __init__(self, attempt: Attempt) -> None:
        self.attempt = attempt  # the one whose state counts, should the search end early
        self.pool: Pool | None = None
        self.problem, self.options, self.monitor = attempt.formulation.model.problem, attempt.options, attempt.monitor

    def _simplify(self) -> Formulation:
        simplify(self.attempt.formulation, self.options.method in ("conical", "annexation"), self.monitor.poll)
        return self.attempt.formulation

    def _start_afresh(self) -> None:
        previous, self.attempt = self.attempt, Attempt(self.problem, self.options, self.monitor)
        self.attempt.name = previous.name
        self._simplify()
        self.attempt.learn_from(previous)

    def search(self) -> None:
        automatic = self.options.method == "auto"
        self.attempt.name = "rectangular" if automatic else self.options.method
        formulation = self._simplify()
        if automatic and _may_have_rank_two(formulation):
            with suppress(UnsupportedError):
                self.attempt.set_up("parametric", None)
                if self.attempt.polisher and not self.attempt.polisher.finite:  # bounds may have shown it to be concave
                    self.attempt.search()
                    return
            self._start_afresh()
            self.attempt.name, formulation = "rectangular", self.attempt.formulation
        plans = _plans(formulation, self.options.method)
        entries = (len(formulation.rows) + len(formulation.terms)) * (
            len(formulation.model.variables) + len(formulation.terms)
        )
        if automatic and self.options.certify and len(formulation.terms) <= _SMALL_TERMS and entries <= _SMALL_ENTRIES:
            self.attempt.set_up(*plans[0], in_floats=False)
            if self.attempt.search_exactly(_SMALL_WORK // (40 + entries)):
                return
            self._start_afresh()
        shift = _convexifying_shift(self.attempt.formulation) if self.attempt.name == "rectangular" else None
        if shift is not None:
            if self.attempt.solve_convex_quadratic(shift):
                return
            self._start_afresh()
        self._race(plans)

    def _race(self, plans: list[Plan]) -> None:
        """Each plan gets a round; then the one with the best bound gets most of the work, and stragglers drop out."""
        runners: list[Attempt] = []
        for plan in plans:
            if runners:
                self._start_afresh()
            try:
                self.attempt.set_up(*plan)
            except UnsupportedError:
                if not runners:
                    raise
                self.attempt = runners[-1]
                continue
            if self._run(self.attempt, _FIRST_ROUND if len(plans) > 1 else 0):
                return
            runners.append(self.attempt)
        work = _FIRST_ROUND
        while len(runners) > 1:
            best = min(runners, key=lambda runner: runner.incumbent.upper)
            for runner in runners:
                self.attempt = runner
                runner.learn_from(best)
            runners.sort(key=Attempt.gap)
            runners = [
                runner
                for runner in runners
                if runner.gap() <= (4 if work < 8 * _FIRST_ROUND else 1.3) * runners[0].gap()
            ]
            for runner in runners[::-1] if len(runners) > 1 else ():
                if self._run(runner, work * (3 if runner is runners[0] else 1)):
                    return
            work *= 2
            runners = runners[:1] if work > 32 * _FIRST_ROUND else runners
        self.attempt = runners[0]
        if self.options.jobs > 1 or self.options.client is not None:
            from exactopt.solver.parallel.pool import Pool
            from exactopt.solver.parallel.search import search_in_parallel

            self.pool = Pool(self.options)
            search_in_parallel(self.attempt, self.pool)
        self.attempt.search(math.inf)

    def _run(self, attempt: Attempt, work: float) -> bool:
        self.attempt, enough = attempt, self.monitor.work + work
        while self.monitor.work < enough:
            if attempt.search(2):
                return True
        return False
