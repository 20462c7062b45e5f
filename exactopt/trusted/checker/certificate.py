"""A whole certificate: its claim, its point, and the proof of its bound."""

import os
import zlib
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from flint import fmpq

from ..algebra import intervals
from ..algebra.forms import FIRST_VARIABLE, Form
from ..algebra.lifting import CUTOFF, Lifted
from ..algebra.values import Real, Reals
from ..model import budget, limits
from ..model.budget import Budget
from ..model.errors import CertificateError, ExactoptError, LimitError
from ..model.numbers import INF, NEG_INF, UNIT, ZERO
from ..model.problem import Problem
from ..model.reader import parse
from ..model.text import FilePath, open_bytes
from ..model.tokens import without_comments
from . import syntax
from .point import as_written, first_violation, solved_for, values_at
from .proof import INAPPLICABLE, Proof, complaint
from .syntax import FORMAT as FORMAT
from .syntax import Json, require

_LINES_PER_TURN = 256
_MOST_EXPANSION = 100  # of a whole file into one line
_LINE_COST, _CHARACTERS_PER_OPERATION, _BYTES_PER_ENTRY = 5, 8, 80  # of decoding JSON
_TOKEN_COST = 2  # at most one for each character of a model
_OF_MODELS, _OF_STATEMENTS = (
    ("optimal", "within_gap", "limit", "infeasible", "unbounded"),
    ("proven", "refuted", "limit"),
)
SECOND_PROOF = ["optimisers"]  # the line after which the steps show that no optimiser is left out
HAIR = fmpq(1, 10**30)  # the widest enclosure of an irrational optimum or coordinate


class Accepted(NamedTuple):
    problem: Problem
    claim: dict[str, Json]
    steps: int
    rules: list[str]  # and estimators, that the proof used
    header: dict[str, Json]


def read_lines(path: FilePath) -> Iterator[str]:
    with open_bytes(path) as stream:
        count, longest = 0, _longest_line(path)
        try:
            while line := stream.readline(longest + 1):
                if len(line) > longest:
                    raise LimitError(
                        f"a line of {path} is beyond the bytes limit of {longest:,}; --raise-limits lifts it"
                    )
                yield line.decode("utf-8-sig")
                count += 1
        except UnicodeDecodeError:
            raise CertificateError(f"line {count + 1}: the file is not UTF-8 text") from None
        except (EOFError, zlib.error):
            raise CertificateError(f"line {count + 1}: the compressed file is truncated or damaged") from None


