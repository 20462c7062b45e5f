"""From the solution of an exact LP to a point that satisfies its strict rows too."""

from collections.abc import Callable
from typing import NamedTuple

from flint import fmpq

from exactopt.lp.program import ExactSolution
from exactopt.points.incumbent import Incumbent
from exactopt.proof.encoding import Step, encode_multipliers
from exactopt.proof.exact_lp import ExactLP
from exactopt.trusted.algebra.forms import ONE, Form, dot, mix
from exactopt.trusted.model.numbers import INF, NEG_INF, UNIT, ZERO

_ROOM = -1  # the column for what every strict row has to spare
_WIDEST_GAP = fmpq(1, 10**8)  # so that floats take a point that is held back to tie with its infimum


class Interior(NamedTuple):
    """Either a point that satisfies the strict rows strictly, or the multipliers that show that there is none."""

    point: dict[int, fmpq] | None
    contradiction: Step | None = None
    is_held_back: bool = False  # the point is worse than the infimum, which none attains


def _touches_strict_rows(lp: ExactLP, point: dict[int, fmpq]) -> bool:
    without_constants = point | {ONE: ZERO}
    return any(dot(lp.forms[i], without_constants) in lp.limits[i] for i in lp.strict)


def interior(lp: ExactLP, poll: Callable[[], None], cap: tuple[tuple[int, int], Form] | None = None) -> Interior:
    """The point that has the most to spare. `cap` is a form that must be nonnegative too, after its fact and side."""
    roomy = ExactLP({**lp.bounds, _ROOM: (NEG_INF, UNIT)})
    for i, (key, form, (lower, upper)) in enumerate(zip(lp.keys, lp.forms, lp.limits, strict=True)):
        room = {_ROOM: UNIT if lower is NEG_INF else -UNIT} if i in lp.strict else {}
        roomy.add(key, form | room | {ONE: ZERO}, lower, upper)
    signs = {}
    if cap:
        (fact, signs[len(roomy.keys)]), form = cap
        roomy.add(fact, form, ZERO, INF)
    solution = roomy.minimise({_ROOM: -UNIT}, poll)
    if solution.status == "infeasible" or solution.value >= 0:
        weights = ((roomy.keys[i], signs.get(i, 1) * y) for i, y in solution.duals.items())
        return Interior(None, encode_multipliers(weights))
    return Interior(dict(zip(lp.bounds, solution.x, strict=False)) | {ONE: UNIT})


def off_strict_limits(
    incumbent: Incumbent, lp: ExactLP, objective: Form, solution: ExactSolution, poll: Callable[[], None]
) -> Interior:
    """A point that attains the LP's infimum, or else one that is a little worse; or any, if there is no infimum.

    If the strict rows can hold at all, they can arbitrarily near the infimum. So a contradiction gives the cap on the
    objective no weight, unless no loss is allowed, and then the infimum is a statement's level.
    """
    point = lp.located(solution.x) | {ONE: UNIT}
    if not _touches_strict_rows(lp, point):
        return Interior(point)
    if solution.status != "optimal":
        return interior(lp, poll)
    loss = incumbent.target.allowance(solution.value, _WIDEST_GAP)
    for allowed in (ZERO, loss) if loss and objective.keys() - {ONE} else (loss,):
        cap = mix((solution.value + allowed, {ONE: UNIT}), (-UNIT, objective))
        found = interior(lp, poll, (incumbent.formulation.cutoff, cap))
        if found.point:
            return found._replace(is_held_back=dot(objective, found.point) > solution.value)
    return found
