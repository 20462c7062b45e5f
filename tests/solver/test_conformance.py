"""One suite that every method runs on its own class."""

import signal
from itertools import count
from typing import NamedTuple

import pytest
import sympy
from answers import assert_floats_sufficed, assert_proves, model, solve
from commands import EXAMPLES
from oracles import ROUNDING

import exactopt
from exactopt.formats.families import generate


class Known(NamedTuple):
    text: str
    optimum: str  # "oo" if infeasible, "-oo" if unbounded
    exact: bool = True


class Kind(NamedTuple):
    methods: tuple[str, ...]
    known: dict[str, Known]
    beyond_floats: dict[str, Known]


POLYGON = "x + 2*y <= 4; 3*x + y <= 6"  # with x, y >= 0: (0, 0), (2, 0), (8/5, 6/5), (0, 2)
PYRAMID = "x + z <= 1; y + z <= 1; z - x <= 1; z - y <= 1; z >= 0"  # four rows meet at (0, 0, 1)

LINEAR = Kind(
    ("auto", "simplex"),
    {
        "ordinary": Known(f"var x, y >= 0; maximize x + y st {POLYGON}", "14/5"),
        "infeasible": Known(f"var x, y >= 0; minimize x st {POLYGON}; x + y >= 3", "oo"),
        "crossed row": Known("var x, y; minimize x st x + y >= 1; x + y <= 0", "oo"),
        "unbounded": Known("var x, y >= 0; minimize -x st x - y <= 1", "-oo"),
        "degenerate": Known(f"var x, y, z; maximize z st {PYRAMID}", "1"),
        "single point": Known("var x, y >= 0; minimize x - y st x + y <= 0", "0"),
        "tie": Known("var x, y >= 0; maximize x + y st x + y <= 1/3", "1/3"),
        "dependent equalities": Known("var x, y >= 0; minimize x + 2*y st x + y == 1; 2*x + 2*y == 2", "1"),
        "no rows": Known("var x in [-1, 2]; maximize 3*x + 1", "7"),
        "Beale's cycle": Known(
            "var a, b, c, d >= 0; minimize -0.75*a + 150*b - 0.02*c + 6*d"
            " st 0.25*a - 60*b - 0.04*c + 9*d <= 0; 0.5*a - 90*b - 0.02*c + 3*d <= 0; c <= 1",
            "-1/20",
        ),
    },
    {
        "barely infeasible": Known("var x, y in [0, 1]; minimize x st x + y >= 2 + 1e-40", "oo"),
        "barely unbounded": Known("var x, y >= 0; minimize y - (1 + 1e-40)*x st x <= y", "-oo"),
        "huge": Known("var x, y >= 0; maximize x + y st x + 2*y <= 1e400", "10**400"),
        "tiny": Known("var x >= 0; maximize 1e-400*x st 1e-400*x <= 1", "1"),
    },
)
CONCAVE = Kind(
    ("auto", "rectangular", "simplicial"),
    {
        "ordinary": Known(f"var x, y >= 0; maximize x^2 + 3*y^2/2 + x st {POLYGON}", "158/25"),
        "irrational": Known("var x, y in [0, 2]; minimize sqrt(x) + log(1 + y) st x + y >= 3", "1 + log(3)"),
        "infeasible": Known(f"var x, y >= 0; minimize -x^2 - y^2 st {POLYGON}; x + y >= 3", "oo"),
        "empty domain": Known("var x in [-2, -1]; minimize sqrt(x)", "oo"),
        "unbounded": Known("var x, y >= 0; minimize 100*x - x^2 + y st x - y <= 1", "-oo"),
        "open region": Known("var x, y >= 0; minimize sqrt(x) + sqrt(y) st x + 2*y >= 4; 3*x + y >= 6", "2"),
        "degenerate": Known(f"var x, y, z; maximize x^2 + y^2 + 3*z^2 st {PYRAMID}", "3"),
        "single point": Known("var x, y in [0, 1]; minimize -x^2 - y^2 st x + y >= 2", "-2"),
        "tie": Known("var x, y, z in [-1, 1]; maximize x^2 + y^2 + z^2", "3"),
        "equality": Known("var x, y, z >= 0; maximize x^2 + 2*y^2 + z^2 + z/2 st x + y + z == 1", "2"),
    },
    {
        "near tie": Known("var x, y >= 0; maximize x^2 + (1 + 1e-40)*y^2 st x + y <= 1", "1 + 10**-40"),
        "barely infeasible": Known("var x, y in [0, 1]; minimize -x^2 - y^2 st x + y >= 2 + 1e-40", "oo"),
        "huge": Known("var x, y in [0, 1e200]; maximize x^2 + 2*y^2 st x + y <= 1.5e200", "9*10**400/4"),
        "huge exponential": Known("var x, y in [0, 1]; maximize exp(1000*x) + y^2 st x + y <= 1", "exp(1000)"),
        "tiny": Known("var x, y in [0, 1e-400]; maximize x^2 + 2*y^2 st x + y <= 1.5e-400", "9/(4*10**800)"),
        "mixed units": Known(
            "var x in [-3e-12, 3e-12]; var y in [-3e12, -1e12]; var z in [-3000, -1000]; "
            "minimize -4*(1e12*x)*(1e12*x) - 3*(1e-12*y)*(1e-12*y) - 2*(z/1000)*(z/1000) + 1e12*x"
            " st 2.1e21*x + 1e-3*y + 4e6*z <= -1.825e10; 2e12*x - 3e-12*y <= 0",
            "-69",
        ),
        "a wide variable inside narrow forms": Known(
            "var x in [0, 3e6]; var y in [-1e11, 2e11]; maximize (y/1e11 - x/1e6)^2 + (x/1e6 + 3*y/1e11)^2", "82"
        ),
        "wide variables under a row": Known(
            "var x in [-2e4, 1e4]; var y in [0, 3e6]; var z in [-1e11, 2e11]; minimize 4*x/1e4 + 4*y/1e6 + 4"
            " - 2*(2*x/1e4 - 2*y/1e6)^2 - 2*(z/1e11 - y/1e6)^2 - (y/1e6 + 3*z/1e11)^2"
            " st 2e5*x + 3000*y - 0.016*z <= -400000000.1",
            "-188143999997544000000011/900000000000000000000",
        ),
        "mixed units in forms": Known(
            "var x, y, z >= 0; minimize 3e10*x + 5e4*y + 3.6e-10*z - 3"
            " - 4*(3e9*x + 21000*y - 2e-10*z)^2 - 4*(-3e10*x - 24000*y - 3e-10*z)^2 st 1e5*x + 0.1*y + 1e-15*z <= 1e-4",
            "-5167",
        ),
    },
)
REVERSE_CONVEX = Kind(
    ("auto", "rectangular", "conical", "annexation"),
    {
        "ordinary": Known("var x, y in [0, 3]; minimize 2*x + 3*y st x^2 + y^2 >= 4", "4", False),
        "irrational": Known("var x, y >= 0; minimize 2*x + 3*y st x <= 1; x^2 + y^2 >= 2", "3*sqrt(2)", False),
        "inactive": Known("var x, y in [1, 3]; minimize x + y st x^2 + y^2 >= 1", "2"),
        "infeasible": Known(f"var x, y >= 0; minimize x + y st {POLYGON}; x^2 + y^2 >= 5", "oo"),
        "infeasible rows": Known(f"var x, y >= 0; minimize x st {POLYGON}; x + y >= 3; x^2 + y^2 >= 1", "oo"),
        "unbounded": Known("var x, y >= 0; minimize -x st x^2 + y^2 >= 1", "-oo"),
        "single point": Known("var x, y in [0, 1]; minimize x + y st x^2 + y^2 >= 2", "2", False),
        "isolated points": Known(f"var x, y >= 0; minimize 2*x + 3*y st {POLYGON}; x^2 + y^2 >= 4", "4", False),
        "degenerate": Known(
            f"var x, y, z; maximize z st {PYRAMID}; x^2 + y^2 + (z - 1)^2 >= 1", "1 - sqrt(3)/3", False
        ),
        "rays that miss the surface": Known("var x, y >= 0; minimize x + y st x^2 - y >= 1", "1", False),
        "equality": Known("var x, y, z >= 0; maximize z st x + y + z == 2; x^2 + 2*y^2 >= 1", "2 - sqrt(2)/2", False),
        "fixed variable": Known("var x in [0, 0]; var y in [0, 1]; minimize x + y st x^2 + y >= 1/2", "1/2"),
        "a whole face ties": Known(
            "var x, z in [0, 3]; var y in [0, 0]; minimize y st x^2 + (y + 2*z)^2 - 4*x - y + z >= 18", "0", False
        ),
        "cones that miss the surface": Known(
            "var x >= -2; var y, z >= 0; minimize x st -2*x + 2*y + 0.9*z <= 3.9; x - 4*y - 2.7*z == -4.2; "
            "x + y + z <= 2.5; 3*x^2 + 3*y^2 + z^2 >= 27598323/3422500",
            "-21/85 + 2*sqrt(96017597)/15725",
            False,
        ),
    },
    {
        "barely infeasible": Known("var x, y in [0, 1]; minimize x + y st x^2 + y^2 >= 2 + 1e-40", "oo"),
        "an isolated point that no rounding hits": Known(
            "var x, y in [0, 3]; minimize 10007*x st 10007*x + y == 1/2; (10007*x)^2 >= 1/4", "1/2", False
        ),
        "false island": Known("var x in [-1 + 1e-40, 2]; var y in [0, 1]; minimize x + y st x^2 >= 1", "1", False),
        "mixed units": Known(
            "var x >= -20; var y >= 1e10; minimize 0.36*x + 1e-10*y st 1e-13*x + 1e-22*y <= 3e-12 - 1e-32; "
            "3*(0.21*x - 3e-11*y)^2 + 3*(0.2*x + 1e-10*y)^2 + 0.1*x + 3e-11*y >= 112.45",
            "1439/4205 + 6*sqrt(27682945)/4205",
            False,
        ),
        "huge": Known("var x, y in [0, 3e200]; minimize 2*x + 3*y st x^2 + y^2 >= 4e400", "4*10**200", False),
        "tiny": Known("var x, y in [0, 3e-200]; minimize 2e200*x + 3e200*y st x^2 + y^2 >= 4e-400", "4", False),
    },
)
SADDLE = Kind(
    ("auto", "parametric"),
    {
        "ordinary": Known(f"var x, y >= 0; maximize (x + 1)*(y + 1) st {POLYGON}", "143/25"),
        "inside an edge": Known("var x, y >= 0; maximize x*y st x + 2*y <= 4", "2"),
        "irrational": Known("var x, y in [0, 2]; minimize exp(x) - y^2 st y <= 2*x", "E - 4", False),
        "infeasible": Known(f"var x, y >= 0; minimize x^2 - y^2 st {POLYGON}; x + y >= 3", "oo"),
        "unbounded": Known("var x, y >= 0; minimize x^2 - y^2 st y <= x + 1", "-oo"),
        "whole plane": Known("var x, y; minimize x*y", "-oo"),
        "open region": Known("var x, y >= 0; minimize x^2 - y^2 st y <= x/2 + 1", "-4/3"),
        "open region, at a vertex": Known("var x, y >= 1; minimize x*y st x + y >= 3", "2"),
        "degenerate": Known(f"var x, y, z; minimize (x + y)^2 - z^2 st {PYRAMID}", "-1"),
        "single point": Known("var x, y in [0, 1]; minimize x*y st x + y >= 2", "1"),
        "segment": Known("var x, y in [0, 2]; maximize x*y st x + y == 1", "1/4"),
        "upright segment": Known("var x in [0, 3]; var y in [-3, 2]; minimize y^2 - x*y st x <= 1; x >= 1", "-1/4"),
        "tie": Known("var x, y in [-1, 1]; minimize x*y", "-1"),
        "fixed factor": Known("var x in [0, 0]; var y in [0, 3]; minimize x*y + x^2", "0"),
    },
    {
        "near tie": Known("var x in [-1, 1]; var y in [-1, 1 + 1e-40]; minimize x*y", "-1 - 10**-40"),
        "barely infeasible": Known("var x, y in [0, 1]; minimize x*y st x + y >= 2 + 1e-40", "oo"),
        "a narrow form": Known(
            "var x, y, z >= 0; minimize (y - 1e7*z + 1)*x + (y - 1e7*z)^2 st x + y + 1e7*z <= 3", "0"
        ),
        "huge": Known("var x, y >= 0; maximize x*y st x + 2*y <= 4e200", "2*10**400"),
        "tiny": Known("var x, y >= 0; maximize x*y st x + 2*y <= 4e-200", "2/10**400"),
    },
)
INTEGER = Kind(
    ("auto",),
    {
        "ordinary": Known("var m, n >= 0 integer; maximize 5*m + 4*n st 6*m + 4*n <= 24; m + 2*n <= 6", "20"),
        "irrational": Known(
            "var m, n in [1, 9] integer; minimize exp(m/3) - log(m*n) + sqrt(n)", "exp(2/3) - log(8) + 2"
        ),
        "infeasible": Known("var x, y, z, w integer; minimize 0*x st x + y == 2*z + 1; x - y == 2*w", "oo"),
        "unbounded": Known("var m, n >= 0 integer; maximize m st 1234*m - 4567*n == 1", "-oo"),
        "no whole number in a row": Known("var m, n integer; minimize m st 1/3 <= m - n <= 2/3", "oo"),
        "an endless tie": Known("var m, n integer; var x; minimize x st x >= 3*m - 3*n - 1; x >= 1 - 3*m + 3*n", "1"),
        "a linear rest": Known("var n in [1, 5] integer; var x in [0, 9]; minimize x + n st n*x >= 7", "16/3"),
        "a concave rest": Known(
            "var x, y in [0, 9]; var a, b binary; minimize 3*a + 6*b + 4*sqrt(x) + sqrt(y)"
            " st x + y >= 7; x <= 9*a; y <= 9*b",
            "6 + sqrt(7)",
        ),
        "two convex rests that tie": Known(
            "var a, b binary; var x, y in [0, 4]; minimize (x - 3)^2 + (y - 3)^2 + x*y/3 + a + b"
            " st x <= 4*a; y <= 4*b; a + b <= 1",
            "10",
        ),
        "any other rest": Known("var n in [1, 9] integer; var y >= 0; minimize y st n^2 + y^2 == 11", "sqrt(2)", False),
    },
    {
        "almost whole": Known("var n in [0, 9] integer; var x in [0, 1]; maximize n st n + x <= 3 - 1e-30", "2"),
        "big M": Known("var on binary; var x >= 0; minimize 3*on + x st x <= 1e18*on; x >= 1e-9", "3 + 1e-9"),
        "huge": Known("var n >= 0 integer; var x in [0, 1/2]; minimize n + x st 7*n + x >= 7e30 + 1", "10**30 + 1"),
    },
)
KINDS = {"linear": LINEAR, "concave": CONCAVE, "reverse convex": REVERSE_CONVEX, "saddle": SADDLE, "integer": INTEGER}


