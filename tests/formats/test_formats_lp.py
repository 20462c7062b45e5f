import pytest
from flint import fmpq

from exactopt.formats.lp import parse_lp
from exactopt.trusted.model.errors import InputError, LimitError, UnsupportedError
from exactopt.trusted.model.printer import format_problem
from exactopt.trusted.model.reader import parse


def lp(rest):
    return parse_lp(f"min\n x + y\nst\n{rest}\nend")


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("obj: 2 x - .5 y + 3", "2*x - y/2 + 3"),
        ("x + [ 6 x ^ 2 + 10 x * y ] / 2", "3*x^2 + 5*x*y + x"),
        ("- [ x * x - 2 y^2 + y*x + x*y ]/2", "-x^2/2 - x*y + y^2"),
        ("cost:\n+1e1 x\n-\n3\ny", "10*x - 3*y"),
        ("x - x + 0 y", "0"),
        ("obj:", "0"),
        ("", "0"),
        ("obj: 4", "4"),
    ],
)
def test_objective(written, meant):
    problem, doubts = parse_lp(f"Minimum\n{written}\nsuch that\nEnd")
    assert (problem.objective, doubts) == (parse(f"var x, y\nminimize {meant}").objective, [])


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("x + 2 y =< +3", "x + 2*y <= 3"),
        ("a: x => -1 b: y = 2", "a: x >= -1\nb: y == 2"),
        ("x >= 1\n- y >= 2", "x >= 1\n-y >= 2"),
        ("-1 <= x + y <= 3", "-1 <= x + y <= 3"),
        ("3 >= 2 x >= -inf", "2*x <= 3"),
        ("q: x + [ 2 x * y ] <= 1", "q: 2*x*y + x <= 1"),
        ("empty: >= 1", "empty: 0 >= 1"),
        ("empty: 0 <= 5\nx <= 1", "empty: 0 <= 5\nx <= 1"),
        ("x <= 1 \\ a remark\nLazy Constraints\ny <= 2", "x <= 1\ny <= 2"),
        ("end: x <= 1\n12: y <= 1", 'end: x <= 1\n"12": y <= 1'),
        ("x <= 9\nLazy Constraints 2\ny <= 4", "x <= 9\ny <= 4"),
        ("x <= 9\nLazy Constraints 3 \\ a remark\nc: y <= 4", "x <= 9\nc: y <= 4"),
        ("x <= 9\nLazy Constraints 2 y <= 4", "x <= 9\n2*y <= 4"),
        ("[ -1 x y ] >= 0", "-x*y >= 0"),
        ("r-1: 2x+y<=3\n2nd[a:b]:x-y>=0", '"r-1": 2*x + y <= 3\n"2nd[a:b]": x - y >= 0'),
        ("x <= 1\nbin\ngen\nsemi", "x <= 1"),
    ],
)
def test_rows(written, meant):
    problem, doubts = lp(written)
    assert (problem.rows, doubts) == (parse(f"var x, y\nminimize 0\nsubject to\n{meant}").rows, [])


@pytest.mark.parametrize(
    ("written", "ends"),
    [
        ("", (0, None)),
        ("x Free", (None, None)),
        ("-inf <= x <= +INFINITY", (None, None)),
        ("x = 0.1", (fmpq(1, 10), fmpq(1, 10))),
        ("4 >= x", (0, 4)),
        ("x <= -1\nx >= -2", (-2, -1)),
    ],
)
def test_bounds(written, ends):
    problem, doubts = lp(f"bounds\n{written}")
    assert (problem.variables[0][1:3], doubts) == (ends, [])


def test_odd_names_survive_printing():
    names = ["flow[a,-1]", "x(1)", "a.b#c", "pi", "gen", "e1"]
    problem, _ = parse_lp(f"max {' + '.join(names)}\nst\ngen + e1 <= 1\nbounds\ngen <= 4\nend")
    assert [variable.name for variable in problem.variables] == names
    assert parse(format_problem(problem))[:4] == problem[:4]


