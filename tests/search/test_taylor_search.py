"""The search by Taylor models, on statements about a tetrahedron with squared edges a to f, and on fits."""

import json
from fractions import Fraction

import pytest

import exactopt
from exactopt.run.options import checked_options
from exactopt.run.scheduler import Scheduler
from exactopt.solver.statements import decide
from exactopt.solver.task import Task

TETRAHEDRON = """
let volume(a, b, c, d, e, f) = {volume}
let slope(a, b, c, d, e, f) = -b*c - a*d + b*e + c*f - e*f + a*(-a + b + c - d + e + f)
let angle(a, b, c, d, e, f) = pi/2 - atan(slope(a, b, c, d, e, f)/sqrt(4*a*volume(a, b, c, d, e, f)))
var a, b, c, e, f in [4, 2*sqrt(7)]
var d in [4, {longest}]
prove {claim}
"""
VOLUME = (
    "a*d*(-a + b + c - d + e + f) + b*e*(a - b + c + d - e + f) + c*f*(a + b - c + d + e - f)"
    " - b*c*d - a*c*e - a*b*f - d*e*f"
)
ANGLE = "angle(a, b, c, d, e, f)"


def prove(claim, longest=6, **options):
    text = TETRAHEDRON.format(volume=VOLUME, longest=longest, claim=claim)
    return exactopt.prove(text, **{"time_limit": 60} | options)


def rules(verdict, folder):
    verdict.save(folder / "proof.cert")
    return set(exactopt.check(folder / "proof.cert").rules)


@pytest.mark.parametrize(
    ("claim", "longest"),
    [
        (f"{ANGLE} > 0.95", 6),
        (f"{ANGLE} + d/50 < 1.41 or {ANGLE} > 1.27", 6),  # neither holds throughout
        (f"{ANGLE} > 0.9", 16),  # undefined where no tetrahedron has such edges
    ],
)
def test_a_long_statement_is_proven_with_no_lp_and_no_repair(claim, longest, tmp_path):
    verdict = prove(claim, longest)
    assert verdict.verdict == "proven"
    assert "taylor_model" in rules(verdict, tmp_path)
    assert not verdict.stats.get("lps") and not verdict.stats.get("rejected_steps")


@pytest.mark.parametrize("claim", [f"{ANGLE} > 1.1", f"({ANGLE} - 1.3)^2 + (b - 4.7)^2 + (d - 5.1)^2 > 0.01"])
def test_a_false_statement_is_refuted(claim):
    verdict = prove(claim)
    assert verdict.verdict == "refuted"
    assert not verdict.stats.get("lps")


def test_sides_that_meet_are_left_to_the_general_search(tmp_path):
    waves = " + ".join(f"exp(y/{k})" for k in range(1, 17))
    verdict = exactopt.prove(f"var x, y in [-1, 2]\nprove x^2 + y^2 + x^2*({waves})/100 >= x*y", time_limit=60)
    assert verdict.stats["parts"]["Taylor models"]["calls"]
    assert verdict.verdict == "proven"
    assert "taylor_model" not in rules(verdict, tmp_path)


def taylor_steps(result):
    return [step for step in map(json.loads, result.proof[1:]) if step[0] == "taylor_model"]


def test_a_flat_margin_is_bounded_on_pieces():
    verdict = prove(f"{ANGLE} + (b + c + e + f)/9 - a/15 - d/5 > 1.9", 5)
    assert verdict.verdict == "proven"
    assert any(len(step[-1]) == 3 for step in taylor_steps(verdict))
    assert not verdict.stats.get("rejected_steps")


def test_an_undecided_statement_names_the_point_of_least_margin():
    """The angle is least where the opposite edge is shortest."""
    problem = exactopt.parse(TETRAHEDRON.format(volume=VOLUME, longest=6, claim=f"{ANGLE} > 0.95"))
    verdict = decide(Task(problem, checked_options("1e-6"), Scheduler(None, most_work=5_000)))
    assert verdict.verdict == "undecided"
    assert verdict.near["d"] == pytest.approx(4)


GROWTH = {1: "12.9", 2: "25.2", 3: "36.4", 5: "57.9", 8: "85.3"}
RESIDUALS = [f"a*(1 - exp(-b*{t})) - {y}" for t, y in GROWTH.items()]
FIT = "var a in [0, 1000]\nvar b in [0, 1]\n"
FITS = {
    "squares": FIT + "minimize " + " + ".join(f"({r})^2" for r in RESIDUALS),
    "residual variables": FIT
    + "var r0, r1, r2, r3, r4\nminimize r0^2 + r1^2 + r2^2 + r3^2 + r4^2\nsubject to\n"
    + "\n".join(f"r{i} == {r}" for i, r in enumerate(RESIDUALS)),
}


@pytest.mark.parametrize("name", FITS)
def test_a_fit_is_bounded_with_tangents_at_its_residuals(name):
    result = exactopt.solve(FITS[name], time_limit=60)
    assert result.status == "within_gap"
    assert abs(result.upper - Fraction("0.073")) < 1e-5
    steps = taylor_steps(result)
    assert any(isinstance(key, list) for step in steps for key in step[1][0])
    assert any(step[5] for step in steps) == (name == "residual variables")
    assert not result.stats.get("rejected_steps")
