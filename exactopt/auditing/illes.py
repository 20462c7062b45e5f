"""The figures printed by Illés in "Lineáris feltételes, szeparábilis konkáv minimalizálási feladat ..."."""

from typing import Any, NamedTuple

from flint import fmpq

from exactopt.auditing.claims import judge
from exactopt.auditing.evaluation import as_evidence, evaluate
from exactopt.auditing.figures import Figure, read_figure
from exactopt.auditing.finding import Finding, all_hold, verdict_of
from exactopt.auditing.point import PointAudit
from exactopt.auditing.polygons import Pair, cost_range, inner, vertices
from exactopt.auditing.solving import ProvenOptimum, restricted
from exactopt.auditing.value import judge_value, optimum_evidence
from exactopt.auditing.wording import enclosure_text, point_text
from exactopt.run.result import to_fraction
from exactopt.trusted.algebra import intervals
from exactopt.trusted.algebra.intervals import LINE, Interval
from exactopt.trusted.model.expression import Expression
from exactopt.trusted.model.numbers import INF, UNIT, ZERO, Extended
from exactopt.trusted.model.problem import Problem


class PrintedRelaxation(NamedTuple):
    x1: str  # its interval
    objective: str  # the slopes of x1 and x2, and the constant
    solution: str
    value: str
    ranges: tuple[str, ...] = ()  # of the two slopes


# Whole numbers that the lecture means exactly are written as ratios.
TABLE = {
    "P12": ("7/2 1/2", "7.7274"),
    "P23": ("9/2 3/2", "5.6569"),
    "P34": ("23/5 9/5", "5.109"),
    "P45": ("43/11 31/11", "4.4914"),
    "P56": ("20/13 30/13", "4.6698"),
    "P67": ("2/3 1/1", "4.3082"),
    "P70": ("1/1 0/1", "5.5"),
    "P01": ("2/1 0/1", "7.3301"),
}
RELAXATIONS = {
    "LP": PrintedRelaxation("0 5", "1/2 -1/1 3/1", "1.53846 2.30769", "1.46154", ("0.2 1.5", "-2.5 -0.33")),
    "LP1": PrintedRelaxation("0 3.29393", "1.5 -1/1 3/1", "1.53846 2.30769", "3/1", ("1.5 inf", "-1/1 0.5")),
    "LP2": PrintedRelaxation("3.29394 5", "-1.4307 -1/1 12.6535", "4.09091 2.818182", "3.982454"),
}
BRANCHING_SLOPE, BRANCHING_BRACKET = "3/2", "3.29393 3.29394"


def findings(subject: str, optimum: ProvenOptimum) -> list[Finding]:
    point, value = min(TABLE.values(), key=lambda entry: read_figure(entry[1]).centre)
    found = judge(subject, optimum, read_figure(value), dict(enumerate(_figures(point))))
    found += [_vertex(subject, optimum, name) for name in TABLE]
    for name, relaxation in RELAXATIONS.items():
        audit = _RelaxationAudit(subject, name, optimum, relaxation)
        found += [audit.secants(), audit.solution(), audit.value()] + ([audit.ranges()] if relaxation.ranges else [])
    return [*found, _branching_point(subject, optimum.problem), _cover(subject, optimum)]


def _figures(text: str) -> list[Figure]:
    return [read_figure(word) for word in text.split()]


def _pair(text: str) -> Pair:
    first, second, *_ = _figures(text)
    return first.centre, second.centre


def _pair_text(point: Pair) -> str:
    return f"({point[0]}, {point[1]})"


def _objective_at(problem: Problem, point: Pair) -> Interval:
    return evaluate(problem, dict(enumerate(point))).objective or LINE


def _chord_slope(problem: Problem, start: Pair, j: int, end: fmpq) -> Interval:
    """Of the objective's term in variable j."""
    weight, other = 1 / (end - start[j]), (start[0], end) if j else (end, start[1])
    return intervals.total([(weight, _objective_at(problem, other)), (-weight, _objective_at(problem, start))])


