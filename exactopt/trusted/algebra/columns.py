"""A model as linear facts over columns, each column a variable or one operation on earlier columns."""

from collections.abc import Container, Iterable, Mapping, Sequence
from typing import NamedTuple

from flint import arb

from exactopt.trusted.algebra import intervals
from exactopt.trusted.algebra.atoms import ABS, SQUARE, Atom
from exactopt.trusted.algebra.forms import FIRST_VARIABLE, ONE, Argument, Fact, Form, mix
from exactopt.trusted.algebra.intervals import LINE, Interval
from exactopt.trusted.model.numbers import HALF, INF, NEG_INF, UNIT, ZERO, Extended

Bounds = Sequence[Interval] | Mapping[int, Interval]


class Column(NamedTuple):
    kind: str  # given, pi, sum, max, product or atom
    arguments: tuple[Argument, ...] = ()
    form: Form = {}  # what a sum or a max equals
    atom: Atom = ABS  # of an atom

    @property
    def inputs(self) -> list[int]:
        return [*self.form, *(argument.column for argument in self.arguments)]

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

    def __init__(self, variable_bounds: Iterable[Interval]) -> None:
        self.bounds: list[Interval] = [(UNIT, UNIT), LINE, *variable_bounds]  # declared, and from domains
        self.variables = range(FIRST_VARIABLE, len(self.bounds))
        self.columns = [Column("given")] * len(self.bounds)
        self.constant = [j < FIRST_VARIABLE for j in range(len(self.bounds))]
        self.users: dict[int, list[int]] = {}  # the columns that take a column as an argument
        self.facts: list[Fact] = []
        self.definitions: dict[int, int] = {}  # a sum's or a max's fact
        self._known: dict[str, int] = {}

    def intern(self, column: Column) -> int:
        key = f"{column.kind} {column.atom.name} {column.arguments} {sorted(column.form.items())}"
        if key in self._known:
            return self._known[key]
        j = self._known[key] = len(self.columns)
        self.columns.append(column)
        self.bounds.append(LINE)
        self.constant.append(all(self.constant[i] for i in column.inputs))
        for argument in column.arguments:
            self.users.setdefault(argument.column, []).append(j)
        if column.form:
            self.definitions[j] = len(self.facts)
            self.facts.append(Fact(column.form | {j: -UNIT}, ZERO, ZERO))
        if column.atom.nonnegative_domain:
            i, scale, shift = column.arguments[0]
            self.facts.append(Fact(column.arguments[0].form, ZERO, INF))
            domain: tuple[Extended, Extended] = (-shift / scale, INF) if scale > 0 else (NEG_INF, -shift / scale)
            self.bounds[i] = intervals.meet(self.bounds[i], domain)
        return j

    def argument(self, form: Form) -> Argument:
        """The form through one column. Multiples of a sum share its column."""
        shift = form.get(ONE, ZERO)
        terms = sorted((j, c) for j, c in form.items() if j != ONE)
        if len(terms) < 2:
            return Argument(*terms[0], shift) if terms else Argument(ONE, UNIT, shift - 1)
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
                waiting += self.columns[j].inputs
        return sorted(found)
