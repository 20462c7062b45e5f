"""Indicator rows, ordered sets and semicontinuous variables, as each format spells them."""

from itertools import product

import pytest
from test_formats_nl import nl
from truth import is_feasible, objective_values, survives_printing

from exactopt import InputError, from_arrays, solve
from exactopt.formats.lp import parse_lp
from exactopt.formats.mps import parse_mps
from exactopt.formats.nl import parse_nl
from exactopt.trusted.model.flat import flatten


def lp(sections):
    return parse_lp(f"min\n o: x + y + z\nst\n{sections}\nend".replace("; ", "\n"))


def mps(sections, columns=" x o 1 r 1; y o 1; z o 1", sides=""):
    text = f"NAME;ROWS; N o; L r;COLUMNS;{columns};RHS; s r 9;{sides};{sections};ENDATA"
    return parse_mps(text.replace(";", "\n"))


def nl_of_three(segments, sizes="3 0 1", sides=""):
    return parse_nl(nl(f"{sides}O0 0,n0,{segments}", sizes=sizes, bounds="b,2 0,2 0,2 0"))


def agrees(reading, allowed, values=(0, 1, 2, 3)):
    problem, warnings = reading
    assert warnings == [] and survives_printing(problem) and not problem.helpers
    return all(is_feasible(problem, point) == bool(allowed(*point)) for point in product(values, repeat=3))


@pytest.mark.parametrize("kind", [1, 2])
@pytest.mark.parametrize("size", range(1, 7))
def test_an_ordered_set_allows_exactly_its_patterns(kind, size):
    names = [f"v{j}" for j in range(size)]
    members = " ".join(f"{name}:{-j}" for j, name in enumerate(names))
    problem, _ = parse_lp(f"min {' + '.join(names)}\nbounds\n -1 <= v0\nsos\n S{kind}:: {members}\nend")
    for pattern in product((0, 1), repeat=size):
        used = [j for j in range(size) if pattern[j]]
        assert is_feasible(problem, [-pattern[0], *pattern[1:]]) == (not used or used[-1] - used[0] < kind)


def test_a_long_set_stays_linear_in_size():
    names = [f"v{j}" for j in range(1500)]
    problem, _ = parse_lp(f"min {' + '.join(names)}\nsos\n S2:: {' '.join(f'{n}:{n[1:]}' for n in names)}\nend")
    flat = flatten(problem)
    assert survives_printing(problem) and len(flat.variables) <= 3 * 1500 and len(flat.rows) <= 5 * 1500


SETS = {
    "Gurobi": lambda: lp("SOS;  s: S2 :: x:1 y:3 z:2"),
    "CPLEX": lambda: lp("SOS;  s: S2 :: x : -1.5  y : 3;  z : +2e0"),
    "Pyomo": lambda: lp("SOS; ; sos: S2::;   x:1;   y:3;   z:2"),
    "PuLP": lambda: lp("SOS; S2:: ;  x: 1;  y: 3;  z: 2; S1::;  x: 1"),
    "SCIP mps": lambda: mps("SOS; S2 s;  x 1;  z 2;  y 3"),
    "CPLEX mps": lambda: mps("SOS; S2 SOS s 1;  s x 1;  s y 3;  s z 2"),
    "colons": lambda: mps("SOS; S2 SOS;  x:1;  y:3;  z:2"),
    "no weights": lambda: mps("SOS; S2;  x;  z;  y;SOS; S1 t;  x 1"),
    "Xpress": lambda: mps("SETS; S2 S1; S1 t;  S1 x 1;  t y 1;  S1 y 3;  S1 z 2"),
    "nl": lambda: nl_of_three("S0 3 sosno,0 -4,1 -4,2 -4,S4 2 ref,1 1.5,2 0.5,S1 1 sosno,0 1"),
}


@pytest.mark.parametrize("style", SETS)
def test_members_are_neighbours_by_weight(style):
    assert agrees(SETS[style](), lambda x, y, z: not (x and y))


def test_markers_enclose_a_set():
    columns = " x o 1; S1 s 'MARKER' 'SOSORG'; y o 1; y r 1; z o 1; e 'MARKER' 'SOSEND'"
    assert agrees(mps("", columns), lambda x, y, z: not (y and z))


def test_a_set_may_hold_names_that_the_format_forbids():
    text = "\\ LP format - for model browsing\nMinimize\n a-b + c + d\nBounds\n a-b <= 9\nSOS\n s: S1 :: a-b:1 c:2\nEnd"
    assert agrees(parse_lp(text), lambda x, y, z: not (x and y))


@pytest.mark.parametrize(
    ("reading", "allowed"),
    [
        (lambda: lp("c: z = 1 -> x + y <= 2; bin;  z"), lambda x, y, z: z == 0 or x + y <= 2),
        (lambda: lp("z=0->x - y = 1; bin;  z"), lambda x, y, z: z == 1 or x - y == 1),
        (lambda: lp("c: z = 1 <-> x <= 2; bin;  z"), lambda x, y, z: z == (x <= 2)),
        (lambda: lp("bin;  z; General Constraints; g: z = 1 -> [ x ^ 2 ] >= 4"), lambda x, y, z: z == 0 or x >= 2),
        (lambda: mps("BOUNDS; BV b z;INDICATORS; IF r z 0", sides="RANGES; g r 7"), lambda x, y, z: z or x >= 2),
    ],
)
def test_indicators(reading, allowed):
    assert agrees(reading(), lambda x, y, z: z <= 1 and allowed(x, y, z))


