"""The results printed by Tuy and Nghia in "Decomposition Algorithm for Reverse Convex Programs"."""

from typing import NamedTuple

from flint import fmpq

from exactopt.auditing.claims import judge
from exactopt.auditing.figures import Figure, read_figure
from exactopt.auditing.finding import Finding, verdict_of
from exactopt.auditing.reported import Point
from exactopt.auditing.solving import ProvenOptimum, restricted
from exactopt.auditing.value import judge_value, optimum_evidence
from exactopt.auditing.wording import point_text
from exactopt.trusted.model.problem import Problem, Row


class Printed(NamedTuple):
    value: str
    point: str
    h: str  # the reverse convex function at the point


PRINTED = {
    "tuy-nghia-1": Printed("-66.530648", "0.685 0.000 0.000 0.000 0.315 0.000 1.456 0.000 0.000 0.000", "0.000057"),
    "tuy-nghia-2": Printed("-23271.932023", "95.237 60.851 0.0 0.0 0.0 99.218 222.329 22.364 0.0 0.000", "-0.000011"),
}


def findings(subject: str, optimum: ProvenOptimum) -> list[Finding]:
    printed = PRINTED[subject]
    value, h = read_figure(printed.value), read_figure(printed.h)
    point = {j: read_figure(text) for j, text in enumerate(printed.point.split())}
    found = [*judge(subject, optimum, value, point), _consistency(subject, optimum, value, point, h)]
    if h.centre > 0:
        relaxed = ProvenOptimum(_with_h_between(optimum.problem, None, h.centre), optimum.clock)
        finding = judge_value(subject, relaxed, value)
        summary = f"Here the row is h(x) <= {h.text}.\n{finding.summary}"
        found.append(finding._replace(claim="relaxed value", summary=summary, proofs=relaxed.proofs("relaxed")))
    return found


def _with_h_between(problem: Problem, low: fmpq | None, high: fmpq) -> Problem:
    rows = [Row(row.name, row.body, low, high) if row.name == "h" else row for row in problem.plain_rows()]
    return problem._replace(rows=rows, source=None)


def _consistency(subject: str, optimum: ProvenOptimum, value: Figure, point: Point, h: Figure) -> Finding:
    """Whether one point that satisfies the linear rows rounds to the printed point, value and h all at once."""
    problem = restricted(optimum.problem, {j: (figure.low, figure.high) for j, figure in point.items()})
    problem = _with_h_between(problem, h.low, h.high)
    problem = problem._replace(rows=[*problem.plain_rows(), Row("value", problem.objective, value.low, value.high)])
    search = ProvenOptimum(problem, optimum.clock).tighten()
    wanted = f"within the printed digits satisfies the linear rows and has h = {h.text} and the value {value.text}"
    holds: bool | None
    if search.result and search.result.x:
        holds, summary = True, f"A point {wanted}.\nWitness: {point_text(search.result.x)}."
    elif search.status == "infeasible":
        holds, summary = False, f"No point {wanted}."
    else:
        holds, summary = None, f"Whether a point {wanted} is open: {search.obstacle}."
    evidence = {"claimed": h.text} | optimum_evidence(search)
    return Finding(subject, "h(x*)", verdict_of(holds), summary, evidence, search.proofs("h"))
