"""Witnesses for the checker's estimators."""

from collections import Counter
from collections.abc import Callable, Container, Sequence

from flint import fmpq

from exactopt.coq import lines
from exactopt.coq import witnesses as by
from exactopt.coq.box import JustifiedBox
from exactopt.coq.polynomials import Poly, cofactor, combined, constant, difference, multiplied, variable
from exactopt.coq.witnesses import Minorant, Witness
from exactopt.trusted.algebra.columns import span
from exactopt.trusted.algebra.forms import ONE, Form
from exactopt.trusted.checker import syntax
from exactopt.trusted.checker.estimators import estimator
from exactopt.trusted.checker.syntax import Json, finite
from exactopt.trusted.model.numbers import ZERO


def estimate(box: JustifiedBox, key: Json) -> Witness:
    """That the form which the checker gives this estimator is nonnegative."""
    return ESTIMATORS[key[0]](box, key)


def _of_atom(box: JustifiedBox, key: Json) -> Witness:
    name, j, *fields = key
    points = syntax.numbers(fields[2]) if name == "line" else syntax.numbers(fields[1:])
    return line_below(box, j, estimator(box.cell, key), points)


def _of_product(box: JustifiedBox, key: Json) -> Witness:
    _, j, *sides = key
    factors = box.cell.model.columns[j].arguments
    ends = [span(factor, box.cell.bounds)[side < 0] for factor, side in zip(factors, sides, strict=True)]
    return mccormick(box, j, [(side, finite(end, "a bound")) for side, end in zip(sides, ends, strict=True)])


def line_below(box: JustifiedBox, j: int, form: Form, points: Sequence[fmpq] = ()) -> Witness:
    """That a form in atom j and its argument's column is nonnegative. The points are values of that column."""
    column, argument = box.cell.model.columns[j], box.definitions.argument(j)
    z, scale, shift = column.arguments[0]
    tilt = ZERO if z == ONE else form.get(z, ZERO) / scale
    line = Minorant(form[j], tilt, form.get(ONE, ZERO) - tilt * shift)
    hints = [point * scale + shift for point in points]
    cover = lines.cover(column.atom, line, span(column.arguments[0], box.cell.bounds), hints, box.cell.precision)
    ends = [(side, end) for side, end in zip((1, -1), cover.span, strict=True) if isinstance(end, fmpq)]
    bounds = [box.premises_for(_beyond(argument.poly, side, end)) for side, end in ends]
    return by.line(argument, line, cover, sum(bounds, ()))


def _beyond(poly: Poly, side: int, end: fmpq) -> Poly:
    return combined((side, poly), (-side, constant(end)))


def mccormick(box: JustifiedBox, j: int, corner: Sequence[tuple[int, fmpq]]) -> Witness:
    """The product of two slacks: each factor of column j has a side, and a bound on that side."""
    definitions = box.definitions
    factors = [definitions.poly(factor.form) for factor in box.cell.model.columns[j].arguments]
    first, second = (box.implied(_beyond(factor, *bound)) for factor, bound in zip(factors, corner, strict=True))
    return by.add(by.product(first, second), by.scale(corner[0][0] * corner[1][0], definitions.equation(j)))


def _multilinear(box: JustifiedBox, key: Json) -> Witness:
    definitions, columns, form = box.definitions, box.cell.model.columns, estimator(box.cell, key)
    equations = by.add(*[by.scale(c, definitions.equation(j)) for j, c in form.items() if columns[j].kind == "product"])
    return by.add(_by_corners(box, difference(definitions.poly(form), equations.poly)), equations)


def _by_corners(box: JustifiedBox, poly: Poly) -> Witness:
    """A polynomial that is linear in a column is a mean of its values at the two bounds, weighted by the slacks."""
    counts = Counter(number for monomial in poly if len(monomial) > 1 for number in monomial)
    if not counts:
        return box.implied(poly)
    [(number, _)] = counts.most_common(1)
    j, rate = box.definitions.checker_columns[number], cofactor(poly, number)
    low, high = (finite(end, "a bound") for end in box.cell.bounds[j])

    def at(end: fmpq) -> Witness:
        return _by_corners(box, difference(poly, multiplied(rate, _beyond(variable(number), 1, end))))

    if low == high:
        return by.add(at(low), by.multiple(rate, box.equality(j)))
    return by.scale(
        1 / (high - low), by.add(by.product(box.slack(j, -1), at(low)), by.product(box.slack(j, 1), at(high)))
    )


def unfolded(box: JustifiedBox, known: Witness, folded: Container[int], target: Poly | None = None) -> Witness:
    """Adds the secants that cancel the folded atoms of the inequality minus the target.

    The checker takes a folded group at the ends of its argument's range, where the secants are exact.
    """
    secants = []
    for monomial, c in (difference(known.poly, target) if target else known.poly).items():
        if monomial and (j := box.definitions.checker_columns[monomial[0]]) in folded:
            secants.append(by.scale(abs(c), estimate(box, ["secant", j, -1 if c > 0 else 1])))
    return by.add(known, by.add(*secants))


ESTIMATORS: dict[str, Callable[[JustifiedBox, Json], Witness]] = {
    "secant": _of_atom,
    "tangent": _of_atom,
    "line": _of_atom,
    "mccormick": _of_product,
    "multilinear": _multilinear,
}
