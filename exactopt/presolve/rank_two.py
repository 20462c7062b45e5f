"""The two linear forms of a rank-two objective, found exactly."""

from typing import NamedTuple

from flint import fmpq

from exactopt.presolve.coordinates import culprit, gather
from exactopt.presolve.formulation import Formulation
from exactopt.presolve.quadratics import affine_part, few_squares, multiplied_out, quadratic_part, rewrite
from exactopt.presolve.substitution import replace_row
from exactopt.proof.encoding import encode_multipliers
from exactopt.trusted.algebra.forms import LEVEL, ONE, Form, mix
from exactopt.trusted.algebra.quadratic import Matrix, expand, second_order, semidefinite
from exactopt.trusted.model.errors import UnsupportedError
from exactopt.trusted.model.numbers import UNIT, ZERO

_MOST_EQUALITY_WORK = 3_000_000
_FEW_SUMS = 6  # more are not written out to see whether they depend on each other


class RankTwoPlane(NamedTuple):
    """Two coordinates; or three, where the objective is linear once the first is fixed."""

    formulation: Formulation  # with the coordinates as columns
    coordinates: list[int]
    dependent: list[int]  # further columns of the objective, which the links tie to the coordinates
    links: list[int]
    matrix: Matrix | None  # of the objective, if it is a quadratic in the coordinates


class _Echelon:
    """Forms modulo equalities. Negative keys record what each one was combined from."""

    def __init__(self) -> None:
        self.rows: dict[int, Form] = {}

    def insert(self, form: Form, tag: int) -> Form | None:
        """Returns the relation that the form completes, if it adds no dimension."""
        form = form | {tag: UNIT}
        for pivot, row in self.rows.items():
            if pivot in form:
                form = mix((UNIT, form), (-form[pivot] / row[pivot], row))
        if max(form) <= LEVEL:
            return form
        self.rows[max(form)] = form
        return None


def _relations(formulation: Formulation, candidates: list[int], equalities: list[int]) -> dict[int, Form]:
    """For each candidate that depends on earlier ones. Fact i has the key -2i - 1, and column j has -2j."""
    echelon = _Echelon()
    for i in equalities:
        echelon.insert(formulation.derivation.cell.slack([i, 0]).form, -2 * i - 1)
    found = {j: echelon.insert({j: UNIT}, -2 * j) for j in candidates}
    return {j: relation for j, relation in found.items() if relation is not None}


