"""Results in words, for a terminal."""

import shlex
from collections.abc import Collection, Iterable, Mapping
from fractions import Fraction
from itertools import count
from typing import Any

from flint import fmpq

from exactopt.run.fields import Conflict, Coordinate, Optimiser, ResultFields, VerdictFields, ratio_text, to_fmpq
from exactopt.trusted.model.problem import Problem
from exactopt.trusted.model.text import printable

WORDS = {
    "optimal": "Optimal: x is proven to be a global optimiser.",
    "within_gap": "Within the gap: x is exactly feasible, and the optimum is proven to lie between the bounds.",
    "infeasible": "Infeasible: it is proven that no point satisfies the model.",
    "unbounded": "Unbounded: it is proven that the objective improves without limit along a ray from x.",
    "limit": "Stopped early: any bound that is shown is proven, but the solve is not finished.",
    "uncertified": "Unproven: this is the floating-point search's answer alone.",
}
_VERDICTS = {
    "proven": "Proven: the statement holds wherever its hypotheses do and its terms are defined.",
    "vacuous": "Proven, but VACUOUSLY: no point satisfies the hypotheses with all terms defined, so it says nothing.",
    "refuted": "Refuted: this point satisfies the hypotheses exactly, and the statement fails there.",
    "undecided": "Undecided: neither a proof nor a counterexample was found.",
}
_CDD = {
    "agrees": "pycddlib enumerated the same final vertices.",
    "not installed": "pycddlib is not installed, so it did not enumerate the final vertices again.",
    "too many vertices": "There were too many final vertices for pycddlib to enumerate them again.",
    "stopped": "pycddlib was stopped before it had enumerated the final vertices again.",
    "failed": "pycddlib failed to enumerate the final vertices again.",
}
_SHORT, _LONGEST_RATIO = 60, 20
_MOST_VARIABLES = 30
_MOST_NAMES = 20
_MOST_BOXES = 20
_AT_ZERO = (Fraction(0), Fraction(0))
_ASK_FOR_DIGITS = ", since the gap is absolute below 1; --digits N asks for N of them"
_SHORTFALL_DIGITS = 6
_TINY_SHORTFALL = Fraction(1, 10**4)  # data rounded to five or six digits miss by less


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


def short_number(number: Fraction) -> str:
    """Exactly: as a decimal if that is short, and else as a ratio."""
    text = decimal(number)
    if text != decimal(number, direction=1) or text != decimal(number, direction=-1):
        return ratio_text(number)
    figures = text.removeprefix("0.").lstrip("0")
    if text.startswith("0.000"):  # 1e-6 is easier to read than 0.000001
        return f"{figures[0]}.{figures[1:]}".rstrip(".") + f"e-{text.index(figures) - 1}"
    return text


def row_names(problem: Problem) -> list[str]:
    """An unnamed row goes by its number from 1. A bound held as a row goes by its variable, and is not counted."""
    names, numbers = [], count(1)
    for i, row in enumerate(problem.rows):
        if i in problem.bound_rows:
            names.append(problem.variables[problem.bound_rows[i]].name)
        else:
            number = next(numbers)
            names.append(str(number) if row.name is None else row.name)
    return names


def bound_lines(lower: Fraction | None, upper: Fraction | None, least_digits: int = 0) -> list[str]:
    if lower is None and upper is None:
        return []
    digits = max(12, least_digits)
    if lower is not None and upper is not None and lower != upper:
        low, high = to_fmpq(lower), to_fmpq(upper)  # Fraction's own arithmetic takes minutes on very long bounds
        width, size = high - low, max(abs(low), abs(high))
        while digits < 36 and width * 10 ** (digits - 2) < size:
            digits += 1
    ends = (
        "-inf" if lower is None else decimal(lower, digits, -1),
        "inf" if upper is None else decimal(upper, digits, 1),
    )
    return [f"  {ends[0]} <= optimum <= {ends[1]}"]


