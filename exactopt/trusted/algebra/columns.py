"""A model as linear facts over columns, each column a variable or one operation on earlier columns."""

from collections.abc import Container, Iterable, Mapping, Sequence
from typing import NamedTuple

from flint import arb, fmpq

from ..model import budget
from ..model.numbers import HALF, UNIT, ZERO, height
from . import intervals
from .atoms import ABS, SQUARE, Atom, Power
from .forms import FIRST_VARIABLE, ONE, Argument, Fact, Form, mix
from .intervals import LINE, Interval

Bounds = Sequence[Interval] | Mapping[int, Interval]
_COLUMN_COST = 60  # operations to look a column up or to make it, besides those on its numbers
_LONGEST_GRAIN = 1_000  # bits; nested powers would make a grain's length explode


class Column(NamedTuple):
    kind: str  # given, pi, sum, max, product or atom
    arguments: tuple[Argument, ...] = ()
    form: Form = {}  # what a sum or a max equals
    atom: Atom = ABS  # of an atom

    @property
    def inputs(self) -> list[int]:
        return [*self.form, *(argument.column for argument in self.arguments)]

    @property
    def numbers(self) -> list[fmpq]:
        return [*self.form.values(), *(number for _, scale, shift in self.arguments for number in (scale, shift))]

    @property
    def factors(self) -> tuple[Argument, ...]:
        """The two factors of a product or a square; else none."""
        if self.kind == "atom" and self.atom.name == SQUARE.name:
            return self.arguments * 2
        return self.arguments if self.kind == "product" else ()


def span(argument: Argument, bounds: Bounds) -> Interval:
    if argument.shift or argument.scale != UNIT:
        return intervals.scaled(argument.scale, bounds[argument.column], argument.shift)
    return bounds[argument.column]


def image(column: Column, bounds: Bounds, precision: int) -> Interval:
    """Encloses a column, given bounds on its inputs."""
    spans = [span(argument, bounds) for argument in column.arguments]
    budget.spend(8, sum([low.height_bits() + high.height_bits() for low, high in spans]))
    if column.kind == "atom":
        return column.atom.image(spans[0], precision)
    if column.kind == "product":
        return intervals.times(*spans)
    if column.kind == "max":
        return max(spans[0][0], spans[1][0]), max(spans[0][1], spans[1][1])
    if column.kind == "sum":
        return intervals.total((c, bounds[j]) for j, c in column.form.items())
    return intervals.enclose(arb.pi, precision) if column.kind == "pi" else LINE


