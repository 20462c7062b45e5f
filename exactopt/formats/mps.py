"""The MPS reader, for the fixed and the free layout."""

from collections.abc import Callable

from flint import fmpq

from exactopt.formats.alternatives import OrderedSet, indicator_row
from exactopt.formats.columns import FileColumns
from exactopt.formats.common import Decimals, QuadraticTerms, finite_end, unsupported
from exactopt.formats.doubts import Doubts, find_writer
from exactopt.formats.mps_bounds import BARE_BOUNDS, SEMI_BOUNDS, VALUED_BOUNDS, set_bound, set_default_bounds
from exactopt.formats.mps_layout import LAYOUTS
from exactopt.formats.mps_quadratic import MATRIX_SECTIONS, MatrixSection
from exactopt.formats.mps_sets import SetLines
from exactopt.formats.text import checked_name, tidy
from exactopt.trusted.model.errors import ExactoptError, InputError
from exactopt.trusted.model.numbers import INF, NEG_INF, ZERO, Extended, Infinity
from exactopt.trusted.model.problem import LogicalRow, Problem, Row

_SENSES = {"MIN": False, "MINIMIZE": False, "MINIMISE": False, "MAX": True, "MAXIMIZE": True, "MAXIMISE": True}
_REFUSED_SECTIONS = {
    "GENCONS": "general constraints (GENCONS)",
    "PWLOBJ": "piecewise-linear objectives (PWLOBJ)",
    "CSECTION": "cones (CSECTION)",
    "USERCUTS": "user cuts (USERCUTS)",
    "SCENARIOS": "scenarios",
}
_SECTIONS_WITH_ARGUMENT = {"NAME", "OBJSENSE", "OBJSENS", "OBJNAME", "QCMATRIX", "QSECTION", "CSECTION", "LAZYCONS"}
_PYOMO_INFINITIES = {"10E20": "inf", "-10E20": "-inf"}  # its bounds for an integer variable that has none
Handler = Callable[[list[str]], None]


def parse_mps(text: str) -> tuple[Problem, list[str]]:
    """The model, and warnings about it."""
    text = tidy(text)
    lines = text.split("\n")
    failures = []
    for split in LAYOUTS:
        reader = _MpsReader(Doubts(find_writer(text)))
        try:
            return reader.read(lines, split), reader.doubts.messages()
        except ExactoptError as error:
            failures.append((reader.line, type(error)(f"line {reader.line}: {error}")))
            if type(error) is not InputError:
                break
    raise max(failures, key=lambda failure: failure[0])[1]


