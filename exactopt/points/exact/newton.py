"""Newton's method for the first-order conditions on a face, in floats and in high precision."""

import math
from typing import NamedTuple

import numpy as np
from flint import arb, ctx, fmpq

from exactopt.numeric.floats import Floats, totals
from exactopt.points.exact import precise
from exactopt.points.exact.face import TOUCHING, Face
from exactopt.proof.encoding import exactly, magnitude, to_float
from exactopt.trusted.algebra.forms import ONE
from exactopt.trusted.algebra.intervals import working_precision
from exactopt.trusted.checker.proof import INAPPLICABLE
from exactopt.trusted.checker.syntax import finite
from exactopt.trusted.model.numbers import ZERO

FLOAT_BITS = 43  # that Newton's method in floats is taken to get right
_DEPENDENT = 1e-9  # what is left of a scaled row that depends on others
_RANK_GAP = 1e-5  # or this share of the least singular value that counts
_FLAT = 1e-11  # curvature along the face, relative to the largest, in which Newton's method does not move
_HESSIAN_NOISE = 1e-14  # the same, relative to the whole Hessian
_LONGEST_STEP = 1e-2  # in units of the variables; the point is meant to be nearly stationary already
_CONVERGED = 1e-8  # a step so short that the next would be lost in rounding
_MOST_STEPS, _MOST_STEPS_ALONG = 24, 5  # near a double root each step only halves the distance
_STALLED = 0.9  # the ratio of one step to the last
_LEAST_RIGHT_BITS = 16  # a longer first step in high precision means that floats have not converged
_SPARE_BITS = 40


class Centre(NamedTuple):
    """A stationary point, to about `bits` bits."""

    x: dict[int, fmpq]  # of the free variables, by column
    multipliers: list[fmpq]
    bits: int


