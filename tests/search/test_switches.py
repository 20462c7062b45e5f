"""Terms that a binary switches off, and the points of larger models with integers."""

import itertools
import random
from fractions import Fraction
from functools import partial

import pytest
from answers import assert_proves, model, solve
from recipes import solve_by, without

import exactopt
from exactopt.search.general import general

TERMS = ["{x}^2", "({x} - 1)^2", "exp({x}/2)", "-3*log(1 + {x})", "4/(1 + {x})", "({x} + 1/3)^(3/2)", "-sqrt(1 + {x})"]


def switched_model(seed, size=3):
    """Each x is held at one of its bounds by one value of its binary."""
    rng = random.Random(seed)
    terms, rows = [], []
    for k in range(size):
        off = rng.choice([f"b{k}", f"(1 - b{k})"])
        rows.append(rng.choice([f"x{k} <= 4 - 4*{off}", f"x{k} >= 4*{off}"]))
        terms.append(rng.choice(TERMS).format(x=f"x{k}") + f" - {rng.randint(1, 9)}/2*{off}")
    rows.append(" + ".join(f"{rng.randint(1, 3)}*x{k}" for k in range(size)) + f" == {rng.randint(2, 11)}")
    declarations = "".join(f"var x{k} in [0, 4]; var b{k} binary; " for k in range(size))
    return f"{declarations}minimize {' + '.join(terms)} st {'; '.join(rows)}"


def assert_agree(one, other):
    assert one.status != "limit" and (one.status == "infeasible") == (other.status == "infeasible")
    if one.status != "infeasible":
        assert one.lower <= other.upper and other.lower <= one.upper
    assert not one.stats.get("rejected_steps")


def test_perspective_cuts_leave_the_optimum():
    with_cuts = 0
    for seed in range(10):
        text = switched_model(seed)
        result = solve(text)
        assert_agree(result, solve_by(partial(without_if_present, "perspective cuts"), text))
        with_cuts += bool(result.stats["parts"].get("perspective cuts", {}).get("successes"))
    assert with_cuts >= 4


def without_if_present(name, context):
    method = general(context)
    return without(method, *({name} & {part.name for part in method.parts}))


def test_perspective_cuts_spare_the_splits_of_fixed_charges():
    size = 6
    declarations = "".join(f"var x{k} in [0, 1]; var b{k} binary; " for k in range(size))
    costs = " + ".join(f"{40 + k}*x{k}^2 + 4*b{k}" for k in range(size))
    rows = "; ".join([" + ".join(f"x{k}" for k in range(size)) + " == 1", *(f"x{k} <= b{k}" for k in range(size))])
    text = f"{declarations}minimize {costs} st {rows}"
    best = min(4 * count + 1 / sum(Fraction(1, 40 + k) for k in range(count)) for count in range(1, size + 1))
    result, plain = solve(text), solve_by(partial(without_if_present, "perspective cuts"), text)
    assert_proves(result, str(best))
    assert 2 * result.stats["nodes"] < plain.stats["nodes"]


@pytest.mark.parametrize("on", ["b{k}", "(1 - b{k})"])
def test_a_hull_formulation_is_convex(on):
    """Units turn x into y at a fixed charge. With its binaries fixed, the model has no product of that kind."""
    size = 3

    def text(declare):
        rows = [" + ".join(f"x{k}" for k in range(size)) + " <= 5"]
        for k in range(size):
            s = f"(1e-6 + {on.format(k=k)})"
            rows += [f"(y{k}/{s} - {k + 2}*log(1 + x{k}/{s}))*{s} <= 0"]
            rows += [f"{name}{k} <= 9*{on.format(k=k)}" for name in "xy"]
        gain = " + ".join(f"y{k} - {k + 1}*{on.format(k=k)}" for k in range(size))
        declarations = "".join(f"var x{k}, y{k} in [0, 9]; var b{k} {declare(k)}; " for k in range(size))
        return f"{declarations}maximize {gain} st {'; '.join(rows)}"

    result = solve(text(lambda k: "binary"))
    cases = [solve(text(lambda k, b=b: f"in [{b[k]}, {b[k]}]")) for b in itertools.product((0, 1), repeat=size)]
    assert_agree(result, max(cases, key=lambda case: case.lower))
    assert result.stats["parts"]["presolve: switches"]["successes"] and result.stats["nodes"] <= 15


