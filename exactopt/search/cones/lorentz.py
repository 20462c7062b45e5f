"""Second-order cones: Σ weight·root² <= y·z, for forms y and z that are nonnegative.

That is a Euclidean norm t with y = z = t, a quadratic over a linear form, the root of a product, or a row.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial

from flint import arb, fmpq

from exactopt.direct.analysis.journal import Addend, Journal, SignLine, times
from exactopt.direct.analysis.terms import unknown
from exactopt.presolve.formulation import Formulation, Reference
from exactopt.proof.encoding import shortened, to_float
from exactopt.search.cones.planes import ConvexSet, FloatForm, SupportingPlane, middle_of, range_of, sign_by_bounds
from exactopt.trusted.algebra.atoms import Power
from exactopt.trusted.algebra.forms import ONE, Argument, Form, dot, mix
from exactopt.trusted.algebra.quadratic import Matrix, add_product, expand, squares, without_sums
from exactopt.trusted.checker.signs import NONNEGATIVE, POSITIVE
from exactopt.trusted.model.numbers import HALF, UNIT, ZERO

Squares = list[tuple[fmpq, Form]]
Membership = Callable[[Journal], SignLine]  # says that y·z less the squares is 0, or nonnegative
_MOST_COUPLED = 60  # columns: a proof multiplies out squares whose numbers grow with their count
_RISE_BITS = 7  # beyond those of the slopes


class LorentzCone(ConvexSet):
    """For any numbers a, y + (Σ weight·a²)·z >= 2·Σ weight·a·root, since Σ weight·(root - a·z)² is not negative."""

    def __init__(self, roots: Squares, y: Form, z: Form, membership: Membership, term: int = ONE) -> None:
        self.roots, self.y, self.z, self.membership, self.term = roots, y, z, membership, term
        forms = [y, z, *(root for _, root in roots)]
        self.operands = sorted(set().union(*forms) - {ONE, term})
        self.size = 1 + sum(map(len, forms)) // 4
        self._y, self._z, *self._roots = map(FloatForm, forms)
        self._weights = [to_float(weight) for weight, _ in roots]

    def excess(self, x: Sequence[float]) -> float:
        roots = [root.at(x) for root in self._roots]
        total = sum([weight * root * root for weight, root in zip(self._weights, roots, strict=True)])
        mean = math.sqrt(max(self._y.at(x), 0.0) * max(self._z.at(x), 0.0))
        return (math.sqrt(total) - mean) / (1 + mean)

    def _plane(self, point: Form, bits: int) -> SupportingPlane:
        y, z = (max(dot(form, point), ZERO) for form in (self.y, self.z))
        roots = [dot(root, point) for _, root in self.roots]
        total = sum([weight * root * root for (weight, _), root in zip(self.roots, roots, strict=True)], ZERO)
        touching = _z_on_the_cone(y, z, total)
        slopes = [middle_of(root / touching) for root in map(arb, roots)]
        if not any(slopes):
            raise ArithmeticError("where all roots are 0, the bounds are the only planes")
        weighted = [(weight * a, root) for (weight, root), a in zip(self.roots, slopes, strict=True)]
        least_rise = sum([c * a for (c, _), a in zip(weighted, slopes, strict=True)], ZERO)
        rise = shortened(least_rise, bits + _RISE_BITS, -1)
        form = mix((UNIT, self.y), (rise, self.z), *((-2 * c, root) for c, root in weighted))
        scale = UNIT if self.term == ONE else abs(form.get(self.term, ZERO))
        refute = partial(self._refute, slopes, rise, rise - least_rise, scale)
        return SupportingPlane(mix((1 / scale, form)), refute)

    def _refute(
        self, slopes: list[fmpq], rise: fmpq, spare: fmpq, scale: fmpq, journal: Journal, violation: SignLine
    ) -> SignLine:
        """z may be 0, so the squares take m = z + v/(2·rise) in its place, for the plane's violation v > 0."""
        y, z = (sign_by_bounds(journal, form, NONNEGATIVE) for form in (self.y, self.z))
        share = scale / (2 * rise)
        j, naming = journal.name(z.polynomial + violation.polynomial * share)
        m, positive = unknown(j), journal.total([times(z), times(violation, share), times(naming)])
        terms = [
            Addend((), journal.expanded(root) - m * a, weight)
            for (weight, root), a in zip(self.roots, slopes, strict=True)
        ]
        return journal.absurd(
            *terms,
            *([Addend((), m, spare)] if spare else []),
            times(self.membership(journal)),
            Addend((positive, violation), weight=scale * HALF),
            Addend((y, violation), weight=share),
            times(naming, y.polynomial - m * rise),
        )


def _z_on_the_cone(y: fmpq, z: fmpq, total: fmpq) -> arb:
    """With the same sum of squares. The ratio of y to z is kept, or if one is 0 their difference."""
    if y and z:
        return arb(total * z / y).sqrt()
    half = (y - z) / 2
    radius = arb(total + half * half).sqrt()
    return arb(total) / (radius + half) if half > 0 else radius - half


