"""Exact multipliers from float ones: as they are, corrected, or found anew by the rational simplex."""

import math
from collections.abc import Callable, Iterator
from typing import Any

from flint import fmpq

from exactopt.presolve.cutoff import Cutoff
from exactopt.presolve.formulation import Formulation
from exactopt.proof.encoding import Step, encode_multipliers, exactly
from exactopt.proof.inferences import CUTOFF_KEY
from exactopt.proof.steps import Combination
from exactopt.trusted.algebra.forms import LEVEL, ONE, Form, mix
from exactopt.trusted.checker.proof import INAPPLICABLE, Proof
from exactopt.trusted.model.numbers import UNIT, ZERO

_MANTISSA = 53


def whole_weights(combination: Combination, cutoff: Cutoff) -> Step:
    """Scaled to integers without rounding, which changes no conclusion of `close` or `tighten`."""
    keys = [cutoff.key if key == CUTOFF_KEY else key for key in combination.keys]
    parts = [math.frexp(weight) for weight in combination.weights]
    lowest = min([exponent for _, exponent in parts], default=0)
    weights = [int(math.ldexp(fraction, _MANTISSA)) << (exponent - lowest) for fraction, exponent in parts]
    signed = [w * cutoff.side if key == CUTOFF_KEY else w for key, w in zip(combination.keys, weights, strict=True)]
    shared = math.gcd(*signed) or 1
    return [keys, [weight // shared for weight in signed]]


def exact_weights(combination: Combination, cutoff: tuple[int, int]) -> Step:
    """Unscaled, as `derive` needs them. `cutoff` is that fact, with its side."""
    fact, side = cutoff
    pairs = zip(combination.keys, map(exactly, combination.weights), strict=True)
    return encode_multipliers((fact, side * weight) if key == CUTOFF_KEY else (key, weight) for key, weight in pairs)


def attempts(proof: Proof, combination: Combination, cutoff: Cutoff) -> Iterator[Step]:
    """The exact multipliers to try for float ones, the likeliest first and those without correction last."""
    multipliers = whole_weights(combination, cutoff)
    if combination.vague and (better := corrected(proof, multipliers, combination.vague)):
        yield better
    yield multipliers


def _unit_forms(proof: Proof, multipliers: Step) -> Iterator[tuple[Any, int, Form]]:
    """Each key, the sign of its weight, and its slack; but no key that does not hold in the cell."""
    for key, weight in zip(*multipliers, strict=True):
        sign = 1 if weight > 0 else -1
        try:
            yield key, sign, proof.combine(proof.cells[-1], [[key], [sign]]).form
        except INAPPLICABLE:
            continue


def corrected(proof: Proof, multipliers: Step, vague: list[int]) -> Step | None:
    """Nearly the same weights, with which the vague columns cancel exactly: elimination on the heaviest rows."""
    slacks = list(_unit_forms(proof, multipliers))
    if len(slacks) < len(multipliers[0]):
        return None
    weights = {k: fmpq(abs(weight)) for k, weight in enumerate(multipliers[1])}
    equations: dict[int, Form] = {j: {} for j in vague}
    for k, (_, _, form) in enumerate(slacks):
        for j in equations.keys() & form.keys():
            equations[j][k] = form[j]
    waiting = list(equations.values())
    solved: list[tuple[int, Form]] = []
    while waiting:
        waiting.sort(key=len, reverse=True)
        equation = waiting.pop()
        if len(equation) == 1 and len(solved) + 1 == len(slacks):
            continue  # it would cancel the whole combination, so the column is left to its bounds
        if equation:
            pivot = max(equation, key=lambda k: abs(equation[k] * weights[k]))
            rule = {k: -c / equation[pivot] for k, c in equation.items()}
            waiting = [mix((UNIT, other), (other[pivot], rule)) if pivot in other else other for other in waiting]
            solved.append((pivot, rule))
    for pivot, rule in reversed(solved):
        weights[pivot] = sum([c * weights[k] for k, c in rule.items() if k != pivot], ZERO)
    return encode_multipliers((key, sign * weights[k]) for k, (key, sign, _) in enumerate(slacks))


def by_exact_lp(
    formulation: Formulation, proof: Proof, multipliers: Step, cutoff: Cutoff, cost: Form, poll: Callable[[], None]
) -> Step | None:
    """Those of minimising a cost over the cell's relaxation and the same keys. With no cost, a contradiction."""
    lp, signs = formulation.relax(proof.cells[-1]), {}
    known = isinstance(formulation.bounds[LEVEL][1], fmpq)
    keys, weights = multipliers
    for key, sign, form in _unit_forms(proof, [keys + [cutoff.key] * known, weights + [cutoff.side] * known]):
        if form.keys() <= {ONE, *lp.bounds}:
            signs[len(lp.keys)] = sign
            lp.add(key, form)
    solution = lp.minimise(cost, poll)
    if solution.status == "infeasible" or (cost and solution.status == "optimal"):
        return encode_multipliers((lp.keys[i], signs.get(i, 1) * y) for i, y in solution.duals.items())
    return None
