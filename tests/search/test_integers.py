"""Models with integers, against enumeration."""

import itertools
import math
import random
from collections import Counter
from functools import partial

import numpy as np
import pytest
from answers import assert_floats_sufficed, assert_proves, model, solve
from flint import fmpq
from recipes import solve_by, without
from whole_models import KINDS, random_case

import exactopt
from exactopt.formats.families import generate
from exactopt.lp.mixed import FloatMIP
from exactopt.search.branch.lattice import whole_forms
from exactopt.search.general import general
from exactopt.search.part import Part
from exactopt.search.rational.bound import ExactBound


def cuts_at_once(context):
    """Without HiGHS's points, since the optimum as a cutoff leaves small models no root to cut."""
    return without(general(context, plain_work=0), "points from HiGHS")


def solved_like_enumeration(kind, seeds, size, solve=solve):
    counts = Counter()
    for seed in seeds:
        text, optimum = random_case(kind, seed, size)
        result = solve(text)
        assert_proves(result, "oo" if optimum == math.inf else str(optimum), exact=True)
        assert_floats_sufficed(result)
        counts.update({result.status: 1, "rounding_cuts": result.stats.get("rounding_cuts", 0)})
    return counts


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("solver", [solve, partial(solve_by, general)], ids=["auto", "in floats"])
def test_random_models(kind, solver):
    counts = solved_like_enumeration(kind, range(10), 4, solver)
    assert counts["optimal"] and counts["infeasible"]


@pytest.mark.parametrize("kind", KINDS[1:])
def test_random_models_with_cuts(kind):
    assert solved_like_enumeration(kind, range(100, 120), 5, partial(solve_by, cuts_at_once))["rounding_cuts"]


def knapsacks(seed, size, rows, hard=False):
    rng = random.Random(seed)
    profits, *weights = np.array([[rng.randint(10, 99) for _ in range(size)] for _ in range(rows + 1)])
    if hard:
        profits = sum(weights) // rows + profits // 20

    def total(coefficients):
        return " + ".join(f"{c}*b{k}" for k, c in enumerate(coefficients))

    names = ", ".join(f"b{k}" for k in range(size))
    limits = "; ".join(f"{total(row)} <= {row.sum() // 2}" for row in weights)
    return f"var {names} binary; maximize {total(profits)} st {limits}", profits, np.array(weights)


