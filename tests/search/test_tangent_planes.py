"""Terms and rows that are convex only as a whole: their planes, and the searches that need them."""

import random

import numpy as np
import pytest
from answers import assert_floats_sufficed, assert_proves, solve
from convex_models import MIXTURE, ROWS, TERMS, formulated, random_point
from recipes import solve_by

from exactopt.numeric.model import FloatModel
from exactopt.proof.inferences import encoded
from exactopt.search.cones.planes import lemma_of
from exactopt.search.cones.recognition import convex_sets
from exactopt.search.general import general
from exactopt.trusted.algebra.forms import ONE, mix
from exactopt.trusted.model.numbers import UNIT

NOT_CONVEX = [
    "var x, y; minimize sqrt(x^2 + 3*x*y + y^2)",
    "var x, y; minimize x^2/y",
    "var x, y >= 0; maximize x^(2/3)*y^(1/2)",
    "var x, y >= 0; minimize x^(3/2)/y",
    "var x, y >= 0; minimize x*(log(x) - 2*log(y))",
    "var x, y >= 0; maximize x*log(y)",
    "var x, y; maximize log(exp(x) + exp(y))",
    "var x, y >= 0; minimize (x^3 + y^3)^(1/4)",
    "var x, y, t; minimize t st x^2 + y^2 <= t^2",
    "var x, y >= 0; maximize x + y st x*y <= 1",
]


def is_proven(formulation, plane):
    derivation = formulation.derivation
    branch, refutation = map(encoded, lemma_of(plane, "plane", derivation.cell.copy()).steps)
    violated, _ = derivation.trial(derivation.cell.copy(), branch)
    return derivation.trial(violated, refutation) == []


def height(plane, point):
    return sum(float(c) * point[j] for j, c in plane.form.items())


@pytest.mark.parametrize("text", TERMS)
def test_a_plane_touches_its_term_and_is_proven(text):
    formulation = formulated(text)
    convex, point = convex_sets(formulation)[0].convex, random_point(formulation, random.Random(text))
    plane = convex.plane_at(point)
    assert convex.term in formulation.objective and abs(plane.form[convex.term]) == 1
    assert abs(height(plane, point)) < 1e-9 * (1 + abs(point[convex.term]))
    assert is_proven(formulation, plane)
    assert not is_proven(formulation, plane._replace(form=mix((UNIT, plane.form), (-UNIT, {ONE: UNIT}))))


@pytest.mark.parametrize("text", ROWS)
def test_a_plane_cuts_off_each_point_outside_a_cone_and_is_proven(text):
    formulation, draw = formulated(text), random.Random(text)
    [(cone, _)] = convex_sets(formulation)
    outside = [point for _ in range(8) if cone.excess(point := random_point(formulation, draw)) > 0]
    assert outside
    for point in outside:
        plane = cone.plane_at(point)
        assert height(plane, point) < 0 and is_proven(formulation, plane)


def test_a_point_on_the_edge_of_a_rotated_cone_gets_no_plane():
    formulation = formulated("var x; var y, z >= 0; minimize y st x^2 <= y*z")
    with pytest.raises(ArithmeticError):
        convex_sets(formulation)[0].convex.plane_at(FloatModel(formulation).completed([0.0, 0.0, 1.0]))


@pytest.mark.parametrize("text", NOT_CONVEX)
def test_what_is_not_convex_has_no_planes(text):
    assert convex_sets(formulated(text)) == []


SEARCHES = {
    "cones with integers": (
        "var x, y in [-9, 9] integer; var s, t >= 0; minimize s + t"
        " st (2*x - 1)^2 + (y - x)^2 <= s^2; (x - 4)^2 + (2*y - 7)^2 <= t^2",
        "sqrt(10) + sqrt(5)",
    ),
    "free variables that nothing confines": (
        "var x, y, z; minimize sqrt(1 + x^2 + 2*y^2 + 3*z^2) + x/2 - y/3 + z/5",
        "sqrt(613)/30",
    ),
    "a posynomial of integers": ("var x, y, z in [1, 20] integer; minimize 500/(x*y*z) + x + 2*y + 3*z", "477/16"),
}


@pytest.mark.parametrize("name", SEARCHES)
def test_planes_close_a_convex_model_in_few_boxes(name):
    result = solve_by(general, SEARCHES[name][0])
    assert_proves(result, SEARCHES[name][1])
    assert_floats_sufficed(result)
    assert result.stats["tangent_planes"] and result.stats["nodes"] < 20


def test_entropies_over_a_simplex_are_bounded_by_taylor_models_with_tangents():
    result = solve(MIXTURE)
    assert_floats_sufficed(result)
    grid = np.linspace(1e-6, 1, 400)
    x, y = (axis[np.add.outer(grid, grid) < 1] for axis in np.meshgrid(grid, grid))
    z = 1 - x - y
    size = x + 2 * y + 3 * z
    least = (x * np.log(x) + y * np.log(y) + z * np.log(z) - 3 * size * np.log(size) + 4 * y + 10 * z).min()
    assert least - 0.01 < result.lower <= least
    assert any('"taylor_model"' in line and '"entropy ' in line for line in result.proof)
    assert result.status == "within_gap" and result.stats["nodes"] < 100
