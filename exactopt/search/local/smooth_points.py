"""The points of a nonlinear model."""

import math
from collections.abc import Iterator

import numpy as np

from exactopt.exact.incumbent import Feasible, Incumbent, Stationary
from exactopt.proof.encoding import magnitude, to_float
from exactopt.run.monitor import Monitor
from exactopt.search.floats import Floats
from exactopt.search.local.descent import Descent, Local
from exactopt.search.local.face import FLOAT_BITS, TOUCHING, Face
from exactopt.search.local.program import Program
from exactopt.search.local.rounding import MARGIN_BITS, Rounding

_VERY_CLOSE, _CLOSE, _FAR = 1e-9, 1e-6, 1e-3  # relative distances within which constraints are taken as active
_MOST_FACES = 3  # that Newton's method may pass through, as it runs into more constraints
_LEAST_BITS = 40  # of a coordinate that is rounded
_GAP_SHARE_BITS = 7  # rounding may cost one part in 2^7 of the gap
_NO_GAP_BITS = 128  # stands for a gap of 0
_FLOAT_NOISE = 1e-13
_PLAIN_DENOMINATOR, _PLAIN_REACH = 120, 5e-4  # the coordinates tried at a flat optimum, where Newton's method crawls


class SmoothPoints:
    def __init__(self, incumbent: Incumbent, monitor: Monitor, prefers_rational: bool) -> None:
        self.incumbent, self.monitor, self.prefers_rational = incumbent, monitor, prefers_rational
        self.program = Program(incumbent.model, monitor)
        self.movable = self.program.movable()
        self._descent = Descent(self.program)
        self._gap_bits = -magnitude(incumbent.gap) if incumbent.gap else _NO_GAP_BITS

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
        face = next(self._faces(local), None)
        if face is not None:
            objective, violation = self.assess(face.x)
            if violation <= _FLOAT_NOISE and objective <= local.objective + _CLOSE * max(1.0, abs(objective)):
                return Local(objective, self.completed(face.x))
        return local

    def exact(self, local: Local) -> Feasible | None:
        """Coq cannot check an enclosed point, so under --core one serves only where no other is found."""
        plain = self._exact(local, may_enclose=False) if self.prefers_rational else None
        return plain or self._exact(local, may_enclose=True)

    def _exact(self, local: Local, may_enclose: bool) -> Feasible | None:
        """The first exact point that is as good as the float one, or else the best."""
        best = None
        for face in self._faces(local):
            rounding = self._rounding(face, 0)
            allowed = min(local.objective, face.objective) + max(1.0, abs(local.objective)) * max(
                to_float(self.incumbent.gap) / 20, 1e-9
            )
            for point in rounding.points(may_enclose):
                if point and (best is None or point.high < best.low):
                    best = point._replace(stationary=rounding.stationary())
                    if to_float(best.high) <= allowed:
                        return best
        return best

    def stationary(self, local: Local, bits: int) -> Stationary | None:
        face = next(self._faces(local), None)
        return None if face is None else self._rounding(face, bits).stationary()

    def _faces(self, local: Local) -> Iterator[Face]:
        """Guesses at the active set, the likeliest first."""
        program, seen = self.program, set()
        plain, plain_objective = self._plain(local.x)
        is_no_worse = plain_objective <= local.objective + _FLOAT_NOISE * max(1.0, abs(local.objective))
        guesses: list[tuple[Floats, float, Floats | None]] = [(plain, _CLOSE, None)] if is_no_worse else []
        guesses += [(local.x, _FAR, local.earlier)] if local.earlier is not None else []
        guesses += [(local.x, closeness, None) for closeness in (_CLOSE, _VERY_CLOSE, _FAR)]
        for x, closeness, earlier in guesses:
            face = Face(program, x, closeness, earlier)
            if (key := (face.x.tobytes(), len(face.active))) not in seen and (settled := self._settled(face)):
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
            if self._moved(face, optimise=False):
                yield face

    def _settled(self, face: Face) -> Face | None:
        for _ in range(_MOST_FACES):
            if not self._moved(face, optimise=True):
                return None
            if not face.runs_into_more():
                break
            face = Face(self.program, face.x, 10 * TOUCHING)
        else:
            return None
        return face

    @staticmethod
    def _moved(face: Face, optimise: bool) -> bool:
        try:
            return face.settle(optimise)
        except np.linalg.LinAlgError:
            return False

    def _plain(self, x: Floats) -> tuple[Floats, float]:
        """The point with its nearly plain coordinates made so. Its objective is infinite unless it is feasible."""
        plain = np.round(x * _PLAIN_DENOMINATOR) / _PLAIN_DENOMINATOR
        near = abs(plain - x) < _PLAIN_REACH
        if not near.any():
            return x, math.inf
        x = self.program.completed(np.where(near, plain, x))
        objective, violation = self.program.assess(x)
        return x, objective if violation <= _FLOAT_NOISE else math.inf

    def _rounding(self, face: Face, least_bits: int) -> Rounding:
        """With as many bits as keep the objective well within the gap."""
        size = max(1.0, abs(face.objective))
        pulls = [abs(y) / scale for y, scale in zip(face.multipliers, face.row_scales, strict=True) if scale]
        slope = (sum(pulls) + float(abs(face.gradient).sum())) / size
        curvature = float(abs(face.hessian).sum()) / size
        wanted = self._gap_bits + _GAP_SHARE_BITS
        first_order = wanted + MARGIN_BITS + math.ceil(math.log2(max(slope, 1.0)))
        bits = max(_LEAST_BITS, first_order, (wanted + math.ceil(math.log2(max(curvature, 1.0)))) // 2)
        if max(bits - MARGIN_BITS // 2, least_bits) <= FLOAT_BITS:
            return Rounding(self.incumbent, face, face.centre(), bits)
        return Rounding(self.incumbent, face, face.refined(max(bits, least_bits), self.monitor.poll), bits)
