"""One method on one formulation of a problem, from presolving to the end of its float search."""

import math
from collections.abc import Callable
from itertools import combinations_with_replacement
from typing import TYPE_CHECKING, Protocol, cast

from flint import fmpq

from exactopt.exact.convex_quadratic import close_at_kkt_point
from exactopt.exact.incumbent import Incumbent
from exactopt.exact.linearisation import linear_program
from exactopt.exact.polish import Polisher
from exactopt.exact.projection import Projection
from exactopt.exact.proving import graft_exact_search
from exactopt.exact.repair import ExactBoxes, Undecided
from exactopt.presolve.bounding import Ray, bound_columns, open_ends, propagate
from exactopt.presolve.exact_lp import inside
from exactopt.presolve.formulation import Formulation
from exactopt.presolve.prepare import prepare
from exactopt.proof.derivation import Derivation
from exactopt.proof.encoding import Step, magnitude
from exactopt.proof.tree import Method, Node, Tree
from exactopt.run.monitor import Monitor
from exactopt.run.options import Options
from exactopt.trusted.algebra.forms import ONE
from exactopt.trusted.model.errors import ExactoptError, UnsupportedError
from exactopt.trusted.model.problem import Problem

if TYPE_CHECKING:
    from exactopt.methods.parametric import Parametric
    from exactopt.search.context import Context


class FloatMethod(Method, Protocol):
    def start(self, context: "Context") -> tuple[list[Step], Node]:
        """The steps that open the tree, and its root."""


def _float_method(name: str, formulation: Formulation, options: Options) -> FloatMethod:
    """Raises UnsupportedError unless the formulation is of the method's class."""
    if name == "simplicial":
        from exactopt.methods.simplicial import Simplicial

        return Simplicial(formulation)
    if name == "conical":
        from exactopt.methods.conical import Conical

        return Conical(formulation, options.surrogate)
    if name == "annexation":
        from exactopt.methods.annexation import Annexation

        return Annexation(formulation)
    if name == "parametric":
        from exactopt.methods.parametric import Parametric

        return Parametric(formulation)
    from exactopt.methods.rectangular import Rectangular

    return Rectangular()


