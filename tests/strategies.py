"""Small random models of each class, each with the oracle that knows its optimum."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import NamedTuple

import oracles
import sympy
from hypothesis import strategies as st
from oracles import Optimum, Quadratic, Row, Vector, dot

SMALL = st.integers(-4, 4).map(Fraction)  # ties and degenerate vertices are common among these
COEFFICIENTS = st.one_of(SMALL, SMALL, st.integers(-50, 50).map(lambda tenths: Fraction(tenths, 10)))
WEIGHTS = st.integers(1, 4).map(Fraction)
Text = Callable[[Sequence[str]], str]  # from the variables' names


def affine(slopes: Vector, names: Sequence[str], constant: Fraction | int = 0) -> str:
    terms = [f"({a})*{name}" for a, name in zip(slopes, names, strict=True) if a]
    return " + ".join([*terms, *([f"({constant})"] if constant else [])]) or f"0*{names[0]}"


def expanded(function: Quadratic, names: Sequence[str]) -> str:
    monomials = [
        f"({q if i == j else 2 * q})*{names[i]}*{names[j]}"
        for i, line in enumerate(function.matrix)
        for j, q in enumerate(line)
        if q and i <= j
    ]
    return " + ".join([*monomials, affine(function.slopes, names, function.constant)])


class Region(NamedTuple):
    bounds: Sequence[tuple[Fraction | None, Fraction | None]]
    rows: Sequence[Row]

    def all_rows(self) -> list[Row]:
        size = len(self.bounds)
        return list(self.rows) + [
            Row([Fraction(sign * (k == j)) for k in range(size)], sign * end)
            for j, ends in enumerate(self.bounds)
            for sign, end in zip((-1, 1), ends, strict=True)
            if end is not None
        ]


class Case(NamedTuple):
    """Minimise the objective over the region, where `concave_row`, if there is one, is at most 0."""

    region: Region
    objective: Text
    oracle: Callable[[list[Row]], Optimum]
    concave_row: Text | None = None
    units: Sequence[Fraction] | None = None  # each variable is declared in this multiple of the oracle's
    order: Sequence[int] | None = None  # of the declarations

    def optimum(self) -> Optimum:
        return self.oracle(self.region.all_rows())

    def with_rows(self, rows: Sequence[Row]) -> "Case":
        return self._replace(region=self.region._replace(rows=rows))

    def text(self) -> str:
        bounds = self.region.bounds
        units = self.units or [Fraction(1)] * len(bounds)
        names = [f"x{j}" if unit == 1 else f"({unit}*x{j})" for j, unit in enumerate(units)]
        lines = []
        for j in self.order or range(len(bounds)):
            low, high = (None if end is None else end / units[j] for end in bounds[j])
            lines.append(f"var x{j} in [{'-inf' if low is None else low}, {'inf' if high is None else high}]")
        rows = [f"{affine(row.slopes, names)} {'==' if row.equal else '<='} {row.side}" for row in self.region.rows]
        rows += [f"{self.concave_row(names)} <= 0"] if self.concave_row else []
        return "\n".join([*lines, f"minimize {self.objective(names)}", "subject to", *rows, ""])

    def __repr__(self) -> str:
        return self.text()

    def _repr_pretty_(self, printer, cycle: bool) -> None:
        printer.text(self.text())


def vectors(size: int, entries: st.SearchStrategy = COEFFICIENTS) -> st.SearchStrategy[list[Fraction]]:
    return st.lists(entries, min_size=size, max_size=size)


def directions(size: int) -> st.SearchStrategy[list[Fraction]]:
    return vectors(size).map(lambda slopes: slopes if any(slopes) else [Fraction(1), *slopes[1:]])


@st.composite
def regions(draw, size: int, shapes: Sequence[str] = ("box", "capped"), nonnegative: bool = False) -> Region:
    """Rows pass through, near or just beyond one point, so regions are often degenerate, flat or empty."""
    shape = draw(st.sampled_from(shapes))
    lows = draw(vectors(size, st.integers(0 if nonnegative else -3, 1).map(Fraction)))
    widths = draw(vectors(size, st.sampled_from([3, 1, 2, 4, 5, 6, 0])))
    anchor = [low + Fraction(draw(st.integers(0, 2 * width)), 2) for low, width in zip(lows, widths, strict=True)]
    rows = []
    for _ in range(draw(st.integers(0, 4))):
        slopes, slack = draw(directions(size)), draw(st.sampled_from([2, 1, 0, 0, 3, 5, 7, -2, None]))
        rows.append(Row(slopes, dot(slopes, anchor) + (slack or 0), slack is None))
    if shape == "capped":
        rows.append(Row([Fraction(1)] * size, sum(anchor) + draw(st.integers(0, 5))))
    bounds = []
    for low, width in zip(lows, widths, strict=True):
        has_upper = shape == "box" or (shape != "capped" and draw(st.booleans()))
        has_lower = shape != "free" or not (rows or bounds) or draw(st.booleans())  # the oracles need some row
        bounds.append((low if has_lower else None, low + width if has_upper else None))
    return Region(bounds, rows)


@st.composite
def sums_of_squares(draw, size: int, signs: Sequence[int]) -> tuple[Quadratic, Text]:
    """Weighted squares of linear forms and a linear part, written as such or multiplied out."""
    separable = draw(st.booleans())
    squares = [
        (sign * draw(WEIGHTS), [Fraction(j == k) for j in range(size)] if separable else draw(directions(size)))
        for k, sign in enumerate(signs[:size])
    ]
    matrix = [[sum(w * form[i] * form[j] for w, form in squares) for j in range(size)] for i in range(size)]
    function = Quadratic(matrix, draw(vectors(size)), draw(SMALL))

    def as_squares(names: Sequence[str]) -> str:
        terms = [f"({w})*({affine(form, names)})^2" for w, form in squares]
        return " + ".join([*terms, affine(function.slopes, names, function.constant)])

    return function, (lambda names: expanded(function, names)) if draw(st.booleans()) else as_squares


SIZES = st.sampled_from([2, 3, 2, 3, 4, 1])
ANY_SHAPE = ("box", "capped", "open", "free")


@st.composite
def linear_programs(draw) -> Case:
    size = draw(SIZES)
    function = Quadratic([[Fraction(0)] * size] * size, draw(vectors(size)), draw(SMALL))
    return Case(
        draw(regions(size, ANY_SHAPE)),
        lambda names: expanded(function, names),
        lambda rows: oracles.least_concave_quadratic(function, rows),
    )


@st.composite
def concave_quadratics(draw, shapes: Sequence[str] = ("box", "capped")) -> Case:
    size = draw(SIZES)
    function, text = draw(sums_of_squares(size, [-1] * draw(st.integers(1, size))))
    return Case(draw(regions(size, shapes)), text, lambda rows: oracles.least_concave_quadratic(function, rows))


@st.composite
def quadratics(draw, signs: Sequence[int] = (1, -1)) -> Case:
    size = draw(SIZES)
    function, text = draw(sums_of_squares(size, draw(st.lists(st.sampled_from(signs), min_size=1, max_size=size))))
    return Case(draw(regions(size)), text, lambda rows: oracles.least_quadratic(function, rows))


CONCAVE_FUNCTIONS = {  # of a nonnegative argument
    "sqrt({})": sympy.sqrt,
    "log(1 + {})": lambda z: sympy.log(1 + z),
    "({})^(2/3)": lambda z: z ** sympy.Rational(2, 3),
    "(-exp(-({})/2))": lambda z: -sympy.exp(-z / 2),
    "(-({})^(3/2)/4)": lambda z: -(z ** sympy.Rational(3, 2)) / 4,
    "(-1/(1 + {}))": lambda z: -1 / (1 + z),
    "min({}, 2)": lambda z: sympy.Min(z, 2),
    "(-abs({} - 2))": lambda z: -abs(z - 2),
}


@st.composite
def concave_sums(draw) -> Case:
    size = draw(SIZES)
    axes = st.integers(0, size - 1).map(lambda k: [Fraction(j == k) for j in range(size)])
    forms = st.one_of(axes, axes, vectors(size, WEIGHTS))
    terms = draw(st.lists(st.tuples(WEIGHTS, st.sampled_from(list(CONCAVE_FUNCTIONS)), forms), min_size=1, max_size=3))
    slopes = draw(vectors(size))

    def text(names: Sequence[str]) -> str:
        calls = [f"{weight}*{function.format(affine(form, names))}" for weight, function, form in terms]
        return " + ".join([*calls, affine(slopes, names)])

    def value(x: Vector) -> sympy.Expr:
        calls = [weight * CONCAVE_FUNCTIONS[function](sympy.Rational(dot(form, x))) for weight, function, form in terms]
        return sympy.Add(*calls, dot(slopes, x))

    return Case(draw(regions(size, nonnegative=True)), text, lambda rows: oracles.least_at_vertices(value, rows))


@st.composite
def reverse_convex_programs(draw, shapes: Sequence[str] = ("box", "capped")) -> Case:
    size = draw(SIZES)
    region = draw(regions(size, shapes))
    cost = draw(vectors(size, WEIGHTS) if "open" in shapes else directions(size))
    function, text = draw(sums_of_squares(size, [-1] * draw(st.integers(1, size))))
    # Put the surface through or near a vertex, or between two, where it matters.
    heights = st.sampled_from([function(v) for v in oracles.Polyhedron(region.all_rows()).vertices] or [0])
    level = Fraction(draw(heights) + draw(heights), 2) - draw(st.sampled_from([1, 0, 0, 3]))
    shifted = function._replace(constant=function.constant - level)
    return Case(
        region,
        lambda names: affine(cost, names),
        lambda rows: oracles.least_outside(cost, shifted, rows),
        lambda names: f"{text(names)} - ({level})",
    )


@st.composite
def saddles(draw) -> Case:
    """A product of two independent affine functions, perhaps plus the square of the first."""
    size = draw(st.integers(2, 4))
    first = draw(directions(size))
    second = draw(directions(size).filter(lambda form: dot(first, form) ** 2 != dot(first, first) * dot(form, form)))
    a, b, weight = draw(SMALL), draw(SMALL), draw(st.integers(0, 2))
    function = Quadratic(
        [
            [(first[i] * second[j] + first[j] * second[i]) / 2 + weight * first[i] * first[j] for j in range(size)]
            for i in range(size)
        ],
        [b * u + a * v for u, v in zip(first, second, strict=True)],
        a * b,
    )

    def as_product(names: Sequence[str]) -> str:
        square = f" + {weight}*({affine(first, names)})^2" if weight else ""
        return f"({affine(first, names, a)})*({affine(second, names, b)}){square}"

    text = (lambda names: expanded(function, names)) if draw(st.booleans()) else as_product
    return Case(draw(regions(size)), text, lambda rows: oracles.least_quadratic(function, rows))


def scaled_rows(case: Case, factors: Sequence[Fraction]) -> Case:
    pairs = zip(case.region.rows, factors, strict=True)
    return case.with_rows([Row([k * a for a in row.slopes], k * row.side, row.equal) for row, k in pairs])


@st.composite
def ill_scaled(draw, cases: st.SearchStrategy[Case]) -> Case:
    """Rows and variables in wildly different units, and sides moved by less than a float solver's tolerance."""
    case = draw(cases)
    powers = st.integers(-12, 12).map(lambda exponent: Fraction(10) ** exponent)
    nudges = st.sampled_from([0, Fraction(-1, 10**10), Fraction(1, 10**10), Fraction(-1, 10**20)])
    case = case.with_rows([row._replace(side=row.side + draw(nudges)) for row in case.region.rows])
    case = scaled_rows(case, draw(vectors(len(case.region.rows), powers)))
    return case._replace(units=draw(vectors(len(case.region.bounds), powers)))


@st.composite
def rewritings(draw, case: Case) -> Case:
    """The same model with scaled, redundant and shuffled rows, and its variables in another order."""
    factors = st.fractions(Fraction(1, 8), 8, max_denominator=8)
    rows = list(scaled_rows(case, draw(vectors(len(case.region.rows), factors))).region.rows)
    given = case.region.all_rows()
    for _ in range(draw(st.integers(1, 3)) if given else 0):
        one, other = draw(st.sampled_from(given)), draw(st.sampled_from(given))
        slopes = [a + b for a, b in zip(one.slopes, other.slopes, strict=True)]
        rows.append(Row(slopes, one.side + other.side + draw(st.integers(0, 1))))
    order = draw(st.permutations(range(len(case.region.bounds))))
    return case.with_rows(draw(st.permutations(rows)))._replace(order=order)