class Linearised:
    """Newton's equations at a point, factored. The free variables are in the face's scales, and rows have slope 1.

    Raises ArithmeticError or LinAlgError where a value or a derivative is not finite.
    """

    def __init__(self, face: Face, x: Floats) -> None:
        self.face, derivatives, scales = face, face.derivatives, face.scales
        face.program.scheduler.charge(120 + 6 * face.program.pass_work + len(scales) ** 2 // 3)
        face.program.scheduler.poll()
        self._slopes = slopes = derivatives.at(derivatives.forms.at(x))
        forms, size = slopes.values.forms[face.forms], derivatives.forms.size
        gradients = derivatives.dense_gradients(slopes, size + face.forms)[:, face.free] * scales
        _require_finite(forms.sum() + gradients.sum())
        self.objective, self.residuals, self.gradient = float(forms[0]), forms[1:] - face.targets, gradients[0]
        steepness = abs(gradients[1:]).max(1, initial=0.0)
        noise = TOUCHING * derivatives.forms.sums.sizes(derivatives.reaches(slopes, face.moves))[face.forms[1:]]
        self.row_scales = np.where(steepness > noise, 1 / steepness, 0.0)
        self.jacobian = gradients[1:] * self.row_scales[:, None]
        left, singular, right = np.linalg.svd(self.jacobian)
        rank = int((singular > _DEPENDENT).sum())
        self.negligible = max(_DEPENDENT, _RANK_GAP * float(singular[:rank].min(initial=1.0)))
        self.pseudo_inverse = (right[:rank].T / singular[:rank]) @ left[:, :rank].T * self.row_scales
        self.multipliers = self.gradient @ self.pseudo_inverse
        self.hessian = self._hessian(np.append(1.0, -self.multipliers)) * scales * scales[:, None]
        _require_finite(self.hessian.sum())
        self._inverse_along = _inverse_along(right[rank:].T, self.hessian)

    def step(self, slope: Floats, residuals: Floats) -> tuple[Floats, Floats]:
        """Scaled moves onto the face and along it, for the Lagrangian's slope."""
        onto = -self.pseudo_inverse @ residuals
        return onto, -self._inverse_along @ (slope + self.hessian @ onto)

    def rivals(self, rows: list[int]) -> Floats:
        """Nonzero for each two free variables that meet in a nonlinear term of these active rows."""
        weights = np.zeros(len(self.face.forms))
        weights[1:][rows] = np.sin(np.array(rows) + 1.0)  # nothing cancels
        return self._hessian(weights)

    def _hessian(self, weights: Floats) -> Floats:
        """Of a combination of the objective and the active rows."""
        face = self.face
        of_all = totals(face.forms, weights, len(self._slopes.values.forms))
        return face.derivatives.hessian.dense(self._slopes, of_all)[face.free][:, face.free]


def _require_finite(number: float) -> None:
    if not math.isfinite(number):
        raise ArithmeticError("the model has no finite derivatives at the point")


def _inverse_along(tangents: Floats, hessian: Floats) -> Floats:
    """The Hessian's inverse within the tangents' span, in the directions in which it curves upward."""
    curvatures, axes = np.linalg.eigh(tangents.T @ hessian @ tangents)
    flat = max(_FLAT * abs(curvatures).max(initial=0.0), _HESSIAN_NOISE * abs(hessian).max(initial=0.0))
    directions = tangents @ axes[:, curvatures > flat]
    inverse: Floats = (directions / curvatures[curvatures > flat]) @ directions.T
    return inverse


class Settled(NamedTuple):
    x: Floats  # of all variables
    system: Linearised  # at the point one short step before

    def centre(self) -> Centre:
        face = self.system.face
        x = dict(zip(face.columns, map(exactly, self.x[face.free].tolist()), strict=True))
        return Centre(x, [exactly(y) for y in self.system.multipliers.tolist()], FLOAT_BITS)

    def refined(self, bits: int) -> Centre:
        """With residuals in high precision and the factors in floats, as far as that converges."""
        best, right = self.centre(), _LEAST_RIGHT_BITS
        try:
            with working_precision(bits + _SPARE_BITS):
                while right < bits and (reached := _precise_step(self.system, best)).bits > right:
                    best, right = reached, reached.bits
        except INAPPLICABLE:
            pass
        return best._replace(bits=max(FLOAT_BITS, min(bits, best.bits)))


def settle(face: Face, optimise: bool) -> Settled | None:
    """A point on the face and, if asked, a stationary one."""
    x, count, last = face.start.copy(), 0, math.inf
    while True:
        try:
            system = Linearised(face, x)
        except (ArithmeticError, np.linalg.LinAlgError):
            return None
        move, along = system.step(system.gradient, system.residuals)
        is_near = abs(along * face.scales / face.units).max(initial=0.0) <= _LONGEST_STEP
        if optimise and is_near and count < _MOST_STEPS_ALONG:
            move += along
        x[face.free] += move * face.scales
        x, length = face.program.bounds.clip(x), abs(move).max(initial=0.0)
        if length <= _CONVERGED or count == _MOST_STEPS or (count > _MOST_STEPS_ALONG and length > _STALLED * last):
            return Settled(x, system)
        count, last = count + 1, length


def _precise_step(system: Linearised, centre: Centre) -> Centre:
    """Its length says how many bits were right before it."""
    face, count = system.face, len(centre.x)
    errors = _precise_errors(face, centre)
    size = fmpq(2) ** magnitude(max(map(abs, errors), default=ZERO))  # floats cannot hold the errors themselves
    scaled = np.array([to_float(error / size) for error in errors])
    slope = scaled[:count] * face.scales
    move: Floats = np.add(*system.step(slope, scaled[count:]))
    dual_move = (slope + system.hessian @ move) @ system.pseudo_inverse
    length = size * exactly(float(abs(move).max(initial=0.0)))
    most = centre.bits + FLOAT_BITS  # x may be exact already, but the multipliers gain no more than this
    return Centre(
        dict(zip(face.columns, _moved(list(centre.x.values()), size, move * face.scales), strict=True)),
        _moved(centre.multipliers, size, dual_move),
        min(most, -magnitude(length)) if length else most,
    )


def _precise_errors(face: Face, centre: Centre) -> list[fmpq]:
    """The Lagrangian's slope in each free variable, then each active row's distance from its limit."""
    model, forms = face.model, [active.row.form for active in face.active]
    face.program.scheduler.charge(200 + 20 * face.program.forms.size)
    face.program.scheduler.poll()
    known = {j: arb(c) for j, c in (face.fixed | centre.x).items()}
    for j, corner in face.corners.items():
        known[j] = arb(finite(model.columns[j].atom.at(corner, ctx.prec)[0], "a value"))
    order = model.support([j for form in (model.objective, *forms) for j in form], {*known, ONE})
    values = precise.column_values(model, known, order)
    lagrangian = {j: arb(c) for j, c in model.objective.items()}
    for form, multiplier in zip(forms, centre.multipliers, strict=True):
        for j, c in form.items():
            lagrangian[j] = lagrangian.get(j, 0) - multiplier * arb(c)
    moving = {*face.columns}
    for j in order:
        if not moving.isdisjoint(model.columns[j].inputs):
            moving.add(j)
    slopes = precise.gradient(model, values, [j for j in order if j in moving], lagrangian)
    errors = [slopes.get(j, arb(0)) for j in face.columns]
    errors += [precise.total(active.row.form, values) - active.limit for active in face.active]
    return [precise.rational(error) for error in errors]


def _moved(numbers: list[fmpq], size: fmpq, move: Floats) -> list[fmpq]:
    return [precise.rational(arb(c) + size * arb(change)) for c, change in zip(numbers, move.tolist(), strict=True)]
