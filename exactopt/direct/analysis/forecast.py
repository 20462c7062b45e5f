"""Which Taylor model will bound a function on a piece. One series in balls tells that, at far less cost."""

from flint import fmpq, fmpq_poly

from exactopt.direct.analysis.gauge import Gauge
from exactopt.direct.analysis.pieces import order_for
from exactopt.trusted.algebra.forms import Form
from exactopt.trusted.checker.taylor_model import HIGHEST_ORDER
from exactopt.trusted.model.numbers import UNIT, ZERO

_LEAST_ORDER = 2
_SPARE_ORDERS = 3  # beyond the usual one: a model for a wide piece saves two for its halves
_TAIL = 3  # terms beyond the highest order, which stand for its error
_USUAL_SPREAD = 16  # of a function's terms, over its values
_SAFETY = 8  # the errors of the single terms do not cancel as their series do
_SAMPLES = [fmpq(k, 4) for k in range(-3, 4)]  # of the radius


class Forecast:
    """The series tells the error of a sum of atoms. If they are nested or multiplied, it tells only the least error."""

    def __init__(self, gauge: Gauge, form: Form) -> None:
        self.gauge, self.form = gauge, form
        model, base = gauge.model, gauge.base
        terms = [model.columns[j] for j in model.support(form, {base}) if not model.constant[j]]
        self._is_flat = all(term.form or (term.kind == "atom" and term.arguments[0].column == base) for term in terms)

    def order(self, ends: tuple[fmpq, fmpq], least_at_ends: fmpq, level: fmpq) -> int | None:
        """The least that may keep the form above the level, if any does."""
        low, high = ends
        usual = order_for((least_at_ends - level) / (_USUAL_SPREAD * max(abs(least_at_ends), UNIT)))
        highest = min(usual + _SPARE_ORDERS, HIGHEST_ORDER)
        jet = self.gauge.jet(self.form, (low + high) / 2, highest + 1 + _TAIL)
        if jet is None:
            return None
        terms = [c * ((high - low) / 2) ** k for k, c in enumerate(jet.coefficients)]
        room = min(least_at_ends, *map(fmpq_poly(terms), _SAMPLES)) - level
        for order in range(_LEAST_ORDER if self._is_flat else usual, highest + 1):
            error = sum(map(abs, terms[order + 1 :]), ZERO)
            if _SAFETY * error < (room * 2**order if self._is_flat else room):  # interpolants beat truncated series
                return order
        return None
