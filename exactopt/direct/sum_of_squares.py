"""Statements whose sides may meet along a curve, proven by writing the margin as a sum of squares."""

from collections import Counter
from collections.abc import Callable, Iterator
from itertools import combinations, combinations_with_replacement
from math import comb
from typing import NamedTuple

from flint import fmpq

from exactopt.lp.exact import solve_exact
from exactopt.lp.program import LinearProgram
from exactopt.points.incumbent import Incumbent
from exactopt.presolve.formulation import Formulation
from exactopt.proof import steps
from exactopt.proof.encoding import Step, encode_multipliers
from exactopt.trusted.algebra.atoms import Power
from exactopt.trusted.algebra.forms import ONE, Form, mix
from exactopt.trusted.algebra.polynomials import Monomial, Polynomial, cleared, multiplied
from exactopt.trusted.algebra.quadratic import expand, second_order, semidefinite
from exactopt.trusted.model.numbers import UNIT, ZERO

_MOST_MONOMIALS, _MOST_TERMS = 220, 6000  # the rows and columns of an LP that is solved in a few tenths of a second
_MOST_COLUMNS, _HIGHEST_DEGREE = 200, 24  # of a statement that is multiplied out
_MOST_EXPANDED = 50_000  # monomials that multiplying out could give


class _SquareTerm(NamedTuple):
    """A monomial, times the slack of a row if one is given, times the square of `root`."""

    monomial: Monomial
    row: tuple[int, int] | None
    root: Polynomial


def close_semidefinite(incumbent: Incumbent, poll: Callable[[], None]) -> None:
    """A convex quadratic is least where its gradient vanishes: that is a counterexample, or closes the proof."""
    formulation, model = incumbent.formulation, incumbent.model
    if not formulation.terms or not formulation.is_quadratic(formulation.objective):
        return
    matrix = expand(model, formulation.objective)
    columns = sorted(matrix.keys() - {ONE})
    if not semidefinite(second_order(matrix), 1):
        return
    rows = [{k: matrix[i][j] for k, j in enumerate(columns) if j in matrix[i]} for i in columns]
    sides: list[fmpq | None] = [-matrix[i].get(ONE, ZERO) for i in columns]
    free: list[fmpq | None] = [None] * len(columns)
    solution = solve_exact(LinearProgram({}, rows, sides, sides, free, free), poll=poll)
    if solution.status == "optimal":
        point = dict(zip(columns, solution.x, strict=True))
        incumbent.offer(incumbent.evaluate(dict.fromkeys(model.variables, ZERO) | point))
        support = formulation.derivation.add_fact(steps.support(formulation.objective, point, []))
        _attempt_closing(formulation, support)


def close_by_binomial_squares(formulation: Formulation, poll: Callable[[], None]) -> None:
    is_strict = formulation.model.facts[formulation.cutoff[0]].strict
    if not is_strict or not _is_small_and_rational(formulation):
        return
    if formulation.objective.keys() <= {ONE} and formulation.conditional:
        _close_each_alternative(formulation, poll)
    elif key := _binomial_squares(formulation, formulation.objective, poll):
        _attempt_closing(formulation, key)


def _close_each_alternative(formulation: Formulation, poll: Callable[[], None]) -> None:
    """The denial of a conjunction is an `or`, with a strict row for each inequality."""
    from exactopt.presolve.alternatives import Alternatives
    from exactopt.presolve.implications import disjunctions, rows_by_condition

    rows, cases = rows_by_condition(formulation), []
    if not (found := [own for own in disjunctions(Alternatives(formulation.model)) if own.fact]):
        return
    denial = found[-1]  # the statement's rows come after the hypotheses
    for j, value in denial.conditions:
        strict = [row for row in rows.get((j, int(value)), ()) if formulation.model.stated(row[0]).strict]
        key = strict and _binomial_squares(formulation, mix((-UNIT, formulation.slack(*strict[-1]))), poll)
        if not key:
            return
        cases.append([steps.close(encode_multipliers([(strict[-1][0], fmpq(strict[-1][1])), (key, UNIT)]))])
    for step in denial.proof(cases):
        formulation.derivation.apply(step)


