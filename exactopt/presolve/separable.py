"""The parts of a form that are functions of one column."""

from exactopt.presolve.formulation import Formulation
from exactopt.trusted.algebra.columns import Columns, span
from exactopt.trusted.algebra.forms import ONE, Form

_MOST_VARIABLES = 500  # each takes some milliseconds; beyond this, tangents in one LP are cheaper


def bases_of(model: Columns) -> list[int]:
    """For each column, the earliest one that it is a function of alone: perhaps itself, and ONE for a constant."""
    bases: list[int] = []
    for j, column in enumerate(model.columns):
        found = {bases[i] for i in column.inputs} - {ONE}
        bases.append(ONE if model.constant[j] else found.pop() if len(found) == 1 else j)
    return bases


def by_base(form: Form, bases: list[int]) -> dict[int, Form]:
    parts: dict[int, Form] = {}
    for j, c in form.items():
        parts.setdefault(bases[j], {})[j] = c
    return parts


def term_count(model: Columns, form: Form, base: int) -> int:
    """How many atoms and products lie between a form and its base."""
    between = model.support(form, {base})
    return sum(model.columns[j].kind in ("atom", "product") and not model.constant[j] for j in between)


def has_holes(formulation: Formulation) -> bool:
    """Whether a term that has cancelled, as in x/x, may have a pole within the bounds."""
    model = formulation.model
    cancelled = [model.columns[j] for j in model.origins.keys() - set(formulation.columns)]
    return any(
        column.atom.pole_at_zero and not column.atom.defined_on(span(column.arguments[0], formulation.bounds))
        for column in cancelled
    )


def separable_parts(formulation: Formulation) -> dict[int, Form] | None:
    """The objective's parts by their base, with its constants in the first; None unless the plan is worth a try.

    Rows are ignored. For a statement they may well be idle; otherwise only rows on single variables are likely to be.
    """
    if formulation.has_logic and not formulation.model.problem.statement:
        return None
    model, bases = formulation.model, bases_of(formulation.model)
    parts = by_base(formulation.objective, bases)
    constants = parts.pop(ONE, {})
    if not 0 < len(parts) <= _MOST_VARIABLES or (
        formulation.is_linear(formulation.objective) and not has_holes(formulation)
    ):
        return None
    if not model.problem.statement:
        coupled = any(len({bases[j] for j in model.facts[i].form} - {ONE}) > 1 for i in formulation.rows)
        if coupled or not all(j in model.variables and model.grain[j] is None for j in parts):
            return None
    next(iter(parts.values())).update(constants)
    return parts
