"""The convex sets that a formulation's terms and rows are."""

from collections.abc import Iterator

from exactopt.presolve.formulation import Formulation
from exactopt.search.cones.factors import PowerReader
from exactopt.search.cones.lorentz import cone_of_row, cone_of_term
from exactopt.search.cones.means import entropy, logarithm_of_product, power_product
from exactopt.search.cones.planes import ConvexSet
from exactopt.search.cones.sums import function_of_sum

_LOGARITHMIC = (power_product, entropy, logarithm_of_product, function_of_sum)


def convex_sets(formulation: Formulation) -> list[ConvexSet]:
    rows = (cone_of_row(formulation, row) for row in formulation.nonlinear_rows())
    return [*_of_terms(formulation), *filter(None, rows)]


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
