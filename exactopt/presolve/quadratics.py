"""Other ways to write the quadratic part of a row or the objective, each a verified identity."""

from flint import fmpq

from exactopt.presolve.formulation import Formulation
from exactopt.presolve.substitution import replace_row
from exactopt.proof import steps
from exactopt.trusted.algebra.forms import ONE, Fact, Form
from exactopt.trusted.algebra.quadratic import Matrix, expand, second_order, semidefinite, squares
from exactopt.trusted.model.numbers import UNIT, Infinity

Products = list[tuple[fmpq, Form, Form]]
_DENSE_PART = 10  # monomials in one row
_FEW_PRODUCT_ENTRIES = 1500
_MOST_PRODUCT_ENTRIES = 30_000  # beyond that, rows times bounds slow the LP more than they tighten it
_MANY_VARIABLES, _NEW_PER_PRODUCT = 60, 2
_MOST_FOR_A_KKT_POINT = 2_000  # variables: both active-set methods take about the cube of their number
_LONGEST_FACTOR = 1500  # bits: the entries of an exact LDLᵀ grow with its size
_BITS_PER_PIVOT = 8  # by which they grow, besides the length of the data
_FEW_NEGATIVE = 5  # with at most one negative eigenvalue in so many, branching on squares is likely to win
_COLUMNS_PER_SQUARE, _TERMS_PER_SQUARE = 3, 4  # with at least so many, the rank counts as low


def quadratic_part(formulation: Formulation, form: Form) -> Form:
    return {j: c for j, c in form.items() if formulation.is_monomial(j)}


def multiplied_out(formulation: Formulation, part: Form) -> tuple[Matrix, list[int]]:
    """The matrix, and the sums that stay whole in it."""
    kept = formulation.whole_sums(part)
    return expand(formulation.model, part, set(kept)), kept


def is_large_sum_of_squares(formulation: Formulation) -> bool:
    """Whether the exact KKT point is out of reach, while the gap needs no elimination."""
    if len(formulation.model.variables) <= _MOST_FOR_A_KKT_POINT:
        return False
    curved = [(j, c) for j, c in formulation.objective.items() if j not in formulation.linear]
    return all(c > 0 and formulation.model.columns[j].kind == "atom" for j, c in curved)


def rewrite(formulation: Formulation, i: int, part: Form, products: Products, kept: list[int]) -> Formulation:
    """In fact i, replace `part` by the sum of products that equals it."""
    identity = formulation.derivation.add_fact(steps.identity(part, products, kept))
    return replace_row(formulation, i, identity, -UNIT)


def affine_part(matrix: Matrix) -> Products:
    form = {j: c if j == ONE else 2 * c for j, c in matrix.get(ONE, {}).items()}
    return [(UNIT, {ONE: UNIT}, form)] if form else []


def monomials(matrix: Matrix) -> Products:
    pairs = [(i, j, c) for i, row in second_order(matrix).items() for j, c in row.items() if i <= j]
    return [(c if i == j else 2 * c, {i: UNIT}, {j: UNIT}) for i, j, c in pairs] + affine_part(matrix)


def factor_bits(matrix: Matrix) -> int:
    """About the length of the last entries of its exact LDLᵀ."""
    bits = max((c.height_bits() for row in matrix.values() for c in row.values()), default=0)
    return len(matrix) * (bits + _BITS_PER_PIVOT)


