"""Exactly feasible points from the local solver alone, each judged by the checker."""

import math
import pickle
import signal

import numpy as np
import pytest
from answers import model
from flint import fmpq
from handmade import evaluate, expressions, mp, rationals, real
from hypothesis import assume, given

from exactopt.certify import claim
from exactopt.numeric.derivatives import Derivatives
from exactopt.numeric.floats import FloatForms, float_bounds
from exactopt.points.covers import bilinear_covers
from exactopt.points.exact.elimination import Equation, EquationSolver, Pivot
from exactopt.points.finder import PointFinder
from exactopt.points.incumbent import Incumbent
from exactopt.presolve.formulation import Formulation
from exactopt.proof.derivation import Derivation
from exactopt.proof.encoding import dump_line, magnitude
from exactopt.run.accounts import parts_table
from exactopt.run.options import Options
from exactopt.run.scheduler import Scheduler, Stopped
from exactopt.trusted.algebra.lifting import Lifted
from exactopt.trusted.checker.certificate import check_lines
from exactopt.trusted.model.errors import ExactoptError
from exactopt.trusted.model.reader import parse

EFFORT = 20_000
GAP = fmpq(1, 10**6)
TINY = real("1e-12")


def incumbent_of(text, gap=GAP):
    return Incumbent(Formulation.of(Derivation(parse(model(text)), max(160, 64 - magnitude(gap)))), gap)


def finder_of(text, digits=6, exact=False, **settings):
    options = Options(gap=fmpq(1, 10**digits), **settings)
    finder = PointFinder(incumbent_of(text, options.gap), Scheduler(None), options, hopeful=exact)
    return finder, float_bounds(finder.incumbent.model.bounds)


def searched(text, **settings):
    finder, box = finder_of(text, **settings)
    finder.multistart(*box, EFFORT)
    return finder.incumbent


def checked(incumbent, status="limit"):
    return check_lines([dump_line(claim.header(incumbent, status, incumbent.best, None, False))]).claim


A_HAIR_ABOVE_ITS_BOUND = real("0.759835685651593") * mp.root(3, 4) - real("0.05")
NEARLY_A_DOUBLE_ROOT = 3 - TINY / 2 - mp.sqrt(TINY * (12 - TINY)) / 2
RATIONAL = {
    "var x in [-2, 3]; minimize (x-1)^2*(x+3)": ["1"],
    "var x; minimize (x - 1/3)^4": ["1/3"],
    "var x, y, v; minimize v st v == 100*(y - x^2)^2 + (1 - x)^2": ["1", "1", "0"],
    "var x, y; minimize x + y st x^2 + y^2 == 2": ["-1", "-1"],
    "var x, y >= 0; minimize (x - 3)^2 + (y - 1)^2 st x*y == 0": ["3", "0"],
    "var x, y in [1, 9]; minimize x st x/y == 3/8": ["1", "8/3"],
    "var x, y; minimize y st x^2 - 6*x + 9 == 0; y >= x": ["3", "3"],
    "var x, y, z >= 0; minimize x*y + 2*x*z + 2*y*z st x*y*z == 108": ["6", "6", "3"],
    "var x, y; minimize abs(x - 2/7) + 3*abs(x + y) + y^2": ["2/7", "-2/7"],
    "var x, y; minimize max(x^2 + y^2, (x - 1)^2 + y^2)": ["1/2", "0"],
    "var x, y in [-9, 9]; minimize sqrt(x - y - 5) + (x - 2)^2": ["2", "-3"],
    "var x, y in [-9, 9]; minimize x - y - log(x - y - 15) + (x - 8)^2": ["8", "-8"],
    "var x, y in [-9, 9]; minimize sqrt((x - 1)^2 + (y - 2)^2)": ["1", "2"],
    "var x in [0, 9]; var b binary; minimize 3*b + (x - 2)^2 st x <= 9*b": ["2", "1"],
    "var x >= 0; var b binary; minimize 3*b + x st x <= 1e9*b; x >= 1/300": ["1/300", "1"],
    "var x, y >= 0; var n in [1, 3] integer; maximize x + y st n*x + 7*y <= 5; x <= n/7": ["3/7", "26/49", "3"],
}
IRRATIONAL = {
    "var x, y in [-9, 9]; minimize x + y st x^2 + y^2 == 3": -mp.sqrt(6),
    "var x in [0, 9]; minimize x st x^3 <= 3; x^3 >= 3": mp.cbrt(3),
    "var x, y in [0, 9]; minimize x + y st x*y == 3; 2*x*y == 6": 2 * mp.sqrt(3),
    "var x, y >= 0; minimize x st x^2 + y^2 == 3; x^2 - y^2 == 1; 3*x^2 + y^2 == 7": mp.sqrt(2),
    "var x in [0, 9]; minimize x st (x^2 - 2)^2 == 0": mp.sqrt(2),
    "var x, y; minimize x st x^2 + y^2 == 18; x + y == 6 - 1e-12; x <= y": NEARLY_A_DOUBLE_ROOT,
    "var x, y; minimize x + 2*y st x^2 + y^2 <= 1": -mp.sqrt(5),
    "var x in [0, 1]; minimize x*log(x)": -1 / mp.e,
    "var x, y; minimize x + y st 1e-400*x^2 + 1e-400*y^2 == 3e-400": -mp.sqrt(6),
    "var x, v; minimize v st v == exp(x) - 2*x": 2 - 2 * mp.log(2),
    "var x, y, v >= 0; minimize v st x*exp(x) == 1; y == sin(x); v*y == 1": 1 / mp.sin(mp.lambertw(1)),
    "var x in [0, 1]; var y in [1e-9, 1]; minimize -x st x + 1e6*y^2 + 1e6*y == 1.002": -1,
    "var x in [3, 3]; var y >= 0.95; minimize y st 0.759835685651593*x^0.25 - y == 0.05": A_HAIR_ABOVE_ITS_BOUND,
}


