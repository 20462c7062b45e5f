"""The BOUNDS section of MPS, and the bounds that it leaves unsaid."""

from exactopt.formats.columns import FileColumns
from exactopt.formats.common import finite_end
from exactopt.trusted.model.numbers import INF, NEG_INF, UNIT, Extended

VALUED_BOUNDS = ("UP", "LO", "FX", "LI", "UI")
BARE_BOUNDS = ("FR", "MI", "PL", "BV")
SEMI_BOUNDS = ("SC", "SI")  # whose number, an upper bound, may be missing
_WRITERS_THAT_KEEP_ZERO = ("SCIP", "PuLP", "Pyomo")


def set_bound(columns: FileColumns, line: int, kind: str, column: int, side: Extended) -> None:
    """The bare kinds do not use `side`."""
    if kind in SEMI_BOUNDS:
        columns.semicontinuous.add(column)
        if side == 0:
            columns.doubts.add(line, f"{kind} with the number 0 makes the upper bound 0; some solvers take it for none")
    if kind in ("LO", "LI", "FX"):
        columns.set_lower(line, column, finite_end(side, NEG_INF))
    if kind in ("UP", "UI", "FX", *SEMI_BOUNDS):
        columns.set_upper(line, column, finite_end(side, INF))
    if kind in ("MI", "FR"):
        columns.set_lower(line, column, None)
    if kind in ("PL", "FR"):
        columns.set_upper(line, column, None)
    if kind in ("LI", "UI", "SI"):
        columns.integers.add(column)
    if kind == "BV":
        if (columns.lower.get(column) or 0) > 0 or ((upper := columns.upper.get(column)) is not None and upper < 1):
            columns.doubts.add(line, "BV disagrees with an earlier bound, and both count; some solvers keep only one")
        columns.set_binary(line, column)


def set_default_bounds(columns: FileColumns, marked_lines: dict[int, int]) -> None:
    """`marked_lines` has the columns between integer markers, each with its first line."""
    doubts = columns.doubts
    for column, line in columns.lone_negative_uppers():
        if doubts.writer not in _WRITERS_THAT_KEEP_ZERO:
            columns.lower[column] = None
            doubts.add(line, "a negative UP with no LO makes the lower bound -inf; HiGHS and SCIP keep 0")
    for column, line in marked_lines.items():
        columns.integers.add(column)
        if column not in columns.lower and column not in columns.upper and column not in columns.binary_lines:
            columns.upper[column] = UNIT
            doubts.add_unless_signed(
                line, "an integer column without bounds lies in [0, 1]; some solvers take [0, inf)"
            )