def promising_styles(formulation: Formulation) -> list[str]:
    """The ways to write the nonconvex quadratics that are worth a try on boxes, the likeliest first."""
    model = formulation.model
    forms = [formulation.objective, *map(formulation.violation, formulation.nonlinear_rows())]
    nonconvex = [form for form in forms if not formulation.is_convex(form)]
    parts = [part for form in nonconvex if not formulation.is_convex(part := quadratic_part(formulation, form))]
    coupled = [part for part in parts if len(part) > 1 and any(model.columns[j].kind == "product" for j in part)]
    styles = ["written"]
    if not coupled or any(map(formulation.is_beyond_elimination, coupled)):
        return styles
    matrix = second_order(multiplied_out(formulation, max(coupled, key=len))[0])
    if factor_bits(matrix) <= _LONGEST_FACTOR:
        negative = sum(weight < 0 for weight, _ in few_squares(matrix, len(matrix)) or ())
        styles.insert(0 if negative <= max(1, len(matrix) // _FEW_NEGATIVE) else 1, "squares")
    multiplies_sums = formulation.arguments(formulation.terms)[-1] not in model.variables
    if multiplies_sums or len(product_rows(formulation, True)) > len(product_rows(formulation, False)):
        styles.append("products")
    return styles


def general_styles(formulation: Formulation) -> list[str]:
    """Cuts make squares needless unless few are negative, and products of rows cost little if they are few."""
    likeliest, *others = promising_styles(formulation)
    styles = [likeliest, *(style for style in others if style != "squares")]
    if likeliest == "squares" and formulation.nonlinear_rows():
        # Any row with a product or two has few negative squares, so that says little.
        forms = [formulation.objective, *map(formulation.violation, formulation.nonlinear_rows())]
        is_dense = any(len(quadratic_part(formulation, form)) >= _DENSE_PART for form in forms)
        styles = styles[1:] + ["squares"] * is_dense
    entries = sum(len(formulation.model.facts[row[0]].form) for row, _ in product_rows(formulation, True))
    if entries > _FEW_PRODUCT_ENTRIES:
        # With integers, so many rows give an early lead at the root, and then slow the tree that has to follow.
        has_integers = any(variable.integer for variable in formulation.model.problem.written.variables)
        return [style for style in styles if style != "products" or not has_integers]
    return list(dict.fromkeys("products" if style == "written" else style for style in styles))


def restyle(formulation: Formulation, style: str) -> Formulation:
    """Convex and low-rank parts become sums of squares in every style; so do all others in the style "squares"."""
    restyled = formulation
    for i in [formulation.cutoff[0], *formulation.rows]:
        part = quadratic_part(formulation, formulation.model.facts[i].form)
        if part and not _is_plain(formulation, part, style) and not formulation.is_beyond_elimination(part):
            matrix, kept = multiplied_out(formulation, part)
            if (products := _in_style(formulation.model.facts[i], part, matrix, bool(kept), style)) is not None:
                restyled = rewrite(restyled, i, part, products, kept)
    return restyled


def _is_plain(formulation: Formulation, part: Form, style: str) -> bool:
    """Whether no other way to write it can be better."""
    model = formulation.model
    if all(model.columns[j].kind == "atom" for j in part):
        has_one_sign = len({c > 0 for c in part.values()}) == 1
        return has_one_sign or all(j in model.variables for j in formulation.arguments(list(part)))
    return len(part) == 1 and style != "squares"


def _in_style(fact: Fact, part: Form, matrix: Matrix, keeps_sums: bool, style: str) -> Products | None:
    curved = second_order(matrix)
    open_sides = [sign for end, sign in ((fact.lower, 1), (fact.upper, -1)) if isinstance(end, Infinity)]
    at_any_rank = style == "squares" or any(semidefinite(curved, sign) for sign in open_sides)
    found = few_squares(curved, len(matrix) if at_any_rank else _low_rank(matrix, part))
    if found is not None:
        return [(weight, side, side) for weight, side in found] + affine_part(matrix)
    if not keeps_sums and (style == "products" or len(part) > len(monomials(matrix))):
        return monomials(matrix)
    return None


def _low_rank(matrix: Matrix, part: Form) -> int:
    """The rank up to which squares are surely the better way."""
    return min(len(matrix) // _COLUMNS_PER_SQUARE, len(part) // _TERMS_PER_SQUARE)


def few_squares(matrix: Matrix, most: int) -> list[tuple[fmpq, Form]] | None:
    found = []
    for square in squares(matrix):
        found.append(square)
        if len(found) > most:
            return None
    return found


def product_rows(formulation: Formulation, inequalities: bool) -> list[list[list[int]]]:
    """Pairs of a row and a bound whose product has only variables that are multiplied already."""
    model, bounds = formulation.model, formulation.bounds
    products = [j for j in formulation.terms if formulation.is_monomial(j)]
    if all(model.columns[j].kind == "atom" for j in products):
        return []
    factors = [j for j in formulation.arguments(products) if j in model.variables]
    pairs, entries, allowed = [], 0, {ONE, *factors}
    for i in formulation.rows:
        form = model.facts[i].form
        for _, side in formulation.references(i) if form.keys() <= allowed else ():
            for j in factors if inequalities or not side else ():
                ends = [s for s in (1, -1) if isinstance(bounds[j][s < 0], fmpq) and bounds[j][0] != bounds[j][1]]
                declared = [s for s in ends if model.bounds[j][s < 0] == bounds[j][s < 0]] or ends
                pairs += [[[i, side], [-j, s]] for s in declared[: 2 if side else 1]]
                entries += len(form) * len(declared)
            if entries > _MOST_PRODUCT_ENTRIES:
                return []
    return _sparse_pairs(formulation, pairs, products) if len(model.variables) >= _MANY_VARIABLES else pairs


def _sparse_pairs(formulation: Formulation, pairs: list[list[list[int]]], products: list[int]) -> list[list[list[int]]]:
    """In a large sparse model, new products would swamp the LP. So only pairs that need at most one are kept."""
    new = _new_products(formulation, pairs)
    if len(set[frozenset[int]]().union(*new)) <= _NEW_PER_PRODUCT * len(products):
        return pairs
    return [pair for pair, needed in zip(pairs, new, strict=True) if len(needed) <= 1]


def _new_products(formulation: Formulation, pairs: list[list[list[int]]]) -> list[set[frozenset[int]]]:
    """For each pair, the factors of those products that the formulation lacks."""
    model = formulation.model
    known = {frozenset(factor.column for factor in model.columns[j].factors) for j in formulation.terms}
    return [{frozenset((k, -j)) for k in model.facts[i].form if k != ONE} - known for (i, _), (j, _) in pairs]


def add_product_rows(formulation: Formulation, inequalities: bool, free_ones: bool = False) -> Formulation:
    """Without `inequalities`, the `free_ones` among them may still be wanted: those that need no new product."""
    pairs = product_rows(formulation, inequalities)
    if free_ones and not inequalities:
        every = product_rows(formulation, True)
        pairs += [
            pair for pair, new in zip(every, _new_products(formulation, every), strict=True) if pair[0][1] and not new
        ]
    added = [formulation.derivation.add_fact(steps.product(first, second)) for first, second in pairs]
    return formulation._replace(implied=(*formulation.implied, *added)) if added else formulation