def _binomial_squares(formulation: Formulation, form: Form, poll: Callable[[], None]) -> Step | None:
    """The estimator of a form, if an LP can weigh the squares of binomials, times monomials and hypotheses.

    That covers the inequalities of the means, and those of Muirhead and of Cauchy and Schwarz.
    """
    model, bounds = formulation.model, formulation.bounds
    target = cleared(model, form, bounds)
    hidden = set(model.variables[len(model.problem.written.variables) :])
    hypotheses = [i for i in formulation.rows if hidden.isdisjoint(model.facts[i].form)]
    rows = [row for i in hypotheses for row in formulation.references(i)]
    slacks = {row: cleared(model, formulation.derivation.cell.slack(list(row)).form, bounds) for row in rows}
    unknowns = sorted({j for polynomial in (target, *slacks.values()) for monomial in polynomial for j in monomial})
    degrees = {len(monomial) for monomial in target} or {0}
    degrees = set(range(max(degrees) + 1)) if slacks or len(degrees) > 1 else degrees
    if sum(comb(len(unknowns) + d - 1, d) for d in degrees if unknowns) > _MOST_MONOMIALS:
        return None
    monomials = [m for d in sorted(degrees) for m in combinations_with_replacement(unknowns, d)]
    signed = {j for j in unknowns if bounds[j][0] >= 0}
    terms = list(_square_terms(monomials, signed, None, target))
    for row, slack in slacks.items():
        fitting = [m for m in monomials if len(m) + max(map(len, slack), default=0) <= max(degrees)]
        terms += (
            _square_terms(fitting, signed, row, {}) if row[1] else (_SquareTerm(m, row, {(): UNIT}) for m in fitting)
        )
    if len(terms) <= _MOST_TERMS and (weights := _weights(target, terms, slacks, poll)) is not None:
        stated = [
            (weight, term.monomial, [term.row] if term.row else [], term.root)
            for weight, term in zip(weights, terms, strict=True)
            if weight
        ]
        return steps.squares(form, stated)
    return None


def _attempt_closing(formulation: Formulation, key: int | Step) -> None:
    fact, side = formulation.cutoff
    formulation.derivation.attempt(steps.close(encode_multipliers([(fact, fmpq(side)), (key, UNIT)])))


def _is_small_and_rational(formulation: Formulation) -> bool:
    """Whether all is made of whole powers and products, and multiplying out is cheap."""
    model, degrees = formulation.model, {ONE: 0}
    for j in formulation.columns[1:]:
        column = model.columns[j]
        inputs = [degrees[i] for i in column.inputs]
        if column.kind == "atom" and not (isinstance(column.atom, Power) and column.atom.denominator == 1):
            return False
        if isinstance(column.atom, Power):
            degrees[j] = inputs[0] * abs(column.atom.numerator)
        else:
            degrees[j] = sum(inputs) if column.kind == "product" else max(inputs, default=1)
    divisors = [degrees[j] for j in formulation.terms if model.columns[j].atom.pole_at_zero]
    degree = max(degrees.values()) + 2 * sum(divisors)
    small = len(degrees) <= _MOST_COLUMNS and degree <= _HIGHEST_DEGREE
    return small and comb(len(model.variables) + degree, degree) <= _MOST_EXPANDED


def _square_terms(
    monomials: list[Monomial], signed: set[int], row: tuple[int, int] | None, target: Polynomial
) -> Iterator[_SquareTerm]:
    """Each monomial is a square times its odd part, and two with the same odd part make a binomial's square."""
    roots: dict[Monomial, list[Monomial]] = {}
    for monomial in monomials:
        exponents = Counter(monomial)
        odd = tuple(j for j, exponent in exponents.items() if exponent % 2)
        if signed.issuperset(odd):
            roots.setdefault(odd, []).append(tuple(j for j, e in exponents.items() for _ in range(e // 2)))
    for odd, halves in roots.items():
        yield from (_SquareTerm(odd, row, {half: UNIT}) for half in halves)
        for first, second in combinations(halves, 2):
            ratios = {-UNIT} if signed.issuperset(first + second) else {-UNIT, UNIT}
            if middle := target.get(tuple(sorted(odd + first + second))):  # complete the square from either end
                outer = [target.get(tuple(sorted(odd + half + half)), ZERO) for half in (first, second)]
                ratios |= {middle / (2 * outer[0])} if outer[0] > 0 else set()
                ratios |= {2 * outer[1] / middle} if outer[1] > 0 else set()
            yield from (_SquareTerm(odd, row, {first: UNIT, second: ratio}) for ratio in sorted(ratios))


def _weights(
    target: Polynomial, terms: list[_SquareTerm], slacks: dict[tuple[int, int], Polynomial], poll: Callable[[], None]
) -> list[fmpq] | None:
    rows: dict[Monomial, dict[int, fmpq]] = {monomial: {} for monomial in target}
    for k, (monomial, row, root) in enumerate(terms):
        for product, c in multiplied([{monomial: UNIT}, root, root, *([slacks[row]] if row else [])]).items():
            rows.setdefault(product, {})[k] = c
    sides: list[fmpq | None] = [target.get(monomial, ZERO) for monomial in rows]
    lower = [None if term.row and not term.row[1] else ZERO for term in terms]
    solution = solve_exact(LinearProgram({}, list(rows.values()), sides, sides, lower, [None] * len(terms)), poll=poll)
    return solution.x if solution.status == "optimal" else None
