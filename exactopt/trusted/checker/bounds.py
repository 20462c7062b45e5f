"""The rules that close, divide and narrow a cell."""

from flint import fmpq

from ..algebra.columns import image, span
from ..algebra.forms import ONE, Fact, mix
from ..algebra.intervals import Interval
from ..model import budget
from ..model.errors import CertificateError
from ..model.numbers import INF, UNIT, ZERO
from . import syntax
from .cell import Cell
from .combination import Ceiling
from .state import State
from .syntax import Fields, Json, require

_LONGEST_NAME = 100


def close(state: State, cell: Cell, fields: Fields) -> None:
    [multipliers] = syntax.sequence(fields, 1)
    if state.verify and not cell.empty:
        total = state.combine(cell, multipliers)
        peak = Ceiling(cell, total.form).value
        require(peak <= 0 if total.strict else peak < 0, "the combination is no contradiction")
    state.close()


def tighten(state: State, cell: Cell, fields: Fields) -> None:
    multipliers, changes = syntax.sequence(fields, 2)
    triples = syntax.records(changes, 3)
    bounds = [(syntax.index(j, len(cell.bounds)), syntax.sign(s), syntax.number(v)) for j, s, v in triples]
    if state.verify and not cell.empty:
        total = state.combine(cell, multipliers)
        ceiling = Ceiling(cell, total.form)
        for j, side, value in bounds:
            if not ceiling.excludes(j, side, value, total.strict):
                raise CertificateError(f"the new bound of column {j} does not follow")
    for bound in bounds:
        cell.restrict(*bound)


def split(state: State, cell: Cell, fields: Fields) -> None:
    column, side, point = syntax.sequence(fields, 3)
    j, first, value = syntax.index(column, len(cell.bounds)), syntax.sign(side), syntax.number(point)
    top = cell.copy()
    cell.restrict(j, -first, value)
    state.open(top).restrict(j, first, value)


def branch(state: State, cell: Cell, fields: Fields) -> None:
    """A form is negative, and then at most minus its grain, or it is nonnegative."""
    name, item = syntax.sequence(fields, 2)
    require(type(name) is str and len(name) <= _LONGEST_NAME, "a local fact's name is a short string")
    require(name != "user", "a reason that begins with 'user' names no fact")
    form = cell.form(item)
    grain = state.model.grain_of(form)
    below = mix((-UNIT, form), (-(grain or ZERO), {ONE: UNIT}))
    top = cell.copy()
    budget.keep(2 * len(form))
    cell.local = cell.local | {name: Fact(form, ZERO, INF)}
    state.open(top).local = top.local | {name: Fact(below, ZERO, INF, strict=grain is None)}


def propagate(state: State, cell: Cell, fields: Fields) -> None:
    """Each entry moves one bound, for a reason that involves one column's definition or one fact."""
    [entries] = syntax.sequence(fields, 1)
    last_reason: Json = None
    for number, (column, side, item, reason) in enumerate(syntax.records(entries, 4)):
        j, value = syntax.index(column, len(cell.bounds)), syntax.number(item)
        if not cell.is_tighter(j, syntax.sign(side), value):
            continue
        if state.verify and not cell.empty:
            if reason == ["image"]:
                enclosure = _image(cell, j)
                follows = enclosure is None or (enclosure[0] >= value if side > 0 else enclosure[1] <= value)
            elif syntax.sequence(reason, 2)[0] == "user":
                follows = _user_excludes(cell, j, side, value, reason[1])
            else:
                if reason != last_reason or cell.folded:  # a ceiling stays one while the cell shrinks
                    key, limit = reason
                    require(type(key) is not list, "a reason is no estimator")
                    slack = state.combine(cell, [[key], [syntax.sign(limit)]])
                    ceiling = Ceiling(cell, slack.form)
                follows = ceiling.excludes(j, side, value, slack.strict)
            if not follows:
                raise CertificateError(f"entry {number}: the new bound of column {j} does not follow")
            last_reason = reason
        cell.move(j, side, value)


def _image(cell: Cell, j: int) -> Interval | None:
    """None if the column has no value anywhere within the bounds of its inputs."""
    column = cell.model.columns[j]
    if column.kind == "atom":
        z = span(column.arguments[0], cell.bounds)
        return None if column.atom.defined_nowhere_on(z) else column.atom.image(z, cell.precision)
    return image(column, cell.bounds, cell.precision)


def _user_excludes(cell: Cell, j: int, side: int, value: fmpq, item: Json) -> bool:
    """Whether a term of column j would be outside its bounds, if j were in the piece that is cut off."""
    bounds = cell.bounds
    user = syntax.index(item, len(bounds))
    require(any(a.column == j for a in cell.model.columns[user].arguments), "that term has other arguments")
    low, high = whole = bounds[j]
    bounds[j] = (low, min(value, high)) if side > 0 else (max(value, low), high)
    try:
        enclosure = _image(cell, user)
    finally:
        bounds[j] = whole
    return enclosure is None or enclosure[0] > bounds[user][1] or enclosure[1] < bounds[user][0]


def refresh(state: State, cell: Cell, fields: Fields) -> None:
    [precision] = syntax.sequence(fields, 1)
    cell.refresh(syntax.precision_bits(precision))


def fold(state: State, cell: Cell, fields: Fields) -> None:
    [columns] = syntax.sequence(fields, 1)
    folded = frozenset(syntax.indices(columns, len(cell.bounds)))
    terms = [state.model.columns[j] for j in folded]
    require(all(t.kind == "atom" and t.arguments[0].column not in folded for t in terms), "cannot fold that column")
    cell.folded = folded