class Attempt:
    def __init__(self, problem: Problem, options: Options, monitor: Monitor) -> None:
        self.options, self.monitor = options, monitor
        self.derivation = Derivation(problem, max(160, 64 - magnitude(options.gap)))
        self.formulation = Formulation(self.derivation)
        self.incumbent = Incumbent(self.formulation, options.gap)
        self.name = options.method
        self.root = Node(None)
        self.polisher: Polisher | None = None
        self.context: Context | None = None
        self.tree: Tree | None = None
        self.projection: Projection | None = None

    def unbounded_arguments(self) -> list[int]:
        formulation = self.formulation
        return [j for j, _ in open_ends(formulation, formulation.arguments(formulation.terms))]

    def refuse_unbounded(self) -> UnsupportedError:
        formulation, open_columns = self.formulation, set(self.unbounded_arguments())
        term = next(j for j in formulation.terms if open_columns & set(formulation.arguments([j])))
        return UnsupportedError(
            f"the argument of {formulation.model.describe(term)} is unbounded, and the {self.name} method can prove "
            "neither an optimum nor a ray without a limit on it; add bounds"
        )

    def set_up(self, name: str, style: str | None, in_floats: bool = True) -> None:
        """Everything up to the root of the tree."""
        self.name, formulation = name, self.formulation
        rays = prepare(formulation, style, self.monitor.poll)
        method = _float_method(name, formulation, self.options) if in_floats else None
        self.polisher = polisher = Polisher(self.incumbent, self.monitor.poll)
        polisher.hopeful |= polisher.quadratic and (name == "parametric" or not in_floats)
        if name == "parametric" and method:
            self.projection = cast("Parametric", method).project(polisher, self.monitor)
        if rays or self.unbounded_arguments():
            if method and not polisher.concave:
                self.guarded(lambda: self._descend_in_a_box(polisher))
            self._search_open_region(polisher, rays)
        if method and (name == "parametric" or not self.unbounded_arguments()):
            self.guarded(lambda: self._start(method, polisher))

    def solve_convex_quadratic(self, shift: fmpq) -> bool:
        """Returns whether the float optimum led to an exact one, which needs no tree."""
        from exactopt.search.context import Context
        from exactopt.search.quadratic_optimum import offer_quadratic_optimum

        if shift:
            propagate(self.formulation)
        self.polisher = polisher = Polisher(self.incumbent, self.monitor.poll)
        self.guarded(lambda: offer_quadratic_optimum(Context(polisher, self.options, self.monitor), float(shift)))
        if not self.options.certify:
            return self.incumbent.estimate is not None
        with self.monitor.phase("proof"):
            return close_at_kkt_point(self.incumbent, shift, self.root, self.monitor)

    def _descend_in_a_box(self, polisher: Polisher) -> None:
        from exactopt.search.context import Context

        context = Context(polisher, self.options, self.monitor)
        for point, value in context.local.descend_in_boxes():
            context.offer(point, value)

    def _search_open_region(self, polisher: Polisher, rays: list[Ray]) -> None:
        """Look for a ray of descent, or else for a point whose value bounds the region."""
        formulation = self.formulation
        lp = linear_program(formulation, formulation.bounds)
        solution = lp.minimise({}, self.monitor.poll)
        starts = [lp.located(solution.x)] if solution.x else []
        pairs = combinations_with_replacement(rays[: 4 if polisher.quadratic else 2], 2)
        starts += [{j: c + (ray[j] + other[j]) * 2**10 for j, c in point.items()} for (point, ray), (_, other) in pairs]
        starts.append({j: inside(formulation.bounds[j]) for j in formulation.model.variables})
        for _ in range(2):
            for point, ray in rays:
                self.incumbent.try_ray(point, ray)
                self.incumbent.try_ray(
                    point, {j: sum([other[j] for _, other in rays], fmpq(0)) for j in ray if j != ONE}
                )
            for start in starts if polisher.concave or polisher.quadratic or self.incumbent.best is None else ():
                polisher.improve({j: start.get(j, fmpq(0)) for j in formulation.model.variables}, fmpq(1))
            if self.incumbent.best and polisher.convex_quadratic:
                return
            rays, starts = bound_columns(formulation, self.monitor.poll), []

    def _start(self, method: FloatMethod, polisher: Polisher) -> None:
        from exactopt.search.context import Context, is_small_and_ill_scaled
        from exactopt.search.tightening import first_incumbents

        if is_small_and_ill_scaled(self.formulation):
            raise FloatingPointError("the LP's tolerances would swallow this model")
        self.context = context = Context(polisher, self.options, self.monitor)
        if self.name != "parametric":
            first_incumbents(context, 1 if polisher.convex_quadratic or not self.options.tighten else 3)
            if open_ends(self.formulation, self.formulation.columns):
                bound_columns(self.formulation, self.monitor.poll)
        self.root.steps, top = method.start(context)
        self.root.children = [top]
        self.tree = Tree(method, self.monitor, [(-math.inf, top)])

    def guarded(self, work: Callable[[], object]) -> None:
        """Where the data are beyond floats, leave the whole search to the exact side."""
        import numpy as np

        try:
            with np.errstate(all="ignore"):
                work()
        except (ArithmeticError, ValueError) as error:
            if isinstance(error, ExactoptError):
                raise
            self.monitor.counts["float_failures"] += 1
            self.root, self.tree = Node(None), None

    def learn_from(self, other: "Attempt") -> None:
        """Adopt another attempt's point."""
        if other.incumbent.estimate and other.incumbent.upper < self.incumbent.upper:
            self.incumbent.guess(*other.incumbent.estimate)
        elif (best := other.incumbent.best) and other.incumbent.upper <= self.incumbent.upper:
            indefinite = other.polisher is not None and other.polisher.quadratic and not other.polisher.finite
            self.incumbent.adopt(best.x, best.candidate and not indefinite, best.closed_form)
        if self.context:
            self.context.refresh()

    def gap(self) -> float:
        lower = self.tree.lower if self.tree else -math.inf
        return max(0.0, min(self.incumbent.upper, 1e100) - lower) + 1e-300

    def search_exactly(self, budget: int) -> bool:
        """A few nodes in rationals, without floats. Returns whether they suffice."""
        if self.polisher is None:
            return False
        method = ExactBoxes(self.polisher, self.monitor, with_cuts=False)
        leaves = [(self.root, self.derivation.cell.copy())]
        tree = graft_exact_search(method, leaves, self.incumbent.reals.precision, "nodes")
        try:
            if not tree.grow(budget // 2) and not self.polisher.finite:
                self.polisher.hopeful = False
                self.incumbent.settle_for_gap()
            done = tree.grow(budget - tree.nodes)
            return done and (self.incumbent.exact or not self.polisher.finite or self.incumbent.best is None)
        except Undecided:
            return False

    def search(self, budget: float = math.inf) -> bool:
        """Returns whether the float search is over."""
        if tree := self.tree:
            self.guarded(lambda: tree.grow(budget))
        return self.tree is None or not (self.tree.stack or self.tree.heap)
