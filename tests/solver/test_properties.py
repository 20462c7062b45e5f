"""Random models against oracles, against the float search, against each other and against their own rewritings."""

import json
import os
from collections import Counter
from fractions import Fraction
from typing import NamedTuple

import pytest
import strategies
from answers import assert_agree, assert_floats_sufficed, assert_proves, solve
from hypothesis import given
from hypothesis import strategies as st
from oracles import Optimum
from strategies import Case

import exactopt


class Kind(NamedTuple):
    cases: st.SearchStrategy[Case]
    methods: tuple[str, ...]
    exact: bool  # whether the class is promised `optimal`


CONCAVE = ("auto", "rectangular", "simplicial")
REVERSE = ("auto", "rectangular", "conical", "annexation")
KINDS = {
    "linear": Kind(strategies.linear_programs(), ("auto", "simplex", "rectangular"), True),
    "concave quadratic": Kind(strategies.concave_quadratics(), CONCAVE, True),
    "concave quadratic, open region": Kind(strategies.concave_quadratics(("open", "free")), CONCAVE, True),
    "concave sum": Kind(strategies.concave_sums(), CONCAVE, False),  # ties between irrationals may be undecidable
    "convex quadratic": Kind(strategies.quadratics((1,)), ("auto", "rectangular"), True),
    "any quadratic": Kind(strategies.quadratics(), ("auto", "rectangular"), False),
    "reverse convex": Kind(strategies.reverse_convex_programs(), REVERSE, False),
    "reverse convex, open region": Kind(strategies.reverse_convex_programs(("open",)), REVERSE, False),
    "saddle": Kind(strategies.saddles(), ("auto", "parametric"), True),
}
HOME_KINDS = {
    "simplex": "linear",
    "rectangular": "concave sum",
    "simplicial": "concave quadratic",
    "conical": "reverse convex",
    "annexation": "reverse convex",
    "parametric": "saddle",
}
every_method = pytest.mark.parametrize("method", HOME_KINDS)


@pytest.fixture(scope="module")
def tally():
    """Counts float answers, and appends the counts to the file that EXACTOPT_TALLY names, as JSON Lines."""
    models, wrong = Counter(), Counter()

    def record(method: str, scaling: str, right: bool) -> None:
        models[method, scaling] += 1
        wrong[method, scaling] += not right

    yield record
    if path := os.environ.get("EXACTOPT_TALLY"):
        with open(path, "a") as stream:
            for (method, scaling), count in models.items():
                line = {"method": method, "scaling": scaling, "models": count, "wrong": wrong[method, scaling]}
                print(json.dumps(line), file=stream)


def floats_are_right(result: exactopt.Result, optimum: Optimum) -> bool:
    if not optimum.is_finite:
        return result.stats["float_finding"] == ("no feasible point" if optimum > 0 else "unbounded")
    return result.value == pytest.approx(float(optimum), rel=1e-4, abs=1e-4)


@pytest.mark.parametrize("kind", KINDS)
@given(data=st.data())
def test_every_method_agrees_with_the_oracle_and_the_others(kind, data):
    cases, methods, exact = KINDS[kind]
    case = data.draw(cases)
    optimum = case.optimum()
    results = [solve(case.text(), method) for method in methods]
    for result in results:
        assert_proves(result, optimum, exact)
        assert_floats_sufficed(result)
        if result.x:
            point = [result.x[f"x{j}"] for j in range(len(result.x))]
            assert all(row.holds(point) for row in case.region.all_rows())
    if optimum.is_finite:
        assert_agree(*results)


@every_method
@given(data=st.data())
def test_floats_agree_with_the_proof_on_well_scaled_models(method, tally, data):
    case = data.draw(KINDS[HOME_KINDS[method]].cases)
    optimum, estimate = case.optimum(), solve(case.text(), method, certify=False)
    assert_proves(solve(case.text(), method), optimum)
    assert (estimate.status, estimate.lower, estimate.upper, estimate.proof) == ("uncertified", None, None, ())
    right = floats_are_right(estimate, optimum)
    tally(method, "well", right)
    assert right


@every_method
@given(data=st.data())
def test_the_proof_is_right_on_ill_scaled_models(method, tally, data):
    cases, _, exact = KINDS[HOME_KINDS[method]]
    case = data.draw(strategies.ill_scaled(cases))
    optimum = case.optimum()
    assert_proves(solve(case.text(), method), optimum, exact)
    # Floats alone may stall here, which counts as a wrong answer.
    estimate = exactopt.solve(case.text(), method=method, certify=False, time_limit=2)
    tally(method, "ill", estimate.status == "uncertified" and floats_are_right(estimate, optimum))


@every_method
@given(data=st.data())
def test_scaled_rows_redundant_rows_and_another_order_change_nothing(method, data):
    cases, _, exact = KINDS[HOME_KINDS[method]]
    case = data.draw(cases)
    first, second = solve(case.text(), method), solve(data.draw(strategies.rewritings(case)).text(), method)
    if exact or first.lower is None:
        assert (second.status, second.lower, second.upper) == (first.status, first.lower, first.upper)
    else:
        assert_agree(first, second)


@pytest.mark.parametrize("method", ["conical", "annexation"])
@given(case=strategies.reverse_convex_programs())
def test_a_quadratic_surface_is_bracketed_to_thirty_digits(method, case):
    assert_proves(solve(case.text(), method, gap=Fraction(1, 10**30)), case.optimum(), gap="1e-30")
