"""Whether a feasible point, and whether an optimal one, lies within a point's printed digits."""

import json
from collections.abc import Mapping
from fractions import Fraction
from functools import cached_property
from typing import Any

from flint import fmpq

from exactopt.auditing.cases import evaluate_by_cases
from exactopt.auditing.evaluation import Violation, as_evidence
from exactopt.auditing.finding import Finding, verdict_of
from exactopt.auditing.nearby import bound_throughout, distance, feasible_point_near, row_broken_throughout
from exactopt.auditing.outside import all_worse_outside
from exactopt.auditing.reported import Point, defining_rows
from exactopt.auditing.solving import ProvenOptimum, gaps, restricted
from exactopt.auditing.twins import TwinAudit
from exactopt.auditing.value import WITHOUT_OPTIMUM, optimum_evidence
from exactopt.auditing.wording import digits_for, enclosure_text, point_text, violations_text
from exactopt.infeasibility.tolerance import marked
from exactopt.run.report import decimal, row_names
from exactopt.run.result import Coordinate, Result, to_fmpq
from exactopt.trusted.checker.certificate import check_lines
from exactopt.trusted.model.errors import CertificateError
from exactopt.trusted.model.flat import flatten
from exactopt.trusted.model.numbers import UNIT, ZERO
from exactopt.trusted.model.problem import Problem

_MOST_ROWS_TRIED = 2  # of those that are broken most; each try is a check of the whole model
_SHARE_OF_TIME = 0.5  # of a time limit, for feasibility: the other claims need their turn
_FLOAT_RESOLUTION = fmpq(1, 10**14)  # relative
_NEAR_MISS = Fraction(1, 10**6)


