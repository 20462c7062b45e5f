"""Where the two sides meet. Every square of a proof vanishes there, which floats alone would not get exactly."""

from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np
from flint import fmpq_mpoly, fmpq_poly

from exactopt.direct.squares.algebraic import AlgebraicPoint, Floats, in_quadratic_field, recognised, refined
from exactopt.direct.squares.ledger import coefficients
from exactopt.direct.squares.system import PolynomialSystem
from exactopt.proof.encoding import exactly

_STARTS, _STEPS, _MOST_ZEROS = 80, 70, 40
_DENOMINATORS = (1, 2, 4, 12, 60, 1000)
_NEAR, _ROUNDING = 0.03, 1e-9
_RELIABLE_BITS, _MOST_REFINEMENTS = 26, 6
_CLEARLY_POSITIVE = 1e-6  # relative to the sizes of a polynomial's terms


class _Evaluator:
    """Several polynomials at many points."""

    def __init__(self, polynomials: Sequence[fmpq_mpoly]) -> None:
        terms = [coefficients(polynomial) for polynomial in polynomials]
        rows = {monomial: k for k, monomial in enumerate({m: None for term in terms for m in term})}
        self.count, self.nonzero = len(terms), [k for k, term in enumerate(terms) if term]  # few derivatives are
        self.exponents, self.matrix = np.array(list(rows)), np.zeros((len(rows), len(self.nonzero)))
        for k, term in enumerate(filter(None, terms)):
            self.matrix[[rows[m] for m in term], k] = [float(c) for c in term.values()]

    def monomials(self, points: Floats) -> Floats:
        powers = points[:, :, None] ** np.arange(self.exponents.max() + 1)
        values = np.ones((len(points), len(self.exponents)))
        for k in np.flatnonzero(self.exponents.any(axis=0)):
            values *= powers[:, k, self.exponents[:, k]]
        return values

    def __call__(self, points: Floats) -> Floats:
        return self._with_zeros(self.monomials(points) @ self.matrix)

    def relative(self, points: Floats) -> Floats:
        monomials = self.monomials(points)
        sizes = np.abs(monomials) @ np.abs(self.matrix) + _CLEARLY_POSITIVE * np.abs(self.matrix).max(axis=0)
        return self._with_zeros(monomials @ self.matrix / sizes)

    def _with_zeros(self, values: Floats) -> Floats:
        whole = np.zeros((len(values), self.count))
        whole[:, self.nonzero] = values
        return whole