def _vertex(subject: str, optimum: ProvenOptimum, name: str) -> Finding:
    problem, (place, printed) = optimum.problem, TABLE[name]
    point, value, corners = _pair(place), read_figure(printed), vertices(problem)
    enclosure = _objective_at(problem, point)
    evidence: dict[str, Any] = {
        "claimed": printed,
        "point": [*map(to_fraction, point)],
        "objective": as_evidence(enclosure),
    }
    if point in corners:
        summary = f"{_pair_text(point)} is a vertex, and its value is {enclosure_text(enclosure)}; printed: {printed}."
        return Finding(subject, f"vertex {name}", verdict_of(value.matches(enclosure)), summary, evidence)
    point_audit = PointAudit(subject, optimum, dict(enumerate(_figures(place))))
    feasibility = point_audit.feasibility()
    meant = [corner for corner in corners if value.matches(_objective_at(problem, corner))]
    summary = f"{_pair_text(point)} is not a vertex. {feasibility.summary}"
    summary += "".join(f"\nThe vertex {_pair_text(corner)} has the printed value {printed}." for corner in meant)
    evidence["violations"] = feasibility.evidence["violations"]
    evidence["vertices_with_that_value"] = [[*map(to_fraction, corner)] for corner in meant]
    proofs = point_audit.digits.proofs(name)
    return Finding(subject, f"vertex {name}", "refuted", summary, evidence, proofs)


class _RelaxationAudit:
    """One linear relaxation. Its solution, value and ranges are judged for the coefficients as printed."""

    def __init__(self, subject: str, name: str, optimum: ProvenOptimum, printed: PrintedRelaxation) -> None:
        self.subject, self.name, self.printed, self.clock = subject, name, printed, optimum.clock
        self.problem = restricted(optimum.problem, {0: _pair(printed.x1)})
        self.cost, self.corners = _pair(printed.objective), vertices(self.problem)
        least = min(inner(self.cost, corner) for corner in self.corners)
        self.optimal = [corner for corner in self.corners if inner(self.cost, corner) == least]

    def secants(self) -> Finding:
        (_, low1, high1, _), (_, low2, high2, _) = self.problem.variables
        assert low1 is not None and high1 is not None and low2 is not None and high2 is not None
        start = low1, low2
        slopes = [_chord_slope(self.problem, start, j, end) for j, end in enumerate((high1, high2))]
        terms = [(UNIT, _objective_at(self.problem, start)), (-low1, slopes[0]), (-low2, slopes[1])]
        exact = [*slopes, intervals.total(terms)]
        figures = _figures(self.printed.objective)
        holds = all_hold(*(figure.matches(enclosure) for figure, enclosure in zip(figures, exact, strict=True)))
        printed = [figure.text.removesuffix("/1") for figure in figures]
        first, second, constant = (enclosure_text(enclosure, 8) for enclosure in exact)
        summary = f"The slopes are {first} and {second}, and the constant is {constant}; printed: {', '.join(printed)}."
        evidence = {"claimed": printed, "coefficients": [*map(as_evidence, exact)]}
        return Finding(self.subject, f"secants {self.name}", verdict_of(holds), summary, evidence)

    def _is_printed_solution(self, corner: Pair) -> bool:
        return all(figure.matches((c, c)) for figure, c in zip(_figures(self.printed.solution), corner, strict=True))

    def solution(self) -> Finding:
        holds, printed = any(map(self._is_printed_solution, self.optimal)), self.printed.solution.split()
        summary = f"The least value is at {' and '.join(map(_pair_text, self.optimal))}; printed: {', '.join(printed)}."
        evidence = {"claimed": printed, "optimal_vertices": [[*map(to_fraction, corner)] for corner in self.optimal]}
        return Finding(self.subject, f"solution {self.name}", verdict_of(holds), summary, evidence)

    def value(self) -> Finding:
        objective = Expression(_figures(self.printed.objective)[2].centre, dict(enumerate(self.cost)))
        optimum = ProvenOptimum(self.problem._replace(objective=objective), self.clock)
        value = read_figure(self.printed.value)
        finding = judge_value(self.subject, optimum, value._replace(text=value.text.removesuffix("/1")))
        proofs = optimum.proofs(self.name) if finding.verdict == "refuted" else {}
        return finding._replace(claim=f"relaxation {self.name}", proofs=proofs)

    def ranges(self) -> Finding:
        printed = [word for text in self.printed.ranges for word in text.split()]
        ends = {
            corner: [end for j in (0, 1) for end in cost_range(self.corners, corner, self.cost, j)]
            for corner in self.optimal
        }
        fitting = [corner for corner in self.optimal if all(map(_is_end, printed, ends[corner]))]
        corner = (fitting or self.optimal)[0]
        texts = [str(end) if isinstance(end, fmpq) else "inf" if end is INF else "-inf" for end in ends[corner]]
        summary = f"With one slope moved at a time, {_pair_text(corner)} stays optimal for "
        summary += "c1 in [{}, {}] and c2 in [{}, {}].".format(*texts)
        if not self._is_printed_solution(corner):
            summary += "\nThat vertex is optimal too, but it is not the printed solution."
        evidence = {"claimed": [word.removesuffix("/1") for word in printed], "vertex": [*map(to_fraction, corner)]}
        evidence["ranges"] = [as_evidence((end, end)) for end in ends[corner]]
        return Finding(self.subject, f"sensitivity {self.name}", verdict_of(bool(fitting)), summary, evidence)


