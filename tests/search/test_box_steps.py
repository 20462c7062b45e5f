"""What the search infers in floats is what the checker accepts, and what it rejects is mended."""

import itertools
import json
import random
from fractions import Fraction

import pytest
from handmade import model
from hypothesis import given, settings
from hypothesis import strategies as st
from recipes import solve_by

import exactopt
from exactopt.numeric.model import FloatModel
from exactopt.points.finder import PointFinder
from exactopt.presolve.formulation import Formulation
from exactopt.proof import steps
from exactopt.proof.derivation import Derivation
from exactopt.proof.encoding import exactly, to_float
from exactopt.run.scheduler import Scheduler
from exactopt.search.bound import relaxation
from exactopt.search.bound.lines import AtomCurve
from exactopt.search.box import Box
from exactopt.search.general import general
from exactopt.search.propagate import contractors
from exactopt.search.propagate.propagation import Propagation
from exactopt.trusted.checker.estimators import estimator
from exactopt.trusted.model.numbers import ZERO

TERMS = [
    *(f"{name}(3*x/10 - 1/7)" for name in ("exp", "log", "sqrt", "abs", "sin", "cos", "tan", "asin", "acos", "atan")),
    *(f"{name}(2*x + 1/3)" for name in ("sinh", "cosh", "tanh", "erf", "log10", "log2")),
    *("x^2", "x^3", "(1 - x)^5", "1/x", "1/(x - 1/10)", "x^(-2)", "x^1.5", "x^(-0.3)", "x^pi", "sin(pi*x)"),
]
FEW = settings(max_examples=settings().max_examples // 3)
ENDS = st.lists(st.integers(-90, 90), min_size=2, max_size=2, unique=True).map(sorted)


def floats_of(text):
    formulation = Formulation.of(Derivation(exactopt.parse(model(text)), 128))
    formulation.derivation.proof.apply(steps.refresh(80))
    return FloatModel(formulation)


def root_of(floats):
    box = Box(floats.grains, floats.lower[:], floats.upper[:])
    box.changed = list(range(2 * floats.size))
    return box


def rules_of(result):
    return {json.loads(line)[0] for line in result.proof[1:]}


@pytest.mark.parametrize("term", [*TERMS, "x*y", "(x - 1/3)*(2 - y)", "x/y", "max(x, 1 - y)"])
@FEW
@given(ENDS, ENDS)
def test_the_checker_accepts_every_deduction(term, xs, values):
    floats = floats_of(f"x in [{xs[0]}/10, {xs[1]}/10]; y in [-1, 2] | x | {values[0]}/30 <= {term} <= {values[1]}/30")
    derivation, record = floats.formulation.derivation, []
    box = root_of(floats)
    closing = Propagation(floats, Scheduler(None)).run(box, record, 6)
    derivation.proof.apply(steps.propagate(deduction.steps for deduction in record))
    assert derivation.cell.empty or closing is None
    for j in () if derivation.cell.empty else floats.columns:
        low, high = map(to_float, derivation.cell.bounds[j])
        assert box.lower[j] <= low and high <= box.upper[j]


@pytest.mark.parametrize("term", TERMS)
@FEW
@given(ENDS, st.sampled_from([1, -1]), st.floats(0, 1))
def test_the_checker_finds_each_line_or_a_higher_one(term, xs, side, share):
    floats = floats_of(f"x in [{xs[0]}/10, {xs[1]}/10] | {term}")
    cell, atom = floats.formulation.derivation.cell, floats.atoms[-1]
    z = atom.operand.column
    low, high = floats.lower[z], floats.upper[z]
    if cell.empty:
        return
    curve = AtomCurve(atom, side, low, high)
    for line in filter(None, [*curve.standing_lines(), curve.line_at(low + share * (high - low))]):
        form = estimator(cell, line.key)
        for end in (low, high):
            own = line.slope * end + line.constant
            checked = to_float(-form.get(z, ZERO) * exactly(end) - form.get(0, ZERO))
            assert own <= checked + 1e-10 * (1 + abs(line.slope * end) + abs(line.constant))


def test_propagation_works_backward_through_a_pole():
    floats = floats_of("x in [-1, 99] | x | 1/x >= 1/3")
    box = root_of(floats)
    Propagation(floats, Scheduler(None)).run(box, [], 6)
    assert (box.lower[2], box.upper[2]) == (0, pytest.approx(3))


CAMEL = model("x, y in [-1, 1] | 4*x^2 - 2.1*x^4 + x^6/3 + x*y - 4*y^2 + 4*y^4 | x*y + x <= 1")


def test_the_proof_keeps_fewer_deductions_than_the_search_made(monkeypatch):
    made, deduce = [], Propagation.deduce
    monkeypatch.setattr(Propagation, "deduce", lambda *arguments: (made.append(1), deduce(*arguments)))
    result = exactopt.solve(CAMEL, gap="1e-2")
    kept = sum(len(step[1]) for step in map(json.loads, result.proof[1:]) if step[0] == "propagate")
    assert result.status == "within_gap" and 0 < kept < len(made)


def test_false_deductions_are_mended(monkeypatch):
    monkeypatch.setattr(contractors, "ROUNDING", -1e-9)
    result = exactopt.solve(model("x, y in [0, 4] | -x - y | x*y + x <= 2; x^3 + y^3 <= 9"))
    assert result.stats["rejected_steps"] > 0
    assert result.status == "within_gap" and exactopt.check(result).lower == result.lower


def test_false_multipliers_are_found_anew(monkeypatch):
    honest = relaxation.Relaxation.combination

    def damaged(*arguments, **settings):
        combination, needs = honest(*arguments, **settings)
        return combination._replace(weights=[3 * combination.weights[0], *combination.weights[1:]]), needs

    monkeypatch.setattr(relaxation.Relaxation, "combination", damaged)
    result = exactopt.solve(CAMEL, gap="0.1")
    assert result.stats["exact_repairs"] > 0
    assert result.lower <= Fraction("-1.0316284") and result.upper >= Fraction("-1.0316285") and result.reason is None


def test_multipliers_are_corrected_on_columns_without_bounds():
    text = "x in [0, 2]; y, z | z | 0.3*z - 0.7*y >= x^3 - 1.1*x; 0.9*y + 0.1*z >= sin(3*x); y*0 + z <= inf"
    result = exactopt.solve(model(text))
    assert result.status == "within_gap" and not result.stats.get("rejected_steps")


def box_qp(size, seed):
    draw = random.Random(seed)
    entries = {(i, j): draw.randint(-50, 50) for i in range(size) for j in range(i + 1, size)}
    entries |= {(i, i): -draw.randint(0, 20) for i in range(size)}
    names = ", ".join(f"x{i}" for i in range(size))
    objective = " + ".join(f"({c})*x{i}*x{j}" for (i, j), c in entries.items())
    corners = itertools.product((0, 1), repeat=size)
    least = min(sum(c * x[i] * x[j] for (i, j), c in entries.items()) for x in corners)
    return model(f"{names} in [0, 1] | {objective}"), least


@pytest.mark.parametrize("seed", range(3))
def test_a_box_qp_with_concave_variables_agrees_with_its_corners(seed):
    text, least = box_qp(10, seed)
    result = exactopt.solve(text)
    assert result.reason is None and result.lower <= least == result.upper


def test_a_cycle_of_products_closes_at_the_root():
    cut = " + ".join(f"x{i} + x{(i + 1) % 5} - 2*x{i}*x{(i + 1) % 5}" for i in range(5))
    result = solve_by(general, model(f"x0, x1, x2, x3, x4 in [0, 1] | maximize {cut}"))
    assert result.lower == 4 and result.stats["nodes"] == 1 and any("multilinear" in line for line in result.proof)


@pytest.mark.parametrize("bounds", [">= 0", "in [0, 1]"])
def test_a_standard_quadratic_with_whole_faces_of_optima_ends(bounds):
    draw, size = random.Random(4), 9
    edges = {pair for pair in itertools.combinations(range(size), 2) if draw.random() < 0.5}
    groups = (group for count in range(2, size) for group in itertools.combinations(range(size), count))
    clique = max(len(group) for group in groups if set(itertools.combinations(group, 2)) <= edges)
    names = [f"x{i}" for i in range(size)]
    objective = " + ".join(f"2*x{i}*x{j}" for i, j in sorted(edges))
    result = exactopt.solve(model(f"{', '.join(names)} {bounds} | maximize {objective} | {' + '.join(names)} == 1"))
    assert result.reason is None and result.lower <= 1 - Fraction(1, clique) <= result.upper
    assert "extreme" in rules_of(result)


@pytest.mark.parametrize("text", ["x, y | x*y + exp(-x^2)", "x, y >= 0 | x - y | y <= x^2 + 1; x*y >= 2"])
def test_a_runaway_incumbent_shows_the_way_to_a_ray(text):
    assert exactopt.solve(model(text)).status == "unbounded"


def test_a_runaway_along_a_curve_ends_and_names_the_variable():
    result = exactopt.solve(model("x >= 1; y | -x - y | y^2 <= x; y^3 >= x"))
    assert (result.status, result.lower) == ("limit", None) and "grows without limit" in result.reason


def test_attempts_at_a_point_that_do_no_work_still_end(monkeypatch):
    for name in ("polish", "multistart", "vary_best", "dive"):
        monkeypatch.setattr(PointFinder, name, lambda *_: False)
    result = exactopt.solve(model("m, n in [2, 50] integer | m | m*n == 221"))
    assert result.upper == 13
