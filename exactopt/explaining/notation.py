"""Formulas, each written at once for programs, for a terminal and for LaTeX."""

from collections.abc import Iterable, Sequence
from enum import IntEnum
from typing import NamedTuple

from flint import fmpq

from exactopt.explaining import tex
from exactopt.run.fields import to_fraction
from exactopt.run.report import decimal
from exactopt.trusted.model.numbers import UNIT, Extended, format_number
from exactopt.trusted.model.text import printable

CUT = "…"  # where digits, terms or text are left out
_DIGITS = 10  # that are shown of a long number
_LONGEST_WHOLE_PART = 16  # digits that are written without an exponent
# Characters of what LaTeX sets in one box, which cannot break across lines.
_LONGEST_FRACTION, _LONGEST_IN_TALL_BRACKETS = 90, 32
_LONGEST_TEXT = 400
_RELATIONS = {"<=": r"\le", ">=": r"\ge", "<": "<", ">": ">", "=": "="}
_OPERATORS = {"asin": "arcsin", "acos": "arccos", "atan": "arctan", "log10": "log_{10}", "log2": "log_{2}"}
_OPERATORS |= {name: name for name in ("exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh", "max")}


class Binding(IntEnum):
    SUM = 1
    PRODUCT = 2
    POWER = 3
    TIGHT = 4


class Math(NamedTuple):
    exact: str  # whole, in the syntax of .xopt
    shown: str  # safe for a terminal
    latex: str  # for math mode
    binding: Binding = Binding.TIGHT
    quotient: "tuple[Math, Math] | None" = None  # its numerator and denominator, if it is one


class Room(NamedTuple):
    """How much of a formula people are shown."""

    characters: int  # of a number
    terms: int  # of a sum


TERSE, BRIEF, ROOMY, WHOLE = Room(12, 4), Room(20, 12), Room(80, 12), Room(2000, 200)


def verbatim(text: str) -> Math:
    """The user's own text."""
    shown = printable(text[:_LONGEST_TEXT]).replace("\n", "\\n") + CUT * (len(text) > _LONGEST_TEXT)
    return Math(text, shown, rf"\text{{{tex.typewritten(shown)}}}")


def symbol(name: str) -> Math:
    plain = verbatim(name)
    return plain._replace(latex=tex.symbol(name) or plain.latex)


def number(value: Extended, room: Room = BRIEF) -> Math:
    """A number that is too long for its room is cut off, and never rounded, after its first digits."""
    sign, exact = "-" if value < 0 else "", str(value)
    if not isinstance(value, fmpq):
        return Math(f"{sign}inf", f"{sign}inf", rf"{sign}\infty")
    shown = format_number(value) if value.q % 5 == 0 else exact
    if len(shown) > room.characters:
        shown, latex = _leading_digits(value)
    elif "/" in shown and len(shown) <= _LONGEST_FRACTION:
        latex = rf"{sign}\frac{{{abs(value.p)}}}{{{value.q}}}"
    else:
        latex = tex.breakable(shown)
    return Math(exact, shown, latex, Binding.SUM if sign else Binding.TIGHT if shown.isdigit() else Binding.PRODUCT)


def _leading_digits(value: fmpq) -> tuple[str, str]:
    whole = len(str(abs(value).floor()))
    wanted = max(_DIGITS, whole + 1) if whole <= _LONGEST_WHOLE_PART else _DIGITS
    down, up = (decimal(to_fraction(value), wanted, direction) for direction in (-1, 1))
    digits, _, exponent = (down if value > 0 else up).partition("e")
    if down != up:
        figures = len(digits.replace(".", "").lstrip("-0"))
        digits += "." * ("." not in digits) + "0" * (wanted - figures) + CUT
    scale = rf" \cdot 10^{{{int(exponent)}}}" if exponent else ""
    return digits + f"e{exponent}" * bool(exponent), digits.replace(CUT, r"\ldots") + scale


def _chain(parts: Sequence[Math], separator: str, latex_separator: str, binding: Binding) -> Math:
    exact, shown = separator.join(part.exact for part in parts), separator.join(part.shown for part in parts)
    return Math(exact, shown, latex_separator.join(part.latex for part in parts), binding)


def bracketed(inner: Math, ends: str = "()") -> Math:
    left, right = ends[0], ends[1]
    is_tall = r"\frac" in inner.latex and len(inner.shown) <= _LONGEST_IN_TALL_BRACKETS
    latex = rf"\left{left}{inner.latex}\right{right}" if is_tall else f"{left}{inner.latex}{right}"
    return Math(f"{left}{inner.exact}{right}", f"{left}{inner.shown}{right}", latex)


def _operand(inner: Math, binding: Binding) -> Math:
    return inner if inner.binding >= binding else bracketed(inner)