class ZeroFinder:
    """Solves the optimality conditions of the goal on random faces of the region, from random starts."""

    def __init__(self, system: PolynomialSystem, poll: Callable[[], None]) -> None:
        self.system, self.poll, self.is_homogeneous = system, poll, system.is_homogeneous
        self.positions = [*system.variables, *system.radicals]
        self.stated = _Evaluator([line.polynomial for line in system.lines])
        self.vanishing = [coefficients(line.polynomial) for line in (system.goal, *system.equations)]
        functions = [line.polynomial / max(map(abs, line.polynomial.coeffs())) for line in system.lines]
        self.functions, self._refinements = functions[:], 0
        if self.is_homogeneous:
            unknowns = system.ring.context.gens()
            functions.append(
                sum((unknowns[k] ** 2 / len(system.variables) for k in system.variables), -system.ring.one)
            )
        slopes = [f.derivative(k) for f in functions for k in self.positions]
        self.count = len(functions)
        self.derivatives = _Evaluator([*functions, *slopes, *(f.derivative(k) for f in slopes for k in self.positions)])

    def is_refuted(self) -> bool:
        """Whether floats see a counterexample."""
        points = self._feasible(self._solve(optimal=False))
        return bool((self.stated.relative(points)[:, 0] > _CLEARLY_POSITIVE).any())

    @cached_property
    def meeting_points(self) -> list[Floats]:
        """Distinct ones, in floats, the most accurate first."""
        points = self._feasible(self._solve(optimal=True))
        errors = np.abs(self.stated.relative(points)[:, 0])
        distinct: dict[tuple[float, ...], Floats] = {}
        for point in points[np.argsort(errors)][np.sort(errors) < _CLEARLY_POSITIVE]:
            scaled = self._scaled(point)
            distinct.setdefault(tuple(scaled.round(2)), scaled)
        return list(distinct.values())

    def meeting_points_off(self, divisors: Sequence[fmpq_mpoly]) -> list[Floats]:
        """Clearing denominators makes the sides meet at poles too."""
        if not divisors:
            return self.meeting_points
        sizes = _Evaluator(divisors)
        return [point for point in self.meeting_points if np.abs(sizes.relative(point[None])).min() > _NEAR]

    def zeros(self) -> list[AlgebraicPoint]:
        found: dict[str, AlgebraicPoint] = {}
        by_coordinates: dict[tuple[float, ...], tuple[Floats, AlgebraicPoint]] = {}
        for point in self.meeting_points[:_MOST_ZEROS]:
            self.poll()
            key, guesses = tuple(np.sort(point).round(6)), self._guesses(point)
            if key in by_coordinates:  # a known zero in another order
                other, known = by_coordinates[key]
                guesses = iter([known.moved(tuple(np.argsort(other)[np.argsort(np.argsort(point))]))])
            if zero := next(filter(self._is_zero, guesses), None):
                found[str((zero.coordinates, zero.modulus))] = zero
                by_coordinates[key] = point, zero
        return list(found.values())

    def _feasible(self, points: Floats) -> Floats:
        values, split = self.stated.relative(points), 1 + len(self.system.inequalities)
        holds = (values[:, 1:split] > -_ROUNDING).all(axis=1) & (np.abs(values[:, split:]) < _ROUNDING).all(axis=1)
        return np.asarray(points[holds & np.isfinite(values[:, 0])])

    def _solve(self, optimal: bool) -> Floats:
        """By Levenberg and Marquardt's method, in the unknowns and the multipliers of the active constraints."""
        random, size, inequalities = np.random.default_rng(0), len(self.positions), len(self.system.inequalities)
        active = np.ones((_STARTS, self.count))
        chances = random.choice([0, 1 / (inequalities + 1), 2 / (inequalities + 1)], (_STARTS, 1))
        active[:, 1 : 1 + inequalities] = random.random((_STARTS, inequalities)) < chances
        active[:, 0] = optimal
        state = np.hstack([self._starts(random), np.zeros((_STARTS, self.count - 1))])
        damping = np.full(_STARTS, 1e-2)
        residual, jacobian = self._conditions(state, active)
        for _ in range(_STEPS if optimal else _STEPS // 3):
            self.poll()
            normal = jacobian.transpose(0, 2, 1) @ jacobian
            shift = damping + 1e-15 * np.abs(normal).max(axis=(1, 2))
            normal += shift[:, None, None] * np.eye(state.shape[1])
            trial = state - np.linalg.solve(normal, jacobian.transpose(0, 2, 1) @ residual[:, :, None])[:, :, 0]
            new_residual, new_jacobian = self._conditions(trial, active)
            better = (new_residual**2).sum(axis=1) < (residual**2).sum(axis=1)
            state[better], residual[better], jacobian[better] = (
                trial[better],
                new_residual[better],
                new_jacobian[better],
            )
            damping = np.where(better, damping / 5, damping * 4)
        return self._embedded(state[:, :size])

    def _starts(self, random: np.random.Generator) -> Floats:
        """Those of many random points that break the fewest inequalities."""
        shape = (20 * _STARTS, len(self.positions))
        points = np.exp(random.normal(0, 0.7, shape)) * random.choice([1, -1], shape, p=[0.7, 0.3])
        points[::3, 1 : len(self.system.variables) - 1] = points[::3, :1]  # where most symmetric statements are tight
        broken = (self.stated(self._embedded(points))[:, 1 : 1 + len(self.system.inequalities)] < 0).sum(axis=1)
        return np.asarray(points[np.argsort(broken, kind="stable")[:_STARTS]])

    def _embedded(self, values: Floats) -> Floats:
        points = np.zeros((len(values), len(self.system.ring.columns)))
        points[:, self.positions] = values
        return points

    def _conditions(self, state: Floats, active: Floats) -> tuple[Floats, Floats]:
        """The Lagrangian's gradient and the active functions, with their Jacobian."""
        size, count = len(self.positions), self.count
        values, slopes, curvatures = np.split(
            self.derivatives(self._embedded(state[:, :size])), [count, count * (1 + size)], axis=1
        )
        weights = np.hstack([np.ones((len(state), 1)), state[:, size:]]) * active * active[:, :1]
        slopes = slopes.reshape(-1, count, size) * active[:, :, None]
        jacobian = np.zeros((len(state), size + count, size + count - 1))
        jacobian[:, :size, :size] = np.einsum("sf,sfij->sij", weights, curvatures.reshape(-1, count, size, size))
        jacobian[:, :size, size:] = slopes[:, 1:].transpose(0, 2, 1) * active[:, :1, None]
        jacobian[:, size:, :size] = slopes
        return np.hstack([np.einsum("sf,sfi->si", weights, slopes), values * active]), jacobian

    def _scaled(self, point: Floats) -> Floats:
        if not self.is_homogeneous:
            return point
        degrees = np.ones(len(point))
        degrees[list(self.system.radicals)] = [float(radical.degree) for radical in self.system.radicals.values()]
        return np.asarray(point / np.abs(point[self.system.variables]).max() ** degrees)

    def _is_zero(self, point: AlgebraicPoint) -> bool:
        return all(point.value(terms).is_zero() for terms in self.vanishing)

    def _guesses(self, point: Floats) -> Iterator[AlgebraicPoint]:
        for denominator in _DENOMINATORS:
            ratios = [Fraction(c).limit_denominator(denominator) for c in point]
            rounded = np.array([[float(ratio) for ratio in ratios]])
            if np.abs(rounded - point).max() < _NEAR and len(self._feasible(rounded)):
                yield AlgebraicPoint([fmpq_poly([r.numerator], r.denominator) for r in ratios], fmpq_poly([0, 1]))
        exact = [exactly(float(c)) for c in point]
        for generator in {round(c, 6): exactly(float(c)) for c in point if abs(c - round(c)) > _NEAR}.values():
            if guess := in_quadratic_field(exact, generator, _RELIABLE_BITS):
                yield guess
        if self._refinements < _MOST_REFINEMENTS:
            self._refinements += 1
            precise = refined(self._active(point), self.positions, point, self.poll)
            if precise and (guess := recognised(precise)):
                yield guess

    def _active(self, point: Floats) -> list[fmpq_mpoly]:
        """The goal, the constraints that bind, and one that fixes the scale."""
        values, context = np.abs(self.stated.relative(point[None])[0]), self.system.ring.context
        functions = [f for f, value in zip(self.functions, values, strict=True) if value < _CLEARLY_POSITIVE]
        if self.is_homogeneous:
            largest = max(self.system.variables, key=lambda k: abs(point[k]))
            functions.append(context.gens()[largest] - round(point[largest]))
        return functions
