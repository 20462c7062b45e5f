"""Statements that are worth a search by Taylor models, and the box that they are about."""

from collections.abc import Iterator

from flint import fmpq

from exactopt.presolve.classification import has_integers
from exactopt.presolve.formulation import Formulation
from exactopt.proof import steps
from exactopt.proof.encoding import shortened
from exactopt.trusted.algebra.atoms import Power
from exactopt.trusted.algebra.intervals import total
from exactopt.trusted.algebra.lifting import Lifted

MOST_VARIABLES = 8  # a model's terms, and the boxes, grow quickly with them
FEWEST_TERMS = 16  # linear relaxations of fewer lose little
_BOUND_BITS = 48


def free_variables(formulation: Formulation) -> list[int]:
    return [j for j in formulation.model.variables if formulation.bounds[j][0] != formulation.bounds[j][1]]


def bounded_variable(model: Lifted, fact: int) -> int | None:
    """The variable, if the fact only compares one with a constant, which may be irrational."""
    varying = [j for j in model.facts[fact].form if not model.constant[j]]
    return varying[0] if len(varying) == 1 and varying[0] in model.variables else None


def _constant_bounds(formulation: Formulation) -> Iterator[tuple[int, int, tuple[int, int, fmpq]]]:
    """Each such row and its side, with the variable, side and rational bound that follow."""
    for i in formulation.rows:
        if (j := bounded_variable(formulation.model, i)) is not None:
            for side in formulation.limited_sides(i):
                slack = formulation.derivation.cell.slack([i, side]).form
                _, rest = total((c, formulation.bounds[k]) for k, c in slack.items() if k != j)
                if isinstance(rest, fmpq):
                    end = 1 if slack[j] > 0 else -1
                    yield i, side, (j, end, shortened(-rest / slack[j], _BOUND_BITS, end))


def round_irrational_bounds(formulation: Formulation) -> Formulation:
    derivation = formulation.derivation
    for i, side, change in list(_constant_bounds(formulation)):
        derivation.attempt(steps.tighten(steps.one_fact(i, side), [change]))
    return formulation


def is_long_statement_in_a_box(formulation: Formulation) -> bool:
    """Many terms in a few bounded real variables, with inequalities for hypotheses."""
    model, free = formulation.model, free_variables(formulation)
    if not model.problem.statement or has_integers(model) or len(formulation.terms) < FEWEST_TERMS:
        return False
    if not 1 < len(free) <= MOST_VARIABLES or any(row.lower == row.upper for row in model.problem.rows):
        return False
    by_rows = {(j, side) for _, _, (j, side, _) in _constant_bounds(formulation)}
    ends = [(j, side) for j in free for side in (1, -1) if (j, side) not in by_rows]
    return all(isinstance(formulation.bounds[j][side < 0], fmpq) for j, side in ends)


def has_more_than_powers(model: Lifted) -> bool:
    atoms = [model.columns[j].atom for j in model.origins if model.columns[j].kind == "atom" and not model.constant[j]]
    return any(not isinstance(atom, Power) for atom in atoms)
