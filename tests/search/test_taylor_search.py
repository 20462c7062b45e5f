"""The search by Taylor models, on statements about a tetrahedron with squared edges a to f."""

import pytest

import exactopt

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


def test_core_proofs_do_without(tmp_path):
    verdict = prove(f"{ANGLE} > -0.1", core=True)
    assert verdict.verdict == "proven"
    assert "taylor_model" not in rules(verdict, tmp_path)
