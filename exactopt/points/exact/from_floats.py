"""From a nearly feasible float point of the stated model to an exactly feasible one."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from flint import fmpq

from exactopt.numeric.derivatives import TooDense
from exactopt.numeric.floats import Floats
from exactopt.points.exact.face import TOUCHING, Face
from exactopt.points.exact.newton import FLOAT_BITS, Settled, settle
from exactopt.points.exact.polish import Polisher
from exactopt.points.exact.rounding import MARGIN_BITS, Rounding
from exactopt.points.incumbent import Feasible, Incumbent, Stationary
from exactopt.points.local.descent import Descent
from exactopt.points.local.program import Local
from exactopt.points.local.rows import binding_rows
from exactopt.proof.encoding import exactly, magnitude, to_float
from exactopt.proof.exact_lp import ExactLP

if TYPE_CHECKING:
    from exactopt.points.exact.trust_region import TrustRegion

_VERY_CLOSE, _CLOSE, _FAR = 1e-9, 1e-6, 1e-3  # relative distances within which constraints are taken as active
_MOST_FACES = 3  # that Newton's method may pass through, as it runs into more constraints
_LEAST_BITS = 40  # of a coordinate that is rounded
_GAP_SHARE_BITS = 7  # rounding may cost one part in 2^7 of the gap
_NO_GAP_BITS = 128  # stands for a gap of 0
_REFINED_BITS = 128  # of a stationary point, at least
_MOST_FOR_A_FACE = 1_000  # variables: Newton's method on a face uses dense matrices
_MANY_VARIABLES = 300  # so that it is worth trying the point as it is first
_MOST_BEFORE_AN_LP = 100  # variables: with more, a sparse exact LP is quicker than Newton's method
_FLOAT_NOISE = 1e-13
_SOLVER_ERROR = 1e-9  # relative; the float point may be better than any feasible one by so much
# The coordinates tried at a flat optimum, where Newton's method crawls. A row may magnify their errors.
_PLAIN_DENOMINATOR, _PLAIN_REACHES = 120, (5e-4, 2e-3)


class ExactStage:
    def __init__(self, incumbent: Incumbent, descent: Descent) -> None:
        self.incumbent, self.program, self._descent = incumbent, descent.program, descent
        self._gap_bits = -magnitude(incumbent.target.gap) if incumbent.target.gap else _NO_GAP_BITS

    @cached_property
    def _has_faces(self) -> bool:
        """In a linear model nothing is curved, so the LP's own vertices and multipliers serve."""
        try:
            is_small = len(self.program.integer) <= _MOST_FOR_A_FACE
            return bool(self.incumbent.model.origins and is_small and self.program.derivatives.hessian)
        except TooDense:
            return False

    def exact(self, local: Local) -> Feasible | None:
        incumbent, model, integer = self.incumbent, self.incumbent.model, self.program.integer
        x = dict(zip(model.variables, map(exactly, local.x.tolist()), strict=True))
        if not model.origins and not integer.all():
            return self._vertex(x)
        if integer.all() or len(x) > _MANY_VARIABLES or not self._has_faces:
            self.program.scheduler.charge(30 * self.program.pass_work + 10 * self.program.forms.size)
            if (point := incumbent.verify(x) or incumbent.evaluate(x)) or integer.all():
                return point
        is_large = len(x) > _MOST_BEFORE_AN_LP and not incumbent.formulation.has_logic
        point = self._on_a_cover(x, local) if is_large else None
        if not point and self._suits_an_lp(x):
            point = self._trust_region.point_near(x)
        if point and (to_float(point.high) <= local.objective + self._loss(local) or not self._has_faces):
            return point
        if not self._has_faces:
            return None if integer.any() else Polisher(incumbent, self.program.scheduler.poll).feasible_near(x)
        found = self._exact(local) or point
        return found if found or is_large or incumbent.formulation.has_logic else self._on_a_cover(x, local)

    def _on_a_cover(self, x: dict[int, fmpq], local: Local) -> Feasible | None:
        """A point that is as good as the float one. An LP does not mind equalities that depend on one another."""
        for cover in self._descent.covers:
            point = self._trust_region.point_with_fixed(x, cover)
            if point and to_float(point.high) <= local.objective + self._loss(local):
                return point
        return None

    def _suits_an_lp(self, x: dict[int, fmpq]) -> bool:
        """Whether the model is large, has integers, and no exactly optimal point is wanted."""
        incumbent = self.incumbent
        if len(x) <= _MOST_BEFORE_AN_LP or not incumbent.integers or incumbent.formulation.has_logic:
            return False
        return not (self._has_faces and incumbent.is_exact_with(x))

    @cached_property
    def _trust_region(self) -> "TrustRegion":
        from exactopt.points.exact.trust_region import TrustRegion

        return TrustRegion(self.incumbent, self.program.scheduler)

    def _loss(self, local: Local) -> float:
        """By so much an exact point may be worse than the float one."""
        return max(to_float(self.incumbent.target.gap) / 20, _SOLVER_ERROR) * max(1.0, abs(local.objective))

    def converged(self, local: Local) -> Local:
        """As accurate as floats allow."""
        settled = next(self._on_faces(local), None)
        found = settled and self.program.judged(settled.x, _FLOAT_NOISE)
        is_no_worse = found and found.objective <= local.objective + _CLOSE * max(1.0, abs(found.objective))
        return found if found and is_no_worse else local

    @cached_property
    def _exact_lp(self) -> ExactLP:
        model, bounds = self.incumbent.model, self.program.exact_bounds
        lp = ExactLP({j: bounds[j] for j in model.variables})
        for i, fact in binding_rows(
            model, {j: low for j, (low, _) in lp.bounds.items() if isinstance(low, fmpq)}
        ).items():
            lp.add(i, *fact)
        return lp

    def _vertex(self, x: dict[int, fmpq]) -> Feasible | None:
        """The optimum of a linear model with the integers of x."""
        model, lp, scheduler = self.incumbent.model, self._exact_lp, self.program.scheduler
        scheduler.charge(1000 + 20 * len(self.program.forms.sums.inputs))
        lp.bounds.update({j: (c, c) for j, c in x.items() if model.grain[j]})
        lp.basis = self._descent.lps.lp.basis()
        solution = lp.minimise(model.objective, scheduler.poll)
        if solution.status == "infeasible":
            return None
        point: dict[int, fmpq] | None = lp.located(solution.x)
        is_held_back = False
        if lp.strict:
            from exactopt.points.exact.interior import off_strict_limits

            point, _, is_held_back = off_strict_limits(self.incumbent, lp, model.objective, solution, scheduler.poll)
        if point is None:
            return None
        if solution.status == "unbounded":
            self.incumbent.try_ray(point, lp.located(solution.ray))
        found = self.incumbent.verify({j: point[j] for j in model.variables})
        return found and found._replace(is_held_back=is_held_back)

    def _exact(self, local: Local) -> Feasible | None:
        """The first exact point that is as good as the float one, or else the best."""
        best, loss = None, self._loss(local)
        for settled in self._on_faces(local):
            rounding = self._rounding(settled, 0)
            for point in rounding.points():
                if point and (best is None or point.high < best.low):
                    best = point._replace(stationary=rounding.stationary())
                    if to_float(best.high) <= min(local.objective, settled.system.objective) + loss:
                        return best
        return best

    def stationary(self, local: Local) -> Stationary | None:
        settled, bits = next(self._on_faces(local), None), max(_REFINED_BITS, self._gap_bits + _REFINED_BITS // 4)
        return None if settled is None else self._rounding(settled, bits).stationary()

    def _on_faces(self, local: Local) -> Iterator[Settled]:
        """Where Newton's method leads for each guess at the active set, the likeliest first."""
        if not self._has_faces:
            return
        program, seen = self.program, set()
        plain, plain_objective = self._plain(local.x)
        is_no_worse = plain_objective <= local.objective + _FLOAT_NOISE * max(1.0, abs(local.objective))
        guesses: list[tuple[Floats, float, Floats | None]] = [(plain, _CLOSE, None)] if is_no_worse else []
        guesses += [(local.x, _FAR, local.earlier)] if local.earlier is not None else []
        guesses += [(local.x, closeness, None) for closeness in (_CLOSE, _VERY_CLOSE, _FAR)]
        for x, closeness, earlier in guesses:
            face = Face(program, x, closeness, earlier)
            if (key := (face.start.tobytes(), len(face.active))) not in seen and (settled := self._optimised(face)):
                yield settled
            seen.add(key)
        last_resorts = [
            (local.x, True),  # a barrier method leaves it inside the inequalities
            (local.x, False),  # rounded data, or a pole, may keep a variable a hair off its bound
        ]
        if not is_no_worse and plain_objective < math.inf:
            last_resorts.append((plain, True))  # floats stop short of a double root
        for x, hold_bounds in last_resorts:
            face = Face(program, x, TOUCHING if hold_bounds else 0.0, hold_bounds=hold_bounds)
            if settled := settle(face, optimise=False):
                yield settled

    def _optimised(self, face: Face) -> Settled | None:
        for _ in range(_MOST_FACES):
            settled = settle(face, optimise=True)
            if settled is None or not face.runs_into_more(settled.x):
                return settled
            face = Face(self.program, settled.x, 10 * TOUCHING)
        return None

    def _plain(self, x: Floats) -> tuple[Floats, float]:
        """The point with its nearly plain coordinates made so. Its objective is infinite unless it is feasible."""
        plain = np.round(x * _PLAIN_DENOMINATOR) / _PLAIN_DENOMINATOR
        for reach in _PLAIN_REACHES:
            near = abs(plain - x) < reach
            if near.any() and (local := self.program.judged(np.where(near, plain, x), _FLOAT_NOISE)):
                return local.x, local.objective
        return x, math.inf

    def _rounding(self, settled: Settled, least_bits: int) -> Rounding:
        """With as many bits as keep the objective well within the gap."""
        system = settled.system
        size = max(1.0, abs(system.objective))
        pulls = [abs(y) / scale for y, scale in zip(system.multipliers, system.row_scales, strict=True) if scale]
        slope_bits = _bits((sum(pulls) + float(abs(system.gradient).sum())) / size)
        curvature_bits = _bits(float(abs(system.hessian).sum()) / size)
        wanted = self._gap_bits + _GAP_SHARE_BITS
        bits = max(_LEAST_BITS, wanted + MARGIN_BITS + slope_bits, (wanted + curvature_bits) // 2)
        floats_suffice = max(bits - MARGIN_BITS // 2, least_bits) <= FLOAT_BITS
        centre = settled.centre() if floats_suffice else settled.refined(max(bits, least_bits))
        return Rounding(self.incumbent, system, centre, bits)


def _bits(size: float) -> int:
    return max(0, math.frexp(size)[1])
