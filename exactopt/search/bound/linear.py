"""The bound of a box by its linear relaxation."""

from exactopt.numeric.floats import Floats
from exactopt.numeric.functions import INF
from exactopt.proof import steps
from exactopt.search.part import Part
from exactopt.search.visit import Turn, Visit

_WHOLE = 1e-7  # how near to a whole number the LP's value must be


class LinearBound(Part):
    name = "relaxation"

    def __call__(self, visit: Visit) -> Turn:
        context, box, relaxation = self.context, visit.box, self.context.relaxation
        context.scheduler.poll()
        relaxation.load(box)
        visit.estimate = estimate = relaxation.minimise_objective(context.ceiling if context.floats.integers else INF)
        measurable = visit.new_cuts and visit.bound > -INF
        visit.x, visit.errors, visit.fractional, visit.new_cuts = estimate.x, None, [], 0
        visit.round += 1
        visit.progress = (estimate.bound - visit.bound) / context.gap(visit.bound) if measurable else 1.0
        if estimate.bound > visit.bound:
            visit.bound = estimate.bound
            # Above the ceiling, half of the excess is given up for shorter multipliers.
            margin = (estimate.bound - context.ceiling) / 2 if context.ceiling < estimate.bound < INF else 0.0
            combination, needs = relaxation.combination(estimate, estimate.bound < INF, margin)
            visit.prove_bound(estimate.bound - margin, steps.close(combination), needs)
            if visit.is_closed:
                return Turn.DONE
        if (x := estimate.x) is not None:
            box.basis = relaxation.basis(x)
            visit.errors = relaxation.errors(estimate, x)
            note_integers(visit, x)
        return Turn.NEXT


def note_integers(visit: Visit, x: Floats) -> None:
    """A selector's own value does not count, but only whether the point satisfies one of the alternatives."""
    context = visit.context
    visit.fractional = fractional_at(x, context.floats.declared_integers)
    if context.floats.conditional:
        visit.taken, contested = context.choices.at(visit.box, x)
        visit.fractional += contested


def fractional_at(x: Floats, integers: list[int]) -> list[int]:
    if not integers:
        return []
    values = x[integers]
    return [integers[k] for k in (abs(values - values.round()) > _WHOLE).nonzero()[0].tolist()]
