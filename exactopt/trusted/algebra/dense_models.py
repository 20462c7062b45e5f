"""Taylor models in one variable. The arithmetic is the general one, done by flint on whole polynomials."""

from collections.abc import Iterable

from flint import fmpz_poly

from .taylor_models import TaylorArithmetic, TaylorModel


class DenseArithmetic(TaylorArithmetic):
    def product(self, left: TaylorModel, right: TaylorModel, shift: int = 0) -> TaylorModel:
        return self.horner(left, right, [shift])

    def horner(self, model: TaylorModel, factor: TaylorModel, shifts: Iterable[int]) -> TaylorModel:
        left, right = ([int(sum(part.coeffs())) for part in m.parts] for m in (model, factor))
        error, count, reach = model.error, self.order + 1, sum(factor.norms) + factor.error
        signed, sizes = fmpz_poly(right), fmpz_poly(factor.norms)
        for shift in shifts:
            norms = list(map(abs, left))
            self._charge(10, count, (sum(norms) + error + 1) * (reach + 1) + abs(shift) * self.unit)
            exact = (fmpz_poly(left).mul_low(signed, count) + shift * self.unit).coeffs()
            left = [int(c) // self.unit for c in exact] or [0]
            dropped = (sum(norms) + error) * reach - int(fmpz_poly(norms).mul_low(sizes, count)(1))
            error = dropped // self.unit + 1 + sum(map(bool, exact))
        parts = [self._ring.from_dict({(degree,): c}) for degree, c in enumerate(left)]
        return TaylorModel(parts, list(map(abs, left)), error)
