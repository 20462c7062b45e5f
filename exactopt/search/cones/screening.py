"""Quick tests, which spare most models the import of all that finds and proves planes."""

from exactopt.presolve.formulation import Formulation, Reference


def may_have_convex_sets(formulation: Formulation) -> bool:
    has_nested_terms = not formulation.linear.issuperset(formulation.arguments(formulation.terms))
    return has_nested_terms or any(may_be_a_cone(formulation, row) for row in formulation.nonlinear_rows())


def may_be_a_cone(formulation: Formulation, row: Reference) -> bool:
    """Its slack must have a product or add a square, and at most two factors can do without a square of their own."""
    (fact, side), columns = row, formulation.model.columns
    form = formulation.model.facts[fact].form
    squared = {columns[j].factors[0].column for j, c in form.items() if side * c < 0 and _is_square(formulation, j)}
    others = {factor.column for j in form for factor in columns[j].factors}
    adds_a_square = any(side * c > 0 and _is_square(formulation, j) for j, c in form.items())
    has_a_product = any(columns[j].kind == "product" for j in form)
    return (adds_a_square or has_a_product) and len(others - squared) <= 2


def _is_square(formulation: Formulation, j: int) -> bool:
    return formulation.model.columns[j].kind == "atom" and bool(formulation.model.columns[j].factors)