def each(part: str, *names: str):
    cases = [
        pytest.param(method, known, id=f"{method}-{title}-{name}")
        for title, kind in KINDS.items()
        for name, known in getattr(kind, part).items()
        for method in kind.methods
        if name in names or not names
    ]
    return pytest.mark.parametrize(("method", "known"), cases)


def assert_encloses(result: exactopt.Result, optimum: str) -> None:
    assert exactopt.check(result).status == result.status in ("limit", "within_gap", "optimal")
    assert result.lower is None or result.lower <= sympy.sympify(optimum).evalf(80) + ROUNDING
    assert result.upper is None or result.upper >= sympy.sympify(optimum).evalf(80) - ROUNDING


@each("known")
def test_known_answer(method, known):
    result = solve(known.text, method)
    assert_proves(result, known.optimum, known.exact)
    assert_floats_sufficed(result)
    assert method in ("auto", result.method)


@each("beyond_floats")
def test_data_beyond_floats(method, known):
    assert_proves(solve(known.text, method), known.optimum, known.exact)


@each("beyond_floats")
def test_the_float_search_survives_data_beyond_floats(method, known):
    assert solve(known.text, method, certify=False).status == "uncertified"


@each("known")
def test_uncertified_answer(method, known):
    result = solve(known.text, method, certify=False)
    assert (result.status, result.lower, result.upper, result.proof) == ("uncertified", None, None, ())
    if finding := {"oo": "no feasible point", "-oo": "unbounded"}.get(known.optimum):
        assert (result.value, result.x, result.stats["float_finding"]) == (None, None, finding)
    else:
        assert result.value == pytest.approx(solve(known.text, method).value, abs=1e-4)


