"""The rules that add facts and columns, while one cell is open."""

from ..algebra.forms import ONE, Fact, accumulate, dot, mix
from ..algebra.quadratic import add_product, expand, second_order, semidefinite, without_sums
from ..model import limits
from ..model.numbers import INF, UNIT, ZERO
from . import syntax
from .cell import Cell
from .combination import Ceiling
from .state import State
from .syntax import Fields, require


def derive(state: State, cell: Cell, fields: Fields) -> None:
    multipliers, target = syntax.sequence(fields, 2)
    state.require_last_cell()
    form, total = cell.form(target), state.combine(cell, multipliers)
    peak = ZERO if cell.empty else Ceiling(cell, accumulate(total.form, [(-UNIT, form)])).value
    require(peak <= 0, "the row does not follow from the combination")
    state.add_fact(Fact(form, ZERO, INF, total.strict or peak < 0))


def column(state: State, cell: Cell, fields: Fields) -> None:
    [form] = syntax.sequence(fields, 1)
    state.require_last_cell()
    state.model.argument(cell.form(form))
    cell.adopt_new_columns()


def identity(state: State, cell: Cell, fields: Fields) -> None:
    """form = Σ weight·left·right, as polynomials in the columns."""
    form, products, kept = syntax.sequence(fields, 3)
    state.require_last_cell()
    model, target = state.model, cell.form(form)
    leaves = set(syntax.indices(kept, len(model.columns)))
    triples = syntax.records(products, 3)
    terms = [(syntax.number(weight), cell.form(left), cell.form(right)) for weight, left, right in triples]
    matrix = expand(model, target, leaves)
    for weight, left, right in terms:
        first = without_sums(model, left, leaves)
        add_product(matrix, -weight, first, first if left == right else without_sums(model, right, leaves))
    require(not matrix, "the two sides differ")
    lifted = [(-weight, model.product(left, right)) for weight, left, right in terms]
    state.add_fact(Fact(mix((UNIT, target), *lifted), ZERO, ZERO))
    cell.adopt_new_columns()


def support(state: State, cell: Cell, fields: Fields) -> None:
    """A convex quadratic lies above its tangent plane."""
    form, point, kept = syntax.sequence(fields, 3)
    state.require_last_cell()
    target, where = cell.form(form), cell.form(point) | {ONE: UNIT}
    matrix = expand(state.model, target, set(syntax.indices(kept, len(cell.bounds))))
    require(semidefinite(second_order(matrix), 1), "the quadratic is not convex")
    half_gradient = {j: dot(row, where) for j, row in matrix.items()}
    plane = mix((2 * UNIT, half_gradient), (-dot(half_gradient, where), {ONE: UNIT}))
    state.add_fact(Fact(mix((UNIT, target), (-UNIT, plane)), ZERO, INF))


def product(state: State, cell: Cell, fields: Fields) -> None:
    first, second = syntax.sequence(fields, 2)
    state.require_last_cell()
    left, right = cell.slack(first), cell.slack(second)
    words = [sum(1 + c.height_bits() // 64 for c in slack.form.values()) for slack in (left, right)]
    limits.enforce("products", words[0] * words[1], "the product")
    outer, inner = sorted(left.form.items()), sorted(right.form.items())  # the order numbers the new columns
    form = accumulate({}, ((a * b, state.model.product({i: UNIT}, {j: UNIT})) for i, a in outer for j, b in inner))
    state.add_fact(Fact(form, ZERO, ZERO if left.equality or right.equality else INF))
    cell.adopt_new_columns()
