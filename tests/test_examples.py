"""The worked examples in certificates/."""

from fractions import Fraction
from pathlib import Path

import pytest
import sympy

import exactopt
from exactopt.auditing.published import example

FOLDER = Path(__file__).parent.parent / "certificates"
OPTIMA = {
    "illes": "5*sin(pi/9) + 3*sqrt(3)/2",
    "tuy-nghia-1": "(4359*sqrt(46883881) - 93250531)/953000",
    "tuy-nghia-2": "-1606991238387/25652480"
    " + 4922691/342135585702221964593920*sqrt(5130172619246253057522139570331193715777201)",
}


def encloses(answer, name):
    optimum = sympy.sympify(OPTIMA[name]).evalf(80)
    return bool(sympy.Rational(answer.lower) <= optimum <= sympy.Rational(answer.upper))


def test_every_model_has_a_certificate():
    names = [path.stem for path in FOLDER.glob("*.xopt")]
    pairs = {name + end for name in names for end in (".xopt", ".cert")}
    assert {path.name for path in FOLDER.iterdir()} == pairs | {f"tuy-nghia-{k}.annexation.cert" for k in (1, 2)}


@pytest.mark.parametrize(
    ("name", "ending", "rule"),
    [("illes", "cert", "vertex"), *((f"tuy-nghia-{k}", "annexation.cert", "cover") for k in (1, 2))],
)
def test_each_published_example_is_proven_by_its_paper_s_rule(name, ending, rule):
    claim = exactopt.check(FOLDER / f"{name}.{ending}", FOLDER / f"{name}.xopt")
    assert rule in claim.rules and encloses(claim, name)


def test_the_error_bound_is_proven():
    assert exactopt.check(FOLDER / "sine-error.cert", FOLDER / "sine-error.xopt").status == "proven"


@pytest.mark.parametrize(
    ("name", "optimum", "decisions"),
    [("fixed-charge", 612, {"build1": 1, "build2": 1, "build3": 0}), ("pooling", 400, {"sulphur": 1, "py": 100})],
)
def test_the_designs_are_solved_and_their_certificates_accepted(name, optimum, decisions):
    model = FOLDER / f"{name}.xopt"
    for claim in (exactopt.check(FOLDER / f"{name}.cert", model), exactopt.check(exactopt.solve(model), model)):
        assert claim.status in ("optimal", "within_gap") and claim.lower <= optimum <= claim.upper
        assert {variable: float(claim.x[variable]) for variable in decisions} == pytest.approx(decisions, abs=1e-3)


def test_the_blend_is_infeasible():
    assert exactopt.check(FOLDER / "blend.cert", FOLDER / "blend.xopt").status == "infeasible"
    assert exactopt.solve(FOLDER / "blend.xopt").conflict.rows == ["total", "protein", "fibre"]


@pytest.mark.parametrize("name", OPTIMA)
def test_the_certificate_proves_the_optimum_of_its_model(name):
    claim = exactopt.check(FOLDER / f"{name}.cert", FOLDER / f"{name}.xopt")
    assert encloses(claim, name)
    assert claim.upper - claim.lower < Fraction(1, 10**25)


@pytest.mark.parametrize("name", OPTIMA)
def test_a_fresh_solve_agrees(name):
    assert encloses(exactopt.solve(FOLDER / f"{name}.xopt"), name)


def test_a_certificate_is_not_accepted_for_another_model():
    with pytest.raises(exactopt.CertificateError, match="another model"):
        exactopt.check(FOLDER / "tuy-nghia-1.cert", FOLDER / "tuy-nghia-2.xopt")


@pytest.mark.parametrize("name", OPTIMA)
def test_the_package_carries_the_same_model(name):
    assert example(name).source == exactopt.read(FOLDER / f"{name}.xopt").source
