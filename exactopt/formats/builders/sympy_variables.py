"""The variables of a sympy model, with the bounds that the user and their assumptions give them."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from flint import fmpq

from exactopt.formats.builders.numbers import exact_bound
from exactopt.formats.builders.sympy_sums import IndexedSums
from exactopt.trusted.model.errors import InputError, UnsupportedError
from exactopt.trusted.model.numbers import INF, NEG_INF, UNIT, ZERO
from exactopt.trusted.model.problem import Variable

_DISCRETE_ASSUMPTIONS = ("rational", "algebraic", "irrational", "noninteger", "transcendental")
_WHOLE_ASSUMPTIONS = ("even", "odd", "prime", "composite")


class SymbolBound(NamedTuple):
    """variable relation value."""

    relation: str
    value: Any  # a number of any kind, a sympy expression, or None for no bound


def is_variable(node: Any) -> bool:
    return bool(getattr(node, "is_symbol", False))


def name_of(symbol: Any) -> str:
    return str(symbol.name if symbol.is_Symbol else symbol)


def _index_range(symbol: Any) -> list[SymbolBound]:
    """The bounds of an Idx."""
    if type(symbol).__name__ != "Idx":
        return []
    if not symbol.label.is_Symbol:
        raise UnsupportedError(f"an Idx must be labelled by a symbol, not by {symbol.label}")
    return [SymbolBound(">=", symbol.lower), SymbolBound("<=", symbol.upper)]


def find_symbols(roots: list[Any], sums: IndexedSums) -> dict[str, Any]:
    """The variables by name, with x2 before x10."""
    symbols: dict[str, Any] = {}
    seen: dict[int, Any] = {}
    while roots:
        node = roots.pop()
        if id(node) in seen:
            continue
        seen[id(node)] = node
        if sums.is_one(node):
            roots += sums.written_out(node).terms
        elif not is_variable(node):
            roots += getattr(node, "args", ())
        elif symbols.setdefault(name_of(node), node) != node:
            raise InputError(f"two different symbols are named {name_of(node)}; do their assumptions differ?")
        else:
            roots += [bound.value for bound in _index_range(node)]
    for name, symbol in symbols.items():
        indices = (
            [name_of(index) for part in symbol.indices for index in part.free_symbols] if symbol.is_Indexed else []
        )
        if any(index in symbols for index in indices):
            raise UnsupportedError(f"a variable cannot be an index, as in {name}")
        if indices and sums.written:
            raise InputError(f"no sum runs over {min(indices)} in {name}; write a constraint for each of its values")
    order = sorted(symbols, key=lambda name: (re.sub(r"[0-9]+", lambda digits: digits[0].zfill(20), name), name))
    return {name: symbols[name] for name in order}


def is_family(key: Any) -> bool:
    return type(key).__name__ == "IndexedBase"


def with_families_spelled_out(bounds: Mapping[Any, Any], symbols: Mapping[str, Any]) -> dict[Any, Any]:
    """The bounds of an IndexedBase hold for each of its entries that has none of its own."""
    spelled = {key: ends for key, ends in bounds.items() if not is_family(key) or name_of(key) in symbols}
    for key in bounds.keys() - spelled.keys():
        entries = [symbol for symbol in symbols.values() if symbol.is_Indexed and symbol.base == key]
        if not entries:
            raise InputError(f"bounds: no entry of {key} is a variable of the model")
        spelled |= {entry: bounds[key] for entry in entries if entry not in bounds and name_of(entry) not in bounds}
    return spelled


def given_bounds(bounds: Mapping[Any, Any], symbols: Mapping[str, Any]) -> dict[str, list[SymbolBound]]:
    """By the variables' names."""
    import sympy

    given: dict[str, list[SymbolBound]] = {}
    for key, ends in bounds.items():
        name = key if isinstance(key, str) else name_of(key) if is_variable(key) else None
        if name is None or name not in symbols or name in given:
            raise InputError(f"bounds: {key} is not a variable of the model, or is given twice")
        if isinstance(ends, sympy.Interval):
            lower, upper = ">" if ends.left_open else ">=", "<" if ends.right_open else "<="
            given[name] = [SymbolBound(lower, ends.left), SymbolBound(upper, ends.right)]
        elif isinstance(ends, tuple | list) and len(ends) == 2:
            given[name] = [SymbolBound(">=", ends[0]), SymbolBound("<=", ends[1])]
        else:
            raise InputError(f"bounds: expected (lower, upper) or a sympy.Interval for {name}")
    return given


def declared(name: str, symbol: Any, given: list[SymbolBound]) -> tuple[Variable, list[SymbolBound]]:
    """The variable with its closed, rational bounds, and the bounds that must be rows."""
    lowers, uppers, as_rows = list[fmpq](), list[fmpq](), []
    for bound in sorted([*given, *_index_range(symbol)], key=lambda bound: bound.relation[0] == "<"):
        is_lower = bound.relation[0] == ">"
        if getattr(bound.value, "is_Number", True) is False:
            as_rows.append(bound)
        elif (number := exact_bound(bound.value, NEG_INF if is_lower else INF)) is not None:
            (lowers if is_lower else uppers).append(number)
            as_rows += [bound] if bound.relation in ("<", ">") else []
    variable = _assumed(name, symbol, max(lowers, default=None), min(uppers, default=None))
    holds_zero = (variable.lower or 0) <= 0 <= (variable.upper or 0)
    if symbol.is_zero is False and holds_zero and not any(map(_excludes_zero, as_rows)):
        as_rows.append(SymbolBound(">" if variable.lower == 0 else "<" if variable.upper == 0 else "!=", 0))
    return variable, as_rows


def _excludes_zero(bound: SymbolBound) -> bool:
    """A bound with variables might rest on the very assumption in question, so it does not count."""
    relation, value = bound
    if not getattr(value, "is_number", False):
        return False
    return bool(value.is_positive if relation[0] == ">" else value.is_negative) or (value == 0 and "=" not in relation)


def _assumed(name: str, symbol: Any, lower: fmpq | None, upper: fmpq | None) -> Variable:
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
    return Variable(name, lower, upper, bool(symbol.is_integer))
