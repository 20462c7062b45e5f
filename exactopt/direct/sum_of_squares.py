"""Statements whose sides may meet along a curve, proven by a sum of squares that needs no floats."""

from collections.abc import Callable

from flint import fmpq

from exactopt.direct.squares.binomials import by_binomial_squares
from exactopt.direct.squares.cases import ProofByCases
from exactopt.direct.squares.subcase import Subcase
from exactopt.lp.exact import solve_exact
from exactopt.lp.program import LinearProgram
from exactopt.points.incumbent import Incumbent
from exactopt.presolve.formulation import Formulation
from exactopt.proof import steps
from exactopt.proof.encoding import Step
from exactopt.run.scheduler import Scheduler
from exactopt.trusted.algebra.forms import ONE, dot
from exactopt.trusted.algebra.quadratic import expand, second_order, semidefinite, squares
from exactopt.trusted.model.numbers import UNIT, ZERO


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
    if solution.status != "optimal":
        return
    point = dict(zip(columns, solution.x, strict=True))
    incumbent.offer(incumbent.evaluate(dict.fromkeys(model.variables, ZERO) | point))
    terms: list[steps.SquareTerm] = [(UNIT, [formulation.cutoff], {(): UNIT})]
    for weight, form in squares(second_order(matrix)):
        root = {(j,): c for j, c in form.items()}
        terms.append((weight, [], root | {(): -dot(form, point)}))
    if not incumbent.is_decided:
        formulation.derivation.attempt(steps.refuting_sum(terms))


def close_by_binomial_squares(formulation: Formulation, scheduler: Scheduler) -> None:
    """The denial of a conjunction is an `or`, whose alternatives are closed one by one."""
    if not formulation.model.facts[formulation.cutoff[0]].strict:
        return  # the sides of a strict statement do not meet, so a tree is likely to be quicker
    is_conjunction = formulation.objective.keys() <= {ONE} and bool(formulation.conditional)

    def close(subcase: Subcase, is_last: bool) -> Step | None:
        is_rational = is_last and subcase.is_algebraic and not subcase.radicals
        return by_binomial_squares(subcase, scheduler) if is_rational else None

    root = Subcase(formulation, formulation.derivation.cell)
    for step in ProofByCases(root, close).proof(most_depth=int(is_conjunction)) or ():
        formulation.derivation.apply(step)