def test_a_row_gives_up_the_room_that_its_switch_leaves():
    """Each row's constant is too large by 1 where its unit is off, and so the relaxation would be."""
    units = range(4)
    declarations = "".join(f"var x{k}, y{k} in [0, 9]; var b{k} binary; " for k in units)
    rows = [f"y{k} - log(1 + x{k}) + b{k} <= 1; x{k} <= 2*b{k}; y{k} <= 2*b{k}" for k in units]
    gain = " + ".join(f"y{k} - {k + 9}/10*b{k}" for k in units)
    result = solve(f"{declarations}maximize {gain} st {'; '.join(rows)}")
    assert_proves(result, "2*log(3) - 19/10")
    assert result.stats["nodes"] <= 3 and not result.stats.get("rejected_steps")


def test_workers_take_over_rows_that_presolve_has_derived():
    rng, units = random.Random(2), range(16)
    declarations = "".join(f"var x{k}, y{k} in [0, 9]; var b{k} binary; " for k in units)
    rows = [f"y{k} - log(1 + x{k}) + b{k} <= 1; x{k} <= 2*b{k}; y{k} <= 2*b{k}" for k in units]
    weights = [rng.randint(100, 200) for _ in units]
    rows.append(" + ".join(f"{w}*b{k}" for k, w in enumerate(weights)) + f" + x0 <= {sum(weights) // 2}")
    gain = " + ".join(f"{w + 20}*y{k}" for k, w in enumerate(weights))
    result = solve_by(general, f"{declarations}maximize {gain} st {'; '.join(rows)}", jobs=2)
    assert result.status == "within_gap" and result.stats["tasks"] and not result.stats.get("failed_tasks")


def test_outer_approximation_settles_a_choice_of_integers():
    squares = " + ".join(f"exp(x{k} - x{k + 1}) + (x{k} - n/{k + 1})^2" for k in range(4))
    text = f"var x0, x1, x2, x3, x4 in [-9, 9]; var n in [0, 3] integer; minimize {squares} - 2*n"
    result, plain = (
        solve_by(general, text),
        solve_by(partial(without_if_present, "outer approximation"), text),
    )
    assert_agree(result, plain)
    assert result.stats["parts"]["outer approximation"]["successes"]


def test_a_value_that_rounded_data_rule_out_is_seen_before_the_tree():
    rows = "x >= 0.693147180559945*b; x + 1.09861228866811*b <= 1.79175946922805"
    result = solve(f"var x in [0, 2]; var b binary; minimize exp(x) - 5*b st {rows}")
    assert_proves(result, "1")
    assert result.stats["parts"]["presolve: switches"]["successes"]


def test_a_large_model_gets_an_exact_point_on_its_curved_rows():
    size = 60
    declarations = "".join(f"var x{k}, y{k} in [0, 9]; " for k in range(size))
    rows = [f"y{k} <= log(1 + x{k})" for k in range(size)] + [" + ".join(f"x{k}" for k in range(size)) + " == 60*n"]
    gain = " + ".join(f"y{k}" for k in range(size))
    result = solve(f"{declarations}var n in [1, 4] integer; maximize {gain} - 20*n st {'; '.join(rows)}")
    assert_proves(result, "60*log(3) - 40")


@pytest.mark.parametrize("part", ["dives", "points near the best"])
def test_points_come_from_the_relaxation_alone(part):
    rng, size = random.Random(1), 14
    names = [f"n{k}" for k in range(size)]
    squares = " + ".join(f"({a} + {b}/2 - {rng.randint(5, 40)}/7)^2" for a, b in itertools.pairwise(names))
    row = " + ".join(f"{rng.randint(2, 9)}*{name}" for name in names)
    text = f"var {', '.join(names)} in [0, 4] integer; minimize {squares} st {row} == 101"

    def method(context):
        return without(general(context, plain_work=0), "local solves", "points from HiGHS")

    result = solve_by(method, text)
    assert result.status == "optimal" and result.stats["parts"][part]["successes"]
    assert exactopt.check(result, problem=exactopt.parse(model(text))).status == "optimal"
