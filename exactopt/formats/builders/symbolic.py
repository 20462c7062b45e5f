"""Problems from sympy expressions. Strings are never passed to sympy, which would run them as Python."""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from flint import fmpq

from exactopt.formats.builders.numbers import exact_bound, exact_number
from exactopt.formats.common import TERM_BYTES, check_nesting
from exactopt.formats.inverses import INVERSE_HYPERBOLIC
from exactopt.trusted.model import expression as ex
from exactopt.trusted.model import limits
from exactopt.trusted.model.errors import InputError, UnsupportedError
from exactopt.trusted.model.expression import Expression
from exactopt.trusted.model.numbers import INF, NEG_INF, UNIT, ZERO, Infinity
from exactopt.trusted.model.problem import Problem, Row, Variable, relate

_FUNCTIONS = {name: name for name in ex.FUNCTIONS} | {"Abs": "abs", "Min": "min", "Max": "max"}
_RECIPROCALS = {"sec": "cos", "csc": "sin", "sech": "cosh", "csch": "sinh", "coth": "tanh"}
_KINDS = {*_FUNCTIONS, *_RECIPROCALS, *INVERSE_HYPERBOLIC, "Add", "Mul", "Pow", "cot", "erfc"}
_COMPLEX_PARTS = ("re", "im", "conjugate", "arg")
_DISCRETE_ASSUMPTIONS = ("rational", "algebraic", "irrational", "noninteger", "transcendental")
_WHOLE_ASSUMPTIONS = ("even", "odd", "prime", "composite")


def from_sympy(
    objective: Any,
    constraints: Any = (),
    *,
    maximize: bool = False,
    bounds: Mapping[Any, tuple[Any, Any]] | None = None,
) -> Problem:
    """Optimise a sympy expression subject to relations made with `<=`, `>=` and `sympy.Eq`.

    `constraints` is a list, or a mapping from the rows' names. `bounds` maps a symbol or its name to (lower, upper),
    with None for no bound. A variable is free unless `bounds` or `nonnegative=True` or the like says otherwise.
    """
    relations = list(_relations(constraints))
    if not isinstance(bounds, Mapping | None):
        raise InputError("bounds must map each symbol to (lower, upper)")
    bounds = bounds or {}
    symbols = _symbols([objective, *(relation for _, relation in relations), *bounds])
    converter = _Converter(symbols)
    ends = {}
    for key, pair in bounds.items():
        name = key if isinstance(key, str) else _name(key) if _is_variable(key) else None
        if name not in symbols or name in ends:
            raise InputError(f"bounds: {key} is not a variable of the model, or is given twice")
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise InputError(f"bounds: expected (lower, upper) for {name}")
        ends[name] = pair
    variables, bound_rows = [], {}
    rows: list[Row] = []
    for position, (name, symbol) in enumerate(symbols.items()):
        pairs = [ends.get(name, (None, None)), *_index_range(symbol)]
        rational_ends = []
        for side, (relation, open_end, tightest) in enumerate(((">=", NEG_INF, max), ("<=", INF, min))):
            numbers = []
            for end in (pair[side] for pair in pairs):
                if getattr(end, "is_Number", True) is False:
                    bound_rows[len(rows)] = position
                    rows.append(relate(None, ex.variable(position), relation, converter.expression(end)))
                elif (number := exact_bound(end, open_end)) is not None:
                    numbers.append(number)
            rational_ends.append(tightest(numbers, default=None))
        variables.append(_assumed(name, symbol, _excludes_zero(*pairs[0]), *rational_ends))
    rows += [converter.row(name, relation) for name, relation in relations]
    return Problem(variables, bool(maximize), converter.expression(objective), rows, bound_rows=bound_rows)


def _relations(constraints: Any) -> Iterator[tuple[str | None, Any]]:
    import sympy

    if isinstance(constraints, str) or not isinstance(constraints, Iterable):
        constraints = [constraints]
    named = constraints.items() if isinstance(constraints, Mapping) else ((None, item) for item in constraints)
    for position, (name, constraint) in enumerate(named):
        label = f"constraint {position if name is None else name}"
        if isinstance(constraint, bool):
            raise InputError(f"{label} is the Python value {constraint}; write sympy.Eq(a, b) for a == b")
        for relation in constraint.args if isinstance(constraint, sympy.And) else [constraint]:
            if relation is sympy.true:  # it follows from the symbols' assumptions, which become bounds
                continue
            if relation is sympy.false:
                raise InputError(f"{label} is False: it has no variables, or contradicts a symbol's assumptions")
            if not isinstance(relation, sympy.Rel):
                raise InputError(f"{label} is not a sympy relation: {str(relation)[:60]}")
            if relation.rel_op not in ("<=", ">=", "=="):
                raise InputError(f"{label}: strict {relation.rel_op!r} is not supported; use <=, >= or sympy.Eq")
            yield None if name is None else str(name), relation


