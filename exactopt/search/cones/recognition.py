"""The convex sets that a formulation's terms and rows are."""

from collections.abc import Iterator
from typing import NamedTuple

from exactopt.presolve.formulation import Formulation
from exactopt.search.cones.factors import PowerReader
from exactopt.search.cones.lorentz import cone_of_row, cone_of_term
from exactopt.search.cones.means import entropy, logarithm_of_product, power_product
from exactopt.search.cones.planes import ConvexSet
from exactopt.search.cones.screening import may_be_a_cone
from exactopt.search.cones.sums import function_of_sum

_LOGARITHMIC = (power_product, entropy, logarithm_of_product, function_of_sum)


class FoundSet(NamedTuple):
    convex: ConvexSet
    terms: list[int]  # those whose errors its planes make up for


def convex_sets(formulation: Formulation) -> list[FoundSet]:
    model = formulation.model
    found = [FoundSet(convex, model.support([convex.term], convex.operands)) for convex in _of_terms(formulation)]
    for row in formulation.nonlinear_rows():
        if may_be_a_cone(formulation, row) and (cone := cone_of_row(formulation, row)):
            found.append(FoundSet(cone, model.support(model.facts[row[0]].form, cone.operands)))
    return found


def _of_terms(formulation: Formulation) -> Iterator[ConvexSet]:
    """The outermost ones, on the sides from which the relaxation must bound them."""
    model, terms = formulation.model, set(formulation.terms)
    readers = [PowerReader(formulation, keeps_means) for keeps_means in (False, True)]
    wanted = set(formulation.objective)
    wanted.update(*(model.stated(i).form for i in (*formulation.rows, *formulation.conditional)))
    for j in reversed(formulation.columns):
        if j not in wanted:
            continue
        is_nested = j in terms and not formulation.linear.issuperset(model.columns[j].inputs)
        found = [_of_term(readers, j, side) for side in sorted(formulation.sides[j])] if is_nested else []
        for convex in filter(None, found):
            wanted.update(convex.operands)
            yield convex
        if not found or not all(found):
            wanted.update(model.columns[j].inputs)


def _of_term(readers: list[PowerReader], j: int, side: int) -> ConvexSet | None:
    """A second-order cone has the shortest proofs."""
    if cone := cone_of_term(readers[0].formulation, j, side):
        return cone
    found = (recognise(reader, j, side) for reader in readers for recognise in _LOGARITHMIC)
    return next(filter(None, found), None)
