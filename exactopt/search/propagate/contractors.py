"""What one row or one term implies for the bounds of its columns, each rounded so that the checker will agree."""

from collections.abc import Sequence
from typing import Protocol

from exactopt.numeric.functions import INF, ROUNDING, FloatAtom, Span
from exactopt.numeric.model import AtomTerm, ConditionalRow, FloatRow, Operand, PairTerm
from exactopt.proof import steps
from exactopt.proof.inferences import Inference
from exactopt.proof.steps import Reason
from exactopt.search.box import Box

# The least share of a range that a new bound must remove. One from a column's own definition is cheap and keeps
# the relaxation sharp; any other is worth a step only if it does much.
FORWARD_GAIN, BACKWARD_GAIN = 0.002, 0.05
_LONG_ROW = 25  # entries
_CLEARANCE = 1e-12  # relative, between a term's bounds and its values on a piece that is cut off
_BY_IMAGE = steps.by_image()


class Narrowing(Protocol):
    """The propagation that a contractor reports to."""

    box: Box

    def gains(self, j: int, side: int, value: float, share: float) -> bool: ...

    def deduce(self, j: int, side: int, value: float, reason: Reason, needs: Sequence[Inference | None]) -> None: ...

    def infer(self, j: int, side: int, value: float, inference: Inference) -> None: ...


class RowSide:
    """Σ coefficient·column >= limit."""

    def __init__(self, row: FloatRow, side: int, grains: Sequence[float]) -> None:
        self.reason, self.defines = steps.by_fact(row.key, side), row.defines
        self.limit = row.lower if side > 0 else -row.upper
        self.entries = [(j, side * c) for j, c in zip(row.columns, row.coefficients, strict=True) if c]
        self.watched = [2 * j + (c > 0) for j, c in self.entries]
        # In a long row, most continuous columns would gain too little, which one comparison then shows.
        is_long = len(self.entries) >= _LONG_ROW
        self.sizes = [
            abs(c) * (1 - BACKWARD_GAIN if is_long and not grains[j] and j != row.defines else 1)
            for j, c in self.entries
        ]
        self.rounding = ROUNDING * (1 + len(self.entries) / 16)

    def contract(self, narrowing: Narrowing) -> None:
        box, limit = narrowing.box, self.limit
        lower, upper = box.lower, box.upper
        peaks = [c * upper[j] if c > 0 else c * lower[j] for j, c in self.entries]
        total = sum(peaks)
        if limit == -INF or (total == INF and peaks.count(INF) > 1):
            return
        slack, needs, size, sizes = total - limit, None, 0.0, self.sizes
        for k, (j, c) in enumerate(self.entries):
            if sizes[k] * (upper[j] - lower[j]) <= slack < INF or peaks[k] < total == INF:
                continue
            size = size or sum(map(abs, peaks))
            if 2 * abs(peaks[k]) >= size:  # taking it from the total would leave only rounding errors
                others = peaks[:k] + peaks[k + 1 :]
                rest, error = sum(others), self.rounding * (sum(map(abs, others)) + abs(limit))
            else:
                rest, error = total - peaks[k], self.rounding * (size + abs(limit))
            side, value = 1 if c > 0 else -1, (limit - rest - error) / c
            if narrowing.gains(j, side, value, FORWARD_GAIN if j == self.defines else BACKWARD_GAIN):
                needs = needs or [box.why[place] for place in self.watched]
                narrowing.deduce(j, side, value, self.reason, needs[:k] + needs[k + 1 :] if len(needs) < 8 else needs)


class ConditionalSide(RowSide):
    """It narrows a box that meets its condition. In a box where it cannot hold, the condition is ruled out."""

    def __init__(self, conditional: ConditionalRow, side: int, grains: Sequence[float]) -> None:
        super().__init__(conditional.row, side, grains)
        self.selector, self.side = conditional.selector, conditional.side
        self.watched.append(conditional.place)
        self._refutation = [steps.split(self.selector, 0.5, self.side), steps.close(steps.one_fact(*self.reason))]

    def contract(self, narrowing: Narrowing) -> None:
        lower, upper = narrowing.box.lower, narrowing.box.upper
        if not lower[self.selector] <= (self.side > 0) <= upper[self.selector]:
            return
        peaks = [c * upper[j] if c > 0 else c * lower[j] for j, c in self.entries]
        if sum(peaks) < self.limit - self.rounding * (sum(map(abs, peaks)) + abs(self.limit)):
            needs = [narrowing.box.why[place] for place in self.watched[:-1]]
            narrowing.infer(self.selector, -self.side, 0.5, Inference(self._refutation, needs))
        elif lower[self.selector] == upper[self.selector]:
            super().contract(narrowing)


class _TermContractor:
    def __init__(self, column: int, operands: Sequence[Operand]) -> None:
        self.column, self.reason = column, steps.by_user(column)
        self.inputs = [operand.column for operand in operands]
        self.watched = [2 * j + upper for j in (column, *self.inputs) for upper in (0, 1)]

    def _forward(self, narrowing: Narrowing, least: float, most: float) -> None:
        j, box = self.column, narrowing.box
        if least > most:  # the term is defined nowhere in the box, so any bounds follow
            least, most = 1.0, -1.0
        if least > box.lower[j] and narrowing.gains(j, 1, least, FORWARD_GAIN):
            narrowing.deduce(j, 1, least, _BY_IMAGE, box.reasons(self.inputs))
        if most < box.upper[j] and narrowing.gains(j, -1, most, FORWARD_GAIN):
            narrowing.deduce(j, -1, most, _BY_IMAGE, box.reasons(self.inputs))

    def _backward(self, narrowing: Narrowing, operand: Operand, end: int, u: float) -> None:
        """The operand's values from its lower (1) or upper (-1) end to u are ruled out."""
        side, z = end if operand.scale > 0 else -end, operand.where(u)
        if u:
            z -= side * 4 * ROUNDING * (abs(z) + abs(operand.zero))
        if narrowing.gains(operand.column, side, z, BACKWARD_GAIN):
            narrowing.deduce(operand.column, side, z, self.reason, narrowing.box.reasons((self.column, *self.inputs)))


