"""Work at the root: first incumbents, and bounds and rows proven from float multipliers."""

import numpy as np
from flint import fmpq

from exactopt.numeric.floats import TINY, Floats, dense, float_bounds
from exactopt.presolve.formulation import Formulation
from exactopt.proof import steps
from exactopt.proof.encoding import Step, encode_multipliers, exactly, magnitude, on_grid
from exactopt.search.context import Context
from exactopt.search.duals import Duals
from exactopt.search.relaxation import Relaxation
from exactopt.trusted.algebra.forms import ONE, Form, mix
from exactopt.trusted.checker.combination import Ceiling
from exactopt.trusted.model.numbers import UNIT

_MOST_TIGHTENING_WORK = 1_000_000  # of Scheduler.work, for one call
_NARROWEST = 1e-6  # relative: a narrower range is within the LP's tolerances
_NEAR_AN_END = 0.02  # of a range: once some LP's point has come so near an end, that end is not worth an LP
_BOUND_BITS = 10
_WORTH_ANOTHER_ROUND = 0.9  # the mean share of their widths that a round may leave the ranges
_FEW_TANGENT_ROUNDS, _TANGENT_ROUNDS = 2, 5


def first_incumbents(context: Context, starts: int) -> None:
    context.polisher.first_points(starts)
    context.refresh()


def with_cutoff(context: Context, facts: list[int], extra: list[int]) -> Relaxation:
    """A relaxation of the points better than the level, to be given costs."""
    relaxation = Relaxation(
        context.formulation, context.scheduler, {}, [*facts, context.formulation.cutoff[0]], extra=extra
    )
    relaxation.load(*float_bounds(context.formulation.bounds))
    return relaxation


def tighten_root(context: Context, columns: list[int], rounds: int) -> None:
    """Minimise and maximise each column over the relaxation, again while that pays."""
    formulation, derivation = context.formulation, context.derivation
    relaxation = with_cutoff(context, [*formulation.rows, *formulation.cuts], columns)
    enough = context.scheduler.work + _MOST_TIGHTENING_WORK
    for _ in range(rounds):
        lower, upper = float_bounds(formulation.bounds)
        before = upper - lower
        reached = np.zeros((2, relaxation.size), bool)
        for side in (-1, 1):
            for j in columns:
                width = upper[j] - lower[j]
                if reached[int(side < 0), j] or not _NARROWEST * max(1.0, abs(upper[j])) < width < np.inf:
                    continue
                if context.scheduler.work > enough:
                    break
                context.scheduler.poll()
                cost = np.zeros(relaxation.size)
                cost[j] = side
                relaxation.set_cost(cost)
                status = relaxation.refine(_FEW_TANGENT_ROUNDS)
                if status == "infeasible":
                    derivation.attempt(steps.close(relaxation.duals(with_cutoff=False).encode()))
                if status != "optimal":
                    return
                x, near = relaxation.x, _NEAR_AN_END * (upper - lower)
                reached |= [x <= lower + near, x >= upper - near]
                grid = np.ldexp(1.0, np.frexp(width)[1] - _BOUND_BITS)
                bound = float(side * (np.floor(side * x[j] / grid) - 1) * grid)
                if not reached[int(side < 0), j]:
                    multipliers = relaxation.duals(grid / 2, with_cutoff=False).encode()
                    if derivation.attempt(steps.tighten(multipliers, [(j, side, bound)])):
                        (lower if side > 0 else upper)[j] = bound
                        relaxation.load(lower, upper)
        shrinkage = ((upper - lower)[columns] + TINY) / (before[columns] + TINY)
        if not np.nanmean(shrinkage) < _WORTH_ANOTHER_ROUND:
            break


def unscaled(duals: Duals) -> Step:
    keys, weights = duals.encode()
    return encode_multipliers(
        (key, weight / fmpq(2) ** duals.shift()) for key, weight in zip(keys, weights, strict=True)
    )


def proven_limit(formulation: Formulation, form: Form, multipliers: Step) -> fmpq | None:
    """The least constant for which the multipliers prove `form + constant >= 0`."""
    derivation = formulation.derivation
    total = derivation.proof.combine(derivation.cell, multipliers).form
    peak = Ceiling(derivation.cell, mix((UNIT, total), (-UNIT, form))).value
    return peak if isinstance(peak, fmpq) else None


def exact_multipliers(context: Context, form: Form) -> Step | None:
    """Those of minimising the form over the relaxation of the points better than the level."""
    formulation = context.formulation
    lp = formulation.relax(context.derivation.cell)
    lp.add_facts(formulation.model, [formulation.cutoff[0]])
    solution = lp.minimise(form, context.scheduler.poll)
    context.scheduler.counts["exact_repairs"] += 1
    if solution.status == "infeasible":
        context.derivation.apply(steps.close(lp.multipliers(solution)))
    return lp.multipliers(solution) if solution.status == "optimal" else None


def derive_limit(context: Context, form: Form, duals: Duals | None, room: float = 0.0) -> int | None:
    """The fact `form + constant >= 0`, from the duals of minimising the form, with a constant that is short."""
    multipliers = unscaled(duals) if duals else None
    limit = proven_limit(context.formulation, form, multipliers) if multipliers else None
    if limit is None and (multipliers := exact_multipliers(context, form)):
        limit = proven_limit(context.formulation, form, multipliers)
    if limit is None or multipliers is None:
        return None
    constant = on_grid(limit, magnitude(exactly(room)) - 1, -1) if room > 0 else limit
    return context.derivation.derive(multipliers, mix((UNIT, form), (constant, {ONE: UNIT})))


def least(relaxation: Relaxation, form: Form) -> tuple[Floats, Duals] | None:
    relaxation.set_cost(dense(form, relaxation.size))
    return (
        (relaxation.x, relaxation.duals(with_cutoff=False)) if relaxation.refine(_TANGENT_ROUNDS) == "optimal" else None
    )
