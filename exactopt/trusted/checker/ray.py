"""That the objective falls without limit along a feasible ray from a feasible point."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from flint import fmpq, fmpq_poly

from ..algebra import intervals
from ..algebra.atoms import NONNEGATIVE, Power
from ..algebra.columns import image, span
from ..algebra.forms import ONE, Form, mix
from ..algebra.intervals import Interval
from ..algebra.lifting import CUTOFF, Lifted
from ..algebra.values import Real, Reals
from ..model import budget
from ..model.numbers import INF, NEG_INF, UNIT, ZERO, Infinity, polynomial_height
from .point import model_columns
from .syntax import finite, require

_HIGHEST_DEGREE = 8


class Path(NamedTuple):
    """A value along the ray: a polynomial in the distance, plus a form over the columns that are no polynomials."""

    polynomial: fmpq_poly
    others: Form


class Ray:
    def __init__(self, reals: Reals, model: Lifted, start: Mapping[int, Real]) -> None:
        self.reals, self.model, self.start = reals, model, start
        self.paths = {ONE: Path(fmpq_poly([1]), {})}
        self.slopes: dict[int, Interval] = {}  # of the columns that are no polynomials
        self.spans: dict[int, Interval] = {ONE: (UNIT, UNIT)}
        self.limits: dict[int, Infinity] = {}  # of the columns that are no polynomials and tend to an infinity

    def path(self, form: Form) -> Path:
        polynomial = fmpq_poly()
        for j, c in form.items():
            polynomial += self.paths[j].polynomial * c
            budget.spend(3 + len(polynomial), polynomial_height(polynomial))
        return Path(polynomial, mix(*[(c, self.paths[j].others) for j, c in form.items()]))

    def slope(self, path: Path) -> Interval:
        first, *higher = path.polynomial.derivative().coeffs() or [ZERO]
        own = [(first, (UNIT, UNIT)), *((c, NONNEGATIVE) for c in higher)]
        return intervals.total([*own, *((c, self.slopes[j]) for j, c in path.others.items())])

    def record(self, j: int, path: Path) -> None:
        self.paths[j] = path
        change = intervals.times(self.slope(path), NONNEGATIVE)
        self.spans[j] = intervals.total([(UNIT, self.reals.enclosure(self.start[j])), (UNIT, change)])

    def follow(self, targets: Sequence[int]) -> None:
        for j in self.model.support(targets, self.paths):
            column = self.model.columns[j]
            require(column.kind != "given", "a variable has no direction")
            self.record(j, self.path(column.form) if column.form else self._nonlinear(j))
            self.spans[j] = intervals.meet(self.spans[j], image(column, self.spans, self.reals.precision))

    def _nonlinear(self, j: int) -> Path:
        column = self.model.columns[j]
        atom, paths = column.atom, [self.path(argument.form) for argument in column.arguments]
        spans = [span(argument, self.spans) for argument in column.arguments]
        exact = not any(path.others or path.polynomial.degree() > _HIGHEST_DEGREE for path in paths)
        budget.make(50, sum(polynomial_height(path.polynomial) for path in paths))
        if column.kind == "pi":
            self.slopes[j] = (ZERO, ZERO)
        elif column.kind == "product":
            if exact:
                return Path(paths[0].polynomial * paths[1].polynomial, {})
            self.slopes[j] = intervals.total(
                (UNIT, intervals.times(self.slope(paths[k]), spans[1 - k])) for k in (0, 1)
            )
        else:
            require(atom.defined_on(spans[0]), "the ray may leave the domain of a term")
            if exact and isinstance(atom, Power) and atom.denominator == 1 and 0 < atom.numerator <= _HIGHEST_DEGREE:
                budget.make(50, atom.numerator * polynomial_height(paths[0].polynomial))
                return Path(paths[0].polynomial ** atom.numerator, {})
            self.slopes[j] = intervals.times(atom.slope(spans[0], self.reals.precision), self.slope(paths[0]))
            for end in (INF, NEG_INF):
                if (limit := atom.infinite_limit(end)) and self.tends_up(
                    self.path(mix((fmpq(end.sign), column.arguments[0].form)))
                ):
                    self.limits[j] = limit
        return Path(fmpq_poly(), {j: UNIT})

    def tends_up(self, path: Path) -> bool:
        if self.slope(path)[0] > 0:
            return True
        parts = [Path(path.polynomial, {}), *(Path(fmpq_poly(), {j: c}) for j, c in path.others.items())]
        grows = path.polynomial.degree() > 0 or any(self.limits.get(j, ZERO) * c is INF for j, c in path.others.items())
        return grows and all(self.slope(part)[0] >= 0 for part in parts)

    def stays_within(self, form: Form, limits: Interval, strict: bool = False) -> bool:
        low, high = self.slope(self.path(form))
        least, most = intervals.total((c, self.spans[j]) for j, c in form.items())
        above, below = (least > limits[0], most < limits[1]) if strict else (least >= limits[0], most <= limits[1])
        return (limits[0] is NEG_INF or low >= 0 or above) and (limits[1] is INF or high <= 0 or below)


def check_ray(
    reals: Reals,
    model: Lifted,
    start: Mapping[int, Real],
    direction: Mapping[int, fmpq],
    defined: Sequence[tuple[int, Form]],
) -> None:
    """`start` is feasible. The variables in `direction` move along it, and the defined ones follow."""
    ray = Ray(reals, model, start)
    require(all(model.grain[j] is None for j, _ in defined), "an integer variable follows a row along the ray")
    for j, rate in direction.items():
        require(model.grain[j] is None or rate.q == 1, "the ray is not whole on an integer variable")
        ray.record(j, Path(fmpq_poly([finite(reals.enclosure(start[j])[0], "x"), rate]), {}))
    for j, form in defined:
        ray.follow(list(form))
        ray.record(j, ray.path(form))
    ray.follow([*model.variables, *model_columns(model)])
    require(all(ray.stays_within({j: UNIT}, model.bounds[j]) for j in model.variables), "the ray leaves a bound")
    for i in range(CUTOFF + 1, CUTOFF + 1 + len(model.problem.rows)):
        form, lower, upper, strict = model.fact_at(i, start)  # a selector that moved would have left its bounds
        require(ray.stays_within(form, (lower, upper), strict), f"the ray may leave row {i}")
    require(ray.tends_up(ray.path(mix((-UNIT, model.objective)))), "the objective is not shown to fall without limit")
