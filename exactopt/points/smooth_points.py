"""The points of a nonlinear model."""

import math
from collections.abc import Iterator

import numpy as np

from exactopt.numeric.floats import Floats
from exactopt.points.incumbent import Feasible, Incumbent, Stationary
from exactopt.points.local.descent import Descent, Local
from exactopt.points.local.face import TOUCHING, Face
from exactopt.points.local.newton import FLOAT_BITS, Settled, settle
from exactopt.points.local.program import Program
from exactopt.points.local.rounding import MARGIN_BITS, Rounding
from exactopt.proof.encoding import magnitude, to_float
from exactopt.run.scheduler import Scheduler

_VERY_CLOSE, _CLOSE, _FAR = 1e-9, 1e-6, 1e-3  # relative distances within which constraints are taken as active
_MOST_FACES = 3  # that Newton's method may pass through, as it runs into more constraints
_LEAST_BITS = 40  # of a coordinate that is rounded
_GAP_SHARE_BITS = 7  # rounding may cost one part in 2^7 of the gap
_NO_GAP_BITS = 128  # stands for a gap of 0
_FLOAT_NOISE = 1e-13
_SOLVER_ERROR = 1e-9  # relative; the float point may be better than any feasible one by so much
_PLAIN_DENOMINATOR, _PLAIN_REACH = 120, 5e-4  # the coordinates tried at a flat optimum, where Newton's method crawls


class SmoothPoints:
    def __init__(self, incumbent: Incumbent, scheduler: Scheduler, prefers_rational: bool) -> None:
        self.incumbent, self.scheduler, self.prefers_rational = incumbent, scheduler, prefers_rational
        self.program = Program(incumbent.model, scheduler)
        self.movable = self.program.movable()
        self._descent = Descent(self.program)
        self._gap_bits = -magnitude(incumbent.target.gap) if incumbent.target.gap else _NO_GAP_BITS

    def completed(self, x: Floats) -> Floats:
        return self.program.completed(x)

    def assess(self, x: Floats) -> tuple[float, float]:
        return self.program.assess(self.program.completed(x))

    def descend(self, start: Floats) -> Local | None:
        return self._descent.solve(start)

    def feasible_near(self, start: Floats) -> Local | None:
        return self._descent.feasible_near(start)

    def dive(self, start: Floats) -> Local | None:
        return self._descent.dive(start)

    def converged(self, local: Local) -> Local:
        if settled := next(self._on_faces(local), None):
            objective, violation = self.assess(settled.x)
            if violation <= _FLOAT_NOISE and objective <= local.objective + _CLOSE * max(1.0, abs(objective)):
                return Local(objective, self.completed(settled.x))
        return local

    def exact(self, local: Local) -> Feasible | None:
        """Coq cannot check an enclosed point, so under --core one serves only where no other is found."""
        plain = self._exact(local, may_enclose=False) if self.prefers_rational else None
        return plain or self._exact(local, may_enclose=True)

    def _exact(self, local: Local, may_enclose: bool) -> Feasible | None:
        """The first exact point that is as good as the float one, or else the best."""
        best = None
        loss = max(to_float(self.incumbent.target.gap) / 20, _SOLVER_ERROR) * max(1.0, abs(local.objective))
        for settled in self._on_faces(local):
            rounding = self._rounding(settled, 0)
            for point in rounding.points(may_enclose):
                if point and (best is None or point.high < best.low):
                    best = point._replace(stationary=rounding.stationary())
                    if to_float(best.high) <= min(local.objective, settled.system.objective) + loss:
                        return best
        return best

    def stationary(self, local: Local, bits: int) -> Stationary | None:
        settled = next(self._on_faces(local), None)
        return None if settled is None else self._rounding(settled, bits).stationary()

    def _on_faces(self, local: Local) -> Iterator[Settled]:
        """Where Newton's method leads for each guess at the active set, the likeliest first."""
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
        near = abs(plain - x) < _PLAIN_REACH
        if not near.any():
            return x, math.inf
        x = self.program.completed(np.where(near, plain, x))
        objective, violation = self.program.assess(x)
        return x, objective if violation <= _FLOAT_NOISE else math.inf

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
