"""Random steps of every rule, as a forger would write them: over any columns, and tight at the point to be lost."""

from fractions import Fraction

from atom_forger import AtomForger
from flint import fmpq
from handmade import CUTOFF, ONE, X, Y, by, form, real

from exactopt.trusted.algebra.columns import image, span
from exactopt.trusted.algebra.quadratic import expand
from exactopt.trusted.checker.combination import Ceiling
from exactopt.trusted.retired.squares import cleared

NUMBERS = ("0", "0", "1", "1", "-1", "2", "-2", "1/2", "-1/2", "1/3", "3", "-10", "100")
OFFSETS = (0, 0, Fraction(1, 10**6), Fraction(-1, 10**6), Fraction(1, 4), Fraction(-1, 4), 1, -3)


def ratio(value):
    """A rational near a real, and equal to it if it is a short one."""
    return Fraction(int(value * 2**80), 2**80).limit_denominator(10**9)


def encoded(coefficients):
    return form({j: str(c) for j, c in coefficients.items()})


class Forger:
    """Each method named after a rule or an estimator draws its fields. `values` has each column at the point."""

    def __init__(self, random, proof, values):
        self.random, self.proof, self.values = random, proof, values
        self.model, self.cell = proof.model, proof.cells[-1]

    def side(self):
        return self.random.choice((1, -1))

    def number(self):
        return self.random.choice(NUMBERS)

    def some(self, draw, counts=(0, 1, 2)):
        return [draw() for _ in range(self.random.choice(counts))]

    def any_column(self, *kinds):
        columns = self.model.columns
        return self.random.choice([j for j in range(X, len(columns)) if columns[j].kind in kinds or not kinds] or [X])

    def near(self, j):
        return str(ratio(self.values.get(j, 0)) + self.random.choice(OFFSETS))

    def leaves(self):
        """The variables, or other columns with them or in their place."""
        others = [j for j in range(Y + 1, len(self.model.columns)) if not self.model.constant[j]]
        share = self.random.choice((0, 0.25, 0.5))
        variables = self.random.choice([(X, Y), (X, Y), (X, Y), (X,), ()])
        return [*variables, *(j for j in others if self.random.random() < share)] or [X]

    def terms(self):
        if self.random.random() < 0.5:
            return {j: c for j, c in self.model.objective.items() if j != ONE}
        return {self.any_column(): fmpq(self.number()) or fmpq(1) for _ in range(self.random.choice((1, 1, 2, 3)))}

    def tight_form(self):
        """One that is a little above or below 0 at the point."""
        terms = self.terms()
        value = sum(real(c) * self.values.get(j, 0) for j, c in terms.items())
        return encoded(terms | {ONE: self.random.choice(OFFSETS) - ratio(value)})

    def fact(self):
        key = self.random.choice([0, *range(len(self.model.facts)), *self.cell.local])
        finite = [side for side, end in zip((1, -1), self.cell.fact(key)[1:3], strict=True) if isinstance(end, fmpq)]
        return [key, self.random.choice(finite or [1, -1])]

    def bound(self):
        return [-self.any_column(), self.side()]

    def reference(self):
        return self.random.choice([self.fact, self.bound, lambda: [self.fact()[0], 0]])()

    def violated_row(self):
        return self.random.choice([list(CUTOFF), self.fact()])

    def estimator(self):
        name = self.random.choice(ESTIMATORS + 5 * ("taylor",))  # which has the most fields
        return [name, *getattr(self, name)()]

    def multipliers(self):
        return by(*self.some(self.fact, (1, 1, 2)), *self.some(lambda: (self.estimator(), 1), (0, 0, 1)))

    def change(self):
        j = self.any_column()
        return [j, self.side(), self.near(j)]

    def constraints(self):
        return [[-j, self.side()] for j in self.leaves()]

    # Estimators

    def secant(self):
        return [self.any_column("atom"), self.side()]

    def tangent(self):
        j = self.any_column("atom")
        return [j, self.side(), self.near([X, *self.model.columns[j].inputs][-1])]

    def mccormick(self):
        return [self.any_column("product"), self.side(), self.side()]

    def line(self):
        points = sorted({fmpq(self.number()) for _ in range(3)})
        return [*self.secant(), self.number(), [str(point) for point in points]]

    def multilinear(self):
        return [encoded(self.terms() | {self.any_column("product"): self.side()})]

    def corners(self):
        return [self.number(), [self.number() for _ in (self.cell.simplex.columns if self.cell.simplex else ())]]

    def squares(self):
        """Each monomial of the form is offered as a term: a square, times what is left over."""
        terms = self.terms()
        summands = []
        for monomial, c in cleared(self.model, terms, self.cell.bounds).items():
            root = [j for j in set(monomial) for _ in range(monomial.count(j) // 2)]
            summands.append([str(c), [j for j in set(monomial) if monomial.count(j) % 2], [], [[1, root]]])
        return [encoded(terms), summands]

    def psatz(self):
        """The cutoff and some premises, with a lemma that is tight at the point, and the box for the rest."""
        random, column = self.random, self.any_column("atom")
        lines = [
            ["fact", *CUTOFF],
            *self.some(lambda: random.choice([["fact", *self.reference()], ["definition", column]])),
        ]

        def polynomial():
            return self.some(lambda: [self.number(), self.some(self.any_column)], (1, 2))

        def term():
            factors = self.some(lambda: random.randrange(len(lines) + 1))
            return [self.number(), factors, random.choice([[[1, []]], polynomial()])]

        for _ in range(random.choice((0, 0, 1))):
            claim = [[c, [j]] for j, c in zip(*self.tight_form(), strict=True)]
            lines.append(
                [random.choice((">", ">=", "=")), claim, [[1, [len(lines)], [[1, []]]], *self.some(term, (0, 1))]]
            )
        first = [1, [random.choice((0, len(lines) - 1))], [[1, []]]]
        return [[*lines, [">", [], [first, *self.some(term, (0, 0, 1))]]]]

    def narrow(self):
        return [AtomForger(self).draw()]

    def series(self):
        j = self.random.choice([X, self.any_column()])
        low, high = (str(end) if isinstance(end, fmpq) else None for end in self.cell.bounds[j])
        ends = [low, *self.some(lambda: self.near(j), (0, 1)), high]
        methods = [["plain"], ["taylor", self.near(j), self.random.randint(1, 5)]]
        methods += [["leading", side, self.random.randint(1, 4)] for side in (1, -1)]
        return [self.tight_form(), 0, j, 64, ends, self.random.choices(methods, k=len(ends) - 1)]

    def taylor(self):
        random, columns = self.random, range(X, len(self.model.columns))
        definitions = self.some(lambda: [random.choice((X, Y)), self.fact()[0]], (0, 0, 0, 0, 0, 1))
        leaves = [j for j in self.leaves() if j not in dict(definitions)]
        centre = [random.choice([self.near(j), self.number()]) for j in leaves]
        box = [[j, *(str(end) if isinstance(end, fmpq) else None for end in self.cell.bounds[j])] for j in columns]
        rows = self.some(lambda: [self.reference(), self.number(), self.number()], (0, 0, 0, 0, 0, 1))
        convex = random.choice([[], [], list(columns), [self.any_column()]])
        shifts = [[j, random.choice(("0", "-1", "-100")), 1, self.number()] for j in leaves if random.random() < 0.3]
        radii = form(dict.fromkeys(random.choice([[]] * 5 + [leaves]), "1/8"))
        return [self.tight_form(), [leaves, centre], box, definitions, rows, convex, shifts, radii]

    # Rules

    def close(self):
        """By the bounds, by some facts, or by an estimator of the whole objective."""
        margin = encoded(self.model.facts[0].form)
        name = self.random.choice(("taylor", "series"))
        whole = [name, margin, *getattr(self, name)()[1:]]
        return [self.random.choice([by(CUTOFF), self.multipliers(), by(CUTOFF, (whole, 1)), by(CUTOFF, (whole, 1))])]

    def taylor_model(self):
        """The stated ranges are the cell's own, or miss a part of them."""
        ranges = []
        for j, column in enumerate(self.model.columns):
            ends = column.atom.clip(span(column.arguments[0], self.cell.bounds)) if column.kind == "atom" else [None]
            if all(isinstance(end, fmpq) for end in ends) and self.random.random() < 0.9:
                stated = [str(end) if self.random.random() < 0.95 else self.number() for end in ends]
                ranges.append([j, self.random.randint(1, 5), *stated])
        multipliers = self.random.choice([by(CUTOFF), by(CUTOFF, self.fact()), self.multipliers()])
        defined = (
            [[self.any_column(), self.random.choice([None, self.fact()[0]])]] if self.random.random() < 0.2 else []
        )
        squares = [self.tight_form()] if self.random.random() < 0.2 else []
        order, bits = self.random.randint(1, 5), self.random.choice((3, 40))
        return [multipliers, order, bits, ranges, defined, squares, self.pieces()]

    def pieces(self):
        if self.random.random() < 0.3:
            return [self.random.choice((X, Y)), self.pieces(), self.pieces()]
        return [[j for j in (X, Y) if self.side() > 0]]

    def tighten(self):
        return [self.multipliers(), [self.change()]]

    def split(self):
        return self.change()

    def branch(self):
        return [self.random.choice("ab"), self.tight_form()]

    def propagate(self):
        def entry():
            j, side, value = self.change()
            end = image(self.model.columns[j], self.cell.bounds, 53)[side < 0]
            user = self.random.choice(self.model.users.get(j) or [X])
            reason = self.random.choice([["image"], ["user", user], self.fact()])
            return [j, side, str(end) if reason == ["image"] and isinstance(end, fmpq) else value, reason]

        return [self.some(entry, (1, 1, 2))]

    def confine(self):
        columns = self.leaves()
        quotients = [[self.any_column(), self.any_column("product")]] * (self.random.random() < 0.1)
        cases = [[j, side, by(self.violated_row()), 3, 2, quotients] for j in columns for side in (1, -1)]
        start = self.random.choice(("1/4", "1/2", "1", "3/2"))
        return [start, columns, [self.random.choice((1, 1, 2)) for _ in columns], cases]

    def extreme(self):
        return [encoded({j: self.side() for j in self.random.choice([(X,), (Y,), (X, Y)])})]

    def refresh(self):
        return [self.random.choice((2, 10, 53))]

    def fold(self):
        return [list(set(self.some(lambda: self.any_column("atom"))))]

    def derive(self):
        """The most that a combination gives, or a little more."""
        multipliers = self.random.choice([self.multipliers(), by((self.estimator(), 1)), by((self.estimator(), 1))])
        total = self.proof.combine(self.cell, multipliers).form
        dropped = {j: c for j, c in total.items() if j == ONE or self.random.random() < 0.2}
        peak = Ceiling(self.cell, dropped).value
        constant = peak - self.random.choice((0, 0, fmpq(1, 4))) if isinstance(peak, fmpq) else 0
        return [multipliers, encoded({j: c for j, c in total.items() if j not in dropped} | {ONE: constant})]

    def column(self):
        return [self.tight_form()]

    def identity(self):
        terms, kept = self.terms(), list(set(self.some(self.any_column)))
        matrix = expand(self.model, terms, self.random.choice([kept, kept, ()]))
        products = [[1, form({i: 1}), encoded(row)] for i, row in matrix.items()]
        return [encoded(terms), products, kept]

    def support(self):
        return [
            encoded(self.terms()),
            form({j: self.near(j) for j in self.leaves()}),
            self.some(self.any_column, (0, 1)),
        ]

    def product(self):
        return [self.reference(), self.reference()]

    def vertex(self):
        return [self.violated_row(), self.constraints()]

    def cut(self):
        constraints = self.constraints()
        return [self.violated_row(), constraints, [self.random.choice(("1/4", "1", "3")) for _ in constraints]]

    def simplex(self):
        if self.random.random() < 0.5:
            j = self.random.choice((X, X, self.any_column()))
            return [[[-j, 1]], [-j, -1], encoded(self.random.choice([self.terms(), {}]))]
        return [[[-X, 1], [-Y, 1]], [1, -1], encoded(self.random.choice([self.terms(), {}]))]

    def _corner_count(self):
        return len(self.cell.simplex.values) if self.cell.simplex else 1

    def subdivide(self):
        weights = {k: self.random.randint(1, 3) for k in range(self._corner_count()) if self.random.random() < 0.7}
        return [form(weights), self.random.choice(("1", "1/2", "1/9"))]

    def cone(self):
        reaches = self.random.choices(("1", "1/2", "1/9"), k=self._corner_count())
        return [self.violated_row(), self.random.randrange(len(reaches)), reaches]

    def exclude(self):
        return self.some(self.multipliers)

    def cover(self):
        j = self.random.choice((X, X, self.any_column()))
        low, high = (str(end) if isinstance(end, fmpq) else self.number() for end in self.cell.bounds[j])
        points = [[self.random.choice([end, end, self.near(j)])] for end in (low, high)]
        return [self.violated_row(), [j], [self.near(j)], points, [[[-j, 1], [0]], [[-j, -1], [1]]]]

    def polygon(self):
        plane = self.random.choice([[X, Y], [self.any_column(), self.any_column()]])
        return [
            self.violated_row(),
            plane,
            [[-j, side] for j in plane for side in (1, -1) if self.random.random() < 0.9],
        ]


ESTIMATORS = ("secant", "tangent", "mccormick", "line", "multilinear", "corners", "squares", "series", "taylor")
