"""Variables that a nonlinear row determines, such as an objective variable, and their elimination."""

from collections import Counter

from flint import fmpq

from exactopt.presolve.formulation import Formulation, Reference
from exactopt.proof import steps
from exactopt.proof.encoding import encode_multipliers
from exactopt.trusted.algebra import intervals
from exactopt.trusted.algebra.forms import LEVEL, ONE, Form, mix
from exactopt.trusted.algebra.lifting import CUTOFF
from exactopt.trusted.checker.point import solved_for
from exactopt.trusted.model.numbers import UNIT, Infinity

_MOST_REWRITTEN = 5_000  # entries of rows, in all. Each substitution derives its rows anew, and they grow.


def replace_row(formulation: Formulation, i: int, equality: int, weight: fmpq, side: int = 1) -> Formulation:
    """Add weight·(a fact's slack on one side) to row i, or to the objective if i is the cutoff."""
    derivation = formulation.derivation
    change = derivation.cell.slack([equality, side]).form

    def derive(row_side: int) -> tuple[int, Form]:
        target = mix((UNIT, derivation.cell.slack([i, row_side]).form), (weight * row_side, change))
        pairs = [(i, fmpq(row_side)), (equality, weight * row_side * side)]
        return derivation.derive(encode_multipliers(pairs), target), target

    if i == formulation.cutoff[0]:
        new, target = derive(formulation.cutoff[1])
        return with_cutoff(formulation, new, target)
    rows, sides, place = formulation.rows, formulation.limited_sides(i), formulation.rows.index(i)
    return formulation._replace(rows=(*rows[:place], *(derive(s)[0] for s in sides), *rows[place + 1 :]))


def with_cutoff(formulation: Formulation, fact: int, slack: Form) -> Formulation:
    """The fact `slack >= 0` becomes the cutoff: the level less the new objective."""
    return formulation._replace(cutoff=(fact, 1), objective=mix((-UNIT, slack), (UNIT, {LEVEL: UNIT})))


class _DefiningRows:
    """Chooses variables and rows so that no variable is defined in terms of itself."""

    def __init__(self, formulation: Formulation) -> None:
        self.formulation, self.model = formulation, formulation.model
        self.uses = Counter(j for i in formulation.rows for j in self.model.facts[i].form)
        self.inner = {i for j in formulation.columns for i in self.model.columns[j].inputs}
        self.inner.update(j for i in formulation.conditional for j in self.model.facts[i].form)  # those stay as stated
        variables = zip(self.model.variables, self.model.problem.variables, strict=True)
        self.continuous = {j for j, variable in variables if not variable.integer}
        self.chosen: dict[int, Reference] = {}

    def reach(self, columns: set[int]) -> set[int]:
        """All that some columns rest on, through the definitions too."""
        found: set[int] = set()
        self.formulation.derivation.poll()
        while columns:
            fresh = self.model.support(columns, found)
            found.update(fresh)
            columns = {i for j in fresh if j in self.chosen for i in self.model.facts[self.chosen[j][0]].form} - found
        return found

    def define_by_equality(self, i: int) -> None:
        form, bounds = self.model.facts[i].form, self.model.bounds

        def awkwardness(j: int) -> tuple[bool, int, int, bool]:
            limits = sum(not isinstance(end, Infinity) for end in bounds[j])
            return j in self.inner, self.uses[j], limits, j not in self.model.objective

        for j in sorted((j for j in form if j in self.continuous and j not in self.chosen), key=awkwardness):
            if j not in self.reach(form.keys() - {j}):
                self.chosen[j] = (i, 1)
                return

    def define_by_epigraph(self, i: int) -> None:
        """A variable that only the objective presses against row i sits on it."""
        form, declared = self.model.facts[i].form, self.formulation.region
        for j in sorted(form.keys() & self.model.objective.keys()):
            side = 1 if (self.model.objective[j] > 0) == (form[j] > 0) else -1
            if j not in self.continuous or j in self.inner or j in self.chosen or self.uses[j] > 1:
                continue
            if self.formulation.limited_sides(i) == [side]:
                low, high = _span(self.formulation, solved_for(self.model, j, i, side))
                if low >= declared[j][0] if self.model.objective[j] > 0 else high <= declared[j][1]:
                    self.chosen[j] = (i, side)
                    return

    def in_order(self) -> tuple[tuple[int, int, int], ...]:
        def depth(j: int) -> int:
            return len(self.reach({j}) & self.chosen.keys())

        return tuple((j, *self.chosen[j]) for j in sorted(self.chosen, key=depth))


def _span(formulation: Formulation, form: Form) -> intervals.Interval:
    formulation.curvature.of(form)
    own = formulation.curvature.bounds
    return intervals.total((c, own[j]) for j, c in form.items())


def eliminate_defined_variables(formulation: Formulation, epigraphs: bool) -> Formulation:
    model, definitions = formulation.model, _DefiningRows(formulation)
    original = [i for i in formulation.rows if i <= CUTOFF + len(model.problem.rows)]
    linear = []
    for i in original:
        if formulation.is_linear(model.facts[i].form):
            if formulation.is_equality(i):
                linear.append(i)
        elif formulation.is_equality(i):
            definitions.define_by_equality(i)  # failing that, it stays a row
        elif epigraphs and not model.facts[i].strict:
            definitions.define_by_epigraph(i)
    while touched := [i for i in linear if model.facts[i].form.keys() & definitions.chosen.keys()]:
        for i in touched:
            definitions.define_by_equality(i)
            linear.remove(i)
    reduced = formulation._replace(defined=definitions.in_order())
    rewritten = 0
    for j, i, side in reversed(reduced.defined):
        if j not in definitions.inner and i in reduced.rows and rewritten < _MOST_REWRITTEN:
            users = [model.facts[k].form for k in (reduced.cutoff[0], *reduced.rows) if j in model.facts[k].form]
            rewritten += sum(len(form) + len(model.facts[i].form) for form in users)
            reduced = _eliminate(reduced, j, (i, side), _span(formulation, solved_for(model, j, i, side)))
    return reduced


def _eliminate(formulation: Formulation, j: int, row: Reference, span: intervals.Interval) -> Formulation:
    """`span` encloses the variable's definition. A declared bound that it does not imply becomes a row."""
    model, (i, side), (lower, upper) = formulation.model, row, formulation.region[j]
    rows = [other for other in formulation.rows if other != i]
    for direction, limit, implied in ((UNIT, lower, lower <= span[0]), (-UNIT, upper, span[1] <= upper)):
        if isinstance(limit, fmpq) and not implied:
            rows.append(formulation.derivation.derive(steps.no_facts(), mix((direction, {j: UNIT, ONE: -limit}))))
    formulation = formulation._replace(rows=tuple(rows), eliminated=formulation.eliminated | {j})
    pivot = side * model.facts[i].form[j]
    for other in [formulation.cutoff[0], *rows]:
        if j in model.facts[other].form:
            formulation = replace_row(formulation, other, i, -model.facts[other].form[j] / pivot, side)
    return formulation