@pytest.mark.parametrize("text", RATIONAL)
def test_a_simple_optimum_is_found_as_it_is(text):
    assert list(checked(searched(text))["x"].values()) == RATIONAL[text]


@pytest.mark.parametrize("digits", [6, 60])
@pytest.mark.parametrize("text", IRRATIONAL)
def test_a_point_is_as_accurate_as_the_gap_needs(text, digits):
    incumbent = searched(text, digits=digits)
    upper = checked(incumbent)["upper"]
    assert -(mp.mpf(10) ** -80) <= real(upper) - IRRATIONAL[text] <= mp.mpf(10) ** -digits * 3.5 / 8
    assert len(upper) < 2 * digits + 12


def test_an_optimum_a_hair_from_a_pole_is_approached():
    assert searched("var x, y in [0, 1]; minimize x*log(x) + y*log(y) + 300*x").upper == pytest.approx(-1 / math.e)


def test_rows_that_are_linear_in_some_variables_give_a_rational_point():
    text = "var x, y, z, w in [0.1, 9]; minimize x^2 + y^2 + z^2 + w^2 st x*y + z*w == 5; x*w + y*z + x == 7"
    assert all(isinstance(coordinate, str) for coordinate in checked(searched(text))["x"].values())


@pytest.mark.parametrize("row", ["x^2 + y^2 == 1", "(x - 3)^2 + 2*(y + 7)^2 == 27", "x^2 + x*y + y^2 == 7"])
def test_a_conic_with_a_plain_point_gives_a_rational_one(row):
    text = f"var x, y in [-20, 20]; minimize x + 4*y st {row}"
    rational, floating = searched(text), searched(text, certify=False)
    assert checked(rational)["x"] and rational.best.enclosure is None
    assert rational.upper == pytest.approx(floating.upper, rel=1e-9)


def test_flows_that_linear_rows_tie_together_are_rounded_first():
    """The last row follows from the others only by a product with the first."""
    rows = "f - g == 0; f*s - g*t == 0; s - t == 0; f*s + f*u == 5; g*u + g*t == 5; u*g == 1"
    incumbent = searched(f"var f, g, s, t, u in [0.1, 9]; minimize f^2 + s^2 + u st {rows}")
    assert checked(incumbent)["x"] and incumbent.best.enclosure is None


def chain(count, more=""):
    names = [f"x{k}" for k in range(count)]
    objective = " + ".join(f"(x{k} - 3)^2 + x{k}*x{k + 1}/9" for k in range(count - 1))
    rows = "; ".join(f"x{k}^2 + x{k + 1}^2 <= 2" for k in range(0, count - 1, 2))
    return f"var {', '.join(names)} in [-2, 2]; minimize {objective}{more} st {rows}"


def test_a_model_too_large_for_dense_matrices_gets_a_local_optimum():
    finder, box = finder_of(chain(1200))
    assert finder.multistart(*box, 0)
    assert float(fmpq(checked(finder.incumbent)["upper"])) == pytest.approx(1200 * (4 + 1 / 9), rel=2e-3)


def test_a_model_with_too_many_second_derivatives_takes_the_points_it_is_given():
    finder, box = finder_of(chain(2400, " + exp(" + " + ".join(f"x{k}" for k in range(2400)) + ")"))
    assert finder.multistart(*box, 0)
    assert finder.incumbent.upper == 2399 * 9 + 1


