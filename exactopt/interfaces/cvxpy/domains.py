"""CVXPY's domains, and when a variable above or below an argument may stand for it without changing the optimum."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from flint import fmpq

from exactopt.interfaces.cvxpy.draft import value_of
from exactopt.interfaces.cvxpy.tensors import dense
from exactopt.interfaces.cvxpy.use import exponent_of

POWERS = ("power", "Power", "PowerApprox")


def nodes(problem: Any) -> Iterator[Any]:
    """Each subexpression of the objective and the constraints, once."""
    waiting = [side for part in (problem.objective, *problem.constraints) for side in part.args]
    seen = set()
    while waiting:
        node = waiting.pop()
        if id(node) not in seen:
            seen.add(id(node))
            waiting += node.args
            yield node


def written_exponent(power: Any) -> fmpq:
    """Not the nearby ratio that CVXPY's cones use in its place."""
    return exponent_of(value_of(power.p) if hasattr(power.p, "value") else power.p)


def takes_any_base(exponent: fmpq) -> bool:
    """CVXPY defines a power below zero only for the exponents 0, 1, 2, 4, 8, ..."""
    return exponent.q == 1 and exponent >= 0 and int(exponent.p).bit_count() <= 1


def own_domain(node: Any) -> list[Any]:
    """The constraints that an atom puts on its arguments. CVXPY evaluates constants without them."""
    if not node.args or (type(node).__name__ in POWERS and takes_any_base(written_exponent(node))):
        return []
    return [constraint for constraint in node._domain() if node.variables()]


def signs_hold(problem: Any) -> bool:
    """CVXPY infers signs within the domains, so it takes a constant such as `power(-2, 3)` to be nonnegative."""
    for node in nodes(problem):
        if node.args and node._domain() and not node.variables():
            value = dense(value_of(node))
            if (node.is_nonneg() and np.any(value < 0)) or (node.is_nonpos() and np.any(value > 0)):
                return False
    return True


def has_convex_domains(problem: Any) -> bool:
    """The DCP rules accept `power(abs(x) - 1, 3)`, although its domain is two half lines."""
    return all(_is_convex(constraint) for node in nodes(problem) for constraint in own_domain(node))


def _is_convex(constraint: Any) -> bool:
    return bool(constraint.is_dcp() or constraint.expr.is_nonpos())


def slack_of_argument(atom: Any, position: int, slack: int) -> int:
    """The rule of disciplined convex programming, under which relaxing an argument cannot improve the optimum."""
    argument = atom.args[position]
    if not slack or argument.is_constant() or not (atom.is_atom_convex() if slack > 0 else atom.is_atom_concave()):
        return 0
    direction = slack * _monotonicity(atom, position)
    if direction > 0 and own_domain(atom) and not argument.is_nonneg():
        return 0  # the larger value could be within the domain where the argument is not
    return direction


def _monotonicity(atom: Any, position: int) -> int:
    if type(atom).__name__ in POWERS and not takes_any_base(exponent := written_exponent(atom)):
        return 1 if exponent > 0 else -1
    return 1 if atom.is_incr(position) else -1 if atom.is_decr(position) else 0
