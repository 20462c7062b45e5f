"""The first line of a certificate."""

from typing import Any

from flint import fmpq

from exactopt.exact.incumbent import Feasible, Incumbent, decimal_below
from exactopt.proof.encoding import encode, magnitude
from exactopt.trusted.algebra.forms import FIRST_VARIABLE
from exactopt.trusted.algebra.lifting import CUTOFF
from exactopt.trusted.algebra.values import Reals
from exactopt.trusted.checker.certificate import FORMAT, HAIR
from exactopt.trusted.checker.point import values_at
from exactopt.trusted.checker.syntax import finite
from exactopt.trusted.model.numbers import UNIT, Extended
from exactopt.trusted.model.printer import format_problem


def _outward(low: Extended, high: Extended, tolerance: fmpq) -> tuple[fmpq, fmpq]:
    least, most = finite(low, "a value"), finite(high, "a value")
    return (least, most) if least == most else (decimal_below(least, tolerance), -decimal_below(-most, tolerance))


def header(
    incumbent: Incumbent, status: str, point: Feasible | None, ray: dict[int, fmpq] | None, with_bound: bool
) -> dict[str, Any]:
    model, formulation = incumbent.model, incumbent.formulation
    problem, precision = model.problem, incumbent.reals.precision
    claim: dict[str, Any] = {"status": status, "lower": None, "upper": None, "x": None}
    bound = incumbent.level if isinstance(incumbent.level, fmpq) and with_bound and ray is None else None
    attained = None
    if point:
        reals, values = incumbent.reals, point.values
        quantities = [model.objective, *({j: UNIT} for j, _, _ in formulation.defined)]
        while (widest := max(_width(reals, reals.total(form, values)) for form in quantities)) * 16 > HAIR:
            precision += 64 + magnitude(widest / HAIR)
            reals = Reals(model, precision)
            values = values_at(reals, model, point.x, incumbent.definitions())
        claim["x"] = {}
        sides = {j: side * model.facts[row].form[j] for j, row, side in formulation.defined}
        for j, variable in zip(model.variables, problem.variables, strict=True):
            low, high = _outward(*reals.enclosure(values[j]), HAIR / 16)
            # The middle of the interval stays on the feasible side of the row that defines the variable.
            low, high = (low, 2 * high - low) if low == high or sides[j] > 0 else (2 * low - high, high)
            claim["x"][variable.name] = str(low) if low == high else [str(low), str(high)]
        tolerance = min(HAIR, incumbent.gap or HAIR) / 16
        low, high = _outward(*reals.enclosure(reals.total(model.objective, values)), tolerance)
        attained = None if status == "unbounded" else high
        bound = low if status == "optimal" else None if bound is None else min(bound, low)
    ends = [None if end is None else str(-end if problem.maximize else end) for end in (bound, attained)]
    claim["lower"], claim["upper"] = ends[::-1] if problem.maximize else ends
    if status == "within_gap":
        claim["gap"] = str(incumbent.gap)
    text = problem.source if problem.source is not None else format_problem(problem)
    line = {"format": FORMAT, "problem": text, "claim": claim, "precision": precision}
    if point and formulation.defined:
        line["defined"] = [[j - FIRST_VARIABLE, row - CUTOFF - 1, side] for j, row, side in formulation.defined]
    if ray is not None:
        line["ray"] = [encode(ray[j]) for j in sorted(ray)]
    return line


def _width(reals: Reals, value: Any) -> fmpq:
    low, high = reals.enclosure(value)
    return finite(high - low, "a value")