class Interrupting(Scheduler):
    """It acts once, in the middle of a sparse local solve."""

    def __init__(self, action):
        super().__init__(None)
        self.action, self.polls = action, 0

    def poll(self):
        self.polls += 1
        if self.polls == 6:
            self.action()
        super().poll()


@pytest.mark.parametrize(
    ("action", "error"), [(lambda: signal.raise_signal(signal.SIGINT), Stopped), (lambda: len(None), TypeError)]
)
@pytest.mark.usefixtures("usual_interrupts")
def test_a_local_solve_swallows_neither_an_interrupt_nor_a_slip(action, error):
    incumbent = incumbent_of(chain(200))
    scheduler, box = Interrupting(action), float_bounds(incumbent.model.bounds)
    with pytest.raises(error), scheduler.catching_interrupts():
        PointFinder(incumbent, scheduler, Options()).multistart(*box, 0)
    assert incumbent.best is None


def test_each_stage_has_an_account():
    finder, box = finder_of("var x, y; minimize x + y st x^2 + y^2 <= 2")
    finder.multistart(*box, 0)
    table = parts_table(finder.scheduler.accounts)
    assert [table[name]["successes"] for name in ("descents", "exact points")] == [1, 1]
    assert sum(row["work"] for row in table.values()) == finder.scheduler.work


def test_a_dive_rounds_up_where_the_nearest_whole_numbers_are_infeasible():
    names = "var x, y, z >= 0; var a, b, c binary"
    text = f"{names}; minimize x^2 + y^2 + 2*z^2 + a + b + c st x <= 50*a; y <= 50*b; z <= 50*c; x + y + z == 6"
    finder, box = finder_of(text)
    assert not finder.polish([1.0, 0.0, 2.4, 2.4, 1.2, 0.05, 0.05, 0.02], *box)
    assert finder.dive(*box) and checked(finder.incumbent)["x"]


def test_a_descent_stays_on_the_feasible_side_of_a_pole():
    assert searched("var x, y in [-2, 2]; minimize tanh(x^3 - pi) st 1/y >= cosh(erf(2 - x))").upper < -0.99


def test_a_descent_that_jams_at_a_pole_falls_back_on_its_start():
    assert checked(searched("var x, y in [-2, 2]; minimize max(y, x + y) st y == (1/x)^(-1/2) - 2*sin(2 - x)"))["x"]


def test_a_descent_into_a_pole_still_leaves_a_point():
    assert searched("var x in [0, 1]; var y in [1, 2]; minimize y*log(x)").upper < 0


def test_a_box_serves_where_no_rational_point_exists():
    assert searched("var x in [0, 9]; minimize x st x^2 == 2").best.enclosure


@pytest.mark.parametrize(
    "text",
    [
        "var x, y; minimize x st x^2 + y^2 == 18; x + y == 6 + 1e-12",
        "var x in [-3, 0]; minimize log(x)",
        "var x; minimize x st x^2 == 2; x^2 + 1e-40*x == 2",
    ],
)
def test_a_near_miss_is_no_point(text):
    assert searched(text).best is None


def test_a_box_travels_to_another_process():
    text = "var x, y, v; minimize v st x^2 + y^2 == 3; v == x + y"
    source, target = searched(text), incumbent_of(text)
    assert target.adopt(pickle.loads(pickle.dumps(source.best.portable())))
    assert checked(target) == checked(source)


def test_only_an_exactly_known_value_becomes_the_level():
    assert searched("var x in [0, 9]; minimize x^2 st x^2 == 2", exact=True).target.is_exact
    assert not searched("var x in [0, 9]; minimize x st x^2 == 2", exact=True).target.is_exact
    assert not searched("var x in [0, 9]; minimize x^2 st x^2 == 2").target.is_exact


def test_a_counterexample_may_be_a_box():
    finder, box = finder_of("var x, y; prove x + y >= -2.4 st x^2 + y^2 == 3")
    finder.multistart(*box, EFFORT)
    assert finder.incumbent.is_decided
    assert fmpq(checked(finder.incumbent, "refuted")["upper"]) < 0


def test_without_certifying_the_point_stays_in_floats():
    incumbent = searched("var x, y; minimize x + y st x^2 + y^2 == 3", certify=False)
    assert incumbent.best is None
    assert incumbent.float_point() == pytest.approx([-math.sqrt(1.5)] * 2)


def test_only_a_whole_feasible_and_better_point_is_accepted():
    finder, _ = finder_of("var x in [0, 9]; var n in [0, 9] integer; minimize (x - 1)^2 + n st x*n >= 2")
    starts = [(1.0, 2.5), (0.5, 2.0), (1.5, 3.0), (1.0, 4.0), (1.0, 2.0)]
    assert [finder.accept_if_feasible([1.0, 0.0, *start]) for start in starts] == [False, False, True, False, True]


