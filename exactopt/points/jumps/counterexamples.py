"""From the points at which a walk arrives to counterexamples that the checker will accept."""

from flint import fmpq

from exactopt.points.incumbent import Feasible, Incumbent
from exactopt.points.jumps.clauses import Clauses, NotPolynomial
from exactopt.points.jumps.walk import Walk
from exactopt.run.scheduler import Scheduler
from exactopt.trusted.algebra.forms import FIRST_VARIABLE

_TERM_WORK, _ENCLOSING_WORK = 2, 300  # the second, for each equation and once more
_ROUNDING = fmpq(1, 10**6)  # relative, of a coordinate through which a chord is drawn


class JumpSearch:
    """Raises NotPolynomial."""

    def __init__(self, incumbent: Incumbent, scheduler: Scheduler) -> None:
        self._incumbent, self._scheduler, model = incumbent, scheduler, incumbent.model
        declared = model.problem.written.variables
        clauses = Clauses(model.problem.written)
        self._selectors = {
            selector.position + FIRST_VARIABLE: clauses.clause(formula)
            for formula, selector in model.problem.selectors.items()
            if selector.position >= len(declared)
        }
        self._scheduler.charge(_TERM_WORK * clauses.terms)
        bounds = [model.bounds[j] for j in model.variables[: len(declared)]]
        self._walk = Walk(clauses, bounds, [variable.integer for variable in declared], self._scheduler)

    def go_on(self, work: float) -> bool:
        """For about so much work. Returns whether there is a counterexample. An irrational one is the last resort."""
        end, walk, enclosed = self._scheduler.work + work, self._walk, None
        while self._scheduler.work < end:
            if not walk.has_arrived:
                walk.step()
                continue
            x = dict(enumerate(walk.x, FIRST_VARIABLE))
            x |= {j: fmpq(walk.holds(clause)) for j, clause in self._selectors.items()}
            if any(polynomial.sign_at(walk.x) for polynomial in walk.zeros):
                enclosed = enclosed or self._enclosed(x)
            elif self._incumbent.offer(self._incumbent.verify(x)):
                return True
            walk.restart()
        return enclosed is not None and (self._finds_rational_near(enclosed) or self._incumbent.offer(enclosed))

    def _enclosed(self, x: dict[int, fmpq]) -> Feasible | None:
        from exactopt.points.exact.enclosing import enclosed_point
        from exactopt.points.jumps.algebraic import square_system

        self._scheduler.charge(_ENCLOSING_WORK * (1 + len(self._walk.zeros)))
        if (system := square_system(self._incumbent.model, self._walk.zeros, self._walk.x)) is None:
            return None
        given = {j: c for j, c in x.items() if j not in system.start}
        point = enclosed_point(self._incumbent, given, system, (), self._scheduler.poll)
        return point if point and self._incumbent.refutes(point) else None

    def _finds_rational_near(self, point: Feasible) -> bool:
        """A circle has rational points everywhere, but a line along an axis seldom meets one."""
        from exactopt.points.exact.chords import Quadric
        from exactopt.points.exact.simple import rounded

        boxes, equations = (point.enclosure.box, point.enclosure.equations) if point.enclosure else ({}, [])
        x = point.x | {j: rounded(low, _ROUNDING * abs(low)) for j, (low, _) in boxes.items()}
        taken = set(self._incumbent.integers)
        for equation in equations:
            quadric = Quadric.of(self._incumbent.model, equation)
            moving = [j for j in quadric.variables if j not in taken] if quadric else []
            if not (quadric and moving and (near := quadric.point_near(x, moving))):
                return False
            taken.update(quadric.variables)
            x |= near
        return self._incumbent.offer(self._incumbent.verify(x))


def jump_search(incumbent: Incumbent, scheduler: Scheduler) -> JumpSearch | None:
    try:
        return JumpSearch(incumbent, scheduler)
    except NotPolynomial:
        return None
