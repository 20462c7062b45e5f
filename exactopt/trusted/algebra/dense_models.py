"""Taylor models in one variable. The arithmetic is the general one, done on lists of whole coefficients."""

from collections.abc import Iterable
from functools import cached_property
from itertools import accumulate
from operator import mul

from flint import fmpz_mpoly

from .taylor_models import TaylorArithmetic, TaylorModel


class DenseArithmetic(TaylorArithmetic):
    def product(self, left: TaylorModel, right: TaylorModel, shift: int = 0) -> TaylorModel:
        return self.horner(left, right, [shift])

    def horner(self, model: TaylorModel, factor: TaylorModel, shifts: Iterable[int]) -> TaylorModel:
        left, right = ([int(part.leading_coefficient()) for part in m.parts] for m in (model, factor))
        error, count, reach = model.error, self.order + 1, sum(factor.norms) + factor.error
        partners = [*accumulate([*factor.norms, *[0] * count][:count])][::-1]  # the norm that each degree is kept with
        for shift in shifts:
            norms = list(map(abs, left))
            whole = (sum(norms) + error) * reach
            self._charge(10, count, (sum(norms) + error + 1) * (reach + 1) + abs(shift) * self.unit)
            exact = [shift * self.unit] + [0] * (min(count, len(left) + len(right) - 1) - 1)
            for lowest, weight in enumerate(right):
                for degree, c in zip(range(lowest, count), left, strict=False):
                    exact[degree] += weight * c
            left = [c // self.unit for c in exact]
            error = (whole - sum(map(mul, norms, partners))) // self.unit + 1 + len(exact) - exact.count(0)
        parts = [c * power for c, power in zip(left, self._powers, strict=False)]
        return TaylorModel(parts, list(map(abs, left)), error)

    @cached_property
    def _powers(self) -> list[fmpz_mpoly]:
        return [self._variables[0] ** degree for degree in range(self.order + 1)]
