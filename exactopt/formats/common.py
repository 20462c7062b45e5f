"""What the readers of other programs' files share."""

from collections.abc import Iterable, Iterator

from flint import fmpq

from exactopt.trusted.model import expression as ex
from exactopt.trusted.model import limits
from exactopt.trusted.model.errors import InputError, UnsupportedError
from exactopt.trusted.model.expression import Expression
from exactopt.trusted.model.numbers import (
    INF,
    NEG_INF,
    ZERO,
    Extended,
    Infinity,
    bounded_size,
    parse_decimal,
)

TERM_BYTES = 50  # what a term counts towards the bytes limit where a shared expression is written out
_INFINITIES = {sign + word: NEG_INF if sign == "-" else INF for sign in ("", "+", "-") for word in ("inf", "infinity")}
_TWO = ex.number(fmpq(2))


class Decimals(dict[str, fmpq]):
    """Text to number. Models repeat their numbers, so each is converted once."""

    def __missing__(self, text: str) -> fmpq:
        whole, _, fraction = text.partition(".")
        if len(text) < 40 and text.isascii() and (whole.removeprefix("-") + fraction).isdigit():
            value = self[text] = fmpq(int(whole + fraction), 10 ** len(fraction))
            return value
        if "," in text:
            raise InputError(f"{text[:40]!r} is not a number; write a decimal point and no thousands separator")
        try:
            value = parse_decimal(text)
        except InputError:
            fortran = text.lower().replace("d", "e")
            if fortran == text.lower() or fortran.strip("+-.0123456789") != "e":
                raise
            value = parse_decimal(fortran)
        self[text] = bounded_size(value)
        return value

    def extended(self, text: str) -> Extended:
        return self[text] if text in self else _INFINITIES.get(text.lower()) or self[text]


def finite_end(side: Extended, open_end: Infinity) -> fmpq | None:
    """A lower (`open_end` is NEG_INF) or upper (INF) bound, as a Problem holds it."""
    if not isinstance(side, Infinity):
        return side
    if side is not open_end:
        raise InputError("no number satisfies this infinite bound")
    return None


def unsupported(what: str, names: Iterable[str] = ()) -> UnsupportedError:
    shown = [name[:40] for name in names]
    listing = ", ".join(shown[:5]) + (f" and {len(shown) - 5:,} more" if len(shown) > 5 else "")
    return UnsupportedError(f"{what} are not supported{': ' if shown else ''}{listing}")


def check_nesting(expression: Expression) -> Expression:
    """Refuse an expression whose .xopt text, which a certificate holds, could be too deep to read back."""
    depths: dict[ex.Call, int] = {}

    def depth(part: Expression) -> int:
        return max((depths[call] for _, call in part.calls), default=0)

    for call in ex.distinct_calls(expression):
        inner = [depth(argument) for argument in call.arguments]
        depths[call] = max(inner[0] + 1, inner[1] + 2) if call.function == "power" else max(inner, default=-1) + 1
        limits.enforce("nesting", depths[call], "this expression")
    return expression


def mentioned_variables(expression: Expression) -> Iterator[int]:
    """Once for each sum that has the variable, where a repeated call counts once."""
    yield from expression.linear
    for call in ex.distinct_calls(expression):
        for argument in call.arguments:
            yield from argument.linear


class QuadraticTerms:
    """A polynomial of degree two, collected term by term."""

    __slots__ = ("constant", "linear", "products")

    def __init__(self) -> None:
        self.constant = ZERO
        self.linear: dict[int, fmpq] = {}
        self.products: dict[tuple[int, int], fmpq] = {}

    def add_linear(self, column: int, coefficient: fmpq) -> None:
        known = self.linear.get(column)
        self.linear[column] = coefficient if known is None else bounded_size(known + coefficient)

    def add_product(self, first: int, second: int, coefficient: fmpq) -> None:
        pair = (first, second) if first <= second else (second, first)
        self.products[pair] = bounded_size(self.products.get(pair, ZERO) + coefficient)

    def expression(self) -> Expression:
        linear = self.linear if all(self.linear.values()) else {j: c for j, c in self.linear.items() if c}
        calls = tuple((c, _monomial(*pair)) for pair, c in sorted(self.products.items()) if c)
        return Expression(self.constant, linear, calls)


def _monomial(first: int, second: int) -> ex.Call:
    left = ex.variable(first)
    term = ex.power(left, _TWO) if first == second else ex.multiply((left, ex.variable(second)))
    return term.calls[0][1]
