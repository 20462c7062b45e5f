"""An exactly feasible point that is irrational: Newton's method, then a box around the root for the checker's test."""

import math
from collections import Counter
from collections.abc import Callable, Mapping
from typing import NamedTuple

from flint import arb, fmpq, fmpq_mat

from exactopt.points.exact import precise
from exactopt.points.exact.elimination import Equation
from exactopt.points.incumbent import Definition, Feasible, Incumbent
from exactopt.proof.encoding import magnitude, nearest_multiple
from exactopt.trusted.algebra.forms import ONE, Form
from exactopt.trusted.algebra.intervals import working_precision
from exactopt.trusted.algebra.lifting import CUTOFF, Lifted
from exactopt.trusted.algebra.values import Irrational, Real, Reals
from exactopt.trusted.checker.certificate import HAIR
from exactopt.trusted.checker.enclosure import Enclosure, values_at_root
from exactopt.trusted.checker.proof import INAPPLICABLE
from exactopt.trusted.model.numbers import UNIT

_SPARE_DIGITS = 6  # by which the box is narrower than the claim needs, since what depends on it is wider
_SPARE_BITS = 64  # of arithmetic, beyond the box's width
_MOST_NARROWINGS = 3


class SquareSystem(NamedTuple):
    equations: list[Equation]
    start: dict[int, fmpq]  # of the unknowns, near the root
    units: list[fmpq]  # their sizes
    inverse: list[Form]  # about that of the Jacobian there


def enclosed_point(
    incumbent: Incumbent,
    given: dict[int, fmpq],
    system: SquareSystem,
    defined: tuple[Definition, ...],
    poll: Callable[[], None],
) -> Feasible | None:
    wanted = min(HAIR, incumbent.target.gap or HAIR) / 16
    digits = _SPARE_DIGITS + _digits(max(UNIT, *system.units) / wanted)
    for _ in range(_MOST_NARROWINGS):
        try:
            point = _enclosed(incumbent, given, system, defined, digits, poll)
        except INAPPLICABLE:
            return None
        if point is None:
            return None
        spans = [incumbent.reals.enclosure(point.values[j]) for j in incumbent.model.variables]
        widest = max(point.high - point.low, *(high - low for low, high in spans))
        if not isinstance(widest, fmpq) or widest <= wanted:
            return point if isinstance(widest, fmpq) else None
        digits += _SPARE_DIGITS + _digits(widest / wanted)
    return None


def _digits(number: fmpq) -> int:
    return math.ceil(magnitude(number) * math.log10(2))


def _enclosed(
    incumbent: Incumbent,
    given: dict[int, fmpq],
    system: SquareSystem,
    defined: tuple[Definition, ...],
    digits: int,
    poll: Callable[[], None],
) -> Feasible | None:
    model, precision = incumbent.model, math.ceil(digits * math.log2(10)) + _SPARE_BITS
    radii = [fmpq(10) ** (_digits(unit) - digits) for unit in system.units]
    with working_precision(precision):
        root = _newton(model, given, system, radii, poll)
    if root is None:
        return None
    box = {}
    for (j, coordinate), radius in zip(root.items(), radii, strict=True):
        centre = nearest_multiple(coordinate, radius)
        box[j] = centre - radius, centre + radius
    enclosure = Enclosure(precision, box, [equation.form for equation in system.equations], system.inverse, {})
    reals, values = values_at_root(model, given, incumbent.solved(defined), enclosure)
    enclosure = enclosure._replace(combinations=_combinations(reals, model, values, system.equations))
    return incumbent.feasible(reals, values, given, defined, enclosure)


def _newton(
    model: Lifted, given: Mapping[int, fmpq], system: SquareSystem, radii: list[fmpq], poll: Callable[[], None]
) -> dict[int, fmpq] | None:
    """With the one inverse throughout. None unless each step is far shorter than the last."""
    forms = [equation.form for equation in system.equations]
    point = {j: arb(c) for j, c in (*given.items(), *system.start.items())}
    order = model.support([j for form in forms for j in form], {*point, ONE})
    previous = None
    while True:
        poll()
        values = precise.column_values(model, point, order)
        residuals = dict(enumerate(precise.total(form, values) for form in forms))
        steps = [precise.total(weights, residuals) for weights in system.inverse]
        point.update({j: (point[j] - step).mid() for j, step in zip(system.start, steps, strict=True)})
        length = max(abs(precise.rational(step)) / radius for step, radius in zip(steps, radii, strict=True))
        if previous is not None and 4 * length > previous:
            return None
        if 100 * length * length <= (previous or length):  # the next step would be a hundredth of the radius
            return {j: precise.rational(point[j]) for j in system.start}
        previous = length


def _combinations(
    reals: Reals, model: Lifted, values: Mapping[int, Real], equations: list[Equation]
) -> dict[int, Form]:
    """For the rows that do not hold on the whole box, and the objective: the equations that cancel the unknown part."""
    found = {row[0]: {k: UNIT} for k, (_, row) in enumerate(equations) if row}
    parts = {k: _unknown_part(reals.total(form, values)) for k, (form, _) in enumerate(equations)}
    for i in range(CUTOFF, CUTOFF + 1 + len(model.problem.rows)):
        if i in found:
            continue
        form, lower, upper, _ = model.fact_at(i, values)
        value = reals.total(model.objective if i == CUTOFF else form, values)
        low, high = reals.enclosure(value)
        if (i == CUTOFF or low < lower or high > upper) and (weights := _combination(_unknown_part(value), parts)):
            found[i] = weights
    return found


def _unknown_part(value: Real) -> Form:
    return {symbol: c for symbol, c in value.symbols.items() if symbol != ONE} if isinstance(value, Irrational) else {}


def _combination(target: Form, parts: dict[int, Form]) -> Form:
    """Weights that make the target of the parts; empty if there are none."""
    while True:
        uses = Counter(symbol for part in (target, *parts.values()) for symbol in part)
        useful = {k: part for k, part in parts.items() if part and all(uses[symbol] > 1 for symbol in part)}
        if not target or any(uses[symbol] == 1 for symbol in target):
            return {}
        if len(useful) == len(parts):
            break
        parts = useful
    matrix = fmpq_mat([[part.get(symbol, 0) for part in (*parts.values(), target)] for symbol in uses])
    weights = {}
    for *coefficients, weight in matrix.rref()[0].table():
        used = [k for k, c in zip(parts, coefficients, strict=True) if c]
        if weight and not used:
            return {}
        if weight:
            weights[used[0]] = weight
    return weights