def _digit_lines(result: ResultFields, digits: int | None) -> list[str]:
    lower, upper = result.lower, result.upper
    if lower is None or upper is None:
        return []
    low, high = to_fmpq(lower), to_fmpq(upper)
    if low != high and (low <= 0 <= high or 2 * (high - low) > min(abs(low), abs(high))):
        is_by_the_gap = digits is None and result.status != "limit"
        return [f"  No digit of the optimum is known{_ASK_FOR_DIGITS * is_by_the_gap}."]
    if digits is None or result.status == "limit":
        return []
    down, up = (_with_zeros(decimal(end, digits), digits) for end in (lower, upper))
    return [f"  to {digits} digit{'s' * (digits != 1)}: {down if down == up else f'{down} or {up}'}"]


def _with_zeros(text: str, digits: int) -> str:
    """Trailing zeros are digits too."""
    mantissa, mark, exponent = text.partition("e")
    missing = digits - len(mantissa.replace(".", "").lstrip("-0"))
    if text == "0" or missing <= 0:
        return text
    return f"{mantissa}{'.' * ('.' not in mantissa)}{'0' * missing}{mark}{exponent}"


def _value_lines(result: ResultFields, conjecture: str | None) -> list[str]:
    lines = []
    if result.closed_form and len(result.closed_form) <= 2 * _SHORT:
        lines.append(f"  {'exact value' if result.status == 'optimal' else 'best known value'}: {result.closed_form}")
    return lines + [f"  conjecture, not proven: the optimum is {conjecture}"] * (conjecture is not None)


def _coordinate(value: Coordinate, exact: bool) -> str:
    if isinstance(value, tuple):
        return f"≈ {decimal(value[0])}"
    text = ratio_text(value)
    return f"= {text}" if exact and len(text) <= _LONGEST_RATIO else f"≈ {decimal(value)}"


def _names(names: list[str]) -> str:
    shown = printable(", ".join(names[:_MOST_NAMES])).replace("\n", "\\n")
    rest = len(names) - _MOST_NAMES
    return f"{shown} and {rest} more" if rest > 0 else shown


def _members(conflict: Conflict) -> list[str]:
    parts = (("row" if len(conflict.rows) == 1 else "rows", conflict.rows), ("bounds of", conflict.bounds))
    return [f"{kind} {_names(names)}" for kind, names in parts if names]


def tolerance_lines(tolerance: Fraction) -> list[str]:
    said = f"  Tolerance {short_number(tolerance)}: this is about the model with each row loosened by that much."
    return [said] if tolerance else []


def suggested_tolerance(result: ResultFields) -> str | None:
    """A round tolerance to try, where rounded data may be all that makes the model infeasible."""
    if not (result.conflict and result.conflict.shortfall) or result.conflict.shortfall > _TINY_SHORTFALL:
        return None
    tolerance = _TINY_SHORTFALL
    while tolerance / 10 >= result.conflict.shortfall:
        tolerance /= 10
    return short_number(tolerance)


def _conflict_lines(conflict: Conflict) -> list[str]:
    if not conflict.rows and not conflict.bounds:
        return ["  No row or bound takes part: the objective is defined nowhere."]
    lines = [f"  These cannot all hold{', and each is needed for that' * conflict.irreducible}:"]
    lines += [f"    {part}" for part in _members(conflict)]
    if max(len(conflict.rows), len(conflict.bounds)) > _MOST_NAMES:
        lines.append("    --json lists them all")
    if conflict.shortfall == 0:
        lines.append("  Shortfall 0: only strictness is in the way, and any tolerance makes the model feasible.")
    elif conflict.shortfall is not None:
        exact, rounded = short_number(conflict.shortfall), decimal(conflict.shortfall, _SHORTFALL_DIGITS, 1)
        shown = exact if len(exact) <= _SHORT else ""
        if rounded != decimal(conflict.shortfall, _SHORTFALL_DIGITS, -1):
            shown = f"{shown} ≈ {rounded}".lstrip()
        lines.append(f"  Shortfall {shown}: no smaller tolerance on the rows makes the model feasible.")
    return lines


