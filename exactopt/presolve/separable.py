"""The parts of a form that are functions of one column."""

from exactopt.trusted.algebra.columns import Columns
from exactopt.trusted.algebra.forms import ONE, Form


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
