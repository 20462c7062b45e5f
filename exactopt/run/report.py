"""Results in words, for a terminal."""

import shlex
from fractions import Fraction

from flint import fmpq

from exactopt.run.result import Conflict, Coordinate, Result, ratio_text, to_fmpq
from exactopt.trusted.model.text import printable

WORDS = {
    "optimal": "Optimal: x is proven to be a global optimiser.",
    "within_gap": "Within the gap: x is exactly feasible, and the optimum is proven to lie between the bounds.",
    "infeasible": "Infeasible: it is proven that no point satisfies the model.",
    "unbounded": "Unbounded: it is proven that the objective improves without limit along a ray from x.",
    "limit": "Stopped early: the bounds shown are proven, but the gap is not closed.",
    "uncertified": "Unproven: this is the floating-point search's answer alone.",
}
_CDD = {
    "agrees": "pycddlib enumerated the same final vertices.",
    "not installed": "pycddlib is not installed, so it did not enumerate the final vertices again.",
}
_SHORT = 60
_MOST_VARIABLES = 30
_MOST_NAMES = 20


def decimal(number: Fraction, digits: int = 12, direction: int = 0) -> str:
    """With `digits` significant digits, rounded down (-1), up (1) or to nearest (0)."""
    if not number:
        return "0"
    value = to_fmpq(number)
    exponent = len(str(abs(value.p))) - len(str(value.q))
    exponent -= abs(value) < fmpq(10) ** exponent
    scaled = value / fmpq(10) ** (exponent - digits + 1)
    whole = scaled.floor() if direction < 0 else scaled.ceil() if direction > 0 else (scaled + fmpq(1, 2)).floor()
    figures = str(abs(whole))
    exponent += len(figures) - digits
    figures, sign = figures.rstrip("0"), "-" if number < 0 else ""
    if not -6 <= exponent < max(digits, 16):
        return f"{sign}{figures[0]}.{figures[1:]}".rstrip(".") + f"e{exponent:+d}"
    padded = "0" * -exponent + figures if exponent < 0 else figures.ljust(exponent + 1, "0")
    point = max(exponent, 0) + 1
    return f"{sign}{padded[:point]}.{padded[point:]}".rstrip(".")


def bound_lines(lower: Fraction | None, upper: Fraction | None) -> list[str]:
    if lower is None and upper is None:
        return []
    digits = 12
    if lower is not None and upper is not None and lower != upper:
        while digits < 36 and (upper - lower) * 10 ** (digits - 2) < max(abs(lower), abs(upper)):
            digits += 1
    ends = (
        "-inf" if lower is None else decimal(lower, digits, -1),
        "inf" if upper is None else decimal(upper, digits, 1),
    )
    return [f"  {ends[0]} <= optimum <= {ends[1]}"]


def _coordinate(value: Coordinate, exact: bool) -> str:
    if isinstance(value, tuple):
        return f"≈ {decimal(value[0])}"
    text = ratio_text(value)
    return f"= {text}" if exact and len(text) <= 20 else f"≈ {decimal(value)}"


def _names(names: list[str]) -> str:
    shown = printable(", ".join(names[:_MOST_NAMES])).replace("\n", "\\n")
    rest = len(names) - _MOST_NAMES
    return f"{shown} and {rest} more; --json lists them all" if rest > 0 else shown


def _conflict_lines(conflict: Conflict) -> list[str]:
    parts = (("rows", conflict.rows), ("bounds of", conflict.bounds))
    return [f"  {kind}: {_names(names)}" for kind, names in parts if names]


def describe(result: Result) -> str:
    unproven = not result.proof
    lines = [WORDS["uncertified" if unproven else result.status], *bound_lines(result.lower, result.upper)]
    if result.reason:
        lines.append(f"  {printable(result.reason)}")
    if result.conflict:
        lines += _conflict_lines(result.conflict)
    if unproven:
        lines.append(
            f"  value ≈ {result.value:.12g}"
            if result.value is not None
            else f"  found: {result.stats.get('float_finding')}"
        )
    if result.closed_form and len(result.closed_form) <= 2 * _SHORT:
        lines.append(f"  {'exact value' if result.status == 'optimal' else 'best known value'}: {result.closed_form}")
    nonzero = [(name, value) for name, value in (result.x or {}).items() if value]
    lines += [
        f"  {printable(name)} {_coordinate(value, not unproven)}".replace("\n", "\\n")
        for name, value in nonzero[:_MOST_VARIABLES]
    ]
    if len(nonzero) > _MOST_VARIABLES:
        lines.append(f"  ... and {len(nonzero) - _MOST_VARIABLES} more nonzero variables; --json lists them all")
    elif result.x and len(nonzero) < len(result.x):
        lines.append(f"  all {'other ' if nonzero else ''}variables are 0")
    seconds = sum(spent for key, spent in result.stats.items() if key.endswith("_seconds"))
    lines.append(
        f"Method {result.method}, {result.stats['nodes']} node{'s' * (result.stats['nodes'] != 1)}, {seconds:.2f} s."
    )
    if cdd := _CDD.get(result.stats.get("cdd_cross_check", "")):
        lines.append(cdd)
    if result.certificate:
        lines.append(f"Check the proof with: exactopt check {printable(shlex.quote(result.certificate))}")
    return "\n".join(lines)
