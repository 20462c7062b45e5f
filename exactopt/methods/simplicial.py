"""The simplicial method with ω-ksection (Kuno and Ishihama), for a concave objective over linear rows."""

from itertools import product

import numpy as np
from flint import fmpq

from exactopt.numeric.floats import Function, coefficients, float_bounds
from exactopt.presolve.coordinates import culprit, fewest_coordinates, is_concave_everywhere
from exactopt.presolve.formulation import Formulation
from exactopt.proof import steps
from exactopt.proof.encoding import Step, to_float
from exactopt.proof.tree import Node
from exactopt.search.context import Context
from exactopt.search.relaxation import Relaxation
from exactopt.search.simplices import (
    Corner,
    SimplexRelaxation,
    SimplexSearch,
    first_simplex,
    ksection,
    longest_edge,
    mean_of,
    whole_weights,
)
from exactopt.search.tightening import tighten_root, with_cutoff
from exactopt.trusted.model.errors import UnsupportedError
from exactopt.trusted.model.numbers import INF, NEG_INF

_FEW_COORDINATES = 4  # up to here every corner of the box is tried as the first simplex's
_PENALTY, _LARGEST_PENALTY = 100, 1e15  # M starts at so many times the largest value, and grows by that factor
_NOISE = 1e-10  # a smaller τ, or relative error, is none


class Simplicial(SimplexSearch):
    plunge = 1.0
    travels = ("curved", "coordinates", "largest_value")

    def __init__(self, formulation: Formulation) -> None:
        if rows := formulation.nonlinear_rows():
            term = culprit(formulation, formulation.violation(rows[0]))
            raise UnsupportedError(f"the simplicial method needs linear rows, and {term} is in one")
        model, objective = formulation.model, formulation.objective
        self.curved = {j: c for j, c in objective.items() if j not in formulation.linear and not model.constant[j]}
        if not self.curved:
            raise UnsupportedError("the simplicial method needs a nonlinear objective; use simplex")
        if not formulation.is_concave(self.curved):
            raise UnsupportedError(
                "the simplicial method minimises a concave or maximises a convex function, "
                f"and {culprit(formulation, self.curved)} is not known to give one"
            )
        self.coordinates = fewest_coordinates(formulation, formulation.leaves(self.curved))

    def start(self, context: Context) -> tuple[list[Step], Node]:
        self.context = context
        if context.options.tighten:
            tighten_root(context, self.coordinates, 1)
        if context.incumbent.is_decided:
            return [], Node(None)
        step, corners = self._enclose()
        self.largest_value = max([1.0, *(abs(corner.value) for corner in corners)])
        self.resume(context)
        return [step], Node(corners)

    def resume(self, context: Context) -> None:
        self.context, formulation = context, context.formulation
        self.function = Function(context.model, self.curved, self.coordinates)
        linear = {j: c for j, c in formulation.objective.items() if j not in self.curved}
        self.relaxation = SimplexRelaxation(
            formulation, context.scheduler, linear, formulation.rows, extra=self.coordinates
        )
        self._soften()
        self.relaxation.attach(self.coordinates, as_costs=True)
        self.relaxation.load(*float_bounds(formulation.bounds))

    def _enclose(self) -> tuple[Step, list[Corner]]:
        """A simplex around the region on which the objective is defined and concave."""
        context, formulation = self.context, self.context.formulation
        if context.options.tighten:
            relaxation = with_cutoff(context, [*formulation.rows, *formulation.cuts], self.coordinates)
        else:
            relaxation = Relaxation(formulation, context.scheduler, {}, formulation.rows, extra=self.coordinates)
        count = len(self.coordinates)
        choices = list(product((1, -1), repeat=count)) if count <= _FEW_COORDINATES else [(1,) * count, (-1,) * count]
        for sides in choices:
            ends = [formulation.bounds[j][side < 0] for j, side in zip(self.coordinates, sides, strict=True)]
            floors = {
                j: (side, end)
                for j, side, end in zip(self.coordinates, sides, ends, strict=True)
                if isinstance(end, fmpq)
            }
            fields = first_simplex(context, relaxation, floors) if len(floors) == count else None
            if context.incumbent.is_decided:
                return [], []
            step = steps.simplex(*fields, self.curved) if fields else []
            cells = context.derivation.trial(context.derivation.cell.copy(), step)
            if cells and (simplex := cells[0].simplex):
                points = np.array([[to_float(c) for c in row] for row in simplex.corners.tolist()])
                return step, [
                    Corner(point, to_float(value)) for point, value in zip(points, simplex.values, strict=True)
                ]
        if is_concave_everywhere(formulation, self.curved, self.coordinates):
            raise FloatingPointError("the first simplex is beyond floats")
        restricted = [
            j for j in formulation.terms if context.model.columns[j].kind == "atom" and not formulation.is_monomial(j)
        ]
        raise UnsupportedError(
            "the simplicial method finds no first simplex on which "
            f"{context.model.describe((restricted or formulation.terms)[0])} stays defined and concave; use rectangular"
        )

    def _soften(self) -> None:
        """The paper's τ: every inequality may give way in proportion to its size, at the price M."""
        rows, entries = [], []
        for row, i in enumerate(self.context.formulation.rows):
            form, lower, upper, _ = self.context.model.facts[i]
            if (lower is NEG_INF) != (upper is INF):
                size = max(abs(to_float(upper if lower is NEG_INF else lower)), float(abs(coefficients(form)).max()))
                rows.append(row)
                entries.append(-size if lower is NEG_INF else size)
        self.relaxation.append_column(_PENALTY * self.largest_value, rows, entries)

    def is_feasible(self) -> bool:
        return bool(self.relaxation.solution[len(self.relaxation.columns)] < _NOISE)

    def branch(self, node: Node, corners: list[Corner]) -> list[Node]:
        options, relaxation = self.context.options, self.relaxation
        points, shares = np.array([corner.point for corner in corners]), relaxation.shares
        shortfall = float(self.function(shares @ points)) - float(shares @ [corner.value for corner in corners])
        if not shortfall > _NOISE * self.context.scale:
            if self.is_feasible() or relaxation.own_columns[0, 0] > _LARGEST_PENALTY:
                return []
            relaxation.own_columns[0, 0] *= _PENALTY  # M was too small to rule this simplex out
            node.children = [child := Node(corners)]
            return [child]
        if options.subdivision == "bisection":
            weights = dict.fromkeys(longest_edge(points, range(len(corners))), 1)
        else:
            chosen = ksection(points, shares, options.k if options.subdivision == "ksection" else len(corners))
            if len(chosen) < 2:
                return []
            weights = dict(zip(chosen, whole_weights(shares[chosen]), strict=True))
        point = mean_of(corners, weights)
        return self.divide(node, corners, weights, Corner(point, float(self.function(point))))
