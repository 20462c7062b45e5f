"""The values and slopes of a chart's columns at a centre: exact while they are rational and short, else rounded."""

from heapq import heapify, heappop, heappush

from flint import fmpq

from exactopt.proof.encoding import shortened
from exactopt.search.basins.chart import Chart
from exactopt.trusted.algebra.columns import Column, image
from exactopt.trusted.algebra.forms import ONE, Form, dot
from exactopt.trusted.algebra.intervals import Interval
from exactopt.trusted.algebra.values import Undefined
from exactopt.trusted.model.numbers import UNIT, ZERO

GUARD_BITS = 16  # beyond those of the centre
_LONGEST_EXACT = 4  # times the bits of a rounded number


class CentreValues:
    """Raises ArithmeticError where a term, or a slope that is asked for, is undefined."""

    def __init__(self, chart: Chart, centre: Form, bits: int) -> None:
        self.chart, self.centre, self.bits = chart, centre, bits
        self.is_exact = True  # so far, nothing has been rounded
        self.values: Form = {ONE: UNIT, **centre}
        operations = chart.operations([chart.formulation.objective, *(row.slack for row in chart.restrictions)])
        for j in operations:
            self.values[j] = self._kept(self._value(chart.column(j)))
        self._places = {j: place for place, j in enumerate(operations)}
        self._partials: dict[int, Form] = {}

    def value(self, form: Form) -> fmpq:
        return dot(form, self.values)

    def operands(self, column: Column) -> list[fmpq]:
        return [self.values[j] * scale + shift for j, scale, shift in column.arguments]

    def partials(self, j: int) -> Form:
        """An operation's derivatives by those of its inputs that move."""
        if j not in self._partials:
            is_constant = self.chart.model.constant
            slopes = {} if is_constant[j] else self._slopes(self.chart.column(j))
            self._partials[j] = {i: slope for i, slope in slopes.items() if not is_constant[i]}
        return self._partials[j]

    def adjoints(self, form: Form) -> Form:
        """The form's derivatives by the operations that it rests on, and by the leaves."""
        places, found = self._places, dict(form)
        waiting = [(-places[j], j) for j in form if j in places]
        heapify(waiting)
        while waiting:
            _, j = heappop(waiting)
            adjoint = found[j] = self._kept(found[j])
            for i, slope in self.partials(j).items():
                if i not in found and i in places:
                    heappush(waiting, (-places[i], i))
                found[i] = found.get(i, ZERO) + adjoint * slope
        return found

    def gradient(self, form: Form) -> Form:
        return {j: slope for j, slope in self.adjoints(form).items() if j in self.centre}

    def _value(self, column: Column) -> fmpq:
        if column.form:
            return self.value(column.form)
        if column.kind == "given":
            raise Undefined("a variable is neither a leaf nor defined")
        operands = self.operands(column)
        if column.kind == "product":
            return operands[0] * operands[1]
        if column.kind == "pi":
            return self._within(image(column, {}, self.bits + GUARD_BITS))
        if not column.atom.defined_on((operands[0], operands[0])):
            raise Undefined("a term is undefined at the centre")
        return self._within(column.atom.at(operands[0], self.bits + GUARD_BITS))

    def _slopes(self, column: Column) -> Form:
        if column.form:
            return column.form
        operands = self.operands(column)
        if column.kind == "product":
            return {j: scale * other for (j, scale, _), other in zip(column.arguments, operands[::-1], strict=True)}
        [(j, scale, _)], [u] = column.arguments, operands
        return {j: self._kept(scale * self._within(column.atom.slope((u, u), self.bits + GUARD_BITS)))}

    def _within(self, enclosure: Interval) -> fmpq:
        low, high = enclosure
        if not (isinstance(low, fmpq) and isinstance(high, fmpq)):
            raise Undefined("a term has no finite value or slope at the centre")
        self.is_exact &= low == high
        return low

    def _kept(self, number: fmpq) -> fmpq:
        if number.height_bits() <= _LONGEST_EXACT * self.bits:
            return number
        self.is_exact = False
        return shortened(number, self.bits + GUARD_BITS)