def test_a_refined_point_has_the_multipliers_of_the_model_s_own_rows():
    finder, _ = finder_of("var x, y; var z >= 0; minimize x + y + z st x^2 + y^2 <= 9; -2*x^2 - 2*y^2 >= -6")
    stationary = finder.refined([1.0, 0.0, -1.2, -1.2, 0.1])
    assert (stationary.rows, stationary.bounds) == ({2: 1}, {4: 1})
    assert abs(real(stationary.centre[2]) + mp.sqrt(1.5)) < 1e-36
    assert abs(real(stationary.multipliers[2]) - 1 / (4 * mp.sqrt(1.5))) < 1e-36


def test_the_best_point_is_varied_until_each_coordinate_is_in_its_best_basin():
    names = [f"x{k}" for k in range(5)]
    terms = " ".join(f"- {name}*sin(sqrt({name}))" for name in names)
    finder, box = finder_of(f"var {', '.join(names)} in [1, 500]; minimize {terms}")
    finder.multistart(*box, 0)
    assert finder.incumbent.upper > -2000
    finder.vary_best(*box, 3 * EFFORT)
    assert finder.incumbent.upper == pytest.approx(-5 * 418.982887)


@given(expressions(), rationals(), rationals())
def test_derivatives_agree_with_differences_in_high_precision(text, x, y):
    point, step = [real(x + fmpq(1, 7)), real(y + fmpq(2, 11))], mp.mpf(10) ** -25

    def moved(*directions):
        return evaluate(problem.objective, [c + step * directions.count(k) for k, c in enumerate(point)])

    try:
        problem = parse(model(f"var x, y; minimize {text}"))
        lifted = Lifted(problem)
        slopes = [(moved(i) - moved()) / step for i in (0, 1)]
        curvatures = [[(moved(i, k) - moved(i) - moved(k) + moved()) / step**2 for k in (0, 1)] for i in (0, 1)]
    except (ArithmeticError, ExactoptError):
        assume(False)
    derivatives, weights = Derivatives(FloatForms(lifted, [lifted.objective], lifted.variables)), np.ones(1)
    with np.errstate(all="ignore"):
        found = derivatives.at(derivatives.forms.at(np.array(point, float)))
        hessian = derivatives.hessian.dense(found, weights)
    assume(abs(found.entries).max() < 1e4)
    assert found.values.forms[0] == pytest.approx(float(moved()), rel=1e-7, abs=1e-7)
    assert derivatives.gradient(found, weights) == pytest.approx(np.array(slopes, float), rel=1e-6, abs=1e-6)
    assert hessian == pytest.approx(np.array(curvatures, float), rel=1e-5, abs=1e-5)


def pools(count):
    """Each pool's last row follows from its others, so the equalities are dependent. A pool earns at most 20."""
    lines, rows = [], []
    for k in range(count):
        lines += [f"var p{k}, q{k} in [0, 1]", f"var u{k}, v{k}, y{k} in [0, 10]"]
        rows += [f"p{k} + q{k} == 1", f"u{k} == p{k}*y{k}", f"v{k} == q{k}*y{k}", f"2*u{k} <= v{k}"]
        rows.append(f"u{k} + v{k} == y{k}")
    profit = " + ".join(f"4*u{k} + v{k}" for k in range(count))
    return f"{'; '.join(lines)}; maximize {profit} st {'; '.join(rows)}"


def test_the_shares_of_a_pool_are_one_cover_and_its_flow_the_other():
    lifted = Lifted(parse(model(pools(1))))
    assert [sorted(map(lifted.describe, cover)) for cover in bilinear_covers(lifted)] == [["p0", "q0"], ["y0"]]
    assert not bilinear_covers(Lifted(parse(model("var x, y in [0, 1]; minimize x*y + x^2 + y^2"))))


def test_a_large_bilinear_model_gets_a_rational_point_from_lps():
    finder, box = finder_of(pools(21))
    assert finder.polish([0, 0, *[0.25, 0.75, 0, 0, 1] * 21], *box)
    assert checked(finder.incumbent)["x"] and not finder.incumbent.best.enclosure
    assert finder.incumbent.best.objective == -420


def test_equations_that_say_the_same_once_a_variable_is_known_are_still_solved():
    lifted = Lifted(parse(model("var x, y, z; minimize x st x + y + z == 1; y + z == 0; x*y == 2")))
    sides = [fact.form | {0: fact.form.get(0, 0) - fact.lower} for fact in lifted.facts[1:4]]
    pivots = [Pivot(Equation(form), j, j) for j, form in zip(lifted.variables, sides, strict=True)]
    solver = EquationSolver(lifted, {})
    assert not solver.solve(pivots)
    assert [solver.known[j] for j in lifted.variables] == [1, 2, -2]
