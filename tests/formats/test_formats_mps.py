import pytest
from flint import fmpq

from exactopt.formats import FormatWarning, read
from exactopt.formats.mps import parse_mps
from exactopt.trusted.model.errors import InputError, LimitError, UnsupportedError
from exactopt.trusted.model.reader import parse

START = "NAME\nROWS\n N cost\n {kind} r\nCOLUMNS\n x cost 1 r 1\n y r 2\n"


def mps(rest="", kind="L"):
    return parse_mps(f"{START.format(kind=kind)}{rest}\nENDATA\n")


def expression(text):
    return parse(f"var x, y\nminimize {text}").objective


@pytest.mark.parametrize(
    ("kind", "width", "ends"),
    [("L", 3, (2, 5)), ("L", -3, (2, 5)), ("G", 3, (5, 8)), ("G", -3, (5, 8)), ("E", 3, (5, 8)), ("E", -3, (2, 5))],
)
def test_ranges(kind, width, ends):
    problem, doubts = mps(f"RHS\n B r 5\nRANGES\n R r {width}", kind)
    assert (problem.rows[0][2:], doubts) == (ends, [])


@pytest.mark.parametrize(
    ("lines", "ends"),
    [
        ("", (0, None)),
        (" UP B x 4", (0, 4)),
        (" UP x 4", (0, 4)),
        (" UP B x 0", (0, 0)),
        (" UP B x -1\n LO B x -2", (-2, -1)),
        (" FX B x .1", (fmpq(1, 10), fmpq(1, 10))),
        (" FR B x", (None, None)),
        (" FR x", (None, None)),
        (" FR B x 0", (None, None)),
        (" MI B x", (None, None)),
        (" LO B x 1D2\n PL B x", (100, None)),
        (" LO B x -Inf\n UP B x +infinity", (None, None)),
        (" UP B x 1e-400 $ a remark", (0, fmpq(1, 10**400))),
    ],
)
def test_bounds(lines, ends):
    problem, doubts = mps(f"BOUNDS\n{lines}")
    assert (problem.variables[0][1:3], doubts) == (ends, [])


@pytest.mark.parametrize("lines", ["OBJSENSE MAX", "OBJSENSE\n MAXIMIZE", "OBJSENSE\nMAX"])
def test_sense(lines):
    assert mps(lines)[0].maximize


def test_objname_picks_the_objective_and_other_free_rows_are_dropped():
    problem, _ = parse_mps("OBJNAME b\nROWS\n N a\n N b\nCOLUMNS\n x a 1 b 2\nENDATA")
    assert (problem.objective.linear, problem.rows) == ({0: 2}, [])


@pytest.mark.parametrize(
    "lines",
    [
        "QUADOBJ\n x x 6\n x y 5",
        "QUADOBJ\n x x 6\n y x 5",
        "QSECTION cost\n x x 6\n x y 5",
        "QMATRIX\n x x 6\n x y 5\n y x 5",
    ],
)
def test_quadratic_objective_is_halved(lines):
    problem, doubts = mps(lines)
    assert (problem.objective, doubts) == (expression("3*x^2 + 5*x*y + x"), [])


def test_quadratic_row_is_not_halved_and_repeats_are_added():
    problem, doubts = mps("QCMATRIX r\n x x 1\n x x 2\n x y 4\n y x 4")
    assert (problem.rows[0].body, doubts) == (expression("3*x^2 + 8*x*y + x + 2*y"), [])


def test_fixed_layout_has_spaces_in_names_and_blank_sets():
    lines = [
        "NAME          two words",
        "ROWS",
        " N  the cost",
        " G  row 1",
        "COLUMNS",
        "    col 1     the cost           1.5   row 1               2.",
        "RHS",
        "              row 1                3",
        "BOUNDS",
        " UP           col 1                4",
        "ENDATA",
    ]
    wanted = parse('var "col 1" in [0, 4]\nminimize 1.5*"col 1"\nsubject to\n"row 1": 2*"col 1" >= 3')
    assert parse_mps("\n".join(lines))[0][:4] == wanted[:4]


def test_fixed_layout_never_cuts_a_number_short():
    entries = "    col 1     cost                 1   r         1.0000000000001"
    with pytest.raises(InputError, match="line 5"):
        parse_mps(f"ROWS\n N  cost\n L  r\nCOLUMNS\n{entries}\nENDATA")


def test_section_names_may_name_sets_and_columns():
    problem, _ = parse_mps("ROWS\nN c\nL r\nCOLUMNS\nNAME c 1 r 0\nRHS\nRHS r 2\nBOUNDS\nUP BOUNDS NAME 3\nENDATA")
    assert problem[:4] == parse("var NAME in [0, 3]\nminimize NAME\nsubject to\nr: 0 <= 2")[:4]


