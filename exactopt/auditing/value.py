"""Whether a value is the optimum, to its digits."""

from typing import Any

from exactopt.auditing.evaluation import as_evidence
from exactopt.auditing.figures import Figure
from exactopt.auditing.finding import Finding, verdict_of
from exactopt.auditing.solving import ProvenOptimum, gaps
from exactopt.auditing.wording import digits_for, enclosure_text, point_text
from exactopt.trusted.model.numbers import UNIT

WITHOUT_OPTIMUM = {
    "infeasible": "The model has no feasible point.",
    "unbounded": "The model is unbounded, so it has no optimum.",
}


def optimum_evidence(optimum: ProvenOptimum) -> dict[str, Any]:
    result = optimum.result
    if result is None:
        return {"status": None, "lower": None, "upper": None, "witness": None}
    return {"status": result.status, "lower": result.lower, "upper": result.upper, "witness": result.x}


def judge_value(subject: str, optimum: ProvenOptimum, value: Figure) -> Finding:
    holds = None
    for gap in gaps(value.radius / max(UNIT, abs(value.centre))):
        optimum.tighten(gap)
        holds = False if optimum.status in WITHOUT_OPTIMUM else value.matches(optimum.enclosure)
        if holds is not None:
            break
    evidence = {"claimed": value.text, "stands_for": [as_evidence((end, end)) for end in (value.low, value.high)]}
    summary = WITHOUT_OPTIMUM.get(optimum.status or "") or _summary(optimum, value, holds)
    return Finding(
        subject, "value", verdict_of(holds), summary, evidence | optimum_evidence(optimum), optimum.proofs("model")
    )


def _summary(optimum: ProvenOptimum, value: Figure, holds: bool | None) -> str:
    found = f"The optimum is {enclosure_text(optimum.enclosure, digits_for(value.centre, value.radius))}"
    if holds:
        return f"{found}, which {'rounds to' if value.radius else 'equals'} {value.text}."
    if holds is None:
        return f"{found}, which does not settle {value.text}" + (f": {optimum.obstacle}." if optimum.obstacle else ".")
    beaten = (optimum.enclosure[1] < value.low) != optimum.problem.maximize
    if beaten and optimum.result and optimum.result.x:
        return f"{found}: a feasible point is better than {value.text}.\nWitness: {point_text(optimum.result.x)}."
    return f"{found}: no feasible point is as good as {value.text}."
