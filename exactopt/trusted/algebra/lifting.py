"""From a problem to its columns and facts."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

from flint import fmpq

from ..model import budget, limits
from ..model.errors import LimitError, UnsupportedError
from ..model.expression import Call, Expression, distinct_calls
from ..model.flat import Flat, FlatRow, flatten
from ..model.numbers import HALF, INF, NEG_INF, UNIT, ZERO, Extended, Infinity, bounded_size
from ..model.printer import describe_call, format_name
from ..model.problem import Problem
from .atoms import ABS, EXP, LOG, SQUARE, Atom, Power, Sine
from .columns import Column, Columns, image, span
from .forms import FIRST_VARIABLE, LEVEL, ONE, Argument, Fact, Form, accumulate, mix
from .intervals import Interval, meet, total
from .transcendental import TRANSCENDENTAL, RealPower

CUTOFF = 0  # the fact `objective < LEVEL`; row i of the flat problem is fact i + 1
_CONSTANT_PRECISION = 512
_CALL_COST = 20  # operations
_ATOMS = {atom.name: atom for atom in (EXP, LOG, ABS, *TRANSCENDENTAL)}


class Conditional(NamedTuple):
    """A fact that holds wherever a binary column, its selector, has a value."""

    selector: int
    value: fmpq
    fact: Fact


class Lifted(Columns):
    """The objective is to be minimised: a maximised one is negated."""

    def __init__(self, model: Problem | Flat) -> None:
        problem = model if isinstance(model, Flat) else flatten(model)
        super().__init__(
            [(NEG_INF if v.lower is None else v.lower, INF if v.upper is None else v.upper) for v in problem.variables],
            {j for j, variable in enumerate(problem.variables, FIRST_VARIABLE) if variable.integer},
        )
        self.problem = problem
        self.conditionals: dict[int, Conditional] = {}  # by number; `facts` has only their forms, with no limits
        self.origins: dict[int, Call] = {}  # the smallest term that gave rise to a column
        self.forms: dict[Call, Form] = {}  # of each call in the problem
        self._constants = {ONE: self.bounds[ONE]}
        self._ranges: dict[int, Interval] = {}
        self.facts += [Fact({}, ZERO, ZERO)] * (1 + len(problem.rows))
        self.objective = mix((-UNIT if problem.maximize else UNIT, self._lift(problem.objective)))
        ties_count = problem.statement is not None and problem.statement.strict  # a margin of 0 refutes it
        self.facts[CUTOFF] = Fact(self.objective | {LEVEL: -UNIT}, NEG_INF, ZERO, strict=not ties_count)
        for i, row in enumerate(problem.rows, CUTOFF + 1):
            self.facts[i] = fact = self._lift_row(row)
            if row.condition:
                position, value = row.condition
                self.conditionals[i] = Conditional(position + FIRST_VARIABLE, UNIT if value else ZERO, fact)
                self.facts[i] = Fact(fact.form, NEG_INF, INF)

    def _lift_row(self, row: FlatRow) -> Fact:
        """A whole multiple of a grain that is strictly beyond a limit reaches the next multiple."""
        form = self._lift(row.body)
        lower, upper = NEG_INF if row.lower is None else row.lower, INF if row.upper is None else row.upper
        if row.strict and (grain := self.grain_of(form)):
            lower = NEG_INF if row.lower is None else ((row.lower / grain).floor() + 1) * grain
            upper = INF if row.upper is None else ((row.upper / grain).ceil() - 1) * grain
            return Fact(form, lower, upper)
        return Fact(form, lower, upper, row.strict)

    def stated(self, i: int) -> Fact:
        """Fact i with its limits, whether or not it has a condition."""
        return self.conditionals[i].fact if i in self.conditionals else self.facts[i]

    def fact_at(self, i: int, values: Mapping[int, object]) -> Fact:
        """What fact i demands of a point whose selectors are rational."""
        conditional = self.conditionals.get(i)
        return conditional.fact if conditional and values[conditional.selector] == conditional.value else self.facts[i]

    def describe(self, j: int) -> str:
        """A column in the user's words."""
        position, written = j - FIRST_VARIABLE, self.problem.written
        if position in self.problem.guards:
            return f"the argument of {self._describe(self.problem.guards[position])}"
        if j in self.variables:
            is_declared = position < len(written.variables)
            return format_name(written.variables[position].name) if is_declared else "the choice of an alternative"
        return self._describe(self.origins[j]) if j in self.origins else "the quadratic terms"

    def _describe(self, call: Call) -> str:
        return describe_call(self.problem.written_calls.get(call, call), self.problem.written)

    def _lift(self, expression: Expression) -> Form:
        if expression.calls:
            for call in distinct_calls(expression, self.forms):
                self.forms[call] = self._lift_call(call)
        return self.form_of(expression)

    def form_of(self, expression: Expression) -> Form:
        """Of an expression whose calls have been lifted."""
        terms = [(c, self.forms[call]) for c, call in expression.calls]
        budget.make(1 + len(expression.linear) + sum([len(form) for _, form in terms]))
        form = {j + FIRST_VARIABLE: c for j, c in expression.linear.items()}
        if expression.constant:
            form[ONE] = expression.constant
        return accumulate(form, terms) if terms else form

    def _lift_call(self, call: Call) -> Form:
        budget.spend(_CALL_COST)
        operands = [self.form_of(argument) for argument in call.arguments]
        first = len(self.columns)
        form = self.operate(call, operands)
        for j in range(first, len(self.columns)):
            self.origins[j] = call
            if self.constant[j]:
                self._settle_constant(j, call)
        return form

    def _settle_constant(self, j: int, call: Call) -> None:
        column = self.columns[j]
        if column.kind == "atom" and not column.atom.defined_on(span(column.arguments[0], self._constants)):
            raise UnsupportedError(f"{self._describe(call)} is undefined, or too near the edge of its domain")
        self._constants[j] = image(column, self._constants, _CONSTANT_PRECISION)
        for end in self._constants[j]:
            bounded_size(self._finite(end, call))

    def _finite(self, end: Extended, call: Call) -> fmpq:
        if isinstance(end, Infinity):
            raise LimitError(f"{self._describe(call)} is beyond the exponent limit; --raise-limits lifts it")
        return end

    def operate(self, call: Call, operands: list[Form]) -> Form:
        match call.function:
            case "pi":
                return {self.intern(Column("pi")): UNIT}
            case "product":
                return _fold(self._times, operands)
            case "max":
                return _fold(self.maximum, operands)
            case "min":
                return mix((-UNIT, _fold(self.maximum, [mix((-UNIT, operand)) for operand in operands])))
            case "power":
                return self._power(call, *operands)
            case "sin" | "cos":
                turns = self.over_pi(operands[0])
                return self._atom(Sine(HALF if call.function == "cos" else ZERO, bool(turns)), turns or operands[0])
        return self._atom(_ATOMS[call.function], operands[0])

    def _atom(self, atom: Atom, operand: Form) -> Form:
        number = operand.get(ONE, ZERO)
        if operand.keys() <= {ONE} and atom.defined_on((number, number)):
            low, high = atom.at(number, _CONSTANT_PRECISION)
            if low == high and isinstance(low, fmpq):
                return mix((bounded_size(low), {ONE: UNIT}))
        return self.apply(atom, operand)

    def _power(self, call: Call, base: Form, exponent: Form) -> Form:
        if self.lifts_as_exponential(call, base, exponent):
            return self._atom(EXP, self.product(exponent, self._atom(LOG, base)))
        if exponent.keys() <= {ONE}:
            return self._rational_power(base, exponent.get(ONE, ZERO))
        return self._constant_power(call, base, exponent)

    def lifts_as_exponential(self, call: Call, base: Form, exponent: Form) -> bool:
        """A variable exponent needs a positive base, even if its variables cancel, as those of y/y do."""
        if not self._is_constant(exponent):
            return True
        if call.arguments[1].has_variables and not self.range_of(base)[0] > 0:
            return True
        return self._is_constant(base) and not exponent.keys() <= {ONE} and self.range_of(base)[0] > 0

    def _is_constant(self, form: Form) -> bool:
        return all(self.constant[j] for j in form)

    def _rational_power(self, base: Form, degree: fmpq) -> Form:
        limits.enforce("power", int(abs(degree).ceil()), "an exponent")  # the reader sees only plain ones
        if not degree:
            return {ONE: UNIT}
        return base if degree == 1 else self._atom(SQUARE if degree == 2 else Power(degree), base)

    def _constant_power(self, call: Call, base: Form, exponent: Form) -> Form:
        """A real power has no negative base, but a whole one may. So a whole exponent must be known for one."""
        low, high = (self._finite(end, call) for end in self._enclose_constant(exponent, _CONSTANT_PRECISION))
        if low.ceil() <= high.floor() and self.range_of(base)[0] < 0:
            if low == high:
                return self._rational_power(base, low)
            raise UnsupportedError(
                f"{self._describe(call)}: the exponent is too near a whole number to tell whether the base may be "
                "negative; write it as a number, or declare bounds that keep the base at 0 or above"
            )
        if low == high == ZERO:
            return {ONE: UNIT}
        if low <= 0 <= high:
            raise UnsupportedError(f"{self._describe(call)}: the exponent is too near 0 to tell its sign")
        limits.enforce("power", int(max(-low, high).ceil()), "an exponent")
        atom = RealPower(exponent, partial(self._enclose_constant, exponent), high < 0)
        return self._atom(atom, base)

    def range_of(self, form: Form) -> Interval:
        """Encloses a form at every feasible point, by the declared bounds and the domains met so far."""
        for j in self.support(form, self._ranges):
            self._ranges[j] = meet(self.bounds[j], image(self.columns[j], self._ranges, _CONSTANT_PRECISION))
        return total((c, self._ranges[j]) for j, c in form.items())

    def _enclose_constant(self, form: Form, precision: int) -> Interval:
        bounds = self._constants
        if precision > _CONSTANT_PRECISION:
            bounds = {ONE: self.bounds[ONE]}
            for j in self.support(form, bounds):
                bounds[j] = meet(self._constants[j], image(self.columns[j], bounds, precision))
        return total((c, bounds[j]) for j, c in form.items())

    def _times(self, left: Form, right: Form) -> Form:
        """A product. Powers of one argument merge, and (a·z + b)/(c·z + d) keeps one nonlinear term."""
        for factor, other in ((left, right), (right, left)):
            if len(factor) == 1 and len(other.keys() - {ONE}) >= 1:
                [(j, weight)] = factor.items()
                atom = self.columns[j].atom
                if isinstance(atom, Power):
                    base, (k, scale, shift) = self.columns[j].arguments[0], self.argument(other)
                    ratio = scale / base.scale
                    rest = shift - ratio * base.shift
                    if k == base.column and (not rest or atom.exponent == -1):
                        raised = {ONE: UNIT} if atom.exponent == -1 else self.apply(Power(atom.exponent + 1), base.form)
                        return mix((weight * ratio, raised), (rest, factor))
        return self.product(left, right)

    def over_pi(self, form: Form) -> Form:
        """form/π where every term has the factor π, else empty."""
        quotients = []
        for j, c in form.items():
            column = self.columns[j]
            factors = column.arguments if column.kind == "product" else (Argument(j), Argument(ONE))
            pairs = [(a, b) for a, b in (factors, factors[::-1]) if self.columns[a.column].kind == "pi" and not a.shift]
            if not pairs:
                return {}
            quotients.append((c * pairs[0][0].scale, pairs[0][1].form))
        return mix(*quotients)


def _fold(join: Callable[[Form, Form], Form], operands: Sequence[Form]) -> Form:
    half = len(operands) // 2
    return join(_fold(join, operands[:half]), _fold(join, operands[half:])) if half else operands[0]
