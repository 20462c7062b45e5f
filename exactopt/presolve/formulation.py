"""The facts and columns that a search works with, out of all those of a derivation."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from flint import fmpq

from exactopt.proof import steps
from exactopt.proof.derivation import Derivation
from exactopt.proof.encoding import Step
from exactopt.proof.exact_lp import ExactLP, Tangent, add_estimators, estimator_keys
from exactopt.trusted.algebra.atoms import ABS, AFFINE, CONCAVE, CONVEX, SQUARE, bend
from exactopt.trusted.algebra.columns import span
from exactopt.trusted.algebra.curvature import Curvature
from exactopt.trusted.algebra.forms import LEVEL, ONE, Form, mix
from exactopt.trusted.algebra.intervals import LINE, Interval
from exactopt.trusted.algebra.lifting import CUTOFF, Lifted
from exactopt.trusted.checker.cell import Cell
from exactopt.trusted.checker.syntax import finite
from exactopt.trusted.model.numbers import UNIT

if TYPE_CHECKING:
    from exactopt.presolve.factored import Factorisation

Reference = tuple[int, int]  # a fact and one of its sides, as in a certificate
Ray = tuple[dict[int, fmpq], dict[int, fmpq]]  # a point of the relaxation, and a direction in which it is unbounded
CURVATURE_PRECISION = 64  # bits: only signs are wanted
_MOST_ELIMINATED = 3000  # columns of a quadratic: exact elimination may fill a sparse one in, and take hours


class _Memory:
    """What is costly to find and stays true while a derivation grows. Its formulations share it."""

    def __init__(self) -> None:
        self.linear: set[int] = set()
        self.columns_seen = 0
        self.is_linear_fact: dict[int, bool] = {}
        self.objective_shapes: dict[int, int] = {}  # by the cutoff's fact

    def copy(self) -> "_Memory":
        twin = _Memory()
        twin.linear, twin.columns_seen = set(self.linear), self.columns_seen
        twin.is_linear_fact, twin.objective_shapes = dict(self.is_linear_fact), dict(self.objective_shapes)
        return twin


class Switch(NamedTuple):
    """Where the binary is `off`, some steps fix the argument of an atom that is convex on this side."""

    term: int
    side: int
    binary: int
    off: int
    argument: fmpq  # its column's value there
    value: fmpq  # a bound on the atom there, on that side
    fixing: list[Step]


class _Choice(NamedTuple):
    derivation: Derivation
    model: Lifted
    memory: _Memory
    objective: Form
    rows: tuple[int, ...]
    region: tuple[Interval, ...]  # bounds that hold whatever the level
    cutoff: Reference = (CUTOFF, -1)
    implied: tuple[int, ...] = ()  # facts that only strengthen a relaxation
    defined: tuple[tuple[int, int, int], ...] = ()  # variable, row and side, for variables that a row determines
    eliminated: frozenset[int] = frozenset()
    conditional: tuple[int, ...] = ()  # facts that bind only where their selector has its value
    factorisation: "Factorisation | None" = None  # of the rows, in a model with strict ones
    switches: tuple[Switch, ...] = ()
    linearised: Mapping[int, list[int]] = {}  # products, each with the rows that take the place of its estimators
    is_objective_lowered: bool = False  # by a hair, so that no proof can reach a point's own value
    named: tuple[int, ...] = ()  # sums that a method wants as columns
    undefined: frozenset[int] = frozenset()  # sums that are taken as variables, without their definitions
    rays: tuple[Ray, ...] = ()  # along which the last attempt to bound the columns failed


class Formulation(_Choice):
    """Frozen: a pass makes another with `_replace`. The derivation goes on, and its root cell may shrink.

    What a formulation has worked out from wider bounds stays true.
    """

    @staticmethod
    def of(derivation: Derivation) -> "Formulation":
        """The model as it is written."""
        model = derivation.model
        definitions = set(model.definitions.values())
        others = definitions.union(model.conditionals)
        rows = tuple(i for i in range(CUTOFF + 1, len(model.facts)) if i not in others)
        region, conditional = tuple(derivation.cell.bounds), tuple(model.conditionals)
        return Formulation(derivation, model, _Memory(), model.objective, rows, region, conditional=conditional)

    def as_stated(self, rows: tuple[int, ...]) -> "Formulation":
        """With the model's own objective and these of its rows."""
        return Formulation(self.derivation, self.model, self.memory, self.model.objective, rows, self.region)

    def fork(self) -> "Formulation":
        """The same, on a derivation of its own."""
        derivation = self.derivation.fork()
        return self._with_same_columns(
            self._replace(derivation=derivation, model=derivation.model, memory=self.memory.copy())
        )

    def on_present_bounds(self) -> "Formulation":
        """The same, but free to learn more from the root cell as it now is."""
        return self._with_same_columns(self._replace())

    def _with_same_columns(self, twin: "Formulation") -> "Formulation":
        vars(twin).update({name: value for name, value in vars(self).items() if name in ("columns", "terms")})
        return twin

    @property
    def bounds(self) -> list[Interval]:
        return self.derivation.cell.bounds

    @property
    def has_logic(self) -> bool:
        return self.model.problem.written.has_logic

    @property
    def cuts(self) -> list[int]:
        """The facts that only strengthen a relaxation. Later ones are added at the end."""
        return [*self.implied, *self.derivation.cuts]

    def relax(self, cell: Cell, tangents: Iterable[Tangent] = ()) -> ExactLP:
        """The linear relaxation of a cell."""
        lp = ExactLP({j: cell.bounds[j] for j in self.columns})
        lp.add_facts(self.model, [*self.rows, *self.links(self.columns), *self.cuts])
        for i in self.conditional:
            if (fact := cell.fact(i)) is self.model.stated(i):
                lp.add(i, *fact)
        for j in self.terms:
            self.derivation.poll()
            for side in sorted(self.sides[j]):
                add_estimators(lp, cell, estimator_keys(cell, j, side))
        add_estimators(lp, cell, (steps.tangent(*tangent) for tangent in tangents))
        return lp

    @cached_property
    def columns(self) -> list[int]:
        used = {ONE, LEVEL, *self.model.variables, *self.objective, *self.named, *self._factors} - self.eliminated
        if not self.undefined:  # a domain binds even if its term has cancelled or its row was dropped
            used.update(j for j in self.model.origins if j in self.linear and self.model.bounds[j] != LINE)
        for i in (*self.rows, *self.conditional, *self.implied):
            used.update(self.model.facts[i].form)
        return sorted({*self.model.support(used, self.undefined), *self.undefined})

    @property
    def _factors(self) -> set[int]:
        return self.factorisation.columns if self.factorisation else set()

    @cached_property
    def linear(self) -> set[int]:
        """The columns that are affine in the variables, with rational coefficients."""
        memory, columns = self.memory, self.model.columns
        for j in range(memory.columns_seen, len(columns)):
            if columns[j].kind == "given" or (columns[j].kind == "sum" and columns[j].form.keys() <= memory.linear):
                memory.linear.add(j)
        memory.columns_seen = len(columns)
        return memory.linear

    @cached_property
    def terms(self) -> list[int]:
        columns = self.model.columns
        return [j for j in self.columns if columns[j].kind in ("atom", "product") and not self.model.constant[j]]

    @cached_property
    def constants(self) -> list[int]:
        return [j for j, constant in enumerate(self.model.constant) if constant]

    def is_linear(self, form: Form) -> bool:
        return form.keys() <= self.linear

    def _is_linear_fact(self, i: int) -> bool:
        """Remembered, since dense rows are long and a fact never changes."""
        known = self.memory.is_linear_fact
        if i not in known:
            known[i] = self.is_linear(self.model.facts[i].form)
        return known[i]

    def links(self, columns: list[int]) -> list[int]:
        """The facts that define the sums among some columns."""
        return [self.model.definitions[j] for j in columns if j in self.model.definitions and j not in self.undefined]

    def linear_rows(self) -> list[int]:
        return [i for i in (*self.rows, *self.links(self.columns)) if self._is_linear_fact(i)]

    def limited_sides(self, i: int) -> list[int]:
        """1 if a fact has a lower limit, and -1 if an upper one. A conditional row has neither."""
        return [] if i in self.model.conditionals else self.stated_sides(i)

    def stated_sides(self, i: int) -> list[int]:
        """The same, where the fact's condition is met."""
        _, lower, upper, _ = self.model.stated(i)
        return [side for side, limit in ((1, lower), (-1, upper)) if isinstance(limit, fmpq)]

    def is_equality(self, i: int) -> bool:
        return self.model.facts[i].lower == self.model.facts[i].upper

    def references(self, i: int) -> list[Reference]:
        """To all that a fact says. An equality needs only one, with the side 0."""
        return [(i, side) for side in ([0] if self.is_equality(i) else self.limited_sides(i))]

    def nonlinear_rows(self) -> list[Reference]:
        return [(i, side) for i in self.rows if not self._is_linear_fact(i) for side in self.limited_sides(i)]

    def slack(self, i: int, side: int) -> Form:
        """The form that is nonnegative where that side of a fact holds, whether or not it has a condition."""
        form, *limits, _ = self.model.stated(i)
        return mix((fmpq(side), form), (-side * finite(limits[side < 0], "a limit"), {ONE: UNIT}))

    def violation(self, reference: Reference) -> Form:
        """The form that is not positive where the row holds."""
        return mix((-UNIT, self.derivation.cell.slack(list(reference)).form))

    def arguments(self, terms: list[int]) -> list[int]:
        found = {argument.column for j in terms for argument in self.model.columns[j].arguments}
        return sorted(j for j in found if not self.model.constant[j])

    def leaves(self, form: Form) -> list[int]:
        """The linear columns that a form's nonlinear part is a function of."""
        nonlinear = self.model.support(form, self.linear)
        return sorted({i for j in nonlinear for i in self.model.columns[j].inputs if i in self.linear} - {ONE, LEVEL})

    @cached_property
    def curvature(self) -> Curvature:
        """On the root cell, in terms of the variables."""
        curvature = Curvature(
            self.model, {j: self.bounds[j] for j in (LEVEL, *self.model.variables)}, CURVATURE_PRECISION
        )
        for j in self.columns:
            if j in self.linear:
                curvature.of({j: UNIT})
                curvature.bounds[j] = self.bounds[j]
        return curvature

    def _shape(self, form: Form) -> int:
        """Remembered for the objective, whose matrix may be large."""
        if form is not self.objective:
            return self._shape_within_reach(form)
        known, fact = self.memory.objective_shapes, self.cutoff[0]
        if fact not in known or not (known[fact] or self.is_quadratic(form)):
            known[fact] = self._shape_within_reach(form)
        return known[fact]

    def _shape_within_reach(self, form: Form) -> int:
        if not self.is_beyond_elimination(form):
            return self.curvature.of(form)
        shape = AFFINE
        for j, c in form.items():
            if not (shape := shape & self.curvature.of({j: c})):
                break
        return shape

    def is_beyond_elimination(self, form: Form) -> bool:
        """Whether the form's monomials couple too many columns, or are the squares of a factorisation already."""
        if self.is_objective_lowered and form.keys() <= {ONE, LEVEL, *self.objective}:
            return True
        if 2 * len(form) <= _MOST_ELIMINATED:
            return False
        coupled = (self.model.columns[j].factors for j in form if self.model.columns[j].kind == "product")
        return len({factor.column for factors in coupled for factor in factors}) > _MOST_ELIMINATED

    def is_concave(self, form: Form) -> bool:
        return bool(self._shape(form) & CONCAVE)

    def is_convex(self, form: Form) -> bool:
        return bool(self._shape(form) & CONVEX)

    def whole_sums(self, form: Form) -> list[int]:
        """The arguments of a quadratic, if they are fewer than their variables and so best not written out."""
        arguments = self.arguments([j for j in form if self.is_monomial(j)])
        variables = [j for j in self.model.support(arguments, ()) if j in self.model.variables]
        return arguments if len(arguments) < len(variables) else []

    def is_quadratic(self, form: Form) -> bool:
        return all(j in self.linear or self.is_monomial(j) for j in form)

    def is_monomial(self, j: int) -> bool:
        factors = self.model.columns[j].factors
        return bool(factors) and all(factor.column in self.linear for factor in factors)

    def is_piecewise_linear(self) -> bool:
        return all(self.model.columns[j].kind == "atom" and self.model.columns[j].atom is ABS for j in self.terms)

    def is_separable_concave(self) -> bool:
        """Whether the rows are linear, and the objective a sum of concave atoms of linear columns."""
        terms = [(j, c) for j, c in self.objective.items() if j not in self.linear and not self.model.constant[j]]
        return not self.nonlinear_rows() and all(self.is_concave_atom(j, c > 0) for j, c in terms)

    def is_concave_atom(self, j: int, positive: bool) -> bool:
        column = self.model.columns[j]
        if column.kind != "atom" or column.arguments[0].column not in self.linear:
            return False
        return bool(self.bends(j) & (CONCAVE if positive else CONVEX))

    def bends(self, j: int) -> int:
        """A term's own curvature on the root cell."""
        column = self.model.columns[j]
        if column.kind != "atom":
            return 0
        return (
            CONVEX
            if column.atom is SQUARE
            else column.atom.curvature(column.atom.clip(span(column.arguments[0], self.bounds)), CURVATURE_PRECISION)
        )

    def has_tangents(self, j: int, side: int) -> bool:
        return bool(self.bends(j) & bend(side))

    @cached_property
    def convex_atoms(self) -> set[int]:
        """Those that a relaxation bounds by tangents alone, which hold whatever the box."""
        return {j for j in self.terms if all(self.has_tangents(j, side) for side in self.sides[j]) and self._is_tame(j)}

    def _is_tame(self, j: int) -> bool:
        column = self.model.columns[j]
        ends = span(column.arguments[0], self.bounds)
        if column.kind != "atom" or column.atom is SQUARE:
            return column.kind == "atom"
        slopes = column.atom.slope(ends, CURVATURE_PRECISION) if column.atom.defined_on(ends) else LINE
        return all(isinstance(end, fmpq) for end in (*ends, *slopes))

    @cached_property
    def sides(self) -> dict[int, set[int]]:
        """For each nonlinear column, 1 if a relaxation must bound it from below and -1 if from above."""
        needs: dict[int, set[int]] = {j: set() for j in self.columns if j not in self.linear}

        def need(form: Form, sides: set[int]) -> None:
            for j in form.keys() & needs.keys():
                needs[j] |= sides if form[j] > 0 else {-side for side in sides}

        need(self.objective, {1})
        need(dict.fromkeys(self._factors, UNIT), {1, -1})
        estimating = {i for facts in self.linearised.values() for i in facts}
        for i in (*self.rows, *self.conditional, *self.implied):
            if not self._is_linear_fact(i) and i not in estimating:
                need(self.model.facts[i].form, {-side for side in self.stated_sides(i)})
        for j in reversed(needs):
            column, sides = self.model.columns[j], needs[j]
            need(column.form, sides)
            if j in self.linearised:
                for i in self.linearised[j]:
                    need({k: c for k, c in self.model.facts[i].form.items() if k != j}, {-1})
                needs[j] = set()
                continue
            for argument, other in zip(column.arguments, column.arguments[::-1], strict=True):
                if argument.column in needs and not column.form:
                    z = span(other, self.bounds)
                    low, high = column.atom.slope(z, CURVATURE_PRECISION) if column.kind == "atom" else z
                    signs = [1] if low >= 0 else [-1] if high <= 0 else [1, -1]
                    need(argument.form, {side * sign for side in sides for sign in signs})
        return needs
