"""The first line of a certificate."""

from typing import TYPE_CHECKING, Any

from flint import fmpq

from exactopt.points.incumbent import Feasible, Incumbent
from exactopt.points.target import decimal_below
from exactopt.proof.encoding import encode, encode_form, magnitude
from exactopt.trusted.algebra.forms import FIRST_VARIABLE
from exactopt.trusted.algebra.intervals import Interval
from exactopt.trusted.algebra.lifting import CUTOFF
from exactopt.trusted.algebra.values import Reals
from exactopt.trusted.checker.certificate import FORMAT, HAIR
from exactopt.trusted.checker.point import values_at
from exactopt.trusted.checker.syntax import finite
from exactopt.trusted.model.numbers import UNIT
from exactopt.trusted.model.printer import format_problem

if TYPE_CHECKING:
    from exactopt.trusted.checker.enclosure import Enclosure

_SHORT_BITS = 40  # a bound that is no longer than this is not rounded
_COARSEST = fmpq(1, 10**6)  # a larger gap does not make the bounds any rougher
_ROUNDING_SHARE = fmpq(1, 16)  # of a hair or a gap: three such widths and a doubling still fit into it
_NARROW = HAIR * _ROUNDING_SHARE
_GUARD_BITS = 64
Ends = tuple[fmpq, fmpq]
Header = dict[str, Any]


def header(
    incumbent: Incumbent, status: str, point: Feasible | None, ray: dict[int, fmpq] | None, with_bound: bool
) -> Header:
    problem, precision = incumbent.model.problem.written, incumbent.reals.precision
    claim: dict[str, Any] = {"status": status, "lower": None, "upper": None, "x": None}
    has_bound = with_bound and ray is None and status != "refuted"
    bound = incumbent.target.level if isinstance(incumbent.target.level, fmpq) and has_bound else None
    attained, hidden = None, []
    if point:
        precision, coordinates, objective = _narrowed(incumbent, point, status == "optimal")
        stated = _stated_point(incumbent, point, coordinates)
        claim["x"] = {variable.name: value for variable, value in zip(problem.variables, stated, strict=False)}
        hidden = stated[len(problem.variables) :]
        if status == "optimal":
            bound, attained = _outward(objective, min(HAIR, incumbent.target.gap or HAIR) * _ROUNDING_SHARE)
        elif status != "unbounded":
            bound = None if bound is None else min(bound, objective[0])
            attained = objective[1]
    if status != "optimal":
        bound, attained = _shortened(bound, attained, incumbent.target.gap, status)
    ends = [None if end is None else str(-end if problem.maximize else end) for end in (bound, attained)]
    claim["lower"], claim["upper"] = ends[::-1] if problem.maximize else ends
    if status == "within_gap":
        claim["gap"] = str(incumbent.target.gap)
    text = problem.source if problem.source is not None else format_problem(problem)
    line = {"format": FORMAT, "problem": text, "claim": claim, "precision": precision}
    if hidden:
        line["hidden"] = hidden
    if point and point.defined:
        line["defined"] = [[j - FIRST_VARIABLE, row - CUTOFF - 1, side] for j, row, side in point.defined]
    if point and point.enclosure:
        line["enclosure"] = _encoded(point.enclosure)
    if ray is not None:
        line["ray"] = [encode(ray[j]) for j in sorted(ray)]
    return line


def less_its_bound(line: Header, maximize: bool) -> Header:
    """Only what a header says of its point, which needs no steps."""
    claim, attained = line["claim"], "lower" if maximize else "upper"
    return line | {
        "claim": {"status": "limit", "lower": None, "upper": None, "x": claim["x"], attained: claim[attained]}
    }


def _finite(interval: Interval) -> Ends:
    return finite(interval[0], "a value"), finite(interval[1], "a value")


def _outward(ends: Ends, tolerance: fmpq) -> Ends:
    low, high = ends
    return ends if low == high else (decimal_below(low, tolerance), -decimal_below(-high, tolerance))


def _narrowed(incumbent: Incumbent, point: Feasible, to_a_hair: bool) -> tuple[int, dict[int, Ends], Ends]:
    """A precision at which the variables and the objective are known closely enough, and their enclosures there."""
    model, reals, values, objective = incumbent.model, incumbent.reals, point.values, point.objective
    while True:
        coordinates = {j: _finite(reals.enclosure(values[j])) for j in model.variables}
        ends = _finite(reals.enclosure(objective))
        size = UNIT if to_a_hair else max(UNIT, abs(ends[0]))  # a gap is relative, and exp(9999) has many digits
        widest = max([(ends[1] - ends[0]) / size, *(high - low for low, high in coordinates.values())])
        if widest <= _NARROW or point.enclosure:  # which was made narrow enough
            return reals.precision, coordinates, ends
        reals = Reals(model, reals.precision + _GUARD_BITS + magnitude(widest / HAIR))
        values = values_at(reals, model, point.x, incumbent.solved(point.defined))
        objective = reals.total(model.objective, values)


def _stated_point(incumbent: Incumbent, point: Feasible, coordinates: dict[int, Ends]) -> list[str | list[str]]:
    model, box = incumbent.model, point.enclosure.box if point.enclosure else {}
    sides = {j: side * model.facts[row].form[j] for j, row, side in point.defined}
    stated: list[str | list[str]] = []
    for j in model.variables:
        low, high = box[j] if j in box else _outward(coordinates[j], _NARROW)
        if j in sides:  # the middle of the interval stays on the feasible side of the row that defines the variable
            low, high = (low, 2 * high - low) if sides[j] > 0 else (2 * low - high, high)
        stated.append(str(low) if low == high else [str(low), str(high)])
    return stated


def _shortened(bound: fmpq | None, attained: fmpq | None, gap: fmpq, status: str) -> tuple[fmpq | None, fmpq | None]:
    """Both rounded outward to about the digits that the gap needs. A proof of one bound proves any lower one."""

    def below(end: fmpq) -> fmpq:
        tolerance = min(gap or HAIR, _COARSEST) * max(UNIT, abs(end)) * _ROUNDING_SHARE
        if status == "within_gap" and bound is not None and attained is not None:
            spare = gap * max(UNIT, abs(bound), abs(attained)) - (attained - bound)
            tolerance = min(tolerance, spare / 2 / (1 + gap))
        if status == "refuted":
            tolerance = min(tolerance, _COARSEST * abs(end))  # the margin keeps its sign
        is_short = end.height_bits() <= _SHORT_BITS or tolerance <= 0
        return end if is_short else decimal_below(end, tolerance)

    return None if bound is None else below(bound), None if attained is None else -below(-attained)


def _encoded(enclosure: "Enclosure") -> dict[str, Any]:
    closed_forms = [
        [j - FIRST_VARIABLE, [function if isinstance(function, str) else encode(function), *map(encode, numbers)]]
        for j, (function, *numbers) in enclosure.closed_forms.items()
    ]
    return ({"closed_forms": closed_forms} if closed_forms else {}) | {
        "precision": enclosure.precision,
        "variables": [j - FIRST_VARIABLE for j in enclosure.box],
        "equations": [encode_form(form) for form in enclosure.equations],
        "inverse": [encode_form(weights) for weights in enclosure.inverse],
        "combinations": [[fact, encode_form(weights)] for fact, weights in enclosure.combinations.items()],
    }
