"""The few columns in which a nonlinear function lives."""

from typing import NamedTuple

from exactopt.presolve.formulation import CURVATURE_PRECISION, Formulation, Reference
from exactopt.presolve.substitution import replace_row
from exactopt.trusted.algebra.atoms import CONCAVE, CONVEX
from exactopt.trusted.algebra.curvature import Curvature
from exactopt.trusted.algebra.forms import LEVEL, ONE, Form
from exactopt.trusted.algebra.intervals import LINE
from exactopt.trusted.model.errors import UnsupportedError
from exactopt.trusted.model.numbers import UNIT


class ReverseConvex(NamedTuple):
    formulation: Formulation  # with the coordinates as columns
    row: Reference
    coordinates: list[int]
    others: list[int]  # the remaining rows, which are convex


def culprit(formulation: Formulation, form: Form, concave: bool = True) -> str:
    """The term to blame for a form's not being concave (or convex)."""
    terms = [j for j in form if j not in formulation.linear]
    fits = formulation.is_concave if concave else formulation.is_convex
    return formulation.model.describe(next((j for j in terms if not fits({j: form[j]})), terms[0]))


def is_concave_everywhere(formulation: Formulation, form: Form, coordinates: list[int]) -> bool:
    return bool(Curvature(formulation.model, dict.fromkeys(coordinates, LINE), CURVATURE_PRECISION).of(form) & CONCAVE)


def fewest_coordinates(formulation: Formulation, leaves: list[int]) -> list[int]:
    """The leaves, with sums replaced by their variables where that makes for fewer columns."""
    model = formulation.model

    def variables_of(columns: list[int]) -> set[int]:
        return {j for j in model.support(columns, ()) if j in model.variables}

    own = {j for j in leaves if j in model.variables}
    sums = [j for j in leaves if j not in own and not (j in formulation.linear and variables_of([j]) <= own)]
    linear = [j for j in sums if j in formulation.linear]
    if len(variables_of(linear) - own) <= len(linear):
        return sorted(own | variables_of(linear) | (set(sums) - set(linear)))
    return sorted([*own, *sums])


def _convex_leaves(formulation: Formulation, form: Form) -> list[int]:
    """As `leaves`, but stopping at arguments that are convex, such as the factors of a product."""
    model, found = formulation.model, set()
    waiting = [j for j in form if j not in formulation.linear]
    while waiting:
        column = model.columns[waiting.pop()]
        for j in column.inputs:
            stops = j in formulation.linear or (column.arguments and formulation.curvature.of({j: UNIT}) == CONVEX)
            if stops and not model.constant[j]:
                found.add(j)
            elif not stops:
                waiting.append(j)
    return sorted(found)


def gather(formulation: Formulation, fact: int, part: Form) -> tuple[Formulation, int]:
    """Make part of a fact's form one named column, which is returned too."""
    model = formulation.model
    j = formulation.derivation.name(part)
    if len(part) > 1:
        formulation = replace_row(formulation, fact, model.definitions[j], -model.argument(part).scale)
    return formulation._replace(named=(*formulation.named, j)), j


def nonconvex_rows(formulation: Formulation) -> list[Reference]:
    return [row for row in formulation.nonlinear_rows() if not formulation.is_convex(formulation.violation(row))]


def reverse_convex_coordinates(formulation: Formulation, row: Reference) -> tuple[list[int], Form] | None:
    """Few columns, and the rest of the row's violation, in which the row is reverse convex. None if it is not."""
    model, violation = formulation.model, formulation.violation(row)
    curved = {j: c for j, c in violation.items() if j not in formulation.linear and not model.constant[j]}
    if not formulation.is_concave(curved):
        curved = {j: c for j, c in curved.items() if not formulation.is_convex({j: c})}
    for leaves in (formulation.leaves(curved), _convex_leaves(formulation, curved)):
        coordinates = fewest_coordinates(formulation, leaves)
        rest = {
            j: c for j, c in violation.items() if j not in curved and j not in coordinates and not model.constant[j]
        }
        if Curvature(
            model, {j: formulation.bounds[j] for j in (*coordinates, *rest)}, CURVATURE_PRECISION
        ).sign_concave(violation):
            return coordinates, rest
    return None


def reverse_convex_structure(formulation: Formulation, method: str) -> ReverseConvex:
    """The one reverse convex row, as a function of as few coordinates as can be found."""
    model = formulation.model
    if not formulation.is_convex(formulation.objective):
        term = culprit(formulation, formulation.objective, concave=False)
        raise UnsupportedError(f"the {method} method needs a linear or convex objective, and {term} is not convex")
    rows = nonconvex_rows(formulation)
    if not rows:  # a row that is nonlinear only as written will do
        rows = [row for row in formulation.nonlinear_rows() if formulation.is_concave(formulation.violation(row))][:1]
    if len(rows) != 1:
        raise UnsupportedError(
            f"the {method} method needs exactly one nonconvex row, and this model has {len(rows)}; try rectangular"
        )
    [(fact, side)] = rows
    found = reverse_convex_coordinates(formulation, (fact, side))
    if found is None:
        term = culprit(formulation, formulation.violation((fact, side)))
        raise UnsupportedError(f"the {method} method needs a reverse convex row, and {term} is not known to make one")
    coordinates, rest = found
    row, before = (fact, side), set(formulation.rows)
    if rest:
        formulation, gathered = gather(formulation, fact, {j: model.facts[fact].form[j] for j in rest})
        coordinates.append(gathered)
    if replacements := sorted(set(formulation.rows) - before):
        row = (replacements[0 if side > 0 else -1], 1)
    formulation = formulation._replace(named=(*formulation.named, *coordinates))
    return ReverseConvex(formulation, row, sorted(set(coordinates)), [i for i in formulation.rows if i != row[0]])


def include_objective(structure: ReverseConvex) -> ReverseConvex:
    """With one more coordinate for the rest of the objective, if it has a linear rest."""
    formulation, coordinates = structure.formulation, structure.coordinates
    fact = formulation.cutoff[0]
    rest = {j: c for j, c in formulation.model.facts[fact].form.items() if j not in (ONE, LEVEL, *coordinates)}
    if not rest or not formulation.is_linear(rest):
        return structure
    formulation, gathered = gather(formulation, fact, rest)
    return structure._replace(formulation=formulation, coordinates=sorted({*coordinates, gathered}))