@pytest.mark.parametrize(
    ("lower", "upper"), [(2, 3), (-3, -2), (-2, 2), (0, 2), (3, 2), (2, -2), (2, "inf"), ("-inf", -2)]
)
@pytest.mark.parametrize("whole", [False, True])
def test_a_semicontinuous_variable_is_zero_or_within_its_bounds(lower, upper, whole):
    problems = [
        lp(f"bounds;  {lower} <= x <= {upper}; {'gen;  x; ' * whole}semi-continuous;  x")[0],
        mps(f"BOUNDS; LO b x {lower}; {'SI' if whole else 'SC'} b x {upper if upper != 'inf' else ''}")[0],
        from_arrays([1, 1, 1], bounds=[(lower, upper), (0, 1), (0, 1)], integrality=[2 + whole, 0, 0]),
    ]
    for problem, x in product(problems, (k / 2 for k in range(-8, 9))):
        allowed = x == 0 or (float(lower) <= x <= float(upper) and (x.is_integer() or not whole))
        assert is_feasible(problem, [x, 0, 0]) == allowed


@pytest.mark.parametrize(
    ("sections", "optimum"),
    [
        ("z = 1 -> x >= 7; bounds;  z = 1; bin;  z", 6),
        ("x >= 3; y >= 3; sos;  S1:: x:1 y:2", None),
        ("x >= 3; bounds;  5 <= x; semi;  x", 5),
    ],
)
def test_a_tolerance_loosens_only_rows(sections, optimum):
    assert solve(lp(sections)[0], tolerance=2, time_limit=60).upper == optimum


@pytest.mark.parametrize(
    ("prefix", "allowed"),
    [
        ("o20,o22,v0,v1,o34,o30,v2,n1", lambda x, y, z: x < y or z == 1),
        ("o21,o29,v0,n0,o21,o28,v1,v0,o23,v2,v1", lambda x, y, z: x > 0 and y >= x and z <= y),
        ("o71,3,v0,n0,o70,2,v1,v2", lambda x, y, z: x or (y and z)),
        ("o72,o24,v0,n1,o24,v1,n2,o24,v2,n3", lambda x, y, z: y == 2 if x == 1 else z == 3),
        ("o73,v0,v1", lambda x, y, z: bool(x) == bool(y)),
        ("o74,3,v0,v1,v2", lambda x, y, z: len({x, y, z}) == 3),
        ("o62,n2,o59,3,o29,v0,n0,o29,v1,n1,o29,v2,n2", lambda x, y, z: (x > 0) + (y > 1) + (z > 2) >= 2),
        ("o34,o23,o35,v0,o3,v1,v0,v2,n1", lambda x, y, z: (y / x if x else z) > 1),
    ],
)
def test_logical_rows_of_nl(prefix, allowed):
    assert agrees(nl_of_three(f"L0,{prefix}", sizes="3 0 1 0 0 1"), allowed)


def test_if_then_else_in_nl_evaluates_only_its_branch():
    problem, _ = parse_nl(nl("V2 0 0,o35,o29,v0,n0,o3,n1,v0,n7,O0 0,o0,v2,o16,o35,v1,o39,v1,v2"))
    found = [objective_values(problem, point) for point in ((0, 4), ("1/2", 0), ("1/2", 1), (1, -1))]
    assert found == [{5}, {0}, {1}, set()] and survives_printing(problem)


@pytest.mark.parametrize(
    ("reading", "message"),
    [
        (lambda: lp("c: z = 1 -> x <= 2"), "'z' is not declared binary"),
        (lambda: lp("c: z = 2 -> x <= 2; bin;  z"), "line 4: an indicator row opens"),
        (lambda: lp("c: 2 z = 1 -> x <= 2; bin;  z"), "an indicator row opens"),
        (lambda: lp("c: z = 1 -> y = 1 -> x <= 2"), "the end of the row"),
        (lambda: lp("sos;  s: S3:: x:1"), "expected 'S1::' or 'S2::'"),
        (lambda: lp("sos;  s: S1:: x y"), "its weight"),
        (lambda: lp("sos;  s: S1:: x:1 y:2 x:3"), "stands twice"),
        (lambda: mps("SOS;  x 1"), "expected S1 or S2"),
        (lambda: mps("SOS; S1 s; S3 SOS t"), "expected S1 or S2"),
        (lambda: mps("INDICATORS; IF o z 1"), "is an N row"),
        (lambda: mps("INDICATORS; IF r z 2"), "0 or 1"),
        (lambda: nl_of_three("S0 1 sosno,3 1"), "no variable 3"),
        (lambda: nl_of_three("L0,n1"), "beyond the header's count"),
        (lambda: nl_of_three("L1,n1", sizes="3 0 1 0 0 2"), "no segment L0"),
    ],
)
def test_errors(reading, message):
    with pytest.raises(InputError, match=message):
        reading()


@pytest.mark.parametrize(
    ("reading", "message"),
    [
        (lambda: lp("sos;  S2:: x:1 y:1 z:2"), "equal weights"),
        (lambda: lp("sos;  S1:: x:1 typo:2"), "only in an SOS"),
        (lambda: mps("BOUNDS; SC b x 0"), "makes the upper bound 0"),
    ],
)
def test_doubts(reading, message):
    [warning] = reading()[1]
    assert message in warning
