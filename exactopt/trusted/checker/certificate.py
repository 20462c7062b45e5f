"""A whole certificate: its claim, its point, and the proof of its bound."""

import zlib
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from flint import fmpq

from ..algebra import intervals
from ..algebra.forms import FIRST_VARIABLE, Form
from ..algebra.lifting import CUTOFF, Lifted
from ..algebra.values import Real, Reals
from ..model import limits
from ..model.errors import CertificateError, ExactoptError
from ..model.numbers import INF, NEG_INF, UNIT, parse_ratio
from ..model.printer import format_problem
from ..model.problem import Problem
from ..model.reader import parse
from ..model.text import FilePath, open_bytes
from . import syntax
from .point import first_violation, solved_for, values_at
from .proof import MALFORMED, Proof, precision_bits
from .ray import check_ray
from .syntax import Json, require

FORMAT = 1
_LINES_PER_TURN = 256
HAIR = fmpq(1, 10**30)  # the widest enclosure of an irrational optimum or coordinate


class Accepted(NamedTuple):
    problem: Problem
    claim: dict[str, Json]
    steps: int


def read_lines(path: FilePath) -> Iterator[str]:
    with open_bytes(path) as stream:
        count = 0
        try:
            while line := stream.readline(limits.current["bytes"] + 1):
                limits.enforce("bytes", len(line), f"a line of {path}")
                yield line.decode("utf-8-sig")
                count += 1
        except UnicodeDecodeError:
            raise CertificateError(f"line {count + 1}: the file is not UTF-8 text") from None
        except (EOFError, zlib.error):
            raise CertificateError(f"line {count + 1}: the compressed file is truncated or damaged") from None


def check_lines(lines: Iterable[str], expected: Problem | None = None, share: tuple[int, int] = (0, 1)) -> Accepted:
    """Raises CertificateError, naming the line and the rule, unless the claim is proven.

    With a `share` (k, n), the claim is proven only once all n shares, k = 0 to n - 1, have been accepted.
    """
    require(0 <= share[0] < share[1], "there is no such share")
    remaining = iter(lines)
    first, number, steps = next(remaining, ""), 1, 0
    try:
        require(
            first.lstrip().startswith("{") and first.rstrip().endswith("}"),
            "this is no certificate, or it is cut short",
        )
        header = syntax.decode_line(first)
        require(type(header["format"]) is int and header["format"] == FORMAT, "unknown format version")
        problem = parse(header["problem"])
        if expected is not None and expected.source != problem.source:
            require(format_problem(expected) == format_problem(problem), "it is about another model")
        proof = _check_claim(Lifted(problem), header)
    except MALFORMED as error:
        reason = error if isinstance(error, ExactoptError) else f"malformed or undefined ({str(error)[:80]})"
        raise CertificateError(f"line 1: claim: {reason}") from None
    for number, line in enumerate(remaining, 2):
        try:
            if line.strip():
                proof.apply(syntax.decode_line(line), number // _LINES_PER_TURN % share[1] == share[0])
                steps += 1
        except MALFORMED as error:
            reason = error if isinstance(error, ExactoptError) else "not a complete line of JSON"
            raise CertificateError(f"line {number}: {reason}") from None
    require(not proof.cells, f"line {number}: the proof ends with {len(proof.cells)} open cell(s)")
    return Accepted(problem, header["claim"], steps)


def _check_claim(model: Lifted, header: Json) -> Proof:
    """Checks all that the claim says of its point, and returns the proof that it still owes."""
    claim, reals = header["claim"], Reals(model, precision_bits(header["precision"]))
    status = claim["status"]
    lower = NEG_INF if claim["lower"] is None else parse_ratio(claim["lower"])
    upper = INF if claim["upper"] is None else parse_ratio(claim["upper"])
    bound, attained = intervals.scaled(-UNIT if model.problem.maximize else UNIT, (lower, upper))
    level: Real | None = bound if isinstance(bound, fmpq) else None
    require(status in ("optimal", "within_gap", "limit", "infeasible", "unbounded"), "unknown status")
    checked = {"status", "lower", "upper", "x"} | ({"gap"} if status == "within_gap" else set())
    require(claim.keys() == checked, "the claim says more or less than its status calls for")
    if status in ("infeasible", "unbounded"):
        require((lower, upper) == (NEG_INF, INF), f"an {status} model has no bounds")
    if claim["x"] is None:
        require(status in ("infeasible", "limit") and attained is INF, "the claim needs a point")
    else:
        require(status != "infeasible", "an infeasible model has no point")
        values, defined = _check_point(reals, model, claim["x"], header.get("defined", []))
        value = reals.total(model.objective, values)
        low, high = reals.enclosure(value)
        require(bound <= low and high <= attained, "the objective at x lies outside the bounds")
        if status == "unbounded":
            moving = sorted(set(model.variables) - dict(defined).keys())
            check_ray(reals, model, values, dict(zip(moving, syntax.numbers(header["ray"]), strict=True)), defined)
        if status == "optimal":
            require(upper - lower <= (0 if isinstance(value, fmpq) else HAIR), "the bounds are too far apart")
            level = value
    if status == "within_gap":
        ends = [syntax.finite(end, "a bound") for end in (lower, upper)]
        require(ends[1] - ends[0] <= parse_ratio(claim["gap"]) * max(UNIT, *map(abs, ends)), "the gap is wider")
    proof = Proof(model, reals, level)
    if level is None and status != "infeasible":
        proof.cells.clear()
    return proof


def _check_point(
    reals: Reals, model: Lifted, x: Json, definitions: Json
) -> tuple[dict[int, Real], list[tuple[int, Form]]]:
    variables = model.problem.variables
    require(x.keys() == {variable.name for variable in variables}, "x must give every variable, and no other")
    stated = {j: x[variable.name] for j, variable in zip(model.variables, variables, strict=True)}
    defined = []
    for position, row, side in syntax.sequence(definitions):
        j = syntax.index(position, len(variables)) + FIRST_VARIABLE
        fact = syntax.index(row, len(model.problem.rows)) + CUTOFF + 1
        defined.append((j, solved_for(model, j, fact, syntax.sign(side))))
    derived = dict(defined)
    values = values_at(reals, model, {j: parse_ratio(text) for j, text in stated.items() if j not in derived}, defined)
    for j in derived:
        low, high = map(parse_ratio, stated[j] if type(stated[j]) is list else [stated[j]] * 2)
        least, most = reals.enclosure(values[j])
        require(low <= least and most <= high and high - low <= HAIR, "a defined variable is not as stated")
    violation = first_violation(reals, model, values)
    require(violation is None, f"x violates {violation}")
    return values, defined
