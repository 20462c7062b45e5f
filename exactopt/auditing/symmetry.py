"""Symmetries of a model: maps that permute, reflect and shift its variables, and leave its objective and rows alone.

A guess at one is verified exactly, by multiplying the expressions out over their other functions.
"""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from itertools import chain, islice
from typing import NamedTuple

from flint import fmpq

from exactopt.proof.encoding import simplest_between
from exactopt.trusted.algebra import intervals
from exactopt.trusted.algebra.intervals import Interval
from exactopt.trusted.model.expression import Call, Expression, distinct_calls, subtract
from exactopt.trusted.model.formula import Formula, subformulas
from exactopt.trusted.model.numbers import UNIT, ZERO
from exactopt.trusted.model.problem import Problem, Row

_EVEN, _ODD = ("cos", "cosh", "abs"), ("sin", "tan", "asin", "atan", "sinh", "tanh", "erf", "reciprocal")
_TOTAL = ("sin", "cos", "exp", "abs", "min", "max", "sinh", "cosh", "tanh", "atan", "erf")
_MOST_PRODUCTS = 20_000  # of terms, in one multiplication
_MOST_GUESSES, _MOST_DEAD_ENDS = 50, 10_000
_MOST_PERMUTED, _MOST_PERMUTED_AND_SHIFTED = 200, 4  # variables
_CLOSE = fmpq(3, 10**3)  # relative: points within the gap of one optimiser may differ so much
_SHIFT_DENOMINATOR = 12
_AROUND_PI = fmpq(314159265358979, 10**14), fmpq(314159265358980, 10**14)
_PI = 0  # its symbol

Terms = dict[tuple[int, ...], fmpq]  # each product of symbols, with its coefficient


class Image(NamedTuple):
    """What a variable becomes: sign·source + shift + half_turns·π."""

    source: int
    sign: int
    shift: fmpq
    half_turns: fmpq = ZERO

    def of(self, box: Mapping[int, Interval]) -> Interval:
        terms = [(fmpq(self.sign), box[self.source]), (self.shift, (UNIT, UNIT)), (self.half_turns, _AROUND_PI)]
        return intervals.total(terms)


Symmetry = dict[int, Image]  # a variable that it leaves out stays


class _TooManyTerms(ArithmeticError):
    """An expression is too long to multiply out."""


def _added(weighted: Sequence[tuple[fmpq, Terms]]) -> Terms:
    total: Terms = {}
    for weight, terms in weighted:
        for product, c in terms.items():
            total[product] = total.get(product, ZERO) + weight * c
    return {product: c for product, c in total.items() if c}


def _multiplied(factors: Sequence[Terms]) -> Terms:
    total: Terms = {(): UNIT}
    for factor in factors:
        if len(total) * len(factor) > _MOST_PRODUCTS:
            raise _TooManyTerms
        total = _added([(a * b, {tuple(sorted(p + q)): UNIT}) for p, a in total.items() for q, b in factor.items()])
    return total


def _frozen(terms: Terms, sign: int = 1) -> Hashable:
    return frozenset((product, sign * c) for product, c in terms.items())


def _leading_sign(terms: Terms) -> int:
    return -1 if terms and terms[max(terms)] < 0 else 1


class _NormalForms:
    """Of a model under a map. Equal forms have the same value, and the same domain, at every point."""

    def __init__(self, symmetry: Symmetry, symbols: dict[Hashable, int]) -> None:
        self._symmetry, self._symbols = symmetry, symbols
        self._calls: dict[Call, Terms] = {}
        self._domains: dict[Call, Hashable] = {}  # a term that cancels still has its domain

    def _symbol(self, *name: Hashable) -> int:
        return self._symbols.setdefault(name, len(self._symbols))

    def _variable(self, j: int) -> Terms:
        source, sign, shift, half_turns = self._symmetry.get(j, Image(j, 1, ZERO))
        return {(self._symbol(source),): fmpq(sign), (): shift, (_PI,): half_turns}

    def _terms(self, expression: Expression) -> Terms:
        weighted = [(c, self._variable(j)) for j, c in expression.linear.items()]
        weighted += [(c, self._calls[call]) for c, call in expression.calls]
        return _added([*weighted, (expression.constant, {(): UNIT})])

    def _call(self, call: Call) -> Terms:
        operands = [self._terms(argument) for argument in call.arguments]
        if call.function == "pi":
            return {(_PI,): UNIT}
        if call.function == "product":
            return _multiplied(operands)
        exponent = call.arguments[-1]
        if call.function == "power" and exponent.is_rational and exponent.constant and exponent.constant.q == 1:
            degree = int(exponent.constant.p)
            base = operands[0] if degree > 0 else self._function(call, "reciprocal", operands[:1])
            return _multiplied([base] * abs(degree))
        return self._function(call, call.function, operands)

    def _function(self, call: Call, name: str, operands: list[Terms]) -> Terms:
        sign = _leading_sign(operands[0]) if name in _EVEN + _ODD else 1
        operands = [_added([(fmpq(sign), operand)]) for operand in operands]
        factor = sign if name in _ODD else 1
        if name in ("sin", "cos"):
            half_turns = operands[0].get((_PI,), ZERO).floor()
            operands = [_added([(UNIT, operands[0]), (-fmpq(half_turns), {(_PI,): UNIT})])]
            factor = -factor if half_turns % 2 else factor
        symbol = self._symbol(name, (frozenset if name in ("min", "max") else tuple)(map(_frozen, operands)))
        if name not in _TOTAL:
            self._domains[call] = symbol
        return {(symbol,): fmpq(factor)}

    def _with_domain(self, expression: Expression) -> tuple[Terms, Hashable]:
        calls = list(distinct_calls(expression))
        for call in calls:
            if call not in self._calls:
                self._calls[call] = self._call(call)
        return self._terms(expression), frozenset(self._domains[call] for call in calls if call in self._domains)

    def _range(self, body: Expression, lower: fmpq | None, upper: fmpq | None) -> Hashable:
        terms, domain = self._with_domain(body)
        constant = terms.pop((), ZERO)
        sign = _leading_sign(terms)
        ends = [None if end is None else sign * (end - constant) for end in (lower, upper)]
        return _frozen(terms, sign), domain, *ends[::sign]

    def _formula(self, root: Formula) -> Hashable:
        forms: dict[Formula, int] = {}
        for formula in subformulas(root):
            if formula.comparison:
                left, relation, right = formula.comparison
                ends = ZERO if relation[0] != "<" else None, ZERO if relation[0] != ">" else None
                kind = "unequal" if relation == "!=" else "strict" if formula.comparison.strict else "closed"
                forms[formula] = self._symbol(kind, self._range(subtract(left, right), *ends))
            else:
                forms[formula] = self._symbol(formula.connective, frozenset(forms[part] for part in formula.parts))
        return forms[root]

    def of(self, problem: Problem) -> Iterator[Hashable]:
        """The objective, which most wrong guesses change; and then the set of rows."""
        objective, domain = self._with_domain(problem.objective)
        yield _frozen(objective), domain
        rows = (self._range(*row[1:]) if isinstance(row, Row) else self._formula(row.formula) for row in problem.rows)
        yield frozenset(rows)