def _link(formulation: Formulation, relation: Form) -> list[int]:
    """The relation as two facts: `column + ... >= 0` and its opposite."""
    target = {-key // 2: c for key, c in relation.items() if key < 0 and key % 2 == 0} | {ONE: -relation.get(ONE, ZERO)}
    weights = [((-key - 1) // 2, -c) for key, c in relation.items() if key < 0 and key % 2]
    return [
        formulation.derivation.derive(encode_multipliers((i, s * w) for i, w in weights), mix((s, target)))
        for s in (UNIT, -UNIT)
    ]


def _as_two_squares(formulation: Formulation) -> Formulation:
    fact = formulation.cutoff[0]
    part = quadratic_part(formulation, formulation.model.facts[fact].form)
    if len(formulation.arguments(list(part))) > 2:
        matrix, kept = multiplied_out(formulation, part)
        found = few_squares(second_order(matrix), 2)
        if found is None and 0 < len(kept) <= _FEW_SUMS:
            matrix, kept = expand(formulation.model, part), []
            found = few_squares(second_order(matrix), 2)
        if found is not None:
            products = [(weight, side, side) for weight, side in found] + affine_part(matrix)
            return rewrite(formulation, fact, part, products, kept)
    return formulation


def _as_one_product(formulation: Formulation, leaves: list[int]) -> Formulation | None:
    """Rewrite a·u² + 2b·uv + c·v² as a product of two rational forms, if it is one."""
    fact, (u, v) = formulation.cutoff[0], leaves
    part = quadratic_part(formulation, formulation.model.facts[fact].form)
    matrix = expand(formulation.model, part, leaves)
    a, b, c = (matrix.get(i, {}).get(j, ZERO) for i, j in ((u, u), (u, v), (v, v)))
    discriminant = b * b - a * c
    if not a or not c or discriminant <= 0 or not (discriminant.p * discriminant.q).is_square():
        return None
    root = fmpq(discriminant.p.isqrt(), discriminant.q.isqrt())
    left, right = (mix((UNIT, {u: UNIT}), ((b + s * root) / a, {v: UNIT})) for s in (1, -1))
    return rewrite(formulation, fact, part, [(a, left, right), *affine_part(matrix)], leaves)


def rank_two_structure(formulation: Formulation) -> RankTwoPlane:
    model = formulation.model
    if rows := formulation.nonlinear_rows():
        term = culprit(formulation, formulation.violation(rows[0]))
        raise UnsupportedError(f"the parametric method needs linear rows, and {term} is in one")
    formulation = _as_two_squares(formulation)
    if not formulation.leaves(formulation.objective):
        raise UnsupportedError("the parametric method needs a nonlinear objective; use simplex")
    term, leaves = culprit(formulation, formulation.objective), formulation.leaves(formulation.objective)
    fact = formulation.cutoff[0]
    rest = {
        j: c for j, c in model.facts[fact].form.items() if j in formulation.linear and j not in (ONE, LEVEL, *leaves)
    }
    candidates = leaves
    if rest:
        formulation, gathered = gather(formulation, fact, rest)
        candidates = list(dict.fromkeys([*leaves, gathered]))
    formulation = formulation._replace(named=tuple(dict.fromkeys([*formulation.named, *candidates])))
    equalities = formulation.links(model.support(candidates, ()))
    relations = _relations(formulation, candidates, equalities) if len(candidates) > 2 else {}
    rows_equal = [i for i in formulation.rows if formulation.is_equality(i)]
    if len(candidates) - len(relations) > 2 and 0 < len(rows_equal) ** 2 * len(model.variables) < _MOST_EQUALITY_WORK:
        relations = _relations(formulation, candidates, equalities + rows_equal)
    coordinates = [j for j in candidates if j not in relations]
    quadratic = formulation.is_quadratic(formulation.objective) and not relations.keys() & set(leaves)
    may_factor = len(coordinates) == 3 and quadratic and len(leaves) == 2
    if may_factor and (factored := _as_one_product(formulation, leaves)):
        return rank_two_structure(factored)
    links = []
    for j, relation in relations.items():
        pair = _link(formulation, relation)
        if j in leaves:
            links += pair
        elif weight := -model.facts[formulation.cutoff[0]].form.get(j, ZERO):
            side = 1 if weight * formulation.cutoff[1] > 0 else -1
            formulation = replace_row(formulation, formulation.cutoff[0], pair[side < 0], side * weight)
    matrix = expand(model, formulation.objective, coordinates) if quadratic else None
    curved = second_order(matrix or {})
    if (
        len(coordinates) == 3
        and matrix is not None
        and len(leaves) == 2
        and (flat := [j for j in leaves if j not in curved.get(j, ())])
    ):
        coordinates.sort(key=lambda j: (j not in leaves, j == flat[0]))
    elif len(coordinates) > 2:
        raise UnsupportedError(
            f"the parametric method needs two linear forms, and with {term} the objective has {len(coordinates)}"
        )
    if len(curved) == 2 and semidefinite(curved, 1):
        raise UnsupportedError(
            f"the parametric method needs a saddle, and with {term} the objective is strictly convex in both forms"
        )
    spare = [j for j in formulation.columns if j in model.variables and j not in candidates]
    if len(coordinates) + len(spare) < 2:
        raise UnsupportedError(
            f"the parametric method needs two independent linear forms, and {term} has one; use rectangular"
        )
    coordinates += spare[: 2 - min(2, len(coordinates))]
    return RankTwoPlane(formulation, coordinates, [j for j in leaves if j in relations], links, matrix)


def projected(plane: RankTwoPlane) -> Formulation:
    """The objective over the plane's columns alone. Rows of the projected region are still to be added."""
    named = (*plane.coordinates, *plane.dependent)
    eliminated = frozenset(plane.formulation.model.variables).difference(named)
    return plane.formulation._replace(
        rows=tuple(plane.links), implied=(), named=named, undefined=frozenset(named), eliminated=eliminated
    )