def _cut_off(function: FloatAtom, start: float, stop: float, allowed: Span) -> float:
    """How far from `start` toward `stop` the function stays outside the allowed values."""
    least, most = allowed

    def misses(one: float, other: float) -> bool:
        low, high = function.image(one, other) if one < other else function.image(other, one)
        return high < least or low > most

    turns = function.turns(start, stop) if start < stop else function.turns(stop, start)[::-1]
    reached = start
    for end in (*turns, stop):
        if misses(start, end):
            reached = end
            continue
        inside = _between(reached, end)
        falls_toward_start = (function.slope(inside) > 0) == (start < stop)
        target = least if falls_toward_start else most
        if abs(target) < INF:
            for clearance in (_CLEARANCE * abs(target) + 1e-60, _CLEARANCE * (abs(target) + 1)):
                u = function.inverse(target - clearance if falls_toward_start else target + clearance, inside)
                if min(reached, end) < u < max(reached, end) and misses(start, u):
                    return u
        break
    return reached


def _between(one: float, other: float) -> float:
    if abs(one) < INF:
        return (one + other) / 2 if abs(other) < INF else one + (1 + abs(one)) * (1 if other > 0 else -1)
    return _between(other, one) if abs(other) < INF else 0.0


class AtomContractor(_TermContractor):
    def __init__(self, term: AtomTerm) -> None:
        super().__init__(term.column, [term.operand])
        self.operand, self.function = term.operand, term.function

    def contract(self, narrowing: Narrowing) -> None:
        box, operand, function = narrowing.box, self.operand, self.function
        low, high = operand.span(box.lower[operand.column], box.upper[operand.column])
        least, most = function.image(low, high)
        allowed = box.lower[self.column], box.upper[self.column]
        self._forward(narrowing, least, most)
        if _is_tighter(allowed, least, most):
            low, high = max(low, function.domain[0]), min(high, function.domain[1])
            for end, start, stop in ((1, low, high), (-1, high, low)):
                if (u := _cut_off(function, start, stop, allowed)) != start:
                    self._backward(narrowing, operand, end, u)


def _is_tighter(allowed: Span, least: float, most: float) -> bool:
    """Whether a term's bounds say more than its image does."""
    return allowed[0] - least > _CLEARANCE * abs(allowed[0]) or most - allowed[1] > _CLEARANCE * abs(allowed[1])


def _first_reach(start: float, low: float, high: float, least: float) -> float:
    """How far u can rise from `start` while u·w stays below `least` for every w from `low` to `high`."""
    peak = max(start * low if low else 0.0, start * high if high else 0.0) if start else 0.0
    if not peak < least or high <= 0:
        return start
    if least > 0:
        return least / high * (1 - _CLEARANCE)
    return least / low * (1 + _CLEARANCE) - 1e-60 if low > 0 else start


class ProductContractor(_TermContractor):
    def __init__(self, term: PairTerm) -> None:
        super().__init__(term.column, term[1:])
        self.first, self.second = term.first, term.second

    def contract(self, narrowing: Narrowing) -> None:
        box, first, second = narrowing.box, self.first, self.second
        lower, upper = box.lower, box.upper
        a, b = first.span(lower[first.column], upper[first.column])
        c, d = second.span(lower[second.column], upper[second.column])
        corners = [p if p == p else 0.0 for p in (a * c, a * d, b * c, b * d)]  # 0·∞ is 0
        least, most = min(corners), max(corners)
        floor, ceiling = allowed = lower[self.column], upper[self.column]
        self._forward(narrowing, least, most)
        if not _is_tighter(allowed, least, most):
            return
        for operand, low, high, other_low, other_high in ((first, a, b, c, d), (second, c, d, a, b)):
            up = max(
                _first_reach(low, other_low, other_high, floor), _first_reach(low, -other_high, -other_low, -ceiling)
            )
            down = max(
                _first_reach(-high, -other_high, -other_low, floor),
                _first_reach(-high, other_low, other_high, -ceiling),
            )
            if up > low:
                self._backward(narrowing, operand, 1, up)
            if down > -high:
                self._backward(narrowing, operand, -1, -down)


class MaximumContractor(_TermContractor):
    def __init__(self, term: PairTerm) -> None:
        super().__init__(term.column, term[1:])
        self.operands = term[1:]

    def contract(self, narrowing: Narrowing) -> None:
        box = narrowing.box
        spans = [operand.span(box.lower[operand.column], box.upper[operand.column]) for operand in self.operands]
        self._forward(narrowing, max(low for low, _ in spans), max(high for _, high in spans))
        floor, ceiling = box.lower[self.column], box.upper[self.column]
        for operand, (_, other_high) in zip(self.operands, spans[::-1], strict=True):
            self._backward(narrowing, operand, -1, ceiling + _CLEARANCE * abs(ceiling) + 1e-60)
            if other_high < floor:
                self._backward(narrowing, operand, 1, floor - _CLEARANCE * abs(floor) - 1e-60)