def is_invariant(problem: Problem, symmetry: Symmetry) -> bool:
    """Whether it is found that a point and its image have the same objective and satisfy the rows together."""
    symbols: dict[Hashable, int] = {"pi": _PI}
    forms = zip(_NormalForms({}, symbols).of(problem), _NormalForms(symmetry, symbols).of(problem), strict=True)
    try:
        return all(plain == mapped for plain, mapped in forms)
    except _TooManyTerms:
        return False


def symmetry_between(problem: Problem, start: Mapping[int, fmpq], goal: Mapping[int, fmpq]) -> Symmetry | None:
    """One that takes the start to about the goal, and whole values to whole values. It may not keep the bounds."""
    permuted = {j: _images(problem, j, start, goal[j]) for j in goal} if len(goal) <= _MOST_PERMUTED else None
    others = list(goal) if len(goal) <= _MOST_PERMUTED_AND_SHIFTED else []
    sources = {j: dict.fromkeys([j, *others]) for j in goal}
    shifted = {j: [image for k in sources[j] for image in _shifts(problem, j, k, start[k], goal[j])] for j in goal}
    guesses = chain.from_iterable(islice(_choices(images), _MOST_GUESSES) for images in (permuted, shifted) if images)
    return next((guess for guess in guesses if is_invariant(problem, guess)), None)


def _images(problem: Problem, j: int, start: Mapping[int, fmpq], goal: fmpq) -> list[Image]:
    """Variables of the same kind, perhaps reflected in 0 or in the middle of their range. Its own come first."""
    _, lower, upper, integer = problem.variables[j]
    reflections = [ZERO] if lower is None or upper is None or not lower + upper else [ZERO, lower + upper]
    sources = [j, *(k for k in start if k != j and problem.variables[k].integer == integer)]
    images = [Image(k, sign, shift) for k in sources for sign, shift in ((1, ZERO), *((-1, c) for c in reflections))]
    tolerance = _CLOSE * max(UNIT, abs(goal))
    close = [image for image in images if abs(image.sign * start[image.source] + image.shift - goal) <= tolerance]
    return [image for image in close if image.shift.q == 1 or not integer]


def _shifts(problem: Problem, j: int, source: int, start: fmpq, goal: fmpq) -> Iterator[Image]:
    """The source reflected in or moved by a simple number, or a simple multiple of π."""
    is_integer, tolerance = problem.variables[j].integer, _CLOSE * max(UNIT, abs(goal))
    for sign in (1, -1) if problem.variables[source].integer == is_integer else ():
        low, high = goal - sign * start - tolerance, goal - sign * start + tolerance
        shift, half_turns = simplest_between(low, high), simplest_between(low / _AROUND_PI[0], high / _AROUND_PI[0])
        if shift.q <= (1 if is_integer else _SHIFT_DENOMINATOR):
            yield Image(source, sign, shift)
        if half_turns and half_turns.q <= _SHIFT_DENOMINATOR and not is_integer:
            yield Image(source, sign, ZERO, half_turns)


def _choices(images: Mapping[int, list[Image]]) -> Iterator[Symmetry]:
    """An image for each variable, of which no two have the same source."""
    order = sorted(images, key=lambda j: len(images[j]))
    waiting: list[list[Image]] = [[]]
    for _ in range(len(order) + _MOST_DEAD_ENDS):
        if not waiting:
            return
        if len(chosen := waiting.pop()) == len(order):
            yield dict(zip(order, chosen, strict=True))
        else:
            taken = {image.source for image in chosen}
            waiting += [[*chosen, image] for image in reversed(images[order[len(chosen)]]) if image.source not in taken]