def _advice(result: ResultFields) -> list[str]:
    tolerance = suggested_tolerance(result)
    if tolerance is None:
        return []
    return [f"  So small a miss is often rounding in the data; --tolerance {tolerance} loosens each row by that much."]


def remarks(result: ResultFields) -> list[str]:
    """The tolerance and the conflict as clauses of a one-line message, for callers who have no command line."""
    clauses = [f"each row was loosened by the tolerance {short_number(result.tolerance)}"] if result.tolerance else []
    if conflict := result.conflict:
        if parts := _members(conflict):
            clauses.append(f"in conflict are the {' and the '.join(parts)}")
        if conflict.shortfall is not None:
            clauses.append(f"the shortfall is about {decimal(conflict.shortfall, _SHORTFALL_DIGITS, 1)}")
    if tolerance := suggested_tolerance(result):
        clauses.append(f"if the data are rounded, try the option tolerance={tolerance}")
    return clauses


def _point_lines(x: dict[str, Coordinate] | None, exact: bool) -> list[str]:
    nonzero = [(name, value) for name, value in (x or {}).items() if value]
    lines = [
        f"  {printable(name)} {_coordinate(value, exact)}".replace("\n", "\\n")
        for name, value in nonzero[:_MOST_VARIABLES]
    ]
    if len(nonzero) > _MOST_VARIABLES:
        lines.append(f"  ... and {len(nonzero) - _MOST_VARIABLES} more nonzero variables; --json lists them all")
    elif x and len(nonzero) < len(x):
        lines.append(f"  all {'other ' if nonzero else ''}variables are 0")
    return lines


def _range_text(name: str, low: Fraction | None, high: Fraction | None) -> str:
    if low is not None and low == high:
        return f"{name} {_coordinate(low, exact=True)}"
    ends = (
        "(-inf" if low is None else f"[{decimal(low, direction=-1)}",
        "inf)" if high is None else f"{decimal(high, direction=1)}]",
    )
    return f"{name} in {ends[0]}, {ends[1]}"


def optimiser_lines(optimisers: list[Optimiser] | None) -> list[str]:
    if not optimisers:
        return []
    boxes = "this box" if len(optimisers) == 1 else f"one of these {len(optimisers)} boxes"
    lines = [f"It is proven that every global optimiser lies in {boxes}:"]
    for number, (box, x, is_coarse) in enumerate(optimisers[:_MOST_BOXES], 1):
        ranges = [_range_text(name, *ends) for name, ends in box.items() if ends != _AT_ZERO]
        rest = [f"{'the rest' if ranges else 'all'} 0"] * (len(ranges) < len(box))
        lines.append(f"  {number}{' (coarse)' * is_coarse}: {_names(ranges + rest)}")
        if any(low != high or low is None for low, high in box.values()):
            point = [f"{name} {_coordinate(x[name], exact=True)}" for name, ends in box.items() if ends != _AT_ZERO]
            lines.append(f"     within the gap at {_names(point + rest)}")
    if len(optimisers) > _MOST_BOXES:
        lines.append(f"  ... and {len(optimisers) - _MOST_BOXES} more; solve --json lists them all")
    if any(optimiser.coarse for optimiser in optimisers):
        lines.append("  In a coarse box the optimisers may form a continuum, or be too many or too flat to tell apart.")
    return lines


def _effort(stats: dict[str, Any]) -> str:
    seconds = sum(spent for key, spent in stats.items() if key.endswith("_seconds"))
    return f"{stats['nodes']} node{'s' * (stats['nodes'] != 1)}, {seconds:.2f} s."


def _check_lines(certificate: str | None) -> list[str]:
    return [f"Check the proof with: exactopt check {printable(shlex.quote(certificate))}"] if certificate else []


