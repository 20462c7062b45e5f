"""A CVXPY problem as a model. Its expressions are taken as written, so it need not follow the DCP rules."""

from collections.abc import Iterator
from typing import Any

import cvxpy
import numpy as np

from exactopt.interfaces.cvxpy import atoms, domains, tensors
from exactopt.interfaces.cvxpy.draft import Draft, Refusal, indexed, value_of
from exactopt.interfaces.cvxpy.ranges import Box
from exactopt.interfaces.cvxpy.tensors import ONE, Tensor, elementwise, entries
from exactopt.interfaces.cvxpy.use import Use, euclidean_norm
from exactopt.trusted.model import expression as ex
from exactopt.trusted.model.errors import InputError
from exactopt.trusted.model.expression import Expression
from exactopt.trusted.model.problem import Problem

# For the constraints `expression relation 0`: the relation, and the way in which the expression may err.
_RELATIONS = {"Equality": ("==", 0), "Zero": ("==", 0), "NonPos": ("<=", 1), "NonNeg": (">=", -1)}
_LONGEST_QUOTE = 80


class Translation:
    """`epigraphs` lets variables stand for maxima. With a `box`, as for a Draft, atoms are defined at zero."""

    def __init__(self, problem: Any, epigraphs: bool, box: Box | None = None) -> None:
        self.signs_hold = domains.signs_hold(problem)
        self._epigraphs = epigraphs and self.signs_hold
        self._known: dict[tuple[int, int], tuple[Any, Tensor]] = {}  # the node is kept, so that its id stays its own
        self.draft = draft = Draft(problem.variables(), box)
        self.declared = len(draft.variables)  # the others are auxiliary
        self.rows_of: dict[int, Any] = {}  # by the id of a constraint with duals: its entries' rows, or -1 for none
        maximize = isinstance(problem.objective, cvxpy.Maximize)
        [objective] = entries(self._tensor(problem.objective.expr, -1 if maximize else 1))
        for position, constraint in enumerate(problem.constraints):
            draft.owner = getattr(constraint, "label", None) or f"c{position}"
            self._constrain(constraint)
        self.problem = Problem(
            draft.variables, maximize, objective, draft.rows, rigid_rows=frozenset(draft.defining_rows)
        )

    def _tensor(self, node: Any, slack: int = 0) -> Tensor:
        """`slack` is 1 where a larger value would do as well, and -1 where a smaller one would."""
        key = (id(node), slack if self._epigraphs else 0)
        if key not in self._known:
            self._known[key] = (node, self._translated(node, key[1]))
        return self._known[key][1]

    def _translated(self, node: Any, slack: int) -> Tensor:
        if isinstance(node, cvxpy.Variable):
            return self.draft.tensors[node.id]
        name = type(node).__name__
        if not atoms.is_supported(name):
            if node.variables() or not hasattr(node, "value"):
                raise Refusal(f"exactopt does not support the atom {name}, in {str(node)[:_LONGEST_QUOTE]}")
            return tensors.constant(value_of(node)).reshape(node.shape, order="F")
        is_constant = node.is_constant() and not node.variables()
        if is_constant and node._domain():
            _require_finite(node)
        arguments, within_domain = [], []
        for position, argument in enumerate(node.args):
            relaxed = domains.slack_of_argument(node, position, slack)
            if position in atoms.SPARSE_ARGUMENTS.get(name, ()) and _is_sparse_matrix(argument):
                arguments.append(value_of(argument))
            else:
                arguments.append(self._tensor(argument, relaxed))
            stays_nonnegative = self.signs_hold and relaxed >= 0 and argument.is_nonneg()
            within_domain.append(stays_nonnegative or is_constant)
        return atoms.applied(Use(node, self.draft, slack, tuple(within_domain)), arguments)

    def _constrain(self, constraint: Any) -> None:
        kind = type(constraint).__name__
        if kind == "Inequality":
            self.rows_of[constraint.id] = self._inequality(*constraint.args)
        elif kind in _RELATIONS:
            relation, slack = _RELATIONS[kind]
            self.rows_of[constraint.id] = self._rows(self._tensor(constraint.expr, slack), relation)
        elif kind == "SOC":
            limits, vectors = map(self._tensor, constraint.args)
            groups = tensors.slices(vectors, constraint.axis if vectors.ndim > 1 else None)
            norms = tensors.tensor(map(euclidean_norm, groups), limits.shape)
            self._rows(elementwise(ex.subtract, norms, limits), "<=")
        elif kind == "FiniteSet":
            members, choices = map(self._tensor, constraint.args)
            self._rows(elementwise(lambda x: ex.subtract(x, self._one_of(entries(choices))), members), "==")
        else:
            raise Refusal(f"exactopt does not support the constraint {kind} ({self.draft.owner})")

    def _inequality(self, left: Any, right: Any) -> Any:
        """An entry whose limit is infinite says nothing."""
        sides, needed = [], np.True_
        for side, slack in ((left, 1), (right, -1)):
            value = np.zeros(()) if side.variables() else tensors.dense(value_of(side))
            if (absent := value == -slack * np.inf).any():
                sides.append(tensors.constant(np.where(absent, 0, value)))
                needed = needed & ~absent
            else:
                sides.append(self._tensor(side, slack))
        return self._rows(elementwise(ex.subtract, *sides), "<=", needed)

    def _rows(self, bodies: Tensor, relation: str, needed: Any = True) -> Any:
        positions, wanted = np.full(bodies.shape, -1), np.broadcast_to(needed, bodies.shape)
        for index, body in zip(np.ndindex(*bodies.shape), bodies.ravel().tolist(), strict=True):
            if wanted[index]:
                positions[index] = self.draft.require(indexed(self.draft.owner, index), body, relation)
        return positions

    def _one_of(self, choices: list[Expression]) -> Expression:
        chosen = [self.draft.auxiliary("choice", binary=True) for _ in choices]
        self.draft.define("choice", ex.subtract(ex.add(chosen), ONE), "==")
        return ex.add(map(tensors.times, chosen, choices))

    def duals(self, problem: Any, rates: list[float]) -> Iterator[tuple[int, Any]]:
        """CVXPY's dual values by constraint id, from the optimum's rates of change with the rows' sides."""
        padded = np.array([*rates, 0.0])
        for constraint in problem.constraints:
            if constraint.id in self.rows_of:
                rises = (type(constraint).__name__ == "NonNeg") != self.problem.maximize
                yield constraint.id, (padded if rises else 0.0 - padded)[self.rows_of[constraint.id]]


def _is_sparse_matrix(node: Any) -> bool:
    return isinstance(node, cvxpy.Constant) and node.ndim == 2 and hasattr(node.value, "tocsr")


def _require_finite(constant: Any) -> None:
    with np.errstate(all="ignore"):
        if not np.isfinite(tensors.dense(value_of(constant))).all():
            raise InputError(f"the constant {str(constant)[:_LONGEST_QUOTE]} has no finite value")
