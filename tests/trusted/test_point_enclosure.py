"""The box around an irrational point: honest claims, a forgery for each condition, and random boxes."""

import json

import pytest
from flint import fmpq
from handmade import certificate, evaluate, expressions, model, mp, rationals, real, rejection
from hypothesis import assume, given
from hypothesis import strategies as st

from exactopt.trusted.algebra.lifting import Lifted
from exactopt.trusted.checker.certificate import check_lines
from exactopt.trusted.model.errors import CertificateError, ExactoptError
from exactopt.trusted.model.reader import parse

GRID, RADIUS = 10**40, fmpq(1, 10**35)
ROOT_2 = mp.sqrt(2)
BOTH = [[1, [[0], [1]]], [2, [[1], [1]]]]  # the first two rows are the first two equations
X_SQUARED_IS_2 = [[3, 0], [1, -2]]  # in a model of one variable, column 3 is its first term


def ratio(number):
    return fmpq(int(mp.nint(mp.mpf(number) * GRID)), GRID)


def around(centre, radius=RADIUS):
    return [str(ratio(centre) - radius), str(ratio(centre) + radius)]


def claim(text, x, equations, inverse, combinations=(), variables=None, status="limit", low=None, high="99", **members):
    enclosure = {
        "precision": 250,
        "variables": list(range(len(equations))) if variables is None else variables,
        "equations": equations,
        "inverse": [[list(range(len(row))), [str(ratio(entry)) for entry in row]] for row in inverse],
        "combinations": list(combinations),
    }
    return certificate(text, status, low, high, x, enclosure=enclosure, **members)


def root_of_two(text="x | x | x^2 == 2", box=None, inverse=1 / (2 * ROOT_2), **changes):
    return claim(text, {"x": box or around(ROOT_2)}, [X_SQUARED_IS_2], [[inverse]], **changes)


def on_a_line(rows="", objective="x", combinations=BOTH, **changes):
    """x = y = √2. The columns are x, y, x^2 and y^2 if the objective is linear."""
    text = f"x; y | {objective} | x^2 + y^2 == 4; x - y == 0{rows}"
    equations = [[[4, 5, 0], [1, 1, -4]], [[2, 3], [1, -1]]]
    inverse = [[1 / (4 * ROOT_2), 0.5], [1 / (4 * ROOT_2), -0.5]]
    return claim(text, {"x": around(ROOT_2), "y": around(ROOT_2)}, equations, inverse, combinations, **changes)


