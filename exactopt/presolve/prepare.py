"""The order of presolving."""

from collections.abc import Callable

from exactopt.presolve.bounding import (
    Ray,
    absorb_parallel_rows,
    absorb_single_rows,
    bound_columns,
    close_if_undefined,
    drop_implied_rows,
    propagate,
    settle_concavity,
    settle_domains,
    settle_signs,
)
from exactopt.presolve.fixed import substitute_fixed
from exactopt.presolve.formulation import Formulation
from exactopt.presolve.quadratics import add_product_rows, restyle
from exactopt.presolve.substitution import eliminate_defined_variables
from exactopt.run.options import GENERAL_METHODS
from exactopt.trusted.algebra.lifting import CUTOFF

_METHODS_FOR_A_ROW = ("conical", "annexation")


def simplify(formulation: Formulation, method: str, poll: Callable[[], None]) -> None:
    """Bounds from single rows, and the model without its fixed and its defined variables.

    What makes a model one of a named method's class is spared: its terms, and for some methods its inequalities.
    """
    keep_rows = method in _METHODS_FOR_A_ROW
    absorb_single_rows(formulation)
    close_if_undefined(formulation)
    if formulation.derivation.is_complete:
        return
    formulation.region = formulation.bounds[:]
    if formulation.nonlinear_rows():
        propagate(formulation, linear_only=True)
        settle_signs(formulation, poll)
        eliminate_defined_variables(formulation, formulation.region, epigraphs=not keep_rows)
        drop_implied_rows(formulation, CUTOFF + len(formulation.model.problem.rows) if keep_rows else CUTOFF)
    if method in GENERAL_METHODS:
        substitute_fixed(formulation)
    if not formulation.nonlinear_rows():
        settle_concavity(formulation, poll)


def prepare(formulation: Formulation, style: str | None, poll: Callable[[], None]) -> list[Ray]:
    """Rewrite the quadratics in a style, if one is given, and bound the columns as far as the rows do."""
    if style:
        restyle(formulation, style)
    absorb_parallel_rows(formulation)
    rays = bound_columns(formulation, poll)
    settle_domains(formulation, poll)
    if style in ("written", "products"):
        add_product_rows(formulation, style == "products")
    return rays
