"""The model that a CVXPY problem is translated into, while it grows."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from cvxpy.error import SolverError
from flint import fmpq

from exactopt.formats.builders.numbers import exact_bound
from exactopt.interfaces.cvxpy.ranges import Box, is_positive
from exactopt.interfaces.cvxpy.tensors import NOUGHT, Shape, Tensor, dense
from exactopt.trusted.model import expression as ex
from exactopt.trusted.model.errors import InputError, UnsupportedError
from exactopt.trusted.model.expression import Expression
from exactopt.trusted.model.numbers import INF, NEG_INF, UNIT, ZERO
from exactopt.trusted.model.problem import Row, Variable, relate

_UNSUPPORTED_ATTRIBUTES = ("complex", "imag", "hermitian", "PSD", "NSD")


class Refusal(UnsupportedError, SolverError):
    """Callers may catch it as an error of either package."""


def indexed(name: str, index: Shape) -> str:
    return f"{name}[{','.join(map(str, index))}]" if index else name


class Draft:
    """`box` holds lower and upper bounds that the constraints imply. Without it, formulas are not extended to zero."""

    def __init__(self, variables: Sequence[Any], box: Box | None = None) -> None:
        self._box = box
        self.leaves_out_edges = False  # whether some atom lacks a value at zero that CVXPY gives it
        self.defining_rows: set[int] = set()  # of domains and auxiliary variables; the others are the user's
        self.variables: list[Variable] = []
        self.rows: list[Row] = []
        self.owner = "objective"  # the name that auxiliary variables and rows are made from
        self._copies: dict[str, int] = {}  # how often each name has been asked for
        self.tensors = {variable.id: self._declare(variable) for variable in variables}

    def unique(self, name: str) -> str:
        """CVXPY lets two variables have one name."""
        wanted = name
        while name in self._copies:
            self._copies[wanted] += 1
            name = f"{wanted}#{self._copies[wanted]}"
        self._copies[name] = 1
        return name

    def _add(self, variable: Variable) -> Expression:
        self.variables.append(variable._replace(name=self.unique(variable.name)))
        return ex.variable(len(self.variables) - 1)

    def _declare(self, variable: Any) -> Tensor:
        name, attributes, shape = variable.name(), variable.attributes, variable.shape
        for attribute in _UNSUPPORTED_ATTRIBUTES:
            if attributes[attribute]:
                raise Refusal(f"exactopt does not support the attribute {attribute} of the variable {name}")
        lower, upper, integer = _limits(variable)
        array = np.empty(shape, dtype=object)
        array.fill(NOUGHT)
        for index in _free_entries(variable):
            places = [index, (*index[:-2], index[-1], index[-2])] if attributes["symmetric"] else [index]
            low, high = max(lower[place] for place in places), min(upper[place] for place in places)
            ends = exact_bound(low, NEG_INF), exact_bound(high, INF)
            entry = self._add(Variable(indexed(name, index), *ends, any(integer[place] for place in places)))
            for place in places:
                array[place] = entry
        return array

    def auxiliary(self, purpose: str, binary: bool = False) -> Expression:
        name = f"{self.owner}.{purpose}"
        return self._add(Variable(name, ZERO, UNIT, True) if binary else Variable(name, None, None))

    def require(self, name: str, body: Expression, relation: str) -> int:
        """Adds the row `body relation 0`, and returns its position."""
        side = ex.number(-body.constant)
        self.rows.append(relate(name, body._replace(constant=ZERO), relation, side))
        return len(self.rows) - 1

    def define(self, purpose: str, body: Expression, relation: str) -> None:
        """Adds a row that is part of an atom's meaning, which no tolerance may loosen."""
        self.defining_rows.add(self.require(f"{self.owner}.{purpose}", body, relation))

    def must_define_at_zero(self, argument: Expression) -> bool:
        """Whether an atom's formula is to be extended to where this argument is 0."""
        if argument.is_rational:
            return not argument.constant
        if self._box is None:
            self.leaves_out_edges = True
            return False
        return not is_positive(argument, self._box)

    def require_nonnegative(self, argument: Expression) -> None:
        """An atom's domain; as a bound where it can be one."""
        if argument.calls or len(argument.linear) != 1:
            if not (argument.is_rational and argument.constant >= 0):
                self.define("domain", argument, ">=")
            return
        [(j, coefficient)] = argument.linear.items()
        variable, edge = self.variables[j], -argument.constant / coefficient
        if coefficient > 0:
            self.variables[j] = variable._replace(lower=edge if variable.lower is None else max(edge, variable.lower))
        else:
            self.variables[j] = variable._replace(upper=edge if variable.upper is None else min(edge, variable.upper))

    def maximum(self, operands: list[Expression], may_exceed: bool) -> Expression:
        """Where anything larger would do as well, a variable above the operands keeps a linear model linear."""
        if all(operand.is_rational for operand in operands):
            return ex.number(max(operand.constant for operand in operands))
        if len(operands) == 1 or not may_exceed:
            return ex.apply("max", operands) if len(operands) > 1 else operands[0]
        top = self.auxiliary("max")
        for operand in operands:
            self.define("max", ex.subtract(operand, top), "<=")
        return top

    def absolute(self, operand: Expression, may_exceed: bool) -> Expression:
        if may_exceed or operand.is_rational:
            return self.maximum([operand, ex.scale(fmpq(-1), operand)], may_exceed)
        return ex.apply("abs", [operand])


def value_of(leaf: Any) -> Any:
    """Of an expression without variables."""
    for parameter in leaf.parameters():
        if (parameter.value_sparse if parameter.attributes.get("sparsity") else parameter.value) is None:
            raise InputError(f"the parameter {parameter.name()} has no value")
    if leaf.is_complex():
        raise Refusal("exactopt does not support complex numbers")
    return leaf.value_sparse if getattr(leaf, "attributes", {}).get("sparsity") else leaf.value


def _free_entries(variable: Any) -> list[Shape]:
    """The others are zero, or mirror one of these."""
    if variable.attributes.get("sparsity"):
        return sorted(set(zip(*(np.asarray(axis).tolist() for axis in variable.sparse_idx), strict=True)))
    indices = list(np.ndindex(*variable.shape))
    if variable.attributes["diag"]:
        return [index for index in indices if index[-2] == index[-1]]
    return [index for index in indices if index[-2] <= index[-1]] if variable.attributes["symmetric"] else indices


def _limits(variable: Any) -> tuple[Any, Any, Any]:
    """Arrays of lower bounds, upper bounds and integrality."""
    attributes, shape = variable.attributes, variable.shape
    ends = [value_of(end) if hasattr(end, "parameters") else end for end in variable.bounds or (-np.inf, np.inf)]
    lower, upper = (np.broadcast_to(dense(end), shape) for end in ends)
    boolean, integer = _marked(variable.boolean_idx, shape), _marked(variable.integer_idx, shape)
    lower = np.where(boolean | bool(attributes["nonneg"] or attributes["pos"]), np.maximum(lower, 0), lower)
    upper = np.where(boolean, np.minimum(upper, 1), upper)
    if attributes["nonpos"] or attributes["neg"]:
        upper = np.asarray(np.minimum(upper, 0))
    return lower, upper, np.asarray(boolean | integer)


def _marked(indices: Any, shape: Shape) -> Any:
    """`indices` has a sequence for each axis."""
    mask = np.zeros(shape or (1,), dtype=bool)
    if len(indices):
        mask.flat[np.ravel_multi_index(indices, mask.shape)] = True
    return mask.reshape(shape)
