"""Where an edge of the linear rows meets a quadratic surface, in closed form."""

from typing import NamedTuple

from flint import fmpq, fmpz

from exactopt.points.closed_form import format_terms
from exactopt.presolve.formulation import Formulation
from exactopt.trusted.algebra.forms import ONE, Form, dot, mix, whole
from exactopt.trusted.checker.cell import Slack
from exactopt.trusted.checker.geometry import Point, cone_of
from exactopt.trusted.model.numbers import UNIT, ZERO


class Crossing(NamedTuple):
    point: Point | None  # if it is rational
    closed_form: str | None  # else the objective there, in the model's own sense


def _square_part(number: fmpz) -> fmpz:
    """The root of a square that divides the number; large prime factors are not looked for."""
    root = fmpz(1)
    for factor, power in number.factor() if number.bit_length() <= 100 else number.factor_smooth(16):
        root *= factor.isqrt() ** power if factor.is_square() else factor ** (power // 2)
    return root


def crossing(formulation: Formulation, surface: Form, fixing: list[Form], across: Form, point: Point) -> Crossing:
    """On the edge through `point` along which the forms `fixing` are constant and `across` is not."""
    through = [
        Slack(form | {ONE: form.get(ONE, ZERO) - dot(form, point)}, equality=form is not across)
        for form in (*fixing, across)
    ]
    cone = cone_of(through)
    # In lowest terms, the direction adds no large square to the discriminant.
    first = next(iter(cone.edges[0].values()))
    _, edge = whole(mix((1 / first, cone.edges[0])))
    reals = formulation.derivation.reals
    heights = [reals.value(surface, {ONE: UNIT, **cone.along(edge, fmpq(step))}) for step in (-1, 0, 1)]
    before, c, after = (height if isinstance(height, fmpq) else ZERO for height in heights)
    a, b = (before + after) / 2 - c, (after - before) / 2
    discriminant = b * b - 4 * a * c
    if discriminant < 0 or not b:
        return Crossing(None, None)
    if not a:
        return Crossing(cone.along(edge, -c / b), None)
    radicand = discriminant.p * discriminant.q
    root = radicand.isqrt() if radicand.is_square() else _square_part(radicand)
    radicand //= root * root
    centre, offset = -b / (2 * a), fmpq(root, discriminant.q) / (2 * a) * (1 if b > 0 else -1)  # the nearer root
    if radicand == 1:
        return Crossing(cone.along(edge, centre + offset), None)
    if not formulation.is_linear(formulation.objective):
        return Crossing(None, None)
    sense = -1 if formulation.model.problem.maximize else 1
    rate = dot(formulation.objective, edge)
    terms = [(dot(formulation.objective, point) + rate * centre, ""), (rate * offset, f"sqrt({radicand})")]
    return Crossing(None, format_terms([(sense * c, text) for c, text in terms if c]))
