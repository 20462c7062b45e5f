"""A proof's columns, facts and points, in the user's names."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby

from flint import fmpq

from exactopt.explaining import notation
from exactopt.explaining.notation import BRIEF, ROOMY, WHOLE, Math, Room, number, relation, verbatim
from exactopt.explaining.records import Phrase, series
from exactopt.run.report import row_names
from exactopt.trusted.algebra.atoms import Atom, Power, Sine
from exactopt.trusted.algebra.forms import FIRST_VARIABLE, LEVEL, ONE, Form, mix
from exactopt.trusted.algebra.intervals import Interval
from exactopt.trusted.algebra.lifting import CUTOFF
from exactopt.trusted.algebra.polynomials import Monomial, Polynomial
from exactopt.trusted.algebra.quadratic import without_sums
from exactopt.trusted.algebra.transcendental import RealPower
from exactopt.trusted.checker.cell import Cell, Slack
from exactopt.trusted.checker.state import State
from exactopt.trusted.checker.syntax import Json
from exactopt.trusted.model.numbers import UNIT, ZERO
from exactopt.trusted.model.printer import Printer, format_name

_LONGEST_TERM = 60  # characters; a longer one gets a name, or shared terms would grow exponentially
_MOST_COORDINATES = 8  # of a point that is written as a tuple
_MIRRORED = {">=": "<=", ">": "<", "=": "="}
_PI = Math("pi", "pi", r"\pi")


class Vocabulary:
    """It notes which terms are mentioned by a name of ours, so that `definitions` can say what those stand for."""

    def __init__(self, state: State) -> None:
        self.model = model = state.model
        self.problem = problem = model.problem.written
        self.sense = -UNIT if model.problem.maximize else UNIT
        self.steps_of_facts: dict[int, int] = {}  # the step that added each
        self._words = set(re.findall(r"\w+", problem.source or ""))
        self._prefix, self._own_prefix = (self._fresh(stem, r"_?\d+") for stem in "tu")
        self.level = notation.symbol(self._fresh("L"))
        level = state.constants.get(LEVEL)
        is_short = isinstance(level, fmpq) and len(str(level)) <= BRIEF.characters
        self.short_level = level if is_short and isinstance(level, fmpq) else None  # it is written as a number
        self._row_names = row_names(problem)
        self._defined = {i: j for j, i in model.definitions.items()}
        self._printer = Printer(problem.variables, brief=True)
        self.alternatives = {
            position + FIRST_VARIABLE: formula
            for formula, (position, _) in model.problem.selectors.items()
            if position >= len(problem.variables)
        }
        given = [number(UNIT), notation.total([(self.sense, self.level)]), *self._variables()]
        self._written = dict(enumerate(given))  # each column's own formula
        self._named = set(range(len(given), model.variables.stop))  # the hidden variables, and the long terms
        self._involved: dict[int, bool] = dict.fromkeys(self._written, False) | dict.fromkeys(self._named, True)
        self._mentioned: set[int] = set()
        self._unknowns: set[int] = set()  # short terms that were mentioned by name all the same

    def _fresh(self, stem: str, suffix: str = "") -> str:
        while any(re.fullmatch(stem + suffix, word) for word in self._words):
            stem += stem[0]
        return stem

    def _variables(self) -> list[Math]:
        """Names such as x1 and x_1, which LaTeX would show alike, stay as they are typed."""
        symbols = [notation.symbol(format_name(variable.name)) for variable in self.problem.variables]
        uses = Counter(symbol.latex for symbol in symbols)
        return [verbatim(s.exact) if uses[s.latex] > 1 else s for s in symbols]

    # Columns

    def column(self, j: int) -> Math:
        self._write(j)
        self._mentioned.add(j)
        return self._spelled(j)

    def key(self, j: int) -> str:
        """For a column in JSON. A variable goes by its name without quotes, as in `x`."""
        return self.problem.variables[j - FIRST_VARIABLE].name if self.is_declared(j) else self.column(j).exact

    def is_declared(self, j: int) -> bool:
        return 0 <= j - FIRST_VARIABLE < len(self.problem.variables)

    def needs_definitions(self, j: int) -> bool:
        self._write(j)
        return self._involved[j]

    def _name(self, j: int) -> Math:
        return notation.symbol(f"{self._prefix}{j}")

    def _spelled(self, j: int) -> Math:
        return self._name(j) if j in self._named else self._written[j]

    def _write(self, target: int) -> None:
        for j in self.model.support([target], self._involved):
            self._written[j] = self._operation(j)
            if len(self._written[j].exact) > _LONGEST_TERM:
                self._named.add(j)
            self._involved[j] = j in self._named or any(self._involved[i] for i in self._inputs(j))

    def _inputs(self, j: int) -> list[int]:
        column = self.model.columns[j]
        if isinstance(column.atom, RealPower):
            return [*column.inputs, *column.atom.exponent]
        return [argument.column for argument in column.arguments] or column.inputs

    def _operation(self, j: int) -> Math:
        column = self.model.columns[j]
        if column.kind in ("pi", "sum"):
            return self._inner(column.form) if column.form else _PI
        operands = [self._inner(argument.form) for argument in column.arguments]
        if column.kind != "atom":
            return notation.product(operands) if column.kind == "product" else notation.call("max", *operands)
        if isinstance(column.atom, Sine) and column.atom.half_turns:  # each term gets its own pi, as in pi*x/6
            return self.applied(Sine(column.atom.phase, False), self._inner(column.arguments[0].form, _PI))
        return self.applied(column.atom, operands[0])

    def applied(self, atom: Atom, operand: Math) -> Math:
        if isinstance(atom, Power):
            return notation.power(operand, number(atom.exponent, WHOLE))
        if isinstance(atom, RealPower):
            return notation.power(operand, self._inner(atom.exponent))
        if isinstance(atom, Sine):
            angle = notation.product([_PI, operand]) if atom.half_turns else operand
            return notation.call("cos" if atom.phase else "sin", angle)
        return _PI if atom.name == "pi" else notation.call(atom.name, operand)

    def _inner(self, form: Form, *factors: Math) -> Math:
        """An operand, whose short sums are written out as the user wrote them."""
        for j in form:
            self._write(j)
        terms = _in_order(without_sums(self.model, form, self._named))
        return notation.total([(c, notation.product([*factors, self._spelled(j)])) for j, c in terms], WHOLE)

    def definitions(self) -> list[tuple[Math, Phrase]]:
        """What the names mean that were mentioned since the last call, and those that they use in turn."""
        waiting, met = [*self._mentioned, *self._unknowns], set()
        while waiting:
            if (j := waiting.pop()) not in met:
                met.add(j)
                waiting += self._inputs(j) if self._involved[j] else ()
        found = [(self._name(j), self._meaning(j)) for j in sorted(met & self._named | self._unknowns)]
        self._mentioned, self._unknowns = set(), set()
        return found

    def _meaning(self, j: int) -> Phrase:
        if j in self.alternatives:
            return ["0 or 1, and 1 only where ", self.alternative(j)]
        return [self._written.get(j) or verbatim(self.model.describe(j))]

    def alternative(self, j: int) -> Math:
        return verbatim(self._printer.formula(self.alternatives[j]))

    # Forms and polynomials

    def settled(self, form: Form) -> Form:
        if self.short_level is None or LEVEL not in form:
            return form
        return mix((UNIT, form), (form[LEVEL], {LEVEL: -UNIT, ONE: self.short_level}))

    def form(self, form: Form, room: Room = BRIEF) -> Math:
        terms = _in_order(self.settled(form))
        return notation.total(
            [(c * self.sense, self.level) if j == LEVEL else (c, self.column(j)) for j, c in terms], room
        )

    def polynomial(self, polynomial: Polynomial) -> Math:
        return notation.total(self.monomials(polynomial), WHOLE)

    def monomials(self, polynomial: Polynomial) -> list[tuple[fmpq, Math]]:
        """The highest degree first. Every term of the model that is left is an unknown with a name."""
        settled: Polynomial = {}
        for monomial, c in polynomial.items():
            if LEVEL in monomial:
                c *= (self.sense if self.short_level is None else self.short_level) ** monomial.count(LEVEL)
                monomial = tuple(j for j in monomial if j != LEVEL or self.short_level is None)
            settled[monomial] = settled.get(monomial, ZERO) + c
        return [(settled[m], self._monomial(m)) for m in sorted(settled, key=lambda m: (-len(m), m)) if settled[m]]

    def _monomial(self, monomial: Monomial) -> Math:
        powers = [(self._unknown(j), number(fmpq(len(list(run))))) for j, run in groupby(monomial)]
        return notation.product([notation.power(*pair) for pair in powers])

    def _unknown(self, j: int) -> Math:
        if j == LEVEL:
            return self.level
        if j >= len(self.model.columns):  # one that a `psatz` step adds for itself
            return notation.symbol(f"{self._own_prefix}{j - len(self.model.columns) + 1}")
        if j < self.model.variables.stop or self.model.columns[j].kind == "pi":
            return self.column(j)
        self._write(j)
        self._unknowns.add(j)
        return self._name(j)

    # Facts

    def inequality(self, slack: Slack, room: Room = BRIEF, side: int | None = None) -> Math:
        """With the variables on the left, as a lower limit for side 1; by default with most of their signs positive."""
        form, sign = self.settled(slack.form), "=" if slack.equality else ">" if slack.strict else ">="
        left = {j: c for j, c in form.items() if j >= FIRST_VARIABLE}
        right = {j: -c for j, c in form.items() if j < FIRST_VARIABLE}
        if 2 * sum(c < 0 for c in left.values()) > len(left) if side is None else side < 0:
            left, sign, right = mix((-UNIT, left)), _MIRRORED[sign], mix((-UNIT, right))
        return relation(self.form(left, room), sign, self.form(right, room))

    def bound(self, j: int, side: int, value: fmpq) -> Math:
        return relation(self.column(j), ">=" if side > 0 else "<=", number(value))

    def source(self, key: Json) -> Phrase:
        """Where a fact, a local fact or a bound comes from."""
        if isinstance(key, str):
            return ["this case"]
        if key <= CUTOFF:
            return ["the assumption" if key == CUTOFF else "a bound"]
        if key in self.steps_of_facts:
            return [f"step {self.steps_of_facts[key]}"]
        if key > len(self.model.problem.rows):
            return ["a definition" if key in self._defined else "a domain"]
        row = self._row(self.model.problem.rows[key - CUTOFF - 1].origin)
        if conditional := self.model.conditionals.get(key):
            return [*row, ", as ", relation(self.column(conditional.selector), "=", number(conditional.value))]
        return row

    def _row(self, origin: int | None) -> Phrase:
        if origin is None:
            return ["the logic"]
        return ["a bound of " if origin in self.problem.bound_rows else "row ", verbatim(self._row_names[origin])]

    def stated(self, cell: Cell, reference: Json, room: Room = BRIEF) -> Math:
        """A row, or the bound on an objective, is turned as the user wrote it."""
        key, side = reference
        if key == CUTOFF and not self.problem.statement:
            return self.inequality(cell.slack(reference), room, side * int(self.sense))
        is_row = isinstance(key, int) and CUTOFF < key <= len(self.model.problem.rows)
        return self.inequality(cell.slack(reference), room, side if is_row else None)

    def cited(self, cell: Cell, reference: Json) -> Phrase:
        return [self.stated(cell, reference), " (", *self.source(reference[0]), ")"]

    # Points

    def tuple_of(self, columns: Iterable[int]) -> Math:
        return notation.vector([self.column(j) for j in columns])

    def point(self, columns: Sequence[int], values: Mapping[int, fmpq], missing: Math | None = None) -> Phrase:
        """A tuple, or where that would be long, the nonzero coordinates by name."""
        if len(columns) <= _MOST_COORDINATES:
            return [notation.vector([number(values[j]) if j in values else missing or number(ZERO) for j in columns])]
        given = [j for j in columns if j in values and (values[j] or missing)]
        named: list[Phrase] = [[self.column(j), ": ", number(values[j])] for j in given]
        return series(named, ", ") or [number(ZERO)]

    def located(self, columns: Sequence[int], values: Mapping[int, fmpq]) -> Phrase:
        if len(columns) <= _MOST_COORDINATES:
            return [relation(self.tuple_of(columns), "=", notation.vector([number(values[j]) for j in columns]))]
        return ["with the nonzero coordinates ", *self.point(columns, values)]

    def coordinates(self, columns: Sequence[int]) -> Phrase:
        """What `point` gives the values of."""
        return [self.tuple_of(columns)] if len(columns) <= _MOST_COORDINATES else series([*map(self.column, columns)])

    def by_name(self, values: Mapping[int, object]) -> dict[str, object]:
        return {self.key(j): values[j] for j in sorted(values)}


def interval(ends: Interval, room: Room = ROOMY) -> Math:
    return notation.vector([number(end, room) for end in ends], "[]")


def _in_order(form: Form) -> list[tuple[int, fmpq]]:
    return sorted(form.items(), key=lambda term: (term[0] == ONE, term[0] == LEVEL, term[0]))
