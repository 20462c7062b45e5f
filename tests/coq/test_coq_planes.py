"""Coq accepts the lemmas of tangent planes, and the Taylor models that use them."""

import random

from answers import model, solve
from convex_models import MIXTURE, ROWS, TERMS, formulated, random_point
from core_proofs import exported
from handmade import certificate
from many_theorems import first_rejected
from test_coq_kernel import folder, pytestmark  # noqa: F401

from exactopt.proof import steps
from exactopt.proof.inferences import encoded
from exactopt.search.cones.planes import lemma_of
from exactopt.search.cones.recognition import convex_sets
from exactopt.trusted.model.numbers import UNIT


def with_a_plane(text):
    """Two further rows make the model infeasible. The plane takes part in showing that, or the export would drop it."""
    objective, _, row = text.partition(" st ")
    text = f"var p, q; {objective} st p + q >= 1; p + q <= 0; {row}"
    formulation = formulated(text)
    plane = convex_sets(formulation)[0].convex.plane_at(random_point(formulation, random.Random(text)))
    lemma = map(encoded, lemma_of(plane, "plane", formulation.derivation.cell).steps)
    slack, rows, one = ("plane", 1), [(1, 1), (2, -1)], {(): UNIT}
    products = [*([row] for row in rows), *([row, slack] for row in rows), [slack]]
    refutation = steps.refuting_sum([(UNIT, factors, one) for factors in products])
    return certificate("x | x", "infeasible", steps=[*lemma, refutation], problem=model(text))


def test_each_kind_of_plane(folder):  # noqa: F811
    projects = {text: exported(with_a_plane(text)).files for text in TERMS + ROWS}
    assert first_rejected(folder, projects) is None


def test_a_search_with_tangents_of_entropies(folder):  # noqa: F811
    proof = list(solve(MIXTURE, gap="1e-2").proof)
    assert any('"taylor_model"' in line and '"entropy ' in line for line in proof)
    assert first_rejected(folder, {"mixture": exported(proof).files}) is None