def _is_variable(node: Any) -> bool:
    return bool(getattr(node, "is_symbol", False))


def _name(symbol: Any) -> str:
    return str(symbol.name if symbol.is_Symbol else symbol)


def _index_range(symbol: Any) -> list[tuple[Any, Any]]:
    """The bounds of an Idx."""
    if type(symbol).__name__ != "Idx":
        return []
    if not symbol.label.is_Symbol:
        raise UnsupportedError(f"an Idx must be labelled by a symbol, not by {symbol.label}")
    return [(symbol.lower, symbol.upper)]


def _symbols(roots: list[Any]) -> dict[str, Any]:
    """The variables by name, with x2 before x10."""
    symbols: dict[str, Any] = {}
    seen: dict[int, Any] = {}
    while roots:
        node = roots.pop()
        if id(node) in seen:
            continue
        seen[id(node)] = node
        if not _is_variable(node):
            roots += getattr(node, "args", ())
        elif symbols.setdefault(_name(node), node) != node:
            raise InputError(f"two different symbols are named {_name(node)}; do their assumptions differ?")
        else:
            roots += [end for pair in _index_range(node) for end in pair]
    for name, symbol in symbols.items():
        if symbol.is_Indexed and any(_name(index) in symbols for part in symbol.indices for index in part.free_symbols):
            raise UnsupportedError(f"a variable cannot be an index, as in {name}")
    order = sorted(symbols, key=lambda name: (re.sub(r"[0-9]+", lambda digits: digits[0].zfill(20), name), name))
    return {name: symbols[name] for name in order}


def _excludes_zero(lower: Any, upper: Any) -> bool:
    """Whether a symbolic bound, such as pi, does. One with variables might rest on the very assumption in question."""
    return any(
        getattr(end, "is_number", False) and getattr(end, sign)
        for end, sign in ((lower, "is_positive"), (upper, "is_negative"))
    )


def _assumed(name: str, symbol: Any, away_from_zero: bool, lower: fmpq | None, upper: fmpq | None) -> Variable:
    """sympy has simplified with the symbol's assumptions, so the model must enforce them."""
    assumptions = symbol.assumptions0
    for assumption in _WHOLE_ASSUMPTIONS if symbol.is_integer else _DISCRETE_ASSUMPTIONS:
        if assumptions.get(assumption) and not symbol.is_zero:
            raise UnsupportedError(f"{assumption} variables are not supported: {name}")
    if symbol.is_real is False or symbol.is_finite is False or not symbol.is_commutative:
        raise UnsupportedError(f"{name} is not a real number")
    if symbol.is_extended_nonnegative:
        lower = ZERO if lower is None else max(lower, ZERO)
    if symbol.is_extended_nonpositive:
        upper = ZERO if upper is None else min(upper, ZERO)
    if symbol.is_integer and symbol.is_positive:
        lower = UNIT if lower is None else max(lower, UNIT)
    if symbol.is_integer and symbol.is_negative:
        upper = -UNIT if upper is None else min(upper, -UNIT)
    holds_zero = (lower is None or lower <= 0) and (upper is None or upper >= 0)
    if symbol.is_zero is False and holds_zero and not away_from_zero:
        raise InputError(
            f"{name} is assumed to differ from 0, which is a strict bound; "
            "declare it with nonnegative=True or real=True, or give bounds that exclude 0"
        )
    return Variable(name, lower, upper, bool(symbol.is_integer))