def product(factors: Sequence[Math]) -> Math:
    """A short one with quotients among its factors is one quotient."""
    divisors = [factor.quotient[1] for factor in factors if factor.quotient]
    if not divisors or sum(len(factor.shown) for factor in factors) > _LONGEST_FRACTION:
        return _side_by_side(factors)
    tops = [factor.quotient[0] if factor.quotient else factor for factor in factors]
    return _quotient(_side_by_side(tops), _side_by_side(divisors))


def _quotient(top: Math, bottom: Math) -> Math:
    line = _chain([_operand(top, Binding.PRODUCT), _operand(bottom, Binding.POWER)], "/", "", Binding.PRODUCT)
    return line._replace(latex=rf"\frac{{{top.latex}}}{{{bottom.latex}}}", quotient=(top, bottom))


def _side_by_side(factors: Sequence[Math]) -> Math:
    given = [factor for factor in factors if factor.exact != "1"]
    if len(given) < 2:
        return given[0] if given else number(UNIT)
    first, *others = parts = [_operand(factor, Binding.PRODUCT) for factor in given]
    # Side by side, digits would run together, a fraction would make a mixed number, and words one word.
    spaced = [
        (r" \cdot " if part.latex[0].isdigit() or part.latex.startswith((r"\frac", r"\text")) else r"\, ") + part.latex
        for part in others
    ]
    return _chain(parts, "*", "", Binding.PRODUCT)._replace(latex="".join([first.latex, *spaced]))


def _multiple(size: fmpq, factor: Math, room: Room) -> Math:
    coefficient = number(size, room)
    whole = (product if size.q == 1 else _side_by_side)([coefficient, factor])
    if coefficient.shown.startswith("1/") and factor.exact != "1":
        return whole._replace(shown=f"{_operand(factor, Binding.PRODUCT).shown}/{size.q}")
    return whole


def signed_terms(terms: Iterable[tuple[fmpq, Math]], room: Room) -> list[Math]:
    """Of a sum, each with the sign before it, which for the first is no plus."""
    signed: list[Math] = []
    for coefficient, factor in terms:
        term = _operand(_multiple(abs(coefficient), factor, room), Binding.PRODUCT)
        sign = ("- " if coefficient < 0 else "+ ") if signed else "-" if coefficient < 0 else ""
        signed.append(prefixed(sign, term) if sign else term)
    return signed or [number(fmpq())]


def prefixed(sign: str, term: Math) -> Math:
    return Math(sign + term.exact, sign + term.shown, sign + term.latex, Binding.SUM)


def added_up(signed: Sequence[Math], room: Room) -> Math:
    if len(signed) == 1:
        return signed[0]
    rest = len(signed) - room.terms

    seen = _chain([*signed[: room.terms], more_terms(rest)] if rest > 1 else signed, " ", " ", Binding.SUM)
    return seen._replace(exact=" ".join(term.exact for term in signed))


def total(terms: Iterable[tuple[fmpq, Math]], room: Room = BRIEF) -> Math:
    listed = list(terms)
    return listed[0][1] if len(listed) == 1 and listed[0][0] == 1 else added_up(signed_terms(listed, room), room)


def power(base: Math, exponent: Math) -> Math:
    is_short = len(base.shown) <= _LONGEST_FRACTION
    if exponent.exact == "1" or base.exact == "1":
        return base
    if exponent.exact == "1/2" and is_short:
        return call("sqrt", base)._replace(latex=rf"\sqrt{{{base.latex}}}")
    if exponent.exact == "-1" and is_short:
        return _quotient(number(UNIT), base)
    low, high = _operand(base, Binding.TIGHT), _operand(exponent, Binding.TIGHT)
    latex = f"{low.latex}^{{{exponent.latex}}}"
    return Math(f"{low.exact}^{high.exact}", f"{low.shown}^{high.shown}", latex, Binding.POWER)


def call(function: str, *arguments: Math) -> Math:
    inner = vector(arguments)
    operator = rf"\{_OPERATORS[function]}" if function in _OPERATORS else rf"\operatorname{{{tex.escaped(function)}}}"
    latex = bracketed(arguments[0], "||").latex if function == "abs" else operator + inner.latex
    return Math(function + inner.exact, function + inner.shown, latex)


def vector(entries: Sequence[Math], ends: str = "()") -> Math:
    return bracketed(_chain(entries, ", ", r",\allowbreak ", Binding.SUM), ends)


def relation(left: Math, sign: str, right: Math) -> Math:
    return _chain([left, right], f" {sign} ", f" {_RELATIONS[sign]} ", Binding.SUM)


def more_terms(count: int) -> Math:
    return Math("", f"+ {CUT} ({count} more terms)", rf"+ \cdots \text{{ ({count} more terms)}}")
