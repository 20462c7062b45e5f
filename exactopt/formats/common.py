"""What the readers of other programs' files share."""

import unicodedata
from collections.abc import Iterable

from flint import fmpq

from exactopt.trusted.model import expression as ex
from exactopt.trusted.model import limits
from exactopt.trusted.model.errors import InputError, UnsupportedError
from exactopt.trusted.model.expression import Expression
from exactopt.trusted.model.numbers import INF, NEG_INF, ZERO, Extended, Infinity, bounded_size, parse_decimal
from exactopt.trusted.model.text import UNDECODABLE

NOT_UNICODE = "these bytes are not UTF-8 or UTF-16; save the file as UTF-8"
TERM_BYTES = 50  # what a term counts towards the bytes limit where a shared expression is written out
_CUSTOMARY_INFINITY = fmpq(10**20)
_INFINITIES = {sign + word: NEG_INF if sign == "-" else INF for sign in ("", "+", "-") for word in ("inf", "infinity")}
_TWO = ex.number(fmpq(2))


def tidy(text: str) -> str:
    """The text with pasted minus signs, invisible characters and decomposed accents in their plain forms."""
    text = text.rstrip().removesuffix("\x1a")  # the end-of-file mark of DOS
    if text.isascii():
        return text
    for pasted, plain in (("−", "-"), (" –", " -"), ("\ufeff", ""), ("\u200b", "")):
        text = text.replace(pasted, plain)
    return unicodedata.normalize("NFC", text)


def checked_name(name: str) -> str:
    if UNDECODABLE in name:
        raise InputError(NOT_UNICODE)
    return name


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


class Doubts:
    """Places where programs disagree about a file. Each kind is reported once, at its first line."""

    def __init__(self) -> None:
        self.first_lines: dict[str, int] = {}

    def add(self, line: int, message: str) -> None:
        self.first_lines.setdefault(message, line)

    def check_size(self, line: int, side: Extended) -> None:
        if not isinstance(side, Infinity) and abs(side) >= _CUSTOMARY_INFINITY:
            self.add(line, "a bound of 1e20 or more is read as written; other solvers take it for infinity ('inf')")

    def messages(self) -> list[str]:
        return [f"line {line}: {message}" for message, line in self.first_lines.items()]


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
    pending = [(expression, 0)]
    while pending:
        part, depth = pending.pop()
        limits.enforce("nesting", depth, "this expression")
        for _, (function, arguments) in part.calls:
            for position, argument in enumerate(arguments):
                is_exponent = function == "power" and position == 1
                pending.append((argument, depth + 1 + is_exponent))
    return expression


class Quadratic:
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
