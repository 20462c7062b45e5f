"""The ray of an unbounded model, as library/Rays.v follows it."""

from typing import NamedTuple

from flint import fmpq

from exactopt.coq.theorems import Phrasing, coordinates
from exactopt.coq.trees import Syntax, meant_parts
from exactopt.coq.witnesses import ElaborationError
from exactopt.trusted.checker import syntax
from exactopt.trusted.checker.syntax import Json
from exactopt.trusted.model import expression as ex
from exactopt.trusted.model.flat import Flat
from exactopt.trusted.model.numbers import ZERO
from exactopt.trusted.model.walk import in_order


class WrittenRay(NamedTuple):
    lines: dict[int, tuple[fmpq, fmpq]]  # for the position of each variable that moves freely, its start and its rate
    defined: dict[Syntax, Syntax]  # each other variable, in order, and the term that it equals


def written_ray(phrasing: Phrasing, flat: Flat, header: Json) -> WrittenRay:
    """It starts one step along the certificate's, since that may start where a term has no slope."""
    point, defined = coordinates(phrasing, header["claim"]), header.get("defined", [])
    moving = sorted(set(range(len(flat.variables))) - {position for position, _, _ in defined})
    lines = {}
    for position, rate in zip(moving, syntax.numbers(header["ray"]), strict=True):
        if position < len(point) and isinstance(start := point[position], fmpq):
            lines[position] = start + rate, rate
    solved = {}
    for position, number, side in defined:
        if position < len(point):
            row = flat.rows[number]
            body = ex.substituted(
                row.body, {call: ex.of_call(flat.written_calls.get(call, call)) for _, call in row.body.calls}
            )
            limit = (row.lower if side > 0 else row.upper) or ZERO
            solved[phrasing.forest.variable(position)] = _solved(
                phrasing, position, ex.subtract(body, ex.number(limit))
            )
    return WrittenRay(lines, solved)


def _solved(phrasing: Phrasing, position: int, zero: ex.Expression) -> Syntax:
    """The variable, by the written comparison that says that this expression is 0."""
    forest = phrasing.forest
    for tree in in_order(phrasing.hypotheses, meant_parts):
        if tree.kind == "relation":
            margin = forest.sum("+-", tree.parts)
            if (rate := margin.expression.linear.get(position)) and _is_multiple(margin.expression, zero, position):
                return forest.product("++", [forest.number(-1 / rate), _without(phrasing, margin, position)])
    raise ElaborationError("a variable that follows a row along the ray")


def _is_multiple(first: ex.Expression, second: ex.Expression, position: int) -> bool:
    rest = ex.weighted_sum([(second.linear[position], first), (-first.linear[position], second)])
    return not rest.constant and not rest.linear and not any(c for c, _ in rest.calls)


def _without(phrasing: Phrasing, term: Syntax, position: int) -> Syntax:
    """With 0 for the variable. Definitions may mention it, and so are written out."""
    forest = phrasing.forest
    done = {forest.variable(position): forest.number(ZERO)}
    for tree in in_order([term], meant_parts, done):
        parts = [done[part] for part in meant_parts(tree)]
        done[tree] = forest.argument(parts[0]) if tree.kind == "use" else forest.rebuilt(tree, parts) if parts else tree
    return done[term]