class Columns:
    """Equal operations share one column. A sum's definition and an atom's domain become facts."""

    def __init__(self, variable_bounds: Iterable[Interval], integers: Container[int] = ()) -> None:
        self.bounds: list[Interval] = [(UNIT, UNIT), LINE, *variable_bounds]  # declared, and from domains
        self.variables = range(FIRST_VARIABLE, len(self.bounds))
        self.columns = [Column("given")] * len(self.bounds)
        self.constant = [j < FIRST_VARIABLE for j in range(len(self.bounds))]
        self.users: dict[int, list[int]] = {}  # the columns that take a column as an argument
        self.facts: list[Fact] = []
        self.definitions: dict[int, int] = {}  # a sum's or a max's fact
        self._known: dict[str, int] = {}
        # A column with a grain is a whole multiple of it.
        self.grain: list[fmpq | None] = [UNIT if j in integers else None for j in range(len(self.bounds))]
        self.bounds = [self.rounded(j, interval) for j, interval in enumerate(self.bounds)]

    def rounded(self, j: int, interval: Interval) -> Interval:
        grain = self.grain[j]
        return interval if grain is None else intervals.inward(interval, grain)

    def grain_of(self, form: Form) -> fmpq | None:
        """A positive number of which the form, constant included, is a whole multiple. None for a constant."""
        return self._common_grain(form) if form.keys() - {ONE} else None

    def _common_grain(self, form: Form) -> fmpq | None:
        common = ZERO
        budget.spend(len(form), height(form.values()))
        for j, c in form.items():
            grain = UNIT if j == ONE else self.grain[j]
            if grain is None or (common := common.gcd(c * grain)).height_bits() > _LONGEST_GRAIN:
                return None
        return common

    def _grain_of_column(self, column: Column) -> fmpq | None:
        if column.kind == "sum":
            return self.grain_of(column.form)
        grains = [grain for a in column.arguments if (grain := self._common_grain(a.form)) is not None]
        if len(grains) < len(column.arguments) or all(a.column == ONE for a in column.arguments):
            return None
        if column.kind != "atom":
            return grains[0] * grains[1] if column.kind == "product" else grains[0].gcd(grains[1])
        atom = column.atom
        if isinstance(atom, Power) and atom.denominator == 1 and atom.numerator > 0:
            return grains[0] ** atom.numerator if grains[0].height_bits() * atom.numerator <= _LONGEST_GRAIN else None
        return grains[0] if atom is ABS else None

    def add_fact(self, fact: Fact) -> None:
        budget.keep(5 + len(fact.form), sum([c.height_bits() for c in fact.form.values()]) // (5 + len(fact.form)))
        self.facts.append(fact)

    def truncate(self, columns: int, facts: int) -> None:
        """Forget the sums and products, and the facts, that were added since there were this many."""
        del self.facts[facts:]
        while len(self.columns) > columns:
            self._known.popitem()
            for argument in self.columns.pop().arguments:
                self.users[argument.column].pop()
            self.definitions.pop(len(self.columns), None)
        del self.bounds[columns:], self.constant[columns:], self.grain[columns:]

    def intern(self, column: Column) -> int:
        parts = [*column.arguments, *[(j, column.form[j], ZERO) for j in sorted(column.form)]]
        numbers = [number for _, scale, shift in parts for number in (scale, shift) if number]
        bits = height(numbers)
        budget.spend(_COLUMN_COST)
        budget.spend(len(numbers), bits)
        spelled = [f"{j} {'' if scale == UNIT else scale} {shift or ''}" for j, scale, shift in parts]
        key = f"{column.kind} {column.atom.name} {spelled}"  # text, since rationals are slow to hash
        if key in self._known:
            return self._known[key]
        budget.keep(10 + 2 * len(numbers), bits)
        j = self._known[key] = len(self.columns)
        self.columns.append(column)
        self.bounds.append(LINE)
        self.grain.append(self._grain_of_column(column))
        self.constant.append(all(self.constant[i] for i in column.inputs))
        for argument in column.arguments:
            self.users.setdefault(argument.column, []).append(j)
        if column.form:
            self.definitions[j] = len(self.facts)
            self.add_fact(Fact(column.form | {j: -UNIT}, ZERO, ZERO))
        if column.atom.domain is not LINE:
            i, scale, shift = column.arguments[0]
            self.add_fact(Fact(column.arguments[0].form, *column.atom.domain))
            domain = intervals.scaled(1 / scale, column.atom.domain, -shift / scale)
            self.bounds[i] = intervals.meet(self.bounds[i], self.rounded(i, domain))
        return j

    def argument(self, form: Form) -> Argument:
        """The form through one column. Multiples of a sum share its column."""
        shift = form.get(ONE, ZERO)
        terms = sorted((j, c) for j, c in form.items() if j != ONE)
        if len(terms) < 2:
            return Argument(*terms[0], shift) if terms else Argument(ONE, UNIT, shift - 1)
        budget.spend(2 * len(terms), height(form.values()))
        scale = max(abs(c) for _, c in terms) * (1 if terms[0][1] > 0 else -1)
        return Argument(self.intern(Column("sum", form={j: c / scale for j, c in terms})), scale, shift)

    def apply(self, atom: Atom, form: Form) -> Form:
        return {self.intern(Column("atom", (self.argument(form),), atom=atom)): UNIT}

    def product(self, left: Form, right: Form) -> Form:
        for number, other in ((left, right), (right, left)):
            if number.keys() <= {ONE}:
                return mix((number.get(ONE, ZERO), other))
        first, second = sorted((self.argument(left), self.argument(right)))
        (j, a, b), (k, c, d) = first, second
        if j == k:
            return mix((a * c, self.apply(SQUARE, {j: UNIT})), (a * d + b * c, {j: UNIT}), (b * d, {ONE: UNIT}))
        if not b and not d:
            return {self.intern(Column("product", (Argument(j), Argument(k)))): a * c}
        return {self.intern(Column("product", (first, second))): UNIT}

    def maximum(self, left: Form, right: Form) -> Form:
        first, second = self.argument(left), self.argument(right)
        distance = self.apply(ABS, mix((UNIT, first.form), (-UNIT, second.form)))
        form = mix((HALF, first.form), (HALF, second.form), (HALF, distance))
        return {self.intern(Column("max", (first, second), form)): UNIT}

    def support(self, targets: Iterable[int], known: Container[int]) -> list[int]:
        """The columns outside `known` that the targets rest on, inputs first."""
        found: set[int] = set()
        waiting = list(targets)
        while waiting:
            j = waiting.pop()
            if j not in known and j not in found:
                found.add(j)
                waiting += (inputs := self.columns[j].inputs)
                budget.spend(3 + len(inputs) // 4)
        return sorted(found)
