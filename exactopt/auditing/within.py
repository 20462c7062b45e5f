"""Whether a float solver's answer is as good as such a solver promises: nearly feasible, and nearly optimal."""

from collections.abc import Mapping
from typing import Any

from flint import fmpq

from exactopt.auditing.cases import evaluate_by_cases
from exactopt.auditing.evaluation import PointEvaluation, Violation, as_evidence
from exactopt.auditing.figures import Figure
from exactopt.auditing.finding import Finding, all_hold, verdict_of
from exactopt.auditing.reported import Point
from exactopt.auditing.solving import ProvenOptimum, gaps
from exactopt.auditing.value import WITHOUT_OPTIMUM, optimum_evidence
from exactopt.auditing.wording import digits_for, enclosure_text, point_text, violations_text
from exactopt.formats.builders.numbers import exact_number
from exactopt.run.report import short_number
from exactopt.run.result import to_fmpq, to_fraction
from exactopt.trusted.algebra.intervals import Interval
from exactopt.trusted.model.errors import InputError
from exactopt.trusted.model.numbers import HALF, UNIT
from exactopt.trusted.model.problem import Variable


def checked_allowance(given: object) -> fmpq:
    try:
        allowance = exact_number(given)
    except InputError as error:
        raise type(error)(f"within: {error}") from None
    if not 0 <= allowance < 1:
        raise InputError(f"within must be at least 0 and below 1, not {given}")
    return allowance


class FloatAnswerAudit:
    """Numbers are taken as they are written, whatever digits they show."""

    def __init__(self, subject: str, optimum: ProvenOptimum, allowance: fmpq) -> None:
        self.subject, self.optimum, self.allowance = subject, optimum, allowance
        self.shown = short_number(to_fraction(allowance))

    def findings(self, value: Figure | None, point: Point | None) -> list[Finding]:
        found = []
        if point is not None:
            evaluation = _evaluated(self.optimum, {j: figure.centre for j, figure in point.items()})
            is_feasible = self._is_nearly_feasible(evaluation)
            found.append(self._feasibility(evaluation, is_feasible))
        if value is not None:
            holds, summary = self._compared((value.centre, value.centre), value.text)
            found.append(self._about_the_optimum("value", holds, summary, {"claimed": value.text}))
        if point is not None:
            found.append(self._optimality(evaluation.objective, is_feasible))
        return found

    def _allows(self, violation: Violation) -> bool | None:
        amount = violation.amount
        if amount is None:
            return False
        least, most = map(to_fmpq, amount if isinstance(amount, tuple) else (amount, amount))
        return True if most <= self.allowance else False if least > self.allowance else None

    def _is_nearly_feasible(self, evaluation: PointEvaluation) -> bool | None:
        is_settled = evaluation.doubt <= self.allowance
        return all_hold(*map(self._allows, evaluation.violations), is_settled or None)

    def _feasibility(self, evaluation: PointEvaluation, holds: bool | None) -> Finding:
        violations = evaluation.violations
        if holds is None:
            summary = f"The point is too near a limit to tell whether it misses by more than {self.shown}."
        elif not holds:
            beyond = [violation for violation in violations if self._allows(violation) is False]
            summary = f"The point misses by more than {self.shown}: it breaks {violations_text(beyond)}."
        else:
            summary = f"The point misses no row or bound by more than {self.shown}."
            summary += f"\nIts worst miss is of {violations_text(violations[:1])}." if violations else ""
        evidence = {
            "within": to_fraction(self.allowance),
            "exactly_feasible": evaluation.feasible,
            "violations": [violation._asdict() for violation in violations],
            "objective": as_evidence(evaluation.objective),
        }
        return Finding(self.subject, "feasibility", verdict_of(holds), summary, evidence)

    def _optimality(self, objective: Interval | None, is_feasible: bool | None) -> Finding:
        holds: bool | None = is_feasible and None
        summary = f"The point is not {'' if is_feasible is False else 'known to be '}feasible to within {self.shown}."
        if is_feasible and objective is not None:
            holds, summary = self._compared(objective, f"the point's value, {enclosure_text(objective)},")
        return self._about_the_optimum("point", holds, summary, {"objective": as_evidence(objective)})

    def _about_the_optimum(self, claim: str, holds: bool | None, summary: str, own: dict[str, Any]) -> Finding:
        evidence = {"within": to_fraction(self.allowance), **own, **optimum_evidence(self.optimum)}
        return Finding(self.subject, claim, verdict_of(holds), summary, evidence, self.optimum.proofs("model"))

    def _compared(self, value: Interval, text: str) -> tuple[bool | None, str]:
        optimum, holds = self.optimum, None
        for gap in gaps(self.allowance):
            if optimum.tighten(gap).status in WITHOUT_OPTIMUM:
                return False, WITHOUT_OPTIMUM[optimum.status or ""]
            if (holds := _are_within(value, optimum.enclosure, self.allowance)) is not None:
                break
        found = f"The optimum is {enclosure_text(optimum.enclosure, digits_for(UNIT, self.allowance))}"
        if holds is None:
            obstacle = f": {optimum.obstacle}" if optimum.obstacle else ""
            return None, f"{found}, which does not settle whether {text} is within {self.shown} of it{obstacle}."
        summary = f"{found}, and {text} is {'' if holds else 'not '}within {self.shown} of it."
        is_beaten = not holds and (optimum.enclosure[1] < value[0]) != optimum.problem.maximize
        if is_beaten and optimum.result and optimum.result.x:
            summary += f"\nWitness: {point_text(optimum.result.x)}."
        return holds, summary


def _evaluated(optimum: ProvenOptimum, point: Mapping[int, fmpq]) -> PointEvaluation:
    """A float solver means an integer by 0.9999999, and a variable's bound by a value that is a hair beyond it.

    So formulas see whole values, and a term that is undefined beyond a bound is evaluated at that bound.
    """
    variables = optimum.problem.variables
    whole = {j: fmpq((c + HALF).floor()) if variables[j].integer else c for j, c in point.items()}
    as_printed = evaluate_by_cases(optimum, point, whole)
    if all(violation.kind != "domain" for violation in as_printed.violations):
        return as_printed
    inside, whole_inside = ({j: _clipped(c, variables[j]) for j, c in x.items()} for x in (point, whole))
    clipped = evaluate_by_cases(optimum, inside, whole_inside)
    beyond = [violation for violation in as_printed.violations if violation.kind == "bound"]
    return clipped._replace(feasible=False, violations=[*clipped.violations, *beyond])


def _clipped(value: fmpq, variable: Variable) -> fmpq:
    value = value if variable.lower is None else max(value, variable.lower)
    return value if variable.upper is None else min(value, variable.upper)


def _are_within(value: Interval, optimum: Interval, allowance: fmpq) -> bool | None:
    """Whether |value - optimum| <= allowance·max(1, |value|, |optimum|). None if the enclosures cannot tell."""
    low, high = value
    if not (isinstance(low, fmpq) and isinstance(high, fmpq)):
        return None

    def highest(number: fmpq) -> fmpq:
        """Of the numbers that are within the allowance of this one. It rises with the number."""
        return max(number + allowance * max(UNIT, abs(number)), number / (1 - allowance))

    least, most = optimum
    if -highest(-high) <= least and most <= highest(low):
        return True
    return False if most < -highest(-low) or least > highest(high) else None