@pytest.mark.parametrize(
    ("written", "doubt", "printed"),
    [
        ("bounds\nx <= -2", "line 5: a negative upper bound", "var x in [0, -2]"),
        ("x + 1 <= 3", "constant on the left", "x + 1 <= 3"),
        ("bounds\nx <= 4\nx free", "line 6: a bound is given twice", "var x\n"),
        ("bounds\nx <= 4\nx = 3", "line 6: a bound is given twice", "var x in [3, 3]"),
        ("bounds\nx <= 4\nbinary\nx", "line 7: a binary variable", "var x in [0, 1] integer"),
        ("general\nz", "new variable", "var z >= 0 integer"),
        ("New-York <= 4", "line 4: 'New-York' is taken apart", "New - York <= 4"),
        ("x + 2024_a <= 4", "line 4: '2024_a' is taken apart", "2024*_a"),
        ("3 2024_a <= 4", "line 4: '2024_a' is read as one name", '3*"2024_a" <= 4'),
        ("a-b <= 4\nbounds\na-b free", "line 4: 'a-b' is read as one name", 'var "a-b"\n'),
        ("- inf >= -2\nbounds\n-inf <= inf <= inf", "'inf' stands for a variable", '-"inf" >= -2'),
        ("x + bin <= 4\ngen\nbin\nx", "line 6: 'bin' is read as a keyword", "var x in [0, 1] integer"),
        ("x <= 4 \\* a remark *\\ y <= 2", "line 4: a comment runs", "x <= 4"),
        ("x < 3", "mean '<='", "x <= 3"),
        ("x <= 1e20", "1e20 or more", f"x <= {10**20}"),
    ],
)
def test_disputed_forms_are_read_with_a_warning(written, doubt, printed):
    problem, (message,) = lp(written)
    assert doubt in message
    assert printed in format_problem(problem)


GUROBI = "\\ Model m\n\\ LP format - for model browsing. Use MPS format to capture full model detail.\n"


def test_the_writers_meaning_counts_if_the_file_names_its_writer():
    body = "Maximize\n 5 New-York + 2024_a\nSubject To\n c: New-York <= 4\nBounds\n 2024_a <= 1e+100\nEnd"
    problem, doubts = parse_lp(GUROBI + body)
    meant = 'var "New-York", "2024_a" >= 0\nmaximize 5*"New-York" + "2024_a"\nsubject to\nc: "New-York" <= 4'
    assert (problem[:4], doubts) == (parse(meant)[:4], [])


def test_a_sum_typed_into_such_a_file_stays_a_sum():
    problem, (doubt,) = parse_lp(f"{GUROBI}Maximize\n x + y\nSubject To\n x-y <= 4\nEnd")
    assert problem.rows[0].body.linear == {0: 1, 1: -1}
    assert "line 6: 'x-y' is taken apart" in doubt


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("Generals\n x y", "var x, y >= 0 integer"),
        ("Binaries y\nBounds\n x free\nIntegers\n x", "var x integer\nvar y binary"),
        ("Bounds\n x = 1\nBinary\n x", "var x == 1 integer\nvar y >= 0"),
        ("x + bin <= 1\ngen\n bin\n y", "var x >= 0\nvar y, bin >= 0 integer"),
    ],
)
def test_integer_sections(written, meant):
    problem, doubts = lp(written)
    assert (problem.variables, doubts) == (parse(f"{meant}\nminimize 0").variables, [])


def test_missing_end_gets_a_warning():
    assert "cut short" in parse_lp("min x\nst\nx >= 1")[1][0]


@pytest.mark.parametrize(
    ("written", "message"),
    [
        ("Lazy Constraints -1\n c: x <= 1", "user cuts"),
        ("General Constraints\n g: x = ABS ( y )", "general constraints"),
    ],
)
def test_refusals(written, message):
    with pytest.raises(UnsupportedError, match=message):
        lp(written)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("min x\nst\nx <= 2,5\nend", "line 3: a comma inside a number"),
        ("min x\nst\nx <= 2 y\n+ z <= 1\nend", "variables belong on the left"),
        ("min x\nst\nx <= y\nend", "variables belong on the left"),
        ("min 1/3 x\nend", "found '/'"),
        ("min x y\nend", "found 'y' .a name cannot hold a space"),
        ("min x + y\nst\nx–y >= 1\nend", "'x–y' holds a dash"),
        ("min x * y\nend", "inside \\[ \\]"),
        ("min [ x ^ 2 ]\nend", "followed by '/ 2'"),
        ("min [ x ^ 3 ] / 2\nend", "must be a square"),
        ("min x\nst\n1 <= x >= 0\nend", "same way"),
        ("min x + 2\ngen\nst\nx >= 1\nend", "'gen' was read as a keyword"),
        ("max: 3x + 2y;\nc1: x <= 4;", "lp_solve"),
        ("min x\nend\nx >= 1", "nothing after 'End'"),
    ],
)
def test_errors(text, message):
    with pytest.raises(InputError, match=message):
        parse_lp(text)


def test_huge_exponent_is_refused():
    with pytest.raises(LimitError, match="line 4"):
        lp("1e999999999 x <= 1")


def test_long_sum_is_ordinary():
    problem, _ = parse_lp(f"min {' + '.join(f'2 x{j}' for j in range(100_000))}\nend")
    assert len(problem.objective.linear) == 100_000
