"""What has been shown of the checker's forms, to be looked up by what it says."""

from functools import partial

from flint import fmpq

from exactopt.coq import witnesses as by
from exactopt.coq.definitions import Definitions
from exactopt.coq.polynomials import Poly, combined
from exactopt.coq.replay import Sides
from exactopt.coq.witnesses import NOTHING, ElaborationError, Witness
from exactopt.trusted.algebra.forms import ONE, Fact, Form, mix
from exactopt.trusted.checker.syntax import finite
from exactopt.trusted.model.flat import Condition
from exactopt.trusted.model.numbers import INF, NEG_INF, UNIT, ZERO, Extended


def _spelling(poly: Poly) -> str:
    return " ".join(f"{monomial}{poly[monomial]}" for monomial in sorted(poly))


class ShownRows:
    """A witness that is filed under a condition holds where that condition's truth is positive."""

    def __init__(self, definitions: Definitions) -> None:
        self.definitions, self.model = definitions, definitions.model
        self._known: dict[tuple[Condition | None, str, str], Witness] = {}

    def file(self, known: Witness, sign: str, condition: Condition | None = None) -> None:
        """The sign is `>`, `>=` or `==`."""
        self._known[condition, sign, _spelling(known.poly)] = known

    def _find(self, poly: Poly, sign: str, condition: Condition | None, met: Witness) -> Witness | None:
        known = self._known.get((condition, sign, _spelling(poly)))
        return by.discharge(known, met) if known and condition else known

    def _zero(self, poly: Poly, condition: Condition | None, met: Witness) -> Witness | None:
        if known := self._find(poly, "==", condition, met):
            return known
        opposite = self._find(combined((-1, poly)), "==", condition, met)
        return opposite and by.scale(-1, opposite)

    def inequality(
        self, form: Form, strict: bool = False, condition: Condition | None = None, met: Witness = NOTHING
    ) -> Witness:
        """That the form is nonnegative, or positive. Under a condition, `met` shows that its truth is positive."""
        poly = self.definitions.poly(form)
        if known := self._find(poly, ">" if strict else ">=", condition, met):
            return known
        if known := self._find(poly, ">", condition, met) or (None if strict else self._zero(poly, condition, met)):
            return by.weaken(known, poly, strict)
        if poly.keys() <= {()} and (poly.get((), ZERO) > 0 or not (poly or strict)):
            return by.weaken(NOTHING, poly, strict)
        raise ElaborationError("a row")

    def sides(self, stated: Fact, lifted: Fact, condition: Condition | None = None) -> Sides:
        """Of a row with the limits that were stated, and those to which lifting has rounded them."""
        definitions, form = self.definitions, stated.form

        def shown(side: int, met: Witness) -> Witness:
            limit, rounded = (fact.upper if side < 0 else fact.lower for fact in (stated, lifted))
            slack, tighter = (self.slack(form, side or 1, end) for end in (limit, rounded))
            if stated.lower == stated.upper:
                return self._equation(slack, condition, met)
            known = self.inequality(slack, stated.strict, condition, met)
            if stated.strict and (grain := self.model.grain_of(form)):
                return by.scale(grain, by.rounded(definitions.whole(tighter, grain), by.scale(1 / grain, known)))
            return known

        sides = [side for side, end in ((1, stated.lower), (-1, stated.upper)) if end not in (INF, NEG_INF)]
        sides += [0] * (stated.lower == stated.upper)
        if condition is None:
            return {side: definitions.lemma(shown(side, NOTHING)) for side in sides}
        truth = definitions.poly(self.model.form_of(condition.truth))
        return {side: definitions.assuming(truth, partial(shown, side)) for side in sides}

    @staticmethod
    def slack(form: Form, side: int, limit: Extended) -> Form:
        return mix((fmpq(side), form), (-side * finite(limit, "a limit"), {ONE: UNIT}))

    def _equation(self, form: Form, condition: Condition | None, met: Witness) -> Witness:
        if known := self._zero(self.definitions.poly(form), condition, met):
            return known
        return by.squeeze(*(self.inequality(part, False, condition, met) for part in (form, mix((-UNIT, form)))))