def _is_end(printed: str, end: Extended) -> bool:
    return end is INF if printed == "inf" else bool(read_figure(printed).matches((end, end)))


def _branching_point(subject: str, problem: Problem) -> Finding:
    """The chord of a strictly concave term falls as its end moves right, so it has the slope at most once."""
    slope, bracket = read_figure(BRANCHING_SLOPE).centre, _pair(BRANCHING_BRACKET)
    left, right = (_chord_slope(problem, (ZERO, ZERO), 0, end) for end in bracket)
    holds = True if left[0] > slope > right[1] else False if left[1] <= slope or right[0] >= slope else None
    start, end = BRANCHING_BRACKET.split()
    summary = (
        f"The chord from 0 has the slope {enclosure_text(left, 8)} to {start} and {enclosure_text(right, 8)} "
        f"to {end}; the branching point is where it is {BRANCHING_SLOPE}."
    )
    evidence = {"claimed": [start, end], "slopes": [as_evidence(left), as_evidence(right)]}
    return Finding(subject, "branching point", verdict_of(holds), summary, evidence)


def _cover(subject: str, optimum: ProvenOptimum) -> Finding:
    """Whether the two children hold every feasible point, and if not whether an optimum is lost."""
    end, start = _pair(RELAXATIONS["LP1"].x1)[1], _pair(RELAXATIONS["LP2"].x1)[0]
    sliver = ProvenOptimum(restricted(optimum.problem, {0: (end, start)}), optimum.clock)
    corners = vertices(sliver.problem)
    if all(corner[0] == end for corner in corners) or all(corner[0] == start for corner in corners):
        return Finding(subject, "cover", "confirmed", "The two children hold every feasible point.", {})
    names = [variable.name for variable in optimum.problem.variables]
    centre = [sum([corner[j] for corner in corners], ZERO) / len(corners) for j in (0, 1)]
    witness = dict(zip(names, map(to_fraction, centre), strict=True))
    summary = f"Neither child holds the feasible point {point_text(witness)}."
    harmless = sliver.tighten().minimised[0] > optimum.minimised[1]
    if harmless:
        summary += f"\nNo optimum is lost: the least value between them is {enclosure_text(sliver.enclosure, 8)}."
    evidence = {"witness": witness, "proven_harmless": harmless, "sliver": optimum_evidence(sliver)}
    return Finding(subject, "cover", "refuted", summary, evidence, sliver.proofs("sliver"))
