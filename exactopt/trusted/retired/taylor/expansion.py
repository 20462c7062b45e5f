"""A quadratic in the leaves' steps from a centre that lies below a form."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from flint import arb, fmpq

from ...algebra.columns import Columns
from ...algebra.forms import LEVEL, ONE, Form, accumulate
from ...algebra.intervals import LINE, Interval
from ...model import budget, limits
from . import ranges
from .ranges import NOUGHT, Range, ball
from .tape import Sum, Tape, TapeNode, Vector

PRECISION = 128  # bits; all that follows runs at this precision
Matrix = dict[int, Vector]  # stands for Σ matrix[i][j]·t_i·t_j, with i <= j
_UNIT, _HALF, _SIGN_BALL = arb(1), arb(1) / 2, arb(0, 1)
_MOST_CACHED = 2_000_000  # the tapes' costs, added


class LagrangianRow(NamedTuple):
    """A slack s that is nonnegative at the point, or zero. The form gets weight·s² - multiplier·s, which is at most 0.

    For an inequality the weight is lowered until that is so.
    """

    slack: Form
    equality: bool
    multiplier: fmpq
    weight: fmpq


class Setting(NamedTuple):
    """What is expanded, and where."""

    form: Form
    centre: Form  # a value for each leaf, zeros included
    bounds: Mapping[int, Interval]  # of any columns, at the point
    defined: Mapping[int, Form] = {}  # variables that equal forms at the point
    rows: Sequence[LagrangianRow] = ()
    convex: Collection[int] = ()  # the terms of the Lagrangian that are replaced by their tangent plane

    @property
    def lagrangian(self) -> Form:
        return accumulate(dict(self.form), [(-row.multiplier, row.slack) for row in self.rows])


class Expansion(NamedTuple):
    """form >= value + gradient·t + matrix(t), for some numbers within the balls, and a t within `steps`."""

    value: arb
    gradient: Vector
    matrix: Matrix
    steps: dict[int, Range]
    squares: list[tuple[arb, Form]]  # the weighted squares of slacks that were added; the weights are exact
    tape: Tape


class Expander:
    """Keeps a model's tapes. The caller sets the precision, and sees to it that the `convex` terms are convex."""

    def __init__(self, model: Columns) -> None:
        self.model = model
        self._tapes: dict[tuple[object, ...], Tape] = {}
        self._cached = 0

    def expand(self, setting: Setting, level: Interval = LINE) -> Expansion:
        lagrangian, squared = setting.lagrangian, [row for row in setting.rows if row.weight > 0]
        straight = {j: c for j, c in lagrangian.items() if j in setting.convex}
        curved = {j: c for j, c in lagrangian.items() if j not in straight}
        tape = self._tape(setting, straight, curved, {j for row in squared for j in row.slack})
        budget.spend(tape.cost + sum(len(row.slack) for row in setting.rows))
        limits.enforce("entries", len(tape.curved_leaves) ** 2, "the matrix of an expansion")
        steps = _evaluate(tape, setting, level)
        _spread(tape, setting.bounds, steps)
        reach = {j: _reach(step) for j, step in steps.items()}
        value = sum([arb(c) * tape.nodes[j].value for j, c in lagrangian.items()], NOUGHT)
        _seed_adjoints(tape, straight, curved)
        matrix: Matrix = {}
        squares = []
        for row in squared:
            slack = _slack(tape, row, steps)
            weight = _admissible_weight(row, slack)
            value += weight * slack.value * slack.value
            slack.adjoint = 2 * weight * slack.value
            slack.pass_adjoint()
            _add_square(matrix, weight, slack, reach, least_share=_HALF)
            squares.append((weight, row.slack))
        _add_remainders(matrix, tape, reach)
        return Expansion(value, {j: leaf.adjoint for j, leaf in tape.leaves.items()}, matrix, steps, squares, tape)

    def _tape(self, setting: Setting, straight: Form, curved: Form, squared: set[int]) -> Tape:
        definitions = tuple((j, *form, *map(str, form.values())) for j, form in setting.defined.items())
        key = (frozenset(setting.centre), definitions, frozenset(straight), frozenset(curved), frozenset(squared))
        if key not in self._tapes:
            if self._cached > _MOST_CACHED:
                self._tapes, self._cached = {}, 0
            self._tapes[key] = Tape(self.model, setting.centre, setting.defined, straight, curved, squared)
            self._cached += self._tapes[key].cost
        return self._tapes[key]


def _evaluate(tape: Tape, setting: Setting, level: Interval) -> dict[int, Range]:
    """Sets every value at the centre, and the leaves' ranges. Returns the ranges of the leaves' steps."""
    steps = {}
    for j, centre in setting.centre.items():
        leaf, (low, high) = tape.leaves[j], setting.bounds.get(j, LINE)
        leaf.value, leaf.range, steps[j] = (
            arb(centre),
            (ball(low), ball(high)),
            (ball(low - centre), ball(high - centre)),
        )
    tape.nodes[LEVEL].value = ranges.spanning(level)
    for node in tape.operations:
        node.evaluate()
    for node in (*tape.leaves.values(), *tape.operations, tape.nodes[ONE], tape.nodes[LEVEL]):
        node.adjoint = node.squared = NOUGHT
        node.partner = {}
    return steps