def verdict_lines(verdict: str, vacuous: bool, x: dict[str, Coordinate] | None, lower: Fraction | None) -> list[str]:
    lines = [_VERDICTS["vacuous" if vacuous else verdict], *_point_lines(x, exact=True)]
    if any(isinstance(value, Fraction) and len(ratio_text(value)) > _LONGEST_RATIO for value in (x or {}).values()):
        lines.append("  The rounded values may not be a counterexample; the certificate has the exact ones.")
    if verdict == "undecided" and lower is not None:
        lines.append(
            f"  It is proven that the margin, by which the inequality holds, is at least {decimal(lower, 6, -1)}."
        )
    return lines


def warning_lines(warnings: Iterable[str]) -> list[str]:
    return [f"  Warning: {printable(warning)}." for warning in warnings]


def undefined_lines(verdict: str, term: str | None, x: dict[str, Coordinate] | None) -> list[str]:
    if term is None:
        return []
    subject = "proof" if verdict == "proven" else "statement"
    said = f"  The hypotheses hold at this point, but {printable(term)} is undefined."
    return [f"{said} The {subject} leaves such points out.", *(f"  {line}" for line in _point_lines(x, exact=True))]


def parts_lines(parts: Mapping[str, Mapping[str, int]]) -> list[str]:
    """The table of `stats["parts"]`, with the costliest part first."""
    headings = ("calls", "work", "successes")
    costliest_first = sorted(parts, key=lambda name: -parts[name]["work"])
    table = [["part", *headings], *([name, *(f"{parts[name][key]:,}" for key in headings)] for name in costliest_first)]
    first, *widths = (max(map(len, column)) for column in zip(*table, strict=True))
    return ["  ".join([name.ljust(first), *map(str.rjust, numbers, widths)]) for name, *numbers in table]


def describe_verdict(verdict: VerdictFields, caveats: list[str]) -> str:
    lines = verdict_lines(verdict.verdict, verdict.vacuous, verdict.x, verdict.lower)
    if verdict.reason:
        lines.append(f"  {printable(verdict.reason)}")
    if verdict.near:
        lines.append("  The least margin was found near:")
        lines += [f"  {line}" for line in _point_lines({n: Fraction(c) for n, c in verdict.near.items()}, exact=False)]
    return "\n".join([*lines, *caveats, _effort(verdict.stats), *_check_lines(verdict.certificate)])


def describe(
    result: ResultFields,
    warnings: Iterable[str],
    digits: int | None,
    conjecture: str | None,
    optimisers: list[Optimiser] | None,
) -> str:
    unproven = not result.proof
    lines = [WORDS["uncertified" if unproven else result.status], *tolerance_lines(result.tolerance)]
    lines += bound_lines(result.lower, result.upper, digits + 2 if digits else 0)
    lines += _digit_lines(result, digits)
    if result.reason:
        lines.append(f"  {printable(result.reason)}")
    if result.conflict:
        lines += _conflict_lines(result.conflict)
    lines += _advice(result)
    if unproven:
        lines.append(
            f"  value ≈ {result.value:.12g}"
            if result.value is not None
            else f"  found: {result.stats.get('float_finding')}"
        )
    lines += _value_lines(result, conjecture)
    lines += _point_lines(result.x, exact=not unproven)
    lines += warning_lines(warnings)
    lines += optimiser_lines(optimisers)
    route = result.stats.get("route", result.method)
    lines.append(f"Method {result.method}{f' (route {route})' * (route != result.method)}, {_effort(result.stats)}")
    if cdd := _CDD.get(result.stats.get("cdd_cross_check", "")):
        lines.append(cdd)
    return "\n".join([*lines, *_check_lines(result.certificate)])


def assumption_lines(assumptions: Collection[str]) -> list[str]:
    """What Coq's `Print Assumptions` lists, with the many primitives of its machine integers counted."""
    axioms = [name for name in assumptions if not name.startswith(("PrimInt63.", "Uint63."))]
    primitives = f"  {len(assumptions) - len(axioms)} primitives and axioms of machine integers (PrimInt63, Uint63)"
    return [
        "Assumptions, as Coq lists them for the checker's soundness theorems:",
        *(f"  {name}" for name in axioms),
        primitives,
    ]
