"""The variables that an expansion is taken in, and the equalities that give the others."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

from flint import fmpq

from exactopt.presolve.formulation import Formulation
from exactopt.proof import steps
from exactopt.proof.encoding import Step, to_float
from exactopt.proof.steps import Reference
from exactopt.search.expansion.quadratic import Shifts
from exactopt.trusted.algebra.atoms import ABS
from exactopt.trusted.algebra.columns import Columns
from exactopt.trusted.algebra.expansion import LagrangianRow, Setting
from exactopt.trusted.algebra.forms import Form, mix
from exactopt.trusted.algebra.intervals import LINE, Interval
from exactopt.trusted.algebra.lifting import CUTOFF
from exactopt.trusted.checker.taylor import solved_for
from exactopt.trusted.model.numbers import UNIT

_MOST_SUBSTITUTION = 300_000  # equalities times columns: each definition is traced through all that came before


class Weighted(NamedTuple):
    """A row of a Lagrangian, and how a certificate refers to it."""

    reference: Reference
    row: LagrangianRow


class ChartLemma(NamedTuple):
    """The local fact `form >= 0`, which the estimator proves."""

    name: str
    form: Form
    estimator: Step


def _line(model: Columns, j: int, side: int) -> ChartLemma:
    [argument] = model.columns[j].arguments
    form = mix((UNIT, {j: UNIT}), (fmpq(-side), argument.form))
    return ChartLemma(f"abs {j} {side}", form, steps.tangent(j, 1, (side - argument.shift) / argument.scale))


class Chart:
    """With `substitute`, each equality that can be solved for a variable of its own takes that variable's place.

    `corners` are atoms that have no slope where they are to be expanded. They become leaves, held by their bounds and,
    for abs, by the lines on either side of its kink.
    """

    def __init__(self, formulation: Formulation, substitute: bool, corners: Sequence[int] = ()) -> None:
        self.formulation, self.model = formulation, formulation.model
        self.facts: dict[int, int] = {}  # of the defined variables
        self.defined: dict[int, Form] = {}
        if substitute:
            self._define_variables()
        self.rows = [i for i in formulation.rows if not self._restates_a_definition(i)]
        self.leaves = [j for j in formulation.columns if j in self.model.variables and j not in self.defined]
        inner = self.support([*formulation.terms, *self.defined])
        self.curved = [j for j in self.leaves if j in inner]  # the other leaves occur only as terms of their own
        self.corners = corners
        self.leaves += corners
        self.lines = [
            _line(self.model, j, side) for j in corners if self.model.columns[j].atom is ABS for side in (1, -1)
        ]

    def _define_variables(self) -> None:
        """Nonlinear rows choose first, since a multiplier and a penalty stand in for them less well."""
        formulation, facts = self.formulation, self.model.facts
        # Presolving may have replaced a row of the model by two inequalities.
        stated = [i for i in self._stated_rows if not formulation.eliminated & facts[i].form.keys()]
        equalities = [i for i in sorted({*stated, *formulation.rows}) if facts[i].lower == facts[i].upper]
        if len(equalities) * len(formulation.columns) > _MOST_SUBSTITUTION:
            return
        uses = Counter(j for i in equalities for j in facts[i].form)

        def awkwardness(j: int) -> tuple[int, bool, float]:
            low, high = self.model.bounds[j]
            return uses[j], (low, high) != LINE, -to_float(high - low)

        for i in sorted(equalities, key=lambda i: formulation.is_linear(facts[i].form)):
            zero = formulation.derivation.cell.slack([i, 0]).form
            variables = [j for j in zero if j in self.model.variables and j not in self.defined]
            for j in sorted((j for j in variables if not self._is_fixed(j)), key=awkwardness):
                if j not in self.support(zero.keys() - {j}):
                    self.facts[j], self.defined[j] = i, solved_for(zero, j)
                    break

    @property
    def _stated_rows(self) -> range:
        return range(CUTOFF + 1, CUTOFF + 1 + len(self.model.problem.rows))

    def _restates_a_definition(self, i: int) -> bool:
        if i in self._stated_rows or i in self.facts.values():
            return i in self.facts.values()
        return any(j in self.facts and self.facts[j] not in self.formulation.rows for j in self.model.facts[i].form)

    def _is_fixed(self, j: int) -> bool:
        return bool(self.model.grain[j]) or self.formulation.bounds[j][0] == self.formulation.bounds[j][1]

    def support(self, columns: Iterable[int]) -> set[int]:
        """All that some columns rest on, through the definitions too."""
        found: set[int] = set()
        while fresh := self.model.support(columns, found):
            found.update(fresh)
            columns = [i for j in fresh for i in self.defined.get(j, ())]
        return found

    def is_linear(self, form: Form) -> bool:
        """In the leaves."""
        return self.support(form) <= self.formulation.linear

    def setting(
        self,
        form: Form,
        centre: Form,
        bounds: Mapping[int, Interval],
        rows: Sequence[Weighted] = (),
        convex: Collection[int] = (),
    ) -> Setting:
        return Setting(form, centre, bounds, self.defined, [row for _, row in rows], convex)

    def key(self, setting: Setting, rows: Sequence[Weighted], shifts: Shifts, radii: Form | None = None) -> Step:
        return steps.taylor(
            setting.form,
            setting.centre,
            {j: ends for j, ends in setting.bounds.items() if ends != LINE},
            self.facts.items(),
            [(reference, row.multiplier, row.weight) for reference, row in rows],
            setting.convex,
            zip(*shifts, strict=True),
            radii or {},
        )