@pytest.mark.parametrize("gap", ["0.1", "1e-30", "1e-50"])
@each("known", "ordinary", "irrational")
def test_any_gap(method, known, gap):
    assert_proves(solve(known.text, method, gap=gap), known.optimum, known.exact, gap)


@each("known", "ordinary", "irrational", "infeasible")
def test_the_same_input_gives_the_same_proof(method, known):
    assert solve(known.text, method).proof == solve(known.text, method).proof


@each("known", "ordinary")
def test_stats_have_the_phases_and_the_counters(method, known):
    stats = solve(known.text, method).stats
    assert all(stats[f"{phase}_seconds"] >= 0 for phase in ("read", "search", "proof", "check"))
    assert all(type(stats[counter]) is int for counter in ("nodes", "lps", "exact_repairs"))


@each("known", "ordinary")
def test_no_time_at_all_still_gives_a_true_certificate(method, known):
    assert_encloses(exactopt.solve(model(known.text), method=method, time_limit=0), known.optimum)


@pytest.mark.parametrize(
    ("method", "family", "sizes"),
    [
        ("rectangular", "separable", [60, 120, 1]),
        ("simplicial", "separable", [20, 40, 1]),
        ("conical", "conical", [30, 90, 50]),
        ("annexation", "conical", [30, 90, 14]),
    ],
)
def test_a_stopped_search_proves_the_bounds_it_reached(method, family, sizes):
    result = exactopt.solve(generate(family, sizes, 1), method=method, time_limit=0.7)
    assert (result.status, result.method) == ("limit", method)
    assert exactopt.check(result)[:3] == ("limit", result.lower, result.upper)


