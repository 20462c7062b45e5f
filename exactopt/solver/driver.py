"""A solve from start to finish: search, repair, write the certificate, and have it checked."""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from flint import fmpq

from exactopt.exact import claim
from exactopt.exact.closed_form import closed_form
from exactopt.exact.incumbent import Unbounded, decimal_below
from exactopt.exact.linear_program import solve_linear
from exactopt.exact.proving import graft_exact_search, open_cells, provable_level, tree_lines
from exactopt.exact.repair import ExactBoxes, Undecided
from exactopt.proof.derivation import Closed
from exactopt.proof.encoding import dump_line, to_float
from exactopt.run.monitor import Monitor, Stopped
from exactopt.run.options import Options
from exactopt.run.result import Coordinate, Result, claimed, to_fraction
from exactopt.solver.attempt import Attempt
from exactopt.solver.strategy import Strategy
from exactopt.trusted.checker.certificate import check_lines
from exactopt.trusted.model.errors import CertificateError, ExactoptError, UnsupportedError
from exactopt.trusted.model.numbers import UNIT
from exactopt.trusted.model.problem import Problem

_GRACE = 8.0  # seconds, after a stop, for proving what has been found
_NODES_AFTER_A_STOP = 1500
_LINES_WORTH_SHARING = 500
_NODES_WITHOUT_BOUNDS = 1000


