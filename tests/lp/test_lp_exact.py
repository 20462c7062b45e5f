"""Every answer of the rational simplex is verified from its proof, in Fractions."""

import random
import subprocess
import sys
from fractions import Fraction
from functools import partial

import pytest
from flint import fmpq
from hypothesis import given, settings
from hypothesis import strategies as st

from exactopt.lp.exact import solve_exact, solve_linear_system
from exactopt.lp.program import AT_LOWER, AT_UPPER, AT_ZERO, BASIC, Basis, LinearProgram
from exactopt.lp.simplex import USUAL_SETTINGS, SimplexSettings

STATES = [AT_LOWER, AT_UPPER, AT_ZERO, BASIC, BASIC]
with_and_without_floats = pytest.mark.parametrize("floats", [False, True])


@pytest.fixture(params=["tableau", "factors"])
def solved_in(request):
    """With the basis held in that way."""
    settings = USUAL_SETTINGS if request.param == "tableau" else SimplexSettings(small_tableau=-1, largest_tableau=-1)
    return partial(solved, settings=settings)


def fraction(value):
    return None if value is None else Fraction(int(value.p), int(value.q))


def rational(value):
    return None if value is None else fmpq(*Fraction(value).as_integer_ratio())


def program_of(cost, rows, row_lower, row_upper, lower, upper):
    sparse = [{j: rational(entry) for j, entry in enumerate(row)} for row in [cost, *rows]]
    bounds = [[rational(bound) for bound in side] for side in (row_lower, row_upper, lower, upper)]
    return LinearProgram(sparse[0], sparse[1:], *bounds)


def dot(row, x):
    return sum(fraction(entry) * x[j] for j, entry in row.items())


def verify(program, solution):
    lower = [fraction(bound) for bound in program.lower + program.row_lower]
    upper = [fraction(bound) for bound in program.upper + program.row_upper]
    count = len(program.lower)
    states = solution.basis.columns + solution.basis.rows
    assert len(states) == len(lower)
    assert states.count(BASIC) == len(program.rows)

    def with_activities(vector):
        assert len(vector) == count
        x = [fraction(value) for value in vector]
        return x + [dot(row, x) for row in program.rows]

    def proven_bound(cost):
        weights = [fraction(cost.get(j, fmpq())) for j in range(count)] + [0] * len(program.rows)
        for i, multiplier in solution.duals.items():
            assert multiplier != 0
            weights[count + i] = fraction(multiplier)
            for j, entry in program.rows[i].items():
                weights[j] -= weights[count + i] * fraction(entry)
        return sum(weight * (lower[j] if weight > 0 else upper[j]) for j, weight in enumerate(weights) if weight)

    if solution.status == "infeasible":
        assert proven_bound({}) > 0
        return
    point = with_activities(solution.x)
    for value, low, high, state in zip(point, lower, upper, states, strict=True):
        assert low is None or low <= value
        assert high is None or value <= high
        assert value == {BASIC: value, AT_LOWER: low, AT_UPPER: high, AT_ZERO: 0}[state]
    if solution.status == "optimal":
        assert dot(program.cost, point) == fraction(solution.value) == proven_bound(program.cost)
        return
    ray = with_activities(solution.ray)
    assert dot(program.cost, ray) < 0
    for rate, low, high in zip(ray, lower, upper, strict=True):
        assert rate == 0 or (high if rate > 0 else low) is None


def solved(program, start=None, floats=None, settings=USUAL_SETTINGS):
    solution = solve_exact(program, start, floats=floats, settings=settings)
    verify(program, solution)
    return solution


def random_program(rng, row_count, column_count, number, density=0.7):
    """Bounds of every kind, mostly around one point, so that all three outcomes and degeneracy are common."""

    def interval(centre):
        if rng.random() < 0.05:
            centre += number()
        low, high = centre - abs(number()), centre + abs(number())
        return rng.choice([(low, None), (None, high), (low, high), (centre, high), (centre, centre), (None, None)])

    def row():
        return {j: number() for j in range(column_count) if rng.random() < density}

    x = [number() for _ in range(column_count)]
    rows = [row() for _ in range(row_count)]
    row_bounds = [interval(sum((entry * x[j] for j, entry in row.items()), fmpq())) for row in rows]
    bounds = [interval(value) for value in x]
    sides = [[pair[side] for pair in pairs] for pairs in (row_bounds, bounds) for side in (0, 1)]
    return LinearProgram(row(), rows, *sides)