@pytest.mark.parametrize("reports", [1, 2, 5])
@each("known", "ordinary", "irrational")
@pytest.mark.usefixtures("usual_interrupts")
def test_ctrl_c_at_any_moment_leaves_a_true_claim(method, known, reports):
    seen = count(1)

    def interrupt_once(*_):
        if next(seen) == reports:
            signal.raise_signal(signal.SIGINT)

    result = solve(known.text, method, progress=interrupt_once)
    assert_encloses(result, known.optimum)


@pytest.mark.parametrize(
    ("method", "text", "term"),
    [
        ("simplex", "minimize x + sqrt(y)", "sqrt(y)"),
        ("simplex", "minimize x st exp(y) <= 3", "exp(y)"),
        ("simplicial", "minimize exp(x) - y^2", "exp(x)"),
        ("simplicial", "minimize -x^2 st y^2 + z^2 >= 3", "^2"),
        ("simplicial", "minimize x + y", "simplex"),
        ("conical", "minimize sqrt(x) st y^2 + z^2 >= 3", "sqrt(x)"),
        ("conical", "minimize x st x^2 + y^2 >= 3; y^2 + z^2 >= 3", "has 2"),
        ("conical", "minimize x st sin(5*x) + sin(5*y) <= 0", "sin(5*"),
        ("annexation", "minimize sqrt(x) st y^2 + z^2 >= 3", "sqrt(x)"),
        ("annexation", "minimize x st x^2 + y^2 >= 3; y^2 + z^2 >= 3", "has 2"),
        ("annexation", "minimize x st sin(5*x) + sin(5*y) <= 0", "sin(5*"),
        ("parametric", "minimize x*y st exp(z) + x <= 5", "exp(z)"),
        ("parametric", "minimize exp(x) - y^2 + sqrt(z)", "two linear forms"),
        ("parametric", "minimize sin(20*x) + sin(20*y)", "sin(20*"),
        ("simplicial", "minimize log(x - 1)", "log(x - 1)"),
        ("conical", "minimize x st x*y == 2", "x*y"),
        ("auto", "minimize x + log(-1)", "log(-1)"),
    ],
)
def test_a_refusal_names_its_cause(method, text, term):
    with pytest.raises(exactopt.UnsupportedError) as refusal:
        solve(f"var x, y, z in [1, 2]; {text}", method)
    assert term in str(refusal.value)
    assert method == "auto" or method in str(refusal.value) or "domain" in str(refusal.value)


@pytest.mark.parametrize(
    ("name", "method", "optimum"),
    [
        *(("illes", method, "5*sin(pi/9) + 3*sqrt(3)/2") for method in CONCAVE.methods),
        *(("tuy-nghia-1", method, "(4359*sqrt(46883881) - 93250531)/953000") for method in REVERSE_CONVEX.methods),
    ],
)
def test_worked_example_to_thirty_digits(name, method, optimum):
    text = (EXAMPLES / f"{name}.xopt").read_text(encoding="utf-8")
    result = exactopt.solve(text, method=method, gap="1e-30", time_limit=60)
    assert_proves(result, optimum, name == "illes", "1e-30")
