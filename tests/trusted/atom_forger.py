"""Random lines about atoms, and the tightest bounds on columns that the checker then allows."""

from contextlib import suppress

from flint import fmpq
from handmade import X, Y

from exactopt.trusted.checker.analysis import FUNCTIONS
from exactopt.trusted.checker.laws import LAWS
from exactopt.trusted.checker.psatz import take_line
from exactopt.trusted.checker.signs import Scope
from exactopt.trusted.model.errors import ExactoptError

UNITY = [[1, []]]


def written(polynomial):
    return [[str(c), list(monomial)] for monomial, c in polynomial.items()]


class AtomForger:
    """Keeps the lines that the checker accepts."""

    def __init__(self, forger):
        self.forger, self.random, self.scope, self.lines = forger, forger.random, Scope(forger.cell), []

    def take(self, line):
        trial = self.scope.nested()
        with suppress(ExactoptError, ArithmeticError):
            take_line(trial, line)
            self.scope = trial
            self.lines.append(line)

    def last(self):
        return len(self.scope.known) - 1

    def atoms(self):
        return [j for j in range(self.scope.count) if self.scope.find_application(j)] or [X]

    def interval(self, enclosure):
        """Often a little too narrow."""
        shifts = self.random.choice([(-1, 1), (-1, 1), (0, 0), (1, 0), (0, -1)])
        pairs = zip(enclosure, shifts, strict=True)
        return [str(end + fmpq(shift, 10**9)) if isinstance(end, fmpq) else None for end, shift in pairs]

    def let(self):
        j, name = self.random.choice(self.atoms()), self.random.choice([*FUNCTIONS, "-1", "-1", "1/2", "sin", "cos"])
        found = self.scope.find_application(j)
        self.take(["domain", j])
        ends = self.random.choice([[None, None], [0, None], [-1, 1]])
        self.take(
            ["let", name, written(found.argument if found else {}), ends, self.random.choice([None, self.last()])]
        )

    def taylor(self):
        j, order = self.random.choice(self.atoms()), self.random.randint(1, 3)
        if found := self.scope.find_application(j):
            centre, z = fmpq(self.forger.number()), self.scope.range_of(found.argument)
            z = self.random.choice([z, (min(z[0], centre), max(z[1], centre)), (centre, centre)])
            with suppress(ExactoptError, ArithmeticError):
                lower = found.atom.coefficients((centre, centre), order - 1, 53)
                enclosures = [*lower, found.atom.coefficient(order, found.atom.clip(z), 53)]
                self.take(["taylor", j, str(centre), list(map(self.interval, enclosures))])

    def law(self):
        name = self.random.choice(list(LAWS))
        atoms = self.random.choices(self.atoms(), k=LAWS[name].atoms.count(",") + 1)
        self.take(["sum", []])
        self.take(["law", name, atoms, [self.last()] * (len(LAWS[name].zeros) + len(LAWS[name].inequalities))])

    def mean(self):
        x, side = self.random.choice((X, Y)), self.forger.side()
        if isinstance(end := self.scope.bounds_of(x)[side < 0], fmpq):
            start = end - fmpq(side, self.random.choice((1, 9)))
            self.take([">", [[side, [x]], [str(-side * start), []]], [[1, [self.last() + 1], UNITY]]])
            function = [[1, [self.forger.any_column("atom")]]]
            self.take(["mean", x, [[str(start), []]], side, self.last(), function, self.atoms(), []])

    def lifted(self):
        self.take(["lifted"])
        self.take(["definition", self.forger.any_column()])

    def level(self):
        self.take(["level", [[self.forger.any_column()], [1]], [[X, Y], [self.forger.near(X), self.forger.near(Y)]]])

    def bound(self):
        """From the last line, on a column that is one of its terms."""
        polynomial, sign = self.scope.known[-1] if self.scope.known else ({}, "")
        for j in [m[0] for m in polynomial if len(m) == 1 and X <= m[0] < len(self.forger.cell.bounds)]:
            side = self.forger.side()
            rest = {m: side * c for m, c in polynomial.items() if m != (j,)}
            if isinstance(most := self.scope.range_of(rest)[1], fmpq):
                claim, used = [[str(side * polynomial[j,]), [j]], [str(most), []]], self.last()
                lemma = [[1, [used + 1], UNITY], [1, [used], [[side, []]]]]
                self.take(self.random.choice([[">=", claim, lemma], ["suppose", ">=", claim, [[">", [], lemma]]]]))
                self.take(["bound", j, self.last()])
                return

    def draw(self):
        for name in self.random.choices(("let", "let", "taylor", "law", "mean", "level", "lifted"), k=5):
            getattr(self, name)()
            self.bound()
        return self.lines