def cone_of_term(formulation: Formulation, j: int, side: int) -> LorentzCone | None:
    column, own = formulation.model.columns[j], {j: UNIT}
    if column.kind == "product":
        pairs = (column.arguments, column.arguments[::-1])
        return next(filter(None, (_quotient(formulation, j, side, *pair) for pair in pairs)), None)
    if not isinstance(column.atom, Power) or column.atom.exponent != HALF:
        return None
    radicand = column.arguments[0].form
    if side > 0:
        roots = _sum_of_squares(formulation, radicand)
        return LorentzCone(roots, own, own, partial(_of_a_root, j, UNIT), j) if roots else None
    for roots, y, z in _cones(formulation, mix((-UNIT, radicand))):
        return LorentzCone([(UNIT, own), *roots], y, z, partial(_of_a_root, j, -UNIT), j)
    return None


def _of_a_root(j: int, side: fmpq, journal: Journal) -> SignLine:
    return journal.total([times(journal.definition(j), side)])


def _quotient(formulation: Formulation, j: int, side: int, above: Argument, inverse: Argument) -> LorentzCone | None:
    """A sum of squares over a form of one sign."""
    below = formulation.model.columns[inverse.column]
    if inverse.shift or not isinstance(below.atom, Power) or below.atom.exponent != -1:
        return None
    divisor = below.arguments[0].form
    if not (sign := _sign_of(formulation, divisor)):
        return None
    dividend = mix((side * sign * inverse.scale, above.form))
    roots = _sum_of_squares(formulation, dividend)
    if not roots or all(root.keys() == {ONE} for _, root in roots):
        return None

    def membership(journal: Journal) -> SignLine:
        return journal.total([times(journal.definition(inverse.column), journal.expanded(dividend))])

    y, z = {j: fmpq(side)}, mix((fmpq(sign), divisor))
    return LorentzCone(roots, y, z, membership, j) if _sign_of(formulation, y) > 0 else None


def cone_of_row(formulation: Formulation, row: Reference) -> LorentzCone | None:
    fact, side = row
    slack = formulation.slack(fact, side)
    sign = POSITIVE if formulation.model.facts[fact].strict else NONNEGATIVE
    for roots, y, z in _cones(formulation, mix((-UNIT, slack))):
        if roots:
            return LorentzCone(roots, y, z, lambda journal: journal.fact(fact, side, slack, sign))
    return None


def _readings(formulation: Formulation, form: Form) -> Iterator[tuple[Squares, Matrix]]:
    """The squares that it adds as they are written, with the rest; then all multiplied out, which may fill in."""
    columns, terms = formulation.model.columns, without_sums(formulation.model, form)
    written = {j: c for j, c in terms.items() if c > 0 and columns[j].kind == "atom" and columns[j].factors}
    if written:
        rest = {j: c for j, c in terms.items() if j not in written}
        yield [(c, columns[j].arguments[0].form) for j, c in written.items()], _matrix_of(formulation, rest)
    yield [], _matrix_of(formulation, terms)


def _sum_of_squares(formulation: Formulation, form: Form) -> Squares | None:
    for written, matrix in _readings(formulation, form):
        if (others := _as_squares(matrix)) is not None:
            return written + others
    return None


def _cones(formulation: Formulation, form: Form) -> Iterator[tuple[Squares, Form, Form]]:
    for written, matrix in _readings(formulation, form):
        for others, y, z in _as_cones(formulation, matrix):
            yield written + others, y, z


def _matrix_of(formulation: Formulation, terms: Form) -> Matrix:
    """In the columns that the squares and products take, whatever those are; or else in the variables."""
    model = formulation.model
    factors = {factor.column for j in terms for factor in model.columns[j].factors}
    is_homogeneous = all(j == ONE or model.columns[j].factors for j in terms)
    return expand(model, terms, factors - terms.keys() if is_homogeneous else ())


def _as_squares(matrix: Matrix) -> Squares | None:
    """If it is positive semidefinite."""
    if any(row.get(i, ZERO) <= 0 for i, row in matrix.items()):
        return None
    if sum(len(row) > 1 for row in matrix.values()) > _MOST_COUPLED:
        return None
    found = []
    for weight, root in squares(matrix):
        if weight < 0:
            return None
        found.append((weight, root))
    return found


def _as_cones(formulation: Formulation, matrix: Matrix) -> Iterator[tuple[Squares, Form, Form]]:
    """Ways to write it as a sum of squares less y·z, by a column whose own square is negative or missing."""
    flat = [i for i, row in matrix.items() if row.get(i, ZERO) <= 0 and i != ONE]
    for i in flat if len(flat) <= 2 else ():
        row = matrix[i]
        y, z = (mix((1 / row[i], row)), mix((-UNIT, row))) if i in row else ({i: UNIT}, mix((-2 * UNIT, row)))
        sign = _sign_of(formulation, y)
        if z.keys() == {ONE} or not sign or sign != _sign_of(formulation, z):
            continue  # beside a constant, the squares' own tangents do
        rest = {k: dict(entries) for k, entries in matrix.items()}
        add_product(rest, UNIT, y, z)
        if (roots := _as_squares(rest)) is not None:
            yield roots, mix((fmpq(sign), y)), mix((fmpq(sign), z))


def _sign_of(formulation: Formulation, form: Form) -> int:
    """0 if the bounds give it none."""
    low, high = range_of(form, formulation.bounds)
    return 1 if low >= 0 else -1 if high <= 0 else 0