class Solver:
    def __init__(self, problem: Problem, options: Options, monitor: Monitor) -> None:
        self.problem, self.options, self.monitor = problem, options, monitor
        self.strategy = Strategy(Attempt(problem, options, monitor))
        self.duals: list[fmpq] | None = None

    @property
    def attempt(self) -> Attempt:
        return self.strategy.attempt

    def run(self) -> Result:
        try:
            try:
                with self.monitor.phase("search"):
                    self._search()
                return (
                    self._certify(self._finished_status) if self.options.certify else self._uncertified("uncertified")
                )
            except Closed:
                return (
                    self._checked(self._finished_status()) if self.options.certify else self._uncertified("uncertified")
                )
            except Unbounded as found:
                return (
                    self._checked("unbounded", found)
                    if self.options.certify
                    else self._uncertified("uncertified", "unbounded")
                )
        except (Stopped, Undecided, CertificateError) as reason:
            self.monitor.counts["rejected_drafts"] += isinstance(reason, CertificateError)
            return self._after_a_stop() if self.options.certify else self._uncertified("limit")
        finally:
            if self.strategy.pool:
                self.strategy.pool.close()

    def _search(self) -> None:
        attempt, model = self.attempt, self.attempt.formulation.model
        if self.options.method in ("auto", "simplex") and not model.origins:
            attempt.name = "simplex"
            if self.options.certify:
                self.duals = solve_linear(attempt.incumbent, attempt.root, self.monitor)
            else:
                from exactopt.search.linear_estimate import estimate_linear

                estimate_linear(attempt.incumbent, self.monitor)
        elif self.options.method == "simplex":
            raise UnsupportedError(
                f"the simplex method needs a linear model, and {model.describe(max(model.origins))} is not linear"
            )
        else:
            self.strategy.search()

    def _finished_status(self) -> str:
        incumbent = self.attempt.incumbent
        return "infeasible" if incumbent.best is None else "optimal" if incumbent.exact else "within_gap"

    def _certify(self, status: Any) -> Result:
        """Float multipliers are first taken on trust; only if the checker objects is each step tried."""
        with self.monitor.phase("proof"):
            self._repair(distrust=False)
        try:
            return self._checked(status())
        except CertificateError:
            self.monitor.counts["rejected_drafts"] += 1
        level = None
        with self.monitor.phase("proof"):
            while level != (level := self.attempt.incumbent.level):  # a lower level is proven by other steps
                self._repair(distrust=True)
        return self._checked(status())

    def _repair(self, distrust: bool) -> None:
        attempt, incumbent = self.attempt, self.attempt.incumbent
        leaves = open_cells(attempt.derivation, attempt.root, incumbent.level, self.monitor, distrust)
        if not leaves:
            return
        if attempt.polisher is None:
            raise Undecided
        method = ExactBoxes(attempt.polisher, self.monitor, attempt.projection)
        tree = graft_exact_search(method, leaves, incumbent.reals.precision)
        rational = incumbent.best is None or isinstance(incumbent.best.objective, fmpq)
        patience = len(leaves) + (100 if not attempt.polisher.finite else 5000 if rational else 400)
        boxes_allowed = attempt.tree is not None or attempt.name in ("rectangular", "parametric")
        unbounded = attempt.unbounded_arguments()
        try:
            while not tree.grow(16):
                if incumbent.exact and tree.nodes > patience:
                    incumbent.settle_for_gap()
                if unbounded and (tree.nodes > _NODES_WITHOUT_BOUNDS or not boxes_allowed):
                    raise Undecided
        except Undecided:
            raise attempt.refuse_unbounded() if unbounded else Undecided from None

    def _after_a_stop(self) -> Result:
        attempt, incumbent = self.attempt, self.attempt.incumbent
        self.monitor.extend(_GRACE)
        for nodes in (_NODES_AFTER_A_STOP, 0):
            level = provable_level(attempt.root, nodes)
            if level is None:
                continue
            incumbent.lower_level(decimal_below(level, max(UNIT, abs(level)) / 10**12))
            try:
                return self._certify(lambda: "limit")
            except Closed:
                return self._checked("limit")
            except (Stopped, Undecided, ExactoptError, Unbounded):
                self.monitor.extend(_GRACE / 2)
        self.monitor.extend(math.inf)
        return self._checked("limit", with_bound=False)

    def _check(self, lines: list[str]) -> None:
        if self.strategy.pool and len(lines) > _LINES_WORTH_SHARING:
            from exactopt.solver.parallel.checking import check_in_shares

            if check_in_shares(lines, self.strategy.pool, lambda: self.monitor.poll(_GRACE / 2)):
                return
        if check_lines(self._polled(lines)).problem[:4] != self.problem[:4]:
            raise ExactoptError("the model's text in the certificate is not the model; please report this model")

    def _polled(self, lines: list[str]) -> Iterator[str]:
        for number, line in enumerate(lines):
            if number % 64 == 63:
                self.monitor.poll(_GRACE / 2)
            yield line

    def _checked(self, status: str, ray: Unbounded | None = None, with_bound: bool = True) -> Result:
        attempt, incumbent = self.attempt, self.attempt.incumbent
        point = ray.start if ray else incumbent.best
        with self.monitor.phase("proof"):
            header = claim.header(incumbent, status, point, ray.direction if ray else None, with_bound)
            lines = [dump_line(header)]
            if with_bound and not ray:
                lines += map(dump_line, attempt.derivation.steps)
                if attempt.derivation.proof.cells:
                    lines += tree_lines(attempt.root, incumbent.level)
        with self.monitor.phase("check"):
            self._check(lines)
        lower, upper, x = claimed(header["claim"])
        value = None if point is None or ray else self._signed(to_float(point.high))
        duals = None if self.duals is None else [to_fraction(dual) for dual in self.duals]
        expression = closed_form(incumbent, point) if point and not ray else None
        if point and status != "limit" and not ray:
            self.monitor.report(to_float(incumbent.level), to_float(point.high))
        return Result(
            status,
            lower,
            upper,
            value,
            x,
            expression,
            attempt.name,
            None,
            self._stats(),
            duals,
            tuple(lines),
            self._history(),
        )

    def _uncertified(self, status: str, finding: str | None = None) -> Result:
        incumbent, value = self.attempt.incumbent, None
        x: dict[str, Coordinate] | None = None
        variables = self.problem.variables
        if finding is None and (floats := incumbent.float_point()):
            value = self._signed(incumbent.upper)
            x = {name: Fraction(repr(c)) for (name, *_), c in zip(variables, floats, strict=True)}
        finding = finding or ("failed" if x is None and self.monitor.counts["float_failures"] else None)
        self.monitor.facts.setdefault("float_finding", finding or ("a point" if x is not None else "no feasible point"))
        return Result(
            status, None, None, value, x, None, self.attempt.name, None, self._stats(), history=self._history()
        )

    def _signed(self, value: float) -> float | None:
        return (0.0 - value if self.problem.maximize else value) if math.isfinite(value) else None

    def _history(self) -> tuple[tuple[float, float, float], ...]:
        if self.problem.maximize:
            return tuple((seconds, -upper, -lower) for seconds, lower, upper in self.monitor.history)
        return tuple(self.monitor.history)

    def _stats(self) -> dict[str, Any]:
        monitor = self.monitor
        monitor.counts["nodes"] = max(1, monitor.counts["nodes"])  # presolving is work on the root
        seconds = {f"{phase}_seconds": round(spent, 6) for phase, spent in monitor.seconds.items()}
        return (
            seconds
            | dict.fromkeys(COUNTERS["all"] + COUNTERS.get(self.attempt.name, ()), 0)
            | monitor.counts
            | monitor.facts
        )


COUNTERS = {
    "all": ("nodes", "lps", "exact_repairs"),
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