def _longest_line(path: FilePath) -> int:
    """A line is held whole before it can be charged for, so a small compressed file gets only a tenth of the limit."""
    limit = limits.current["bytes"]
    return min(limit, limit // 10 + _MOST_EXPANSION * os.path.getsize(path)) if os.path.isfile(path) else limit


def _charge_for_decoding(line: str) -> None:
    entries = line.count(",") + line.count("[")
    budget.spend(_LINE_COST + len(line) // _CHARACTERS_PER_OPERATION + entries // 2)
    budget.borrow(4 * len(line) + _BYTES_PER_ENTRY * entries)


def read_header(line: str) -> dict[str, Json]:
    """The line pays for its own decoding and for nothing else, since its keys may be unknown ones."""
    own = Budget()
    own.earn_by_header(line)
    with own:
        _charge_for_decoding(line)
        budget.spend(_TOKEN_COST * (line.count("#") + line.count('"')))  # for finding the model's comments
    require(line.lstrip().startswith("{") and line.rstrip().endswith("}"), "this is no certificate, or it is cut short")
    return syntax.members(syntax.decode_line(line))


def check_lines(lines: Iterable[str], expected: Problem | None = None, share: tuple[int, int] = (0, 1)) -> Accepted:
    """Raises CertificateError, naming the line and the rule, unless the claim is proven."""
    remaining = iter(lines)
    checker = Checker(next(remaining, ""), expected, share)
    for line in remaining:
        checker.feed(line)
    return checker.finish()


class Checker:
    """Reads a certificate line by line. After a rejected step it is as it was, and may be fed another.

    With a `share` (k, n), the claim is proven only once all n shares, k = 0 to n - 1, have been accepted.
    """

    def __init__(self, first: str, expected: Problem | None = None, share: tuple[int, int] = (0, 1)) -> None:
        require(0 <= share[0] < share[1], "there is no such share")
        self.share, self.lines, self.steps, self.budget = share, 1, 0, Budget()
        try:
            self.header = header = read_header(first)
            require(type(header.get("format")) is int and 1 <= header["format"] <= FORMAT, "unknown format version")
            syntax.members(header, "problem", "claim", "precision")
            with self.budget:
                self.problem = self._read_problem(header["problem"])
                require(expected is None or expected.is_same_model(self.problem), "it is about another model")
                require(header["format"] >= 3 or not self.problem.has_logic, "its format has no strict rows or logic")
                self.proof = _check_claim(self.problem, header, self.budget)
                self._second = _check_optimisers(self.problem, header, self.budget)
        except (*INAPPLICABLE, RecursionError) as error:
            raise CertificateError(f"line 1: claim: {complaint(error)}") from None

    def _read_problem(self, text: Json) -> Problem:
        require(type(text) is str, "the problem is no text")
        bare = without_comments(text)
        self.budget.earn_by_header(bare)
        budget.spend(_TOKEN_COST * (len(bare) - bare.count(" ")))
        return parse(text)

    def feed(self, line: str) -> None:
        number, (share, shares) = self.lines + 1, self.share
        self.budget.earn_by_line(line)
        try:
            with self.budget:
                _charge_for_decoding(line)
                if line.strip():
                    self._take(syntax.decode_line(line), number // _LINES_PER_TURN % shares == share)
                    self.steps += 1
        except ExactoptError as error:
            raise CertificateError(f"line {number}: {error}") from None
        self.lines = number

    def _take(self, step: Json, verify: bool) -> None:
        if self._second is not None and step == SECOND_PROOF:
            require(not self.proof.cells, "optimisers: the proof of the optimum is not complete")
            self._second.used |= self.proof.used
            self.proof, self._second = self._second, None
        else:
            self.proof.apply(step, verify)

    def finish(self) -> Accepted:
        require(self._second is None, f"line {self.lines}: the proof ends before it comes to the optimisers")
        cells = len(self.proof.cells)
        require(not cells, f"line {self.lines}: the proof ends with {cells} open cell(s)")
        return Accepted(self.problem, self.header["claim"], self.steps, sorted(self.proof.used), self.header)


def _check_wording(problem: Problem, claim: Json) -> None:
    """A claim has a status that suits its problem, and no key that goes unchecked."""
    status = syntax.members(claim, "status")["status"]
    statuses = _OF_STATEMENTS if problem.statement else _OF_MODELS
    require(status in statuses, f"unknown status for a {'statement' if problem.statement else 'model'}")
    checked = {"status", "lower", "upper", "x"} | ({"gap"} if status == "within_gap" else set())
    if status == "proven" and type(claim.get("vacuous")) is bool:
        checked.add("vacuous")
    if status in ("optimal", "within_gap") and "optimisers" in claim:
        checked.add("optimisers")
    require(claim.keys() == checked, "the claim says more or less than its status calls for")


def _check_claim(problem: Problem, header: Json, allowance: Budget) -> Proof:
    """Checks all that the claim says of its point, and returns the proof that it still owes."""
    claim = header["claim"]
    _check_wording(problem, claim)
    model = Lifted(problem.hypotheses_alone() if claim.get("vacuous") else problem)
    reals = Reals(model, syntax.precision_bits(header["precision"]))
    require(syntax.ratio(header.get("tolerance", "0")) >= 0, "the tolerance is negative")
    status = claim["status"]
    lower = NEG_INF if claim["lower"] is None else syntax.ratio(claim["lower"])
    upper = INF if claim["upper"] is None else syntax.ratio(claim["upper"])
    bound, attained = intervals.scaled(-UNIT if model.problem.maximize else UNIT, (lower, upper))
    level: Real | None = bound if isinstance(bound, fmpq) else None
    if status == "proven":
        require(lower <= 0, "a proven statement's margin is only known to be nonnegative")
        level = None if claim.get("vacuous") else ZERO
    require(status != "refuted" or level is None, "a refuted statement has no lower bound")
    if status in ("infeasible", "unbounded"):
        require((lower, upper) == (NEG_INF, INF), f"an {status} model has no bounds")
    if claim["x"] is None:
        require(status in ("infeasible", "limit", "proven") and attained is INF, "the claim needs a point")
    else:
        require(status != "infeasible", "an infeasible model has no point")
        require(status != "proven", "a proven statement has no point")
        allowance.earn_by_header(_numbers_of_point(header))
        values, defined, value, (low, high) = _check_point(reals, model, header)
        require(bound <= low and high <= attained, "the objective at x lies outside the bounds")
        if status == "unbounded":
            from .ray import check_ray

            require("enclosure" not in header, "a ray cannot start in a box")
            moving = sorted(set(model.variables) - dict(defined).keys())
            rates = syntax.numbers(syntax.members(header, "ray")["ray"], len(moving))
            check_ray(reals, model, values, dict(zip(moving, rates, strict=True)), defined)
        if status == "refuted":
            require(high < 0 if model.facts[CUTOFF].strict else high <= 0, "the statement may hold at x")
        if status == "optimal":
            require(
                "enclosure" not in header or isinstance(value, fmpq), "the objective in the box is not known exactly"
            )
            require(upper - lower <= (0 if isinstance(value, fmpq) else HAIR), "the bounds are too far apart")
            level = value
    if status == "within_gap":
        ends = [syntax.finite(end, "a bound") for end in (lower, upper)]
        require(ends[1] - ends[0] <= syntax.ratio(claim["gap"]) * max(UNIT, *map(abs, ends)), "the gap is wider")
    proof = Proof(model, reals, level, header["format"])
    if level is None and status not in ("infeasible", "proven"):
        proof.cells.clear()
    return proof


def _check_optimisers(problem: Problem, header: Json, allowance: Budget) -> Proof | None:
    """Checks the point in each box, and returns the proof that the boxes still owe."""
    if "optimisers" not in header["claim"]:
        return None
    from .optimisers import derived_claims

    require(header["format"] >= 3, "its format has no list of optimisers")
    entries = syntax.sequence(header["claim"]["optimisers"])
    allowance.earn_by_header(str([syntax.members(entry, "box")["box"] for entry in entries]))
    memory = budget.kept()
    for derived, own_header in derived_claims(problem, header):
        budget.release(memory)
        proof = _check_claim(derived, own_header, allowance)  # a point's lower bound is the model's, so it owes none
    return proof


def _hidden(header: Json) -> Json:
    """The values of the hidden variables. Earlier formats leave that key free."""
    return header.get("hidden", []) if header["format"] >= 3 else []


def _numbers_of_point(header: Json) -> str:
    enclosure = syntax.members(header.get("enclosure", {}))
    coordinates = [*syntax.members(header["claim"]["x"]).values(), *syntax.sequence(_hidden(header))]
    return str([*coordinates, *map(enclosure.get, ("equations", "inverse"))])


class _Point(NamedTuple):
    values: dict[int, Real]
    defined: list[tuple[int, Form]]
    objective: Real
    objective_enclosure: intervals.Interval


def _check_point(reals: Reals, model: Lifted, header: Json) -> _Point:
    x, variables = header["claim"]["x"], model.problem.written.variables
    require(x.keys() == {variable.name for variable in variables}, "x must give every variable, and no other")
    hidden = syntax.sequence(_hidden(header), len(model.variables) - len(variables))
    stated = dict(zip(model.variables, [*(x[variable.name] for variable in variables), *hidden], strict=True))
    defined = []
    for position, row, side in syntax.records(header.get("defined", []), 3):
        j = syntax.index(position, len(model.variables)) + FIRST_VARIABLE
        fact = syntax.index(row, len(model.problem.rows)) + CUTOFF + 1
        defined.append((j, solved_for(model, j, fact, syntax.sign(side))))
    derived = set(dict(defined))
    reduced: Callable[[int, Form], Form] = as_written
    if "enclosure" in header:
        from .enclosure import read_enclosure, values_at_root

        require(header["format"] >= 2, "format 1 has no enclosure")
        enclosure = read_enclosure(model, header["enclosure"], stated, header["format"])
        derived |= enclosure.box.keys() | enclosure.closed_forms.keys()
        reals, values = values_at_root(model, _given(stated, derived), defined, enclosure)
        reduced = enclosure.reduced
    else:
        values = values_at(reals, model, _given(stated, derived), defined)
    for j in derived:
        low, high = map(syntax.ratio, syntax.sequence(stated[j], 2) if type(stated[j]) is list else [stated[j]] * 2)
        least, most = reals.enclosure(values[j])
        require(low <= least and most <= high and high - low <= HAIR, "a defined variable is not as stated")
    violation = first_violation(reals, model, values, reduced)
    require(violation is None, f"x violates {violation}")
    objective = reals.total(reduced(CUTOFF, model.objective), values)
    return _Point(values, defined, objective, reals.enclosure(objective))


def _given(stated: dict[int, Json], derived: set[int]) -> dict[int, fmpq]:
    return {j: syntax.ratio(text) for j, text in stated.items() if j not in derived}
