"""The float optimum of a quadratic over linear rows that is convex, or nearly so."""

import numpy as np

from exactopt.numeric.floats import coefficients, dense
from exactopt.search.context import Context
from exactopt.search.relaxation import Relaxation
from exactopt.trusted.algebra.forms import ONE
from exactopt.trusted.algebra.quadratic import expand, second_order


def offer_quadratic_optimum(context: Context, shift: float) -> None:
    formulation = context.formulation
    matrix = expand(context.model, formulation.objective, formulation.whole_sums(formulation.objective))
    relaxation = Relaxation(formulation, context.scheduler, {}, formulation.rows, extra=matrix)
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
    if relaxation.solve(context.scheduler.poll) == "optimal" and np.isfinite(relaxation.x).all():
        context.offer(relaxation.x, relaxation.value)
