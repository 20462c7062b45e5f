"""Statements that are proven by a `psatz` step, and their false neighbours."""

import json
from fractions import Fraction

import pytest
from answers import TIME_LIMIT, model

import exactopt
from exactopt.direct.squares.prover import close_by_squares
from exactopt.direct.squares.subcase import Subcase
from exactopt.presolve.formulation import Formulation
from exactopt.proof.derivation import Derivation
from exactopt.run.scheduler import Scheduler
from exactopt.solver.task import tolerating_float_failure
from exactopt.trusted.model.numbers import ZERO
from exactopt.trusted.model.reader import parse

SCHUR = "var a, b, c >= 0; prove a^3 + b^3 + c^3 + 3*a*b*c >= a*b*(a + b) + b*c*(b + c) + c*a*(c + a)"
TRUE = {
    "a multiplier, and zeros on the boundary": SCHUR,
    "a multiplier for free variables": "var x, y, z; prove x^4*y^2 + x^2*y^4 + z^6 >= 3*x^2*y^2*z^2",
    "algebraic zeros": "var a, b, c; prove (a^2 + b^2 + c^2)^2 >= 3*(a^3*b + b^3*c + c^3*a)",
    "an equation": "var a, b, c >= 0; prove a^2 + b^2 + c^2 >= a + b + c st a*b*c == 1",
    "denominators that hypotheses sign": "var a, b >= 0; prove 1/(3 - a) + 1/(3 - b) >= 1 st a + b == 2",
    "a denominator of either sign": "var a, b; prove a/b + b/a + (a/b)^2 + (b/a)^2 >= 0",
    "a parameter": "var a, b, c >= 0; var k in [0, 1]; prove a^2 + b^2 + c^2 >= k*(a*b + b*c + c*a)",
    "large matrices": "var a, b, c, d >= 0; prove 64 + 44*a*b*c*d >= 27*(a*b*c + a*b*d + a*c*d + b*c*d)"
    " st a + b + c + d == 4",
    "roots": "var a, b >= 0; prove sqrt(a) + sqrt(b) <= 2 st a + b == 2",
    "absolute values": "var a, b; prove abs(a*b) <= (a^2 + b^2)/2",
    "a strict statement": "var x, y; prove x^2 + (x*y - 1)^2 + 1/100 > 0",
    "strict hypotheses": "var x, y; prove x^3 + y^3 > 0 st x > 0; y > 0",
    "the signs inside abs": "var a, b; prove abs(a + b) + abs(a - b) + abs(1/a) >= abs(a) + abs(b)",
    "a maximum": "var a, b, c; prove max(a, b, c)^2 + min(a, b, c)^2 >= (a^2 + b^2 + c^2)/2",
    "a conjunction": SCHUR + " and a^2 + b^2 >= a*b",
    "alternatives": "var a, b; prove a^3*b + a*b >= 0 st (a >= 0 and b >= 0) or (a <= 0 and b <= 0)",
    "transcendental terms": "var x, y in [0, 2]; prove exp(x)^2 + cos(y)^2 + (x - y)^2*atan(x) >= 2*exp(x)*cos(y)",
}
OPTIMA = {
    "var x, y; minimize x^4*y^2 + x^2*y^4 - 3*x^2*y^2 + 1": 0,
    "var x, y in [-2, 2]; minimize x^4 + 2*x^2*y^2 + y^4 - 2*x^2 - 2*y^2": -1,
    "var a, b, c > 0; maximize 1 - a/(b + c) - b/(a + c) - c/(a + b)": Fraction(-1, 2),
}


def formulation_of(text):
    derivation = Derivation(parse(model(text)), 160)
    derivation.assume(ZERO)
    return Formulation.of(derivation)


def is_closed(text):
    formulation, scheduler = formulation_of(text), Scheduler(TIME_LIMIT)
    with tolerating_float_failure(scheduler):
        close_by_squares(formulation, scheduler)
    return formulation.derivation.is_complete


@pytest.mark.parametrize("name", TRUE)
def test_an_identity_is_found(name):
    assert is_closed(TRUE[name])


def test_prove_chooses_it():
    assert '"psatz"' in exactopt.prove(model(SCHUR), time_limit=TIME_LIMIT).proof[-1]


def test_the_inequality_of_the_means_gets_a_few_binomials():
    verdict = exactopt.prove(model("var x, y, z >= 0; prove x^3 + y^3 + z^3 >= 3*x*y*z"), time_limit=TIME_LIMIT)
    rule, lines = json.loads(verdict.proof[-1])
    assert rule == "psatz" and len(lines[-1][2]) <= 10 and all(len(root) <= 2 for _, _, root in lines[-1][2])


@pytest.mark.parametrize("text", OPTIMA)
def test_solve_proves_optima_on_curves_and_in_unbounded_regions(text):
    result = exactopt.solve(model(text), time_limit=TIME_LIMIT)
    assert (result.status, result.lower, result.stats["route"]) == ("optimal", OPTIMA[text], "squares")


def test_a_false_neighbour_is_refuted():
    text = SCHUR.replace("3*a*b*c", "2.99*a*b*c")
    assert not is_closed(text)
    assert exactopt.prove(model(text), time_limit=TIME_LIMIT).verdict == "refuted"


@pytest.mark.parametrize("text", ["prove (x + y + z + 1)^200 >= 0", "prove x^(1/7) + y + z >= 0"])
def test_large_statements_are_passed_over(text):
    formulation = formulation_of(f"var x, y, z; {text}")
    assert not Subcase(formulation, formulation.derivation.cell).is_small()