def _spread(tape: Tape, bounds: Mapping[int, Interval], steps: Mapping[int, Range]) -> None:
    whole = {j: low.union(high) for j, (low, high) in steps.items()}
    stated = {tape.nodes[j]: bounds[j] for j in bounds.keys() - steps.keys() if j in tape.nodes}
    for node in tape.spread:
        node.spread()
        if node.repeats_a_leaf:
            _narrow_by_slope(node, whole)
        if stated and node in stated:
            node.range = ranges.meet(node.range, (ball(stated[node][0]), ball(stated[node][1])))


def _narrow_by_slope(node: TapeNode, steps: Mapping[int, arb]) -> None:
    reached = sum([entry * steps[i] for i, entry in node.slope.items()], node.value)
    node.range = ranges.meet(node.range, (reached.lower(), reached.upper()))


def _reach(step: Range) -> arb:
    """How far a leaf moves, roughly. This only guides a choice that is sound either way."""
    furthest = abs(step[0]).max(abs(step[1]))
    return furthest if furthest.is_finite() else _UNIT


def _seed_adjoints(tape: Tape, straight: Form, curved: Form) -> None:
    """The `straight` terms give way to their tangent plane in the leaves and the defined variables."""
    if straight:
        for j, c in straight.items():
            tape.nodes[j].adjoint += arb(c)
        variables = {tape.nodes[j] for j in tape.defined}
        for node in reversed(tape.operations):
            if node not in variables and node.adjoint is not NOUGHT:
                node.pass_adjoint()
                node.adjoint = NOUGHT
    for j, c in curved.items():
        tape.nodes[j].adjoint += arb(c)


def _slack(tape: Tape, row: LagrangianRow, steps: Mapping[int, Range]) -> Sum:
    slack = Sum(row.slack, tape.nodes)
    slack.evaluate()
    slack.spread()
    if not row.equality:
        _narrow_by_slope(slack, {i: steps[i][0].union(steps[i][1]) for i in slack.slope})
    return slack


def _admissible_weight(row: LagrangianRow, slack: TapeNode) -> arb:
    weight, most = arb(row.weight), slack.range[1]
    if row.equality or weight * most <= arb(row.multiplier):
        return weight.lower()
    allowed = (arb(row.multiplier) / most).lower()
    return allowed if allowed > ranges.TINY else NOUGHT


def _add_remainders(matrix: Matrix, tape: Tape, reach: Vector) -> None:
    for node in reversed(tape.bent):
        node.pass_adjoint()
        node.pass_remainder()
    for node in (*tape.leaves.values(), *tape.bent):
        if node.squared is not NOUGHT:
            weight = node.squared.lower()
            if weight > NOUGHT and not node.affine:
                _add_square(matrix, weight, node, reach)
            elif not weight.is_zero():
                _add_outer(matrix, weight, node.slope)
        if node.partner:
            _add_product(matrix, node.partner, node.slope)


def _add_square(matrix: Matrix, weight: arb, node: TapeNode, reach: Vector, least_share: arb = NOUGHT) -> None:
    """A nonnegative multiple of Δ², where Δ = m + e for the slope's middle and the rest.

    For any share θ in (0, 1], (m + e)² >= (1 - θ)·m² - (1/θ - 1)·e². This keeps a valley where m = 0 nearly flat.
    """
    middle = {i: entry.mid() for i, entry in node.slope.items()}
    radius = {i: entry.rad() for i, entry in node.slope.items()}
    error = sum([entry * reach[i] for i, entry in radius.items()], NOUGHT)
    if node.affine or error.is_zero():
        _add_outer(matrix, weight, node.slope)
        return
    size = sum([abs(entry) * reach[i] for i, entry in middle.items()], NOUGHT)
    share = (2 * error / size).max(least_share).mid()
    if NOUGHT < share < _UNIT:
        _add_outer(matrix, weight * (_UNIT - share), middle)
        _add_outer(matrix, weight * (_UNIT / share - _UNIT) * _SIGN_BALL, radius)


def _add_outer(matrix: Matrix, weight: arb, vector: Vector) -> None:
    """weight·(vector·t)²."""
    entries = sorted(vector.items())
    budget.spend(len(entries) ** 2)
    for position, (i, entry) in enumerate(entries):
        row, factor = matrix.setdefault(i, {}), weight * entry
        row[i] = row.get(i, NOUGHT) + factor * entry
        factor += factor
        for j, other in entries[position + 1 :]:
            row[j] = row[j] + factor * other if j in row else factor * other


def _add_product(matrix: Matrix, left: Vector, right: Vector) -> None:
    budget.spend(2 * len(left) * len(right))
    for i, entry in left.items():
        for j, other in right.items():
            row, k = (matrix.setdefault(i, {}), j) if i <= j else (matrix.setdefault(j, {}), i)
            row[k] = row[k] + entry * other if k in row else entry * other