@pytest.mark.parametrize(
    ("lines", "doubt", "part", "wanted"),
    [
        ("BOUNDS\n UP B x -2", "negative UP", lambda p: p.variables[0][1:3], (None, -2)),
        ("BOUNDS\n UP B x 1e30", "1e20 or more", lambda p: p.variables[0].upper, 10**30),
        ("BOUNDS\n UP B x 1\n UP B x 2", "given twice", lambda p: p.variables[0].upper, 2),
        ("BOUNDS\n UP B z 1", "new variable", lambda p: p.variables[2], ("z", 0, 1, False)),
        ("RANGES\n R r 1e30", "line 9: a bound of 1e20", lambda p: p.rows[0].lower, -(10**30)),
        (" z r 1\n y cost 3", "line 9: a column's lines", lambda p: p.objective.linear, {0: 1, 1: 3}),
        (" M 'MARKER' 'INTORG'\n k r 1", "lies in [0, 1]", lambda p: p.variables[2], ("k", 0, 1, True)),
        ("RHS\n B cost 7", "minus its constant", lambda p: p.objective.constant, -7),
        ("RHS\n A r 1\n B r 2", "first set", lambda p: p.rows[0].upper, 1),
        (" y r -2", "repeated entries", lambda p: p.rows[0].body.linear, {0: 1}),
        ("QMATRIX\n x y 4", "not symmetric", lambda p: p.objective, expression("2*x*y + x")),
        ("QUADOBJ\n x y 4\n y x 4", "both triangles", lambda p: p.objective, expression("8*x*y + x")),
    ],
)
def test_disputed_forms_are_read_with_a_warning(lines, doubt, part, wanted):
    problem, (message,) = mps(lines)
    assert doubt in message
    assert part(problem) == wanted


def test_read_warns_with_path_and_line(tmp_path):
    (tmp_path / "m.mps").write_text(START.format(kind="L") + "BOUNDS\n UP B x -2\n UP B y -2\nENDATA")
    with pytest.warns(FormatWarning, match=r"m\.mps: line 9: a negative UP") as caught:
        read(tmp_path / "m.mps")
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("LAZYCONS -1\n L cut", "user cuts"),
        ("CSECTION k 0 QUAD\n x", "cones"),
    ],
)
def test_refusals(lines, message):
    with pytest.raises(UnsupportedError, match=message):
        mps(lines)


@pytest.mark.parametrize(
    ("kind", "width", "ends"), [("G", "inf", (0, None)), ("L", "inf", (None, 0)), ("E", "-inf", (None, 0))]
)
def test_infinite_ranges(kind, width, ends):
    problem, doubts = mps(f"RANGES\n R r {width}", kind)
    assert (problem.rows[0][2:], doubts) == (ends, [])


def test_lazy_rows_may_have_a_level():
    problem, doubts = parse_mps("ROWS\n N c\nLAZYCONS 2\n L r\nCOLUMNS\n x c -1 r 1\nRHS\n B r 4\nENDATA")
    assert (problem.rows[0].upper, doubts) == (4, [])


@pytest.mark.parametrize(
    ("rest", "maximize", "doubt"), [("", True, "other solvers"), ("OBJSENSE MIN", False, "overruled")]
)
def test_pulp_gives_the_sense_in_a_comment(rest, maximize, doubt):
    problem, (message,) = parse_mps(f"*SENSE:Maximize\n{START.format(kind='L')}{rest}\nENDATA")
    assert problem.maximize == maximize
    assert message.startswith("line 1") and doubt in message


def test_the_writers_meaning_counts_if_the_file_names_its_writer():
    rest = "RHS\n B cost 7 r 1e+20\nBOUNDS\n UP B x -2\nENDATA"
    problem, doubts = parse_mps(f"* SCIP STATISTICS\n{START.format(kind='L')}{rest}")
    assert (problem.objective.constant, problem.rows[0].upper, problem.variables[0].lower, doubts) == (-7, None, 0, [])


@pytest.mark.parametrize(
    ("lines", "wanted"),
    [
        ("BOUNDS\n BV B k", (0, 1)),
        ("BOUNDS\n BV B k 1", (0, 1)),
        ("BOUNDS\n UI B k 3", (0, 3)),
        ("BOUNDS\n LI B k -3", (-3, None)),
        (" M 'MARKER' 'INTORG'\n k cost 1\n M 'MARKER' 'INTEND'\n z r 1\nBOUNDS\n LO B k 0", (0, None)),
    ],
)
def test_integer_columns(lines, wanted):
    problem, doubts = mps(f" k r 1\n{lines}")
    assert ([variable for variable in problem.variables if variable.integer], doubts) == ([("k", *wanted, True)], [])


def test_empty_integer_block_is_harmless():
    assert mps(" M 'MARKER' 'INTORG'\n M 'MARKER' 'INTEND'") == mps()


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (" z q 1", "line 8: row 'q' is not declared"),
        (" z r 2,5", "decimal point"),
        (" z r nan", "not a number"),
        (" z r 1_0", "not a number"),
        (" z r .-5", "not a number"),
        ("SURPRISE", "neither a known section"),
        ("ROWS\n L r", "declared twice"),
        ("RHS\n B r 1 r 2", "two right-hand sides"),
        ("RHS\n B r inf\nRANGES\n R r inf", "a range but an infinite"),
        ("BOUNDS\n LO B x inf", "no number satisfies"),
        ("BOUNDS\n UP B x", "not a number"),
        ("BOUNDS\n FR B 1 x", "not a number"),
        ("ENDATA\nQUADOBJ", "quadratic section follows ENDATA"),
    ],
)
def test_errors(lines, message):
    with pytest.raises(InputError, match=message):
        mps(lines)


def test_truncated_file_is_refused():
    with pytest.raises(InputError, match="without ENDATA"):
        parse_mps(START.format(kind="L"))


def test_huge_exponent_is_refused():
    with pytest.raises(LimitError, match="line 8"):
        mps(" z r 1e999999999")