class _Converter:
    def __init__(self, names: Iterable[str]) -> None:
        import sympy

        self.sympy = sympy
        self.positions = {name: position for position, name in enumerate(names)}
        self.size = 0  # with shared expressions written out, as a certificate holds them
        self._converted: dict[int, tuple[Any, Expression, int]] = {}  # by id: the node, its expression and its size

    def row(self, name: str | None, relation: Any) -> Row:
        if relation.lhs.is_Number:
            relation = relation.reversed
        if not relation.rhs.is_Number or relation.rel_op == "==":
            return relate(name, self.expression(relation.lhs), relation.rel_op, self.expression(relation.rhs))
        open_end: Infinity = INF if relation.rel_op == "<=" else NEG_INF
        body, side = self.expression(relation.lhs), exact_bound(relation.rhs, open_end)
        return Row(name, body, None, side) if open_end is INF else Row(name, body, side, None)

    def expression(self, node: Any) -> Expression:
        if isinstance(node, str):
            raise InputError("expected a sympy expression, found a string; exactopt.parse reads text")
        if not isinstance(node, self.sympy.Basic):
            return ex.number(exact_number(node))
        return check_nesting(self.convert(node, 0))

    def is_sympys_own(self, kind: type) -> bool:
        """Anyone can make a function of the same name."""
        return kind is getattr(self.sympy, kind.__name__, None) or kind.__module__ == "sympy.codegen.cfunctions"

    def grow(self, size: int) -> None:
        self.size += size
        limits.enforce("bytes", self.size, "the model with its shared expressions written out")

    def convert(self, node: Any, depth: int) -> Expression:
        if known := self._converted.get(id(node)):
            self.grow(known[2])
            return known[1]
        size_before = self.size
        expression = self.translate(node, depth)
        self._converted[id(node)] = node, expression, self.size - size_before
        return expression

    def translate(self, node: Any, depth: int) -> Expression:
        self.grow(TERM_BYTES)
        limits.enforce("nesting", depth // 3, "this expression")  # a bracket holds a sum of products
        if _is_variable(node):
            if _name(node) not in self.positions:
                raise InputError(f"bounds: {node} is not a variable of the model")
            return ex.variable(self.positions[_name(node)])
        if node.is_Number:
            return ex.number(exact_number(node))
        if node is self.sympy.pi:
            return ex.PI
        if node is self.sympy.E:
            return ex.apply("exp", [ex.number(UNIT)])
        kind = type(node).__name__
        if kind in _COMPLEX_PARTS and self.is_sympys_own(type(node)):
            return self.complex_part(node, depth)
        if kind not in _KINDS or not self.is_sympys_own(type(node)):
            raise UnsupportedError(f"{kind} is not supported: {str(node)[:60]}")
        size_before = self.size
        operands = [self.convert(argument, depth + 1) for argument in node.args]
        if kind in (*INVERSE_HYPERBOLIC, "cot"):  # these hold their operand more than once
            copies = INVERSE_HYPERBOLIC[kind][1] if kind in INVERSE_HYPERBOLIC else 2
            self.grow((copies - 1) * (self.size - size_before))
        if kind == "Pow" and node.base.is_number and node.base.is_negative and node.exp.free_symbols:
            return _alternating(node, *operands)
        return _applied(kind, operands)

    def complex_part(self, node: Any, depth: int) -> Expression:
        """sympy brings these in where it does not know a symbol to be real, as every variable is."""
        kind = type(node).__name__
        if kind == "arg" or not _is_variable(node.args[0]):
            raise UnsupportedError(
                f"{kind} is not supported: {str(node)[:60]}; if sympy has brought it in, declare the symbols "
                "with real=True or nonnegative=True"
            )
        return ex.number(ZERO) if kind == "im" else self.convert(node.args[0], depth + 1)


def _alternating(power: Any, base: Expression, exponent: Expression) -> Expression:
    """A negative number to a whole power. sympy turns cos(pi*n) into (-1)**n."""
    if not power.exp.is_integer:
        raise UnsupportedError(
            f"{str(power)[:60]} is real only for a whole exponent; declare symbols with integer=True"
        )
    sign, size = ex.apply("cos", [ex.multiply((ex.PI, exponent))]), ex.scale(-UNIT, base)
    return sign if size == ex.number(UNIT) else ex.multiply((sign, ex.power(size, exponent)))


def _applied(kind: str, operands: list[Expression]) -> Expression:
    if kind == "Add":
        return ex.add(operands)
    if kind == "Mul":
        return ex.multiply(operands)
    if kind == "Pow":
        return ex.power(*operands)
    if kind == "log" and len(operands) == 2:  # with a base, if sympy was told not to evaluate
        return ex.multiply((ex.apply("log", operands[:1]), ex.reciprocal(ex.apply("log", operands[1:]))))
    if kind == "cot":  # which, unlike 1/tan, is defined at pi/2
        return ex.multiply((ex.apply("cos", operands), ex.reciprocal(ex.apply("sin", operands))))
    if kind == "erfc":
        return ex.subtract(ex.number(UNIT), ex.apply("erf", operands))
    if kind in _RECIPROCALS:
        return ex.reciprocal(ex.apply(_RECIPROCALS[kind], operands))
    if kind in INVERSE_HYPERBOLIC:
        return INVERSE_HYPERBOLIC[kind][0](operands[0])
    return ex.apply(_FUNCTIONS[kind], operands)
