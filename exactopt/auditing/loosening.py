"""What findings about a loosened model say of the tolerance."""

from exactopt.auditing.evaluation import as_evidence
from exactopt.auditing.figures import Figure
from exactopt.auditing.finding import Finding
from exactopt.auditing.solving import ProvenOptimum, gaps
from exactopt.auditing.wording import enclosure_text
from exactopt.run.report import short_number
from exactopt.run.result import to_fmpq, to_fraction
from exactopt.trusted.algebra import intervals
from exactopt.trusted.algebra.intervals import Interval
from exactopt.trusted.model.numbers import UNIT


def with_tolerance(
    findings: list[Finding], loose: ProvenOptimum, strict: ProvenOptimum, value: Figure | None
) -> list[Finding]:
    """`strict` is about the model as written.

    A solver that accepts rows within the tolerance may rightly report anything between the two optima. So the
    refutation of a value, or of a feasible point, also says whether it lies there.
    """
    claimed = {"value": None if value is None else (value.low, value.high), "point": _value_of_point(findings)}
    return [_amended(finding, loose, strict, claimed.get(finding.claim)) for finding in findings]


def _value_of_point(findings: list[Finding]) -> Interval | None:
    """The best within its digits, if a feasible point lies there."""
    for finding in findings:
        near = finding.evidence.get("within_digits")
        if near and near["lower"] is not None and near["upper"] is not None:
            return to_fmpq(near["lower"]), to_fmpq(near["upper"])
    return None


def _amended(finding: Finding, loose: ProvenOptimum, strict: ProvenOptimum, claimed: Interval | None) -> Finding:
    tolerance = to_fraction(loose.tolerance)
    summary = f"{finding.summary}\nJudged with each row loosened by the tolerance {short_number(tolerance)}."
    evidence, proofs = finding.evidence | {"tolerance": tolerance}, finding.proofs
    if finding.verdict == "refuted" and claimed is not None:
        between = _lies_between(claimed, loose, strict)
        evidence |= {"within_tolerance": between, "optimum_as_written": as_evidence(strict.enclosure)}
        proofs = proofs | strict.proofs("as-written")
        if between is not None:
            summary += f"\n{_explanation(between, strict)}"
    return finding._replace(summary=summary, evidence=evidence, proofs=proofs)


def _lies_between(claimed: Interval, loose: ProvenOptimum, strict: ProvenOptimum) -> bool | None:
    """The value may be worse than the optimum as written by the tolerance too, since objectives are rounded as well."""
    low, high = intervals.scaled(-UNIT if loose.problem.maximize else UNIT, claimed)
    if high < loose.minimised[0] or loose.status == "unbounded":
        return False
    for gap in gaps(loose.tolerance):
        least, most = strict.tighten(gap).minimised
        if low > most + loose.tolerance:
            return False
        if low <= least + loose.tolerance and high >= loose.tighten(gap).minimised[1]:
            return True
    return None


def _explanation(between: bool, strict: ProvenOptimum) -> str:
    if not between:
        return "The tolerance does not account for the difference."
    if strict.status == "infeasible":
        return "The model as written is infeasible, so a tighter tolerance may account for the difference."
    return (
        f"The tolerance accounts for the difference: the optimum as written is {enclosure_text(strict.enclosure)}, "
        "and the value is not beyond the two."
    )
