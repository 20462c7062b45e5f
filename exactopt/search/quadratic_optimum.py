"""The float optimum of a quadratic over linear rows that is convex, or nearly so."""

import numpy as np
from flint import fmpq

from exactopt.presolve.formulation import Formulation
from exactopt.proof.encoding import exactly, shortened
from exactopt.search.context import Context
from exactopt.search.floats import Sums, coefficients, dense
from exactopt.search.relaxation import Relaxation
from exactopt.trusted.algebra.forms import ONE
from exactopt.trusted.algebra.quadratic import expand, second_order

_NEARLY = 1e-7
_LARGEST_SPECTRUM = 1000


def convexifying_shift(formulation: Formulation) -> fmpq | None:
    """A tiny number that, added to the diagonal, should make the objective convex; None if no tiny one would."""
    objective = formulation.objective
    matrix = second_order(expand(formulation.model, objective, formulation.whole_sums(objective)))
    if not 0 < len(matrix) <= _LARGEST_SPECTRUM:
        return None
    entries = Sums([matrix[j] for j in sorted(matrix)]).matrix
    if not np.isfinite(entries).all():
        return None
    least, *_, most = np.linalg.eigvalsh(entries).tolist() * 2
    return shortened(exactly(2 * abs(least) + 1e-13 * most), 4, -1) if least > -_NEARLY * most else None


def offer_quadratic_optimum(context: Context, shift: float) -> None:
    formulation = context.formulation
    matrix = expand(context.model, formulation.objective, formulation.whole_sums(formulation.objective))
    relaxation = Relaxation(formulation, context.monitor, {}, formulation.rows, extra=matrix)
    cost = 2 * dense(matrix.get(ONE, {}), relaxation.size)
    cost[ONE] /= 2
    relaxation.set_cost(cost)
    hessian = {
        int(relaxation.position[i]): (
            relaxation.position[list(row)],
            2 * (coefficients(row) + shift * np.equal(list(row), i)),
        )
        for i, row in second_order(matrix).items()
    }
    relaxation.lp.set_hessian(hessian)
    if relaxation.solve(context.monitor.poll) == "optimal" and np.isfinite(relaxation.x).all():
        context.offer(relaxation.x, relaxation.value)