class PointAudit:
    def __init__(self, subject: str, optimum: ProvenOptimum, point: Point) -> None:
        self.subject, self.optimum, self.point = subject, optimum, point
        problem = optimum.problem
        self.as_printed = evaluate_by_cases(optimum, {j: figure.centre for j, figure in point.items()})
        box = {j: (figure.low, figure.high) for j, figure in point.items()}
        self.digits = ProvenOptimum(restricted(problem, box), optimum.clock, optimum.tolerance)
        self.is_exact = not any(figure.radius for figure in point.values())
        self._further_proofs: dict[str, Any] = {}

    def feasibility(self) -> Finding:
        feasible, violations, objective, _ = self.as_printed
        evidence: dict[str, Any] = {
            "exactly_feasible": feasible,
            "violations": [violation._asdict() for violation in violations],
            "objective": as_evidence(objective),
            "witness": None,
            "nearby": None,
        }
        if feasible:
            summary = "The point satisfies every row and bound exactly."
            return Finding(self.subject, "feasibility", "confirmed", summary, evidence)
        holds, near = self._has_feasible_point(), self._near
        summary = f"As printed, the point breaks {violations_text(violations)}."
        if not violations:
            summary = "As printed, the point is too near a limit to tell whether it is feasible."
        proofs = self.digits.proofs("digits") | ({"nearby": near} if near else {})
        if holds:
            evidence["witness"] = witness = self._witness()
            summary += f"\nA feasible point lies within its digits: {point_text(witness or {})}."
        elif holds is None:
            summary += f"\nWhether a feasible point lies within its digits is open: {self.digits.obstacle}."
        elif not self.is_exact:
            summary += "\nNo feasible point lies within its digits."
        if not holds and near and near.x:
            evidence["nearby"] = near.x
            reach = decimal(distance(self.optimum.problem, self.point, near.x), 2, 1)
            summary += f"\nAn exactly feasible point differs from it by at most {reach} in each variable."
        if not holds and not self.optimum.tolerance and _is_near_miss(violations):
            summary += "\nSo small a miss is usually rounding, or a solver's tolerance; --within 1e-6 allows for it."
        return Finding(self.subject, "feasibility", verdict_of(holds), summary, evidence, proofs)

    @cached_property
    def _near(self) -> Result | None:
        """Linear rows need no local solve: the digits' own model is settled in rationals."""
        problem = self.optimum.problem
        if self.as_printed.feasible or not any(row.body.calls for row in flatten(problem).rows):
            return None
        found = feasible_point_near(problem, self.point, self.optimum.clock)
        return found and marked(found, self.optimum.tolerance)

    def _witness(self) -> Mapping[str, Coordinate] | None:
        """A feasible point within the digits, if one is known."""
        if self._near and self._near.x and self._contains(self._near.x):
            return self._near.x
        return self.digits.result.x if self.digits.result else None

    def _has_feasible_point(self) -> bool | None:
        if self.as_printed.feasible or self._witness() is not None:
            return True
        if self.digits.result is None:
            broken = [name for kind, name, _ in self.as_printed.violations if kind == "row"][:_MOST_ROWS_TRIED]
            rows = [i for i, name in enumerate(row_names(self.digits.problem)) if name in broken]
            if proof := row_broken_throughout(self.digits.problem, self.point, rows):
                self.digits.adopt(proof)
        result = self.digits.tighten(share_of_time=_SHARE_OF_TIME).result
        if result and (result.x is not None or result.status == "infeasible"):
            return result.x is not None
        return self.as_printed.feasible if self.is_exact else None

    def optimality(self) -> Finding:
        holds: bool | None = False
        summary = "The point is not feasible, so it is not optimal."
        if self._has_feasible_point() is not False:
            holds, summary = self._search_for_verdict()
        evidence = optimum_evidence(self.optimum) | {"within_digits": optimum_evidence(self.digits)}
        proofs = self.optimum.proofs("model") | self.digits.proofs("digits") | self._further_proofs
        return Finding(self.subject, "point", verdict_of(holds), summary, evidence, proofs)

    def _search_for_verdict(self) -> tuple[bool | None, str]:
        optimum, digits = self.optimum, self.digits
        widths = [figure.radius / max(UNIT, abs(figure.centre)) for figure in self.point.values() if figure.radius]
        resolution = min(widths, default=ZERO)
        # A search would not find again the witness on a curved equality, in a box that floats cannot resolve.
        too_fine = 0 < resolution < _FLOAT_RESOLUTION and _has_curved_equality(optimum.problem)
        searchable = digits.result is not None or not too_fine
        if not searchable and (bounded := bound_throughout(digits.problem, self.point)):
            digits.adopt(bounded)
        twins = TwinAudit(optimum, digits, self.point)
        for gap in gaps(resolution):
            whole = optimum.tighten(gap).result
            if whole is None:
                break
            if whole.status in WITHOUT_OPTIMUM:
                return False, WITHOUT_OPTIMUM[whole.status]
            if whole.status == "optimal" and whole.x is not None and self._contains(whole.x):
                return True, self._optimal_summary(whole.x)
            near = digits.tighten(gap).result if searchable else None
            if optimum.minimised[1] < digits.minimised[0]:
                return False, self._beaten_summary(whole)
            if near and near.x is not None and whole.status == "optimal" and _proves_optimal(whole, near):
                return True, self._optimal_summary(near.x)
            if optimum.stopped or (not searchable and gap < resolution):
                break
            if all_worse_outside(optimum, self.point, digits.minimised[1], gap):
                return True, "Every feasible point outside its digits is proven worse than one within them."
            if tie := twins.tie(gap):
                self._further_proofs = tie.proofs
                return True, tie.summary
        obstacle = optimum.obstacle or digits.obstacle or twins.obstacle
        return None, f"The optimum is {enclosure_text(optimum.enclosure)}, and {obstacle}."

    def _contains(self, x: Mapping[str, Coordinate]) -> bool:
        for j, figure in self.point.items():
            value = x[self.optimum.problem.variables[j].name]
            low, high = value if isinstance(value, tuple) else (value, value)
            if not figure.matches((to_fmpq(low), to_fmpq(high))):
                return False
        return True

    def _optimal_summary(self, x: Mapping[str, Coordinate]) -> str:
        if self.is_exact:
            return "The point is a global optimiser."
        return f"A global optimiser lies within its digits: {point_text(x)}."

    def _beaten_summary(self, whole: Result) -> str:
        best, near = self.optimum.minimised[1], self.digits.minimised[0]
        shown = digits_for(best, near - best) if isinstance(best, fmpq) and isinstance(near, fmpq) else 12
        where = "The point's value" if self.is_exact else "The best value within its digits"
        return (
            f"{where} is {enclosure_text(self.digits.enclosure, shown)}, "
            f"and the optimum is {enclosure_text(self.optimum.enclosure, shown)}.\n"
            f"Witness: {point_text(whole.x or {})}."
        )


def _has_curved_equality(problem: Problem) -> bool:
    defining = set(defining_rows(problem).values())
    rows = (row for row in flatten(problem).rows if row.origin not in defining)
    return any(row.body.calls and row.lower is not None and row.lower == row.upper for row in rows)


def _is_near_miss(violations: list[Violation]) -> bool:
    amounts = [amount[1] if isinstance(amount, tuple) else amount for kind, _, amount in violations if kind == "row"]
    return 0 < len(amounts) == len(violations) and all(amount is not None and amount < _NEAR_MISS for amount in amounts)


def _proves_optimal(whole: Result, near: Result) -> bool:
    """Whether the checker accepts the model's proof of optimality for the other result's point."""
    header, other = json.loads(whole.proof[0]), json.loads(near.proof[0])
    claim, precision = header["claim"] | {"x": other["claim"]["x"]}, max(header["precision"], other["precision"])
    header = other | {"problem": header["problem"], "claim": claim, "precision": precision}
    try:
        check_lines([json.dumps(header), *whole.proof[1:]])
    except CertificateError:
        return False
    return True