class _MpsReader:
    def __init__(self, doubts: Doubts) -> None:
        self.line = 0
        self.section = ""
        self.doubts = doubts
        self.decimals = Decimals()
        self.maximize: bool | None = None
        self.maximize_comment_line = 0
        self.objective: str | None = None
        self.kinds: dict[str, str] = {}
        self.bodies: dict[str, QuadraticTerms] = {}
        self.columns = FileColumns(doubts)
        self.positions = self.columns.positions
        self.sides: dict[str, Extended] = {}
        self.ranges: dict[str, Extended] = {}
        self.first_sets: dict[str, str] = {}
        self.integer_block = False
        self.marked_lines: dict[int, int] = {}  # the columns between integer markers
        self.set_lines = SetLines(self.columns, self.position, self.decimals)
        self.marked_set: OrderedSet | None = None  # between SOS markers
        self.indicators: dict[str, tuple[int, bool]] = {}  # a row's binary column, and the value at which it holds
        self.matrix = MatrixSection("", QuadraticTerms())  # of the present section
        self.handlers: dict[str, Handler] = {
            "NAME": self.stray,
            "OBJSENSE": self.sense,
            "OBJSENS": self.sense,
            "OBJNAME": self.objective_name,
            "ROWS": self.row,
            "LAZYCONS": self.row,
            "COLUMNS": self.column,
            "RHS": self.right_side,
            "RANGES": self.row_range,
            "BOUNDS": self.bound,
            "INDICATORS": self.indicator,
            "ENDATA": self.stray,
            **dict.fromkeys(("SOS", "SETS"), lambda fields: self.set_lines.read(fields, self.line)),
            **dict.fromkeys(MATRIX_SECTIONS, self.matrix_entry),
            **dict.fromkeys(_REFUSED_SECTIONS, self.refuse),
        }

    def read(self, lines: list[str], split: Callable[[str], list[str]]) -> Problem:
        handle: Handler = self.stray
        for self.line, line in enumerate(lines, 1):  # noqa: B020
            fields = split(line)
            if not fields:
                continue
            if line[0] == "*" or (fields[0][0] == "*" and not self.kinds):
                self.comment(fields)
                continue
            if self.section == "ENDATA":
                self.skip(lines[self.line - 1 :])
                break
            if (len(fields) < 3 or not self.kinds or fields[0] == "CSECTION") and self.is_header(fields):
                handle = self.begin(fields)
            elif fields[0] != "*" or fields[0] in self.positions:
                handle(self.without_comment(fields) if "$" in line else fields)
        if self.section != "ENDATA":
            raise InputError("the file ends without ENDATA; is it cut short?")
        return self.problem()

    def skip(self, rest: list[str]) -> None:
        """What follows ENDATA. Some solvers ignore a quadratic part there, and others add it."""
        if any(line.strip().upper() in MATRIX_SECTIONS for line in rest):
            raise InputError("a quadratic section follows ENDATA; move it before that line, or remove it")
        self.doubts.add(self.line, "the text after ENDATA is ignored")

    def comment(self, fields: list[str]) -> None:
        """PuLP records the sense nowhere else."""
        if not self.kinds and "".join(fields).replace(" ", "").upper().startswith("*SENSE:MAX"):
            self.maximize_comment_line = self.line

    def is_header(self, fields: list[str]) -> bool:
        """Writers indent freely and call their sets RHS or BOUNDS, so the number of fields decides."""
        word = fields[0].upper()
        if word not in self.handlers:
            return False
        if word == "NAME":
            return not self.kinds
        return len(fields) == 1 or word == "CSECTION" or (len(fields) == 2 and word in _SECTIONS_WITH_ARGUMENT)

    def without_comment(self, fields: list[str]) -> list[str]:
        for position, field in enumerate(fields[2:], 2):
            if field[0] == "$" and field not in self.bodies and field not in self.positions:
                return fields[:position]
        return fields

    def begin(self, fields: list[str]) -> Handler:
        if self.section in MATRIX_SECTIONS:
            self.matrix.add_to_owner(self.doubts, self.line)
        self.section = fields[0].upper()
        handle = self.handlers[self.section]
        if self.section in ("QCMATRIX", "QSECTION") and len(fields) == 2:
            self.matrix = MatrixSection(self.section, self.body(fields[1]))
        elif self.section == "QCMATRIX":
            raise InputError("QCMATRIX needs the name of a row")
        elif self.section in MATRIX_SECTIONS:
            self.matrix = MatrixSection(self.section, self.objective_body())
        elif self.section == "LAZYCONS" and len(fields) == 2:
            return self.lazy_rows(fields[1])
        elif len(fields) > 1 and self.section != "NAME":
            handle(fields[1:])
        return handle

    def lazy_rows(self, level: str) -> Handler:
        """Gurobi's level says how eagerly the rows are enforced, except that -1 makes them user cuts."""
        if self.decimals[level] < 0:
            self.section = "USERCUTS"
        return self.handlers[self.section]

    def stray(self, fields: list[str]) -> None:
        raise InputError(f"expected a section such as NAME or ROWS, found {checked_name(fields[0])[:40]!r}")

    def refuse(self, fields: list[str]) -> None:
        raise unsupported(_REFUSED_SECTIONS[self.section], [" ".join(fields)])

    def malformed(self, fields: list[str], wanted: str) -> InputError:
        if len(fields) == 1:
            return InputError(f"{fields[0][:40]!r} is neither a known section nor {wanted}")
        return InputError(f"expected {wanted} in {self.section}, found {' '.join(fields)[:80]!r}")

    def sense(self, fields: list[str]) -> None:
        if len(fields) != 1 or fields[0].upper() not in _SENSES:
            raise self.malformed(fields, "MIN or MAX")
        self.maximize = _SENSES[fields[0].upper()]

    def objective_name(self, fields: list[str]) -> None:
        if len(fields) != 1 or self.positions:
            raise self.malformed(fields, "one name, before COLUMNS,")
        self.objective = fields[0]

    def row(self, fields: list[str]) -> None:
        kind = fields[0].upper()
        if kind == "N" and len(fields) == 6 and all(field[-1].isdigit() for field in fields[2:]):
            raise unsupported("multiple objectives", fields[1:2])
        if len(fields) != 2 or kind not in ("N", "L", "G", "E"):
            raise self.malformed(fields, "N, L, G or E and a name")
        name = checked_name(fields[1])
        if name in self.kinds:
            raise InputError(f"row {name[:40]!r} is declared twice")
        if kind == "N" and self.objective is None:
            self.objective = name
        self.kinds[name], self.bodies[name] = kind, QuadraticTerms()

    def body(self, name: str) -> QuadraticTerms:
        if name not in self.bodies:
            raise InputError(f"row {name[:40]!r} is not declared in ROWS")
        return self.bodies[name]

    def objective_body(self) -> QuadraticTerms:
        if self.objective is None or self.kinds.get(self.objective) != "N":
            raise InputError(f"ROWS has no N row {self.objective or 'for the objective'}")
        return self.bodies[self.objective]

    def position(self, name: str) -> int:
        """Writers leave out of COLUMNS a variable that has only bounds or quadratic terms."""
        if name not in self.positions:
            if " " in name:  # more likely a broken free line than a fixed one
                raise InputError(f"{name[:40]!r} is not in COLUMNS")
            self.doubts.add_unless_signed(self.line, "a name that is not in COLUMNS is read as a new variable")
        return self.columns.position(name)

    def column(self, fields: list[str]) -> None:
        count = len(fields)
        if count > 2 and fields[-2] not in self.bodies and fields[-2].strip("'\"").upper() == "MARKER":
            self.marker(fields[-1].strip("'\"").upper(), fields[:-2])
            return
        if count != 3 and count != 5:
            raise self.malformed(fields, "a column and one or two pairs of row and number")
        if self.marked_set and fields[0] not in self.positions:
            self.marked_set.add(len(self.positions))
        column = self.columns.position(fields[0])
        if column != len(self.positions) - 1:
            self.doubts.add(self.line, "a column's lines are apart and are joined; some solvers make two columns")
        if self.integer_block:
            self.marked_lines.setdefault(column, self.line)
        for position in (1,) if count == 3 else (1, 3):
            body = self.bodies.get(fields[position]) or self.body(fields[position])
            if column in body.linear:
                self.repeated_entry(body, column, self.decimals[fields[position + 1]])
            else:
                body.linear[column] = self.decimals[fields[position + 1]]

    def repeated_entry(self, body: QuadraticTerms, column: int, value: fmpq) -> None:
        if value and body.linear[column]:
            self.doubts.add(self.line, "repeated entries of a row and column are added; some solvers keep only one")
        body.add_linear(column, value)

    def marker(self, kind: str, labels: list[str]) -> None:
        """The `labels` of an SOS marker are its name, perhaps after S1 or S2."""
        if kind == "SOSORG":
            self.marked_set = self.set_lines.open(labels[0] if len(labels) > 1 else "S1", labels[-1], self.line)
        elif kind == "SOSEND":
            self.marked_set = None
        elif kind in ("INTORG", "INTEND"):
            self.integer_block = kind == "INTORG"
        else:
            raise InputError(f"unknown marker {kind[:40]!r}")

    def in_first_set(self, name: str) -> bool:
        first = not name or self.first_sets.setdefault(self.section, name) == name
        if not first:
            self.doubts.add(self.line, f"only the first set in {self.section} is used; some solvers merge the sets")
        return first

    def row_values(self, fields: list[str]) -> list[tuple[str, str]]:
        if not 2 <= len(fields) <= 5:
            raise self.malformed(fields, "a set's name and one or two pairs of row and number")
        start = len(fields) % 2  # the set's name is optional
        pairs = list(zip(fields[start::2], fields[start + 1 :: 2], strict=True))
        for name, _ in pairs:
            self.body(name)
        return pairs if self.in_first_set(fields[0] if start else "") else []

    def side(self, text: str) -> Extended:
        return self.doubts.side(self.line, self.decimals.extended(text))

    def right_side(self, fields: list[str]) -> None:
        for name, text in self.row_values(fields):
            kind = self.kinds[name]
            side = self.decimals[text] if kind == "N" else self.side(text)
            if kind in "GE":
                finite_end(side, NEG_INF)
            if kind in "LE":
                finite_end(side, INF)
            if self.sides.setdefault(name, side) != side:
                raise InputError(f"row {name[:40]!r} has two right-hand sides")
            if name == self.objective and side:
                self.bodies[name].constant = -self.decimals[text]
                message = "the objective's RHS is minus its constant; some solvers keep the sign"
                self.doubts.add_unless_signed(self.line, message)

    def row_range(self, fields: list[str]) -> None:
        for name, text in self.row_values(fields):
            width = self.side(text)
            if self.ranges.setdefault(name, width) != width:
                raise InputError(f"row {name[:40]!r} has two ranges")

    def bound(self, fields: list[str]) -> None:
        kind, rest = fields[0].upper(), fields[1:]
        valued, known = kind in VALUED_BOUNDS, VALUED_BOUNDS + BARE_BOUNDS + SEMI_BOUNDS
        if kind not in known or not 1 + valued <= len(rest) <= 3:
            kinds = ", ".join(known)
            raise self.malformed(fields, f"one of {kinds}, a set's name, a column and a number")
        if len(rest) == 1 + valued or (len(rest) == 2 and self.lacks_set(*rest)):
            rest = ["", *rest]
        if not self.in_first_set(rest[0]):
            return
        column = self.position(rest[1])
        text = rest[2] if len(rest) == 3 else "inf"
        if kind in ("LI", "UI") and self.doubts.writer == "Pyomo":
            text = _PYOMO_INFINITIES.get(text, text)
        side = self.decimals.extended(text) if kind in BARE_BOUNDS else self.side(text)
        set_bound(self.columns, self.line, kind, column, side)

    def lacks_set(self, first: str, second: str) -> bool:
        """Whether the two fields of a bound that needs no number are a column and a number all the same."""
        return first in self.positions and second not in self.positions and first != self.first_sets.get("BOUNDS")

    def matrix_entry(self, fields: list[str]) -> None:
        if len(fields) not in (3, 5):
            raise self.malformed(fields, "two columns and a number")
        for name, text in zip(fields[1::2], fields[2::2], strict=True):
            self.matrix.add(self.position(fields[0]), self.position(name), self.decimals[text])

    def indicator(self, fields: list[str]) -> None:
        if len(fields) != 4 or fields[0].upper() != "IF" or self.decimals[fields[3]] not in (0, 1):
            raise self.malformed(fields, "IF, a row, a binary column and 0 or 1")
        _, name, column, value = fields
        self.body(name)
        if self.kinds[name] == "N" or name in self.indicators:
            raise InputError(f"row {name[:40]!r} is an N row, or has an indicator already")
        self.indicators[name] = self.position(column), self.decimals[value] == 1
        self.columns.indicators.add(self.position(column))

    def finished_row(self, name: str, kind: str) -> Row | LogicalRow:
        side = self.sides.get(name, ZERO)
        lower, upper = NEG_INF if kind == "L" else side, INF if kind == "G" else side
        if name in self.ranges:
            if isinstance(side, Infinity):
                raise InputError(f"row {name[:40]!r} has a range but an infinite right-hand side")
            width = self.ranges[name]
            length = -width if width < ZERO else width
            downward = kind == "L" or (kind == "E" and width < ZERO)
            lower, upper = (side - length, side) if downward else (side, side + length)
        row = Row(name, self.bodies[name].expression(), finite_end(lower, NEG_INF), finite_end(upper, INF))
        return indicator_row(row, *self.indicators[name]) if name in self.indicators else row

    def problem(self) -> Problem:
        set_default_bounds(self.columns, self.marked_lines)
        objective = QuadraticTerms() if self.objective is None else self.objective_body()
        rows = [self.finished_row(name, kind) for name, kind in self.kinds.items() if kind != "N"]
        return self.columns.problem(self.maximizes(), objective.expression(), rows)

    def maximizes(self) -> bool:
        if self.maximize_comment_line and self.maximize is None:
            message = "the objective is maximised, as this comment by PuLP says; other solvers ignore it and minimise"
            self.doubts.add(self.maximize_comment_line, message)
            return True
        if self.maximize_comment_line and not self.maximize:
            self.doubts.add(self.maximize_comment_line, "this comment is overruled by OBJSENSE, which says MIN")
        return bool(self.maximize)
