"""Exact linear programming: floats may propose a basis, and the rational simplex decides."""

from collections.abc import Callable
from math import inf

from flint import fmpq

from exactopt.lp.form import StandardForm
from exactopt.lp.linear_system import solve_linear_system
from exactopt.lp.program import AT_LOWER, BASIC, Basis, ExactSolution, LinearProgram
from exactopt.lp.simplex import USUAL_SETTINGS, RationalSimplex, SimplexSettings

__all__ = ["solve_exact", "solve_linear_system"]

# Up to this many matrix entries, pivoting exactly is about as fast as asking HiGHS, and spares importing it.
_TINY = 500
_REFINEMENT_ROUNDS = 40


def solve_exact(
    program: LinearProgram,
    start: Basis | None = None,
    *,
    floats: bool | None = None,
    poll: Callable[[], None] | None = None,
    settings: SimplexSettings = USUAL_SETTINGS,
) -> ExactSolution:
    """Solve `program` exactly, from `start` if given; any basis will do, even a singular or short one.

    `floats` says whether HiGHS proposes bases: never if False, and if None where that is likely to be faster.
    `poll` is called regularly and may raise to abort.
    """
    form = StandardForm(program)
    slack_basis = Basis([AT_LOWER] * form.column_count, [BASIC] * form.row_count)
    if form.has_crossed_bounds():
        return ExactSolution("infeasible", [], fmpq(), {}, [], slack_basis, 0)
    checkpoint = poll or (lambda: None)
    checkpoint()
    size = form.row_count * form.column_count
    if floats is False or not size or (floats is None and size <= _TINY):
        return _finish(RationalSimplex(form, start or slack_basis, checkpoint, settings))

    simplex = None
    if floats is None and start is not None:
        simplex = RationalSimplex(form, start, checkpoint, settings)
        if solution := simplex.run(_cheap_pivots(start)):
            return solution

    from exactopt.lp.guide import FloatGuide  # loads numpy and HiGHS

    guide = FloatGuide(program, poll)
    if simplex is None:
        simplex = RationalSimplex(form, guide.first_basis(start), checkpoint, settings)
    else:
        simplex.restart(guide.refined_basis(simplex))
    seen: list[Basis] = []
    while True:
        if guide.witness is not None:
            prove = simplex.refute if guide.status == "infeasible" else simplex.follow
            if solution := prove(guide.witness):
                return solution
        if solution := simplex.run(0):
            return solution
        basis = simplex.basis()
        if basis in seen or len(seen) == _REFINEMENT_ROUNDS:
            return _finish(simplex)
        seen.append(basis)
        refined = guide.refined_basis(simplex)
        if guide.status == "failed":
            return _finish(simplex)
        if refined != simplex.basis():
            simplex.restart(refined)


def _cheap_pivots(basis: Basis) -> int:
    """How many exact pivots cost about as much as asking HiGHS."""
    return 60 // (10 + basis.columns.count(BASIC))


def _finish(simplex: RationalSimplex) -> ExactSolution:
    solution = simplex.run(inf)
    assert solution is not None
    return solution
