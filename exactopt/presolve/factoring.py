"""Products in a row that share a factor, as one product with a sum, whose range the rows may confine."""

from collections import defaultdict

from exactopt.presolve.formulation import Formulation
from exactopt.proof import steps
from exactopt.trusted.algebra.forms import Argument, Form
from exactopt.trusted.model.numbers import UNIT

_MOST_GROUPS = 60  # with more, the rows are dense quadratics, which gain little and double in size


def _groups(formulation: Formulation, form: Form) -> list[tuple[int, Form, Form]]:
    """Each is a common factor, the part of the form that has it, and the sum that it multiplies. The largest first."""
    columns = formulation.model.columns
    partners: dict[int, dict[int, int]] = defaultdict(dict)
    for j in form:
        if columns[j].kind == "product" and all(a == Argument(a.column) for a in columns[j].arguments):
            first, second = (argument.column for argument in columns[j].arguments)
            partners[first][j], partners[second][j] = second, first
    found = []
    while partners:
        factor = max(partners, key=lambda j: len(partners[j]))
        group = partners.pop(factor)
        if len(group) < 2:
            break
        found.append((factor, {j: form[j] for j in group}, {other: form[j] for j, other in group.items()}))
        for j, other in group.items():
            del partners[other][j]
    return found


def add_factored_rows(formulation: Formulation) -> Formulation:
    """The products as written stay too, since their own bounds say what the sum's cannot."""
    facts, derivation = formulation.model.facts, formulation.derivation
    groups = [group for i in formulation.rows for group in _groups(formulation, facts[i].form)]
    seen, added = set(), []
    for factor, part, cofactor in groups if len(groups) <= _MOST_GROUPS else ():
        key = str(sorted((j, c / part[min(part)]) for j, c in part.items()))
        if key not in seen:
            seen.add(key)
            identity = steps.identity(part, [(UNIT, {factor: UNIT}, cofactor)], [factor, *cofactor])
            added.append(derivation.add_fact(identity))
    return formulation._replace(rows=(*formulation.rows, *added)) if added else formulation