def random_basis(rng, program):
    return Basis(
        rng.choices(STATES, k=len(program.lower)), rng.choices(STATES, k=rng.randint(0, len(program.rows) + 1))
    )


def packing_program(rng, row_count, column_count):
    def decimal():
        return fmpq(rng.randint(1, 1000), 1000)

    rows = [{j: decimal() - fmpq(1, 4) for j in range(column_count)} for _ in range(row_count)]
    cost = {j: -decimal() for j in range(column_count)}
    limits = [decimal() + 1 for _ in rows]
    return LinearProgram(cost, rows, [None] * row_count, limits, [fmpq()] * column_count, [fmpq(1)] * column_count)


@with_and_without_floats
def test_random_programs_from_random_bases(floats, solved_in):
    rng = random.Random(1)
    statuses = set()
    for _ in range(200):
        program = random_program(
            rng, rng.randint(0, 7), rng.randint(0, 7), lambda: fmpq(rng.randint(-2, 2), rng.randint(1, 2))
        )
        statuses.add(solved_in(program, rng.choice([None, random_basis(rng, program)]), floats).status)
    assert statuses == {"optimal", "infeasible", "unbounded"}


@with_and_without_floats
def test_numbers_beyond_doubles(floats, solved_in):
    rng = random.Random(2)
    for _ in range(25):
        program = random_program(
            rng, 3, 4, lambda: rng.randint(-3, 3) * fmpq(10) ** rng.choice([-400, -30, 0, 0, 30, 400])
        )
        solved_in(program, floats=floats)


@pytest.mark.parametrize("floats", [False, True, None])
def test_sparse_programs(floats):
    rng = random.Random(3)
    for _ in range(8):
        program = random_program(rng, 30, 30, lambda: fmpq(rng.randint(-9, 9), 10), density=0.12)
        solved(program, rng.choice([None, random_basis(rng, program)]), floats)


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(st.lists(st.lists(st.fractions(-3, 3, max_denominator=3), min_size=4, max_size=4), min_size=1, max_size=6))
def test_free_variables(table):
    cost, *rows = table
    limits = [row[3] for row in rows]
    solved(program_of(cost[:3], [row[:3] for row in rows], [None] * len(rows), limits, [None] * 3, [None] * 3))


@with_and_without_floats
def test_beale_does_not_cycle(floats, solved_in):
    rows = [["1/4", -60, "-1/25", 9], ["1/2", -90, "-1/50", 3], [0, 0, 1, 0]]
    program = program_of(["-3/4", 150, "-1/50", 6], rows, [None] * 3, [0, 0, 1], [0] * 4, [None] * 4)
    assert solved_in(program, floats=floats).value == fmpq(-1, 20)


@pytest.mark.parametrize("stall_limit", [0, 2])
def test_rules_against_stalling(stall_limit):
    rng = random.Random(4)
    for _ in range(60):
        solved(
            random_program(rng, 9, 9, lambda: fmpq(rng.randint(-1, 1))),
            floats=False,
            settings=SimplexSettings(stall_limit),
        )


@with_and_without_floats
def test_klee_minty(floats):
    n = 8
    rows = [[2 ** (i - j + 1) if j < i else int(j == i) for j in range(n)] for i in range(n)]
    limits = [5 ** (i + 1) for i in range(n)]
    program = program_of([-(2 ** (n - 1 - j)) for j in range(n)], rows, [None] * n, limits, [0] * n, [None] * n)
    assert solved(program, floats=floats).value == -(5**n)


@with_and_without_floats
def test_empty_and_crossed(floats):
    assert solved(program_of([], [], [], [], [], []), floats=floats).value == 0
    assert solved(program_of([], [[]], [1], [None], [], []), floats=floats).status == "infeasible"
    assert solved(program_of([1], [[0]], [0], [0], [None], [None]), floats=floats).status == "unbounded"
    for crossed in (program_of([1], [[1]], [0], [5], [2], [1]), program_of([1], [[1]], [2], [1], [0], [5])):
        solution = solve_exact(crossed, floats=floats)
        assert (solution.status, solution.duals) == ("infeasible", {})


@with_and_without_floats
def test_warm_start_after_appending_a_row(floats):
    program = packing_program(random.Random(5), 15, 40)
    first = solved(program, floats=floats)
    assert solved(program, first.basis, floats).pivots == 0
    cut = program._replace(
        rows=[*program.rows, program.cost],
        row_lower=[*program.row_lower, first.value + fmpq(1, 10**40)],
        row_upper=[*program.row_upper, None],
    )
    assert solved(cut, first.basis, floats).value == first.value + fmpq(1, 10**40)


