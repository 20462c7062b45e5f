"""Evidence in words."""

from collections.abc import Mapping

from flint import fmpq

from exactopt.auditing.evaluation import Violation
from exactopt.run.report import decimal
from exactopt.run.result import Coordinate, ratio_text, to_fmpq, to_fraction
from exactopt.trusted.algebra.intervals import Interval
from exactopt.trusted.model.printer import format_name

_DIGITS, _MOST_DIGITS = 12, 60
_SHORT_BITS = 10
_MOST_LISTED = 8


def digits_for(size: fmpq, radius: fmpq) -> int:
    """Significant digits that show two more places than a figure with this radius has."""
    return min(max(_DIGITS, len(str((abs(size) / radius).ceil())) + 2), _MOST_DIGITS) if radius else _DIGITS


def number_text(number: Coordinate, digits: int = _DIGITS) -> str:
    """Exactly if that is short, and otherwise as a decimal marked as rounded."""
    shown = decimal(number[0] if isinstance(number, tuple) else number, digits)
    if isinstance(number, tuple):
        return f"about {shown}"
    if decimal(number, digits, -1) == decimal(number, digits, 1):
        return shown
    return ratio_text(number) if to_fmpq(number).height_bits() <= _SHORT_BITS else f"about {shown}"


def enclosure_text(enclosure: Interval, digits: int = _DIGITS) -> str:
    """What follows "is", rounded outward."""
    low, high = (to_fraction(end) if isinstance(end, fmpq) else None for end in enclosure)
    if low is None:
        return "not known" if high is None else f"at most {decimal(high, digits, 1)}"
    if high is None:
        return f"at least {decimal(low, digits, -1)}"
    if decimal(low, digits) == decimal(high, digits):
        return number_text(low if low == high else (low, high), digits)
    return f"between {decimal(low, digits, -1)} and {decimal(high, digits, 1)}"


def _listed(parts: list[str]) -> str:
    rest = len(parts) - _MOST_LISTED
    return ", ".join(parts[:_MOST_LISTED]) + (f" and {rest} more" if rest > 0 else "")


def point_text(x: Mapping[str, Coordinate]) -> str:
    texts = {format_name(name): number_text(value, 9) for name, value in x.items() if value}
    parts = [f"{name} = {text}".replace("= about ", "≈ ") for name, text in texts.items()]
    return _listed(parts) + ", the rest 0" * (len(parts) < len(x) and len(parts) <= _MOST_LISTED) if parts else "0"


def violations_text(violations: list[Violation]) -> str:
    parts = []
    for kind, name, amount in violations:
        shown = name if kind == "domain" or name.isdigit() else format_name(name)
        what = {"row": "row", "bound": "a bound of", "integrality": "the integrality of", "domain": "the domain of"}[
            kind
        ]
        parts.append(f"{what} {shown}" + (f" by {number_text(amount, 6)}" if amount else ""))
    return _listed(parts)