HONEST = {
    "one equation": root_of_two(),
    "a rough inverse": root_of_two(inverse=0.3),
    "two inequalities": root_of_two("x | x | x^2 <= 2; x^2 >= 2"),
    "a double root": root_of_two("x | x | (x^2 - 2)^2 == 0"),
    "the edge of a domain": root_of_two("x | x | sqrt(x^2 - 2) <= 0"),
    "a row that holds on the box": root_of_two("x in [1, 2] | x | x^2 == 2; x^3 <= 3"),
    "a system": on_a_line(),
    "a combined row": on_a_line("; 2*x^2 + 2*y^2 + x - y == 8", combinations=[*BOTH, [3, [[0, 1], [2, 1]]]]),
    "an exact objective": root_of_two("x | x^2 | x^2 == 2", status="optimal", low="2", high="2")
    + ['["close", [[0, 1], [-1, 1]]]'],
    "a combined objective": on_a_line(objective="x - y", combinations=[*BOTH, [0, [[1], [1]]]], high="0"),
    "a defined variable": claim(
        "x; y | y | x^2 == 2; y == 3*x",
        {"x": around(ROOT_2), "y": around(3 * ROOT_2, fmpq(1, 10**33))},
        [[[4, 0], [1, -2]]],
        [[0.35]],
        defined=[[1, 1, 1]],
    ),
    "a kink in the box": claim("x | x | 3*x + abs(x) == 0", {"x": around(0)}, [[[2, 3], [3, 1]]], [[1 / 3]], BOTH[:1]),
    "a fixed factor at the edge of a domain": claim(
        "x; z | x | x^2 + sqrt(z*x) == 2",
        {"x": around(ROOT_2), "z": "0"},
        [[[4, 6, 0], [1, 1, -2]]],
        [[0.35]],
        BOTH[:1],
    ),
}
NO_ROOT = "the box is not proven to hold a root"
FORGED = {
    "a box beside the root": (root_of_two(box=around(ROOT_2 + mp.mpf(10) ** -35 * 1.01)), NO_ROOT),
    "a box beside it, and a small inverse": (root_of_two(box=around(ROOT_2 - 3e-35), inverse=1e-3), NO_ROOT),
    "a zero inverse": (root_of_two(box=around(1), inverse=0), NO_ROOT),
    "an inverse of the wrong sign": (root_of_two(box=around(ROOT_2 + 2e-35), inverse=-0.35), NO_ROOT),
    "a box of no width": (root_of_two(box=around(1, fmpq(0)), inverse=0), NO_ROOT),
    "a box turned inside out": (root_of_two(box=around(ROOT_2)[::-1]), NO_ROOT),
    "a wide box": (root_of_two(box=around(ROOT_2, fmpq(1, 10**30))), "not as stated"),
    "a near miss at a double root": (
        claim("x | x | x^2 == -1e-80", {"x": around(0)}, [[[3, 0], [1, f"1/{10**80}"]]], [[10**20]]),
        NO_ROOT,
    ),
    "a near miss at a kink": (
        claim("x | x | abs(x) == -1e-39", {"x": around(1e-36)}, [[[3, 0], [1, f"1/{10**39}"]]], [[1]]),
        NO_ROOT,
    ),
    "a near miss at a product": (
        claim(
            "x; y | x | x*y == -1e-80; x == y",
            {"x": around(1e-35), "y": around(1e-35)},
            [[[4, 0], [1, f"1/{10**80}"]], [[2, 3], [1, -1]]],
            [[5e34, 0.5], [5e34, -0.5]],
            BOTH,
        ),
        NO_ROOT,
    ),
    "a singular inverse": (
        claim(
            "x; y | x | x + y == 2; x + y == 3",
            {"x": around(1), "y": around(1)},
            [[[2, 3, 0], [1, 1, -2]], [[2, 3, 0], [1, 1, -3]]],
            [[0.5, 0], [0.5, 0]],
            BOTH,
        ),
        NO_ROOT,
    ),
    "a pole in the box": (
        claim("x | x | 1/x == 0", {"x": around(1e-36)}, [[[3], [1]]], [[1e-40]]),
        "undefined",
    ),
    "an infinite slope": (
        claim("x | x | sqrt(x) == -1e-30", {"x": ["0", f"1/{10**40}"]}, [[[3, 0], [1, f"1/{10**30}"]]], [[1e-20]]),
        "is infinite",
    ),
    "a term undefined at the root": (root_of_two("x | x | x^2 == 2; log(x^2 - 2) <= 1"), "undefined"),
    "more equations than unknowns": (
        claim(
            "x | x | x^2 == 2; x == 1", {"x": around(ROOT_2)}, [X_SQUARED_IS_2, [[2, 0], [1, -1]]], [[0.35]], BOTH, [0]
        ),
        "as many equations as unknowns",
    ),
    "an inverse with too few rows": (
        claim("x | x | x^2 == 2", {"x": around(1)}, [X_SQUARED_IS_2], []),
        "as many equations as unknowns",
    ),
    "no unknowns": (claim("x | x | x <= 1", {"x": "0"}, [], []), "as many equations as unknowns"),
    "another row's root": (root_of_two("x | x | x^2 == 3"), "violates row 1"),
    "a row that holds on part of the box": (
        root_of_two(f"x | x | x^2 == 2; x >= {around(ROOT_2 + 5e-36, 0)[0]}"),
        "row 2",
    ),
    "a bound through the box": (
        root_of_two(f"x <= {around(ROOT_2 - 5e-36, 0)[0]} | x | x^2 == 2"),
        "the bounds of 'x'",
    ),
    "an irrational integer": (root_of_two("x in [0, 9] integer | x | x^2 == 2"), "integrality"),
    "a combination that leaves a constant": (
        on_a_line("; x - y == 1e-60", combinations=[*BOTH, [3, [[1], [1]]]]),
        "violates row 3",
    ),
    "a combination that leaves an unknown": (on_a_line("; x + y == 3", combinations=[*BOTH, [3, [[1], [1]]]]), "row 3"),
    "an objective below the truth": (
        root_of_two(high="14142135623730950488/10000000000000000000"),
        "outside the bounds",
    ),
    "optimal, without the exact value": (
        root_of_two(status="optimal", low=around(ROOT_2)[0], high=around(ROOT_2)[1]),
        "not known exactly",
    ),
    "a ray from the box": (root_of_two(status="unbounded", high=None, ray=[-1]), "a ray cannot start in a box"),
    "an unknown that is also defined": (root_of_two("x | x | x^2 == 2; x == 1", defined=[[0, 1, 1]]), "given twice"),
    "an equation in the level": (
        claim("x | x | x^2 == 2", {"x": around(1)}, [[[1, 2], [1, 1]]], [[1]]),
        "undefined",
    ),
}


@pytest.mark.parametrize("name", HONEST)
def test_an_honest_box_is_accepted(name):
    assert check_lines(HONEST[name]).claim["x"]


@pytest.mark.parametrize("name", FORGED)
def test_a_forged_box_is_rejected(name):
    lines, complaint = FORGED[name]
    assert complaint in rejection(lines)


def test_format_1_has_no_enclosure():
    header = json.loads(root_of_two()[0]) | {"format": 1}
    assert "format 1 has no enclosure" in rejection([json.dumps(header)])


@given(expressions(("x", "x", "(2 - x)", "(3*x + 1)", "pi")), rationals(), st.integers(-30, 30), st.integers(1, 19))
def test_a_box_is_accepted_only_around_a_root(text, near, offset, tenths):
    """The root is put at `offset` tenths of the radius from the centre, and the inverse is off by a factor."""
    radius, centre = fmpq(1, 10**35), near + fmpq(1, 7)
    try:
        problem = parse(model(f"x | {text}"))
        lifted = Lifted(problem)
        ends = [evaluate(problem.objective, [real(centre + share * radius)]) for share in (-1, fmpq(offset, 10), 1)]
    except (ArithmeticError, ExactoptError):
        assume(False)
    slope = (ends[2] - ends[0]) / real(2 * radius)
    assume(1e-6 < abs(slope) < 1e6)
    level = fmpq(int(mp.nint(ends[1] * GRID**2)), GRID**2)
    form = lifted.objective | {0: lifted.objective.get(0, 0) - level}
    lines = claim(
        f"x | 0 | {text} == {level}",
        {"x": [str(centre - radius), str(centre + radius)]},
        [[list(form), [str(c) for c in form.values()]]],
        [[tenths / (10 * slope)]],
        BOTH[:1],
    )
    try:
        accepted = bool(check_lines(lines))
    except CertificateError:
        accepted = False
    room = 100 - 10 * abs(10 - tenths) - tenths * abs(offset)  # what the test leaves, in hundredths of the radius
    assert accepted == (room > 0) or room == 0
    assert not accepted or (ends[0] - real(level)) * (ends[2] - real(level)) <= 0