def test_infeasibility_below_the_float_tolerance():
    program = packing_program(random.Random(6), 15, 40)
    limit = solved(program).value - fmpq(1, 10**100)
    cut = program._replace(
        rows=[*program.rows, program.cost], row_lower=[*program.row_lower, None], row_upper=[*program.row_upper, limit]
    )
    assert solved(cut).status == "infeasible"


def test_refinement_sees_a_narrow_box():
    program = packing_program(random.Random(7), 20, 40)
    width = fmpq(1, 10**35)
    narrow = program._replace(
        row_upper=[
            sum(row.values()) + limit * width for row, limit in zip(program.rows, program.row_upper, strict=True)
        ],
        lower=[fmpq(1)] * 40,
        upper=[1 + width] * 40,
    )
    solution = solved(narrow, floats=True)
    assert solution.value == sum(program.cost.values()) + width * solved(program).value
    assert solution.pivots == 0


@with_and_without_floats
def test_poll_aborts(floats):
    calls = []

    def poll():
        calls.append(None)
        if len(calls) == 3:
            raise TimeoutError

    with pytest.raises(TimeoutError):
        solve_exact(packing_program(random.Random(8), 25, 25), floats=floats, poll=poll)


def test_tiny_programs_do_not_import_numpy():
    script = """
import sys
from flint import fmpq
from exactopt.lp.exact import solve_exact
from exactopt.lp.program import LinearProgram
for n, floats in (15, None), (40, False):
    rows = [{j: fmpq(1), (j + 1) % n: fmpq(2)} for j in range(n)]
    program = LinearProgram({0: fmpq(1)}, rows, [fmpq(1)] * n, [None] * n, [fmpq(0)] * n, [None] * n)
    assert solve_exact(program, floats=floats).status == "optimal"
assert not {"numpy", "highspy"} & set(sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


@pytest.mark.parametrize(
    ("size", "density", "side_count"), [(0, 1, 1), (1, 1, 2), (6, 1, 6), (40, 0.08, 2), (40, 0.4, 3)]
)
def test_linear_systems(size, density, side_count):
    rng = random.Random(9)
    rows = [
        {j: fmpq(rng.randint(-99, 99), 7) for j in range(size) if rng.random() < density} | {i: fmpq(10**4, 3)}
        for i in range(size)
    ]
    rng.shuffle(rows)
    sides = [[fmpq(rng.randint(-5, 5), 3) for _ in rows] for _ in range(side_count)]
    for x, side in zip(solve_linear_system(rows, sides), sides, strict=True):
        assert [dot(row, [fraction(value) for value in x]) for row in rows] == [fraction(value) for value in side]
    if size > 2:
        rows[0] = {j: rows[1].get(j, fmpq()) - rows[2].get(j, fmpq()) for j in range(size)}
        assert solve_linear_system(rows, sides) is None


def test_a_determinant_that_vanishes_modulo_the_test_prime():
    rows = [{0: fmpq(2**31), 1: fmpq(1)}, {0: fmpq(1), 1: fmpq(1)}]
    assert solve_linear_system(rows, [[fmpq(2**31), fmpq(1)]]) == [[1, 0]]


def test_floats_cope_with_columns_and_rows_in_wild_units():
    rng = random.Random(10)
    plain = random_program(rng, 25, 25, lambda: fmpq(rng.randint(1, 999), 100), density=0.25)
    plain = plain._replace(lower=[fmpq(-20)] * 25, upper=[fmpq(20)] * 25, row_lower=[None] * 25)
    columns, rows = ([fmpq(10) ** rng.choice([-400, 0, 400]) for _ in range(25)] for _ in range(2))

    def times(bounds, factors, power):
        return [None if bound is None else bound * f**power for bound, f in zip(bounds, factors, strict=True)]

    wild = LinearProgram(
        {j: cost * columns[j] for j, cost in plain.cost.items()},
        [{j: entry * columns[j] * rows[i] for j, entry in row.items()} for i, row in enumerate(plain.rows)],
        plain.row_lower,
        times(plain.row_upper, rows, 1),
        times(plain.lower, columns, -1),
        times(plain.upper, columns, -1),
    )
    solution = solved(wild, floats=True)
    assert (solution.value, solution.pivots) == (solved(plain).value, 0)