@pytest.mark.parametrize("seed", range(3))
def test_every_cut_of_some_knapsacks_is_accepted(seed):
    text, profits, weights = knapsacks(seed, 13, 3)
    points = np.array(list(itertools.product((0, 1), repeat=13)))
    best = (points[(points @ weights.T <= weights.sum(1) // 2).all(1)] @ profits).max()
    result = solve_by(cuts_at_once, text)
    assert_proves(result, str(best), exact=True)
    assert result.stats["rounding_cuts"] and not result.stats.get("rejected_steps")


@pytest.mark.parametrize("kind", range(4))
def test_cuts_leave_the_optimum_of_a_fixed_charge_network(kind):
    text = generate("fixed-charge", (5, 9, kind), 2)
    plain, cut = (solve_by(partial(general, plain_work=work), text) for work in (math.inf, 0))
    assert (cut.status, cut.lower, cut.upper) == ("optimal", plain.lower, plain.upper)
    assert cut.stats["rounding_cuts"] and not cut.stats.get("rejected_steps")


def test_chords_spare_the_splits_of_squares_of_integers():
    names = [f"n{k}" for k in range(6)]
    squares = " + ".join(f"({name} - {k}/3 - 1/7)^2" for k, name in enumerate(names))
    text = f"var {', '.join(names)} in [-9, 9] integer; minimize {squares}"
    result = solve_by(general, text, tighten=False)
    assert_proves(result, "2*((1/7)**2 + (10/21)**2 + (4/21)**2)", exact=True)
    assert not result.stats.get("rejected_steps")
    plain = solve_by(lambda context: without(general(context), "chords"), text, tighten=False)
    assert result.stats["nodes"] < plain.stats["nodes"]


@pytest.mark.parametrize("seed", range(8))
def test_a_linear_equation_in_integers_is_endless_or_impossible(seed):
    """By Bézout. The continuous variable keeps the row from having a grain."""
    rng = random.Random(seed)
    divisor, limit = rng.choice([1, 2, 6]), rng.randint(1, 40)
    a, b = (divisor * rng.randint(2, 500) for _ in range(2))
    result = solve(f"var m, n >= 0 integer; var x in [0, 1/2]; maximize m st {a}*m - {b}*n == {limit} + x")
    assert_proves(result, "oo" if limit % math.gcd(a, b) else "-oo")


def test_whole_forms_show_what_the_rows_determine():
    parity = [{2: fmpq(1), 3: fmpq(1), 4: fmpq(-2)}, {2: fmpq(1), 3: fmpq(-1), 5: fmpq(-2)}]
    determined, free = whole_forms(parity, [2, 3, 4, 5])
    assert (len(determined), len(free)) == (2, 2)
    half_whole = {2: fmpq(1, 2), 3: fmpq(1, 2), 4: fmpq(0), 5: fmpq(0)}  # the rows are 1 and 0 there
    assert any(sum(c * half_whole[j] for j, c in form.items()).q == 2 for form in determined)
    assert whole_forms(parity, [2, 3]) == ([], [])


def test_jobs_carry_the_cuts_of_the_root():
    text = model(knapsacks(3, 17, 4, hard=True)[0])
    shared, alone = solve_by(cuts_at_once, text, jobs=2), exactopt.solve(text)
    assert shared.stats["tasks"] and shared.stats["rounding_cuts"] and not shared.stats.get("failed_tasks")
    assert exactopt.check(shared)[:3] == ("optimal", alone.lower, alone.upper)


def test_what_a_poll_raises_stops_highs():
    _, profits, weights = knapsacks(0, 60, 10)
    program = FloatMIP(-profits, np.zeros(60), np.ones(60), range(60))
    program.add_dense_rows(weights, np.full(10, -np.inf), weights.sum(1) // 2)

    def poll():
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        program.search(10**9, poll, math.inf)


def test_an_objective_that_integers_determine_moves_in_whole_steps():
    text = "var a, b binary; var x, t; minimize t st t == x/10 + a; x == 3*a + 7*b; a + b >= 1"
    result = solve(text)
    assert_proves(result, "7/10", exact=True)
    assert not result.stats["exact_repairs"]


class Interrupt(Part):
    """Ctrl-C, at the first node for which `when` holds."""

    name = "interrupt"

    def __init__(self, context, when):
        super().__init__(context)
        self.when = when

    def is_due(self, visit):
        return self.when(visit)

    def __call__(self, visit):
        self.context.scheduler.interrupted = True
        self.context.scheduler.poll()


def interrupted(when, context):
    method = general(context)
    return method._replace(parts=[method.parts[0], Interrupt(method.context, when), *method.parts[1:]])


def test_an_optimum_below_what_floats_can_rank_is_not_enumerated():
    result = solve("var a, b, c, d in [12, 60] integer; minimize (0.14427932477276 - a*b/(c*d))^2")
    assert result.status == "within_gap" and result.stats["exact_repairs"] < 1000


def test_a_stop_in_the_first_root_is_reported_as_one():
    result = solve_by(partial(interrupted, lambda visit: visit.context.incumbent.best), knapsacks(0, 13, 3)[0])
    assert result.status == "limit" and "interrupted" in result.reason
    assert exactopt.check(result).lower == result.lower is not None


def test_a_stop_after_the_gap_has_closed_leaves_the_gap_proven(monkeypatch):
    monkeypatch.setattr(ExactBound, "__call__", Interrupt.__call__)
    result = solve_by(general, "var n in [1, 5] integer; var x in [0, 9]; minimize x + n st n*x >= 7")
    assert result.status == "within_gap"
    assert_proves(result, "16/3")
