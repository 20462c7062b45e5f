"""No certificate may cost much more time or memory than its size pays for, and checks do not disturb each other."""

import gzip
import json
import re
import sys
import threading
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from random import Random

import flint
import pytest
from handmade import CUTOFF, INFEASIBLE, X, Y, bound_certificate, by, certificate, close, form, lower, rejection
from hypothesis import given, settings
from hypothesis import strategies as st

from exactopt.trusted.algebra.lifting import Lifted
from exactopt.trusted.algebra.values import Reals
from exactopt.trusted.checker.certificate import Checker, check_lines, read_lines
from exactopt.trusted.checker.proof import Proof
from exactopt.trusted.model import limits
from exactopt.trusted.model.errors import CertificateError, ExactoptError
from exactopt.trusted.model.reader import parse

ROOT = Path(__file__).parents[2]


def names(count, letter="x"):
    return [f"{letter}{j}" for j in range(count)]


def box(count):
    return f"{','.join(names(count))} in [0,1]"


def orthant(count):
    return [lower(X + j) for j in range(count)]


def long_sum(n, digits):
    terms = "+".join(f"(x+{k})^-1000" for k in range(1, n))
    return certificate(f"x == 1e-{digits} | abs({terms})", "limit")


def long_sum_at_a_point(n, digits):
    terms = "+".join(f"(x+{k})^-999" for k in range(1, n))
    return certificate(f"x | {terms}", "limit", x={"x": f"1/{10**digits}"})


def long_weights(n, digits):
    row = "+".join(names(n))
    weights = [(1, f"1/{10**digits + k}") for k in range(n // 4)]
    return bound_certificate(f"{box(n)} | 0 | {row} >= 0", INFEASIBLE, [["derive", by(*weights), form({})]])


def long_coefficients(n, digits):
    row = "+".join(f"x{j}/(1e{digits}+{j})^30" for j in range(n))
    return bound_certificate(f"{box(n)} | 0 | {row} >= 0", INFEASIBLE, [close((1, 1))])


def deep_stack(n, digits):
    squares = "+".join(f"(x+{k})^{digits}" for k in range(1, n))
    steps = [["split", X, 1, f"{k}/{k + 1}"] for k in range(1, n)]
    return bound_certificate(f"x in [0,1] | {squares}", 0, steps)


def many_local_facts(n, digits):
    steps = [["branch", f"f{k}", form({X: 1})] for k in range(n)]
    return bound_certificate(f"{box(10 * n)} | 0", 0, steps)


def many_columns(n, digits):
    steps = [["product", [k, 1], [k, 1]] for k in range(1, 5)] + [["product", [k, 1], lower(X)] for k in range(5, n)]
    return bound_certificate("x,y,z in [0,1] | 0 | x+y+z >= 0", INFEASIBLE, steps)


def copied_bound(n, digits):
    return certificate(f"{','.join(names(n, 'y'))}; {','.join(names(n))} >= {'+'.join(names(n, 'y'))} | 0", "limit")


def copied_number(n, digits):
    return certificate(f"{','.join(names(n))} in [(1+1/1e{digits})^45, (1+2/1e{digits})^45] | 0", "limit")


def high_precision(n, digits, function):
    terms = "+".join(f"{function}(x/{k})" for k in range(1, n))
    return bound_certificate(f"x in [1/7,1/3] | {terms}", 0, [["refresh", 20 * digits]] * n)


def huge_arguments(n, digits):
    terms = "+".join(f"sin(x^{k})+tan(x^{k})" for k in range(999, 999 - n, -1))
    return bound_certificate(f"x in [1e{digits},1e{digits}+1/3] | {terms}", 0, [["refresh", 64]] * n)


def many_corners(n, digits):
    steps = [["simplex", orthant(n), [1, -1], form({})], *[["subdivide", form(dict.fromkeys(range(n), 1))]] * 3]
    return bound_certificate(f"{box(n)} | 0 | {'+'.join(names(n))} <= 1/(1e{digits}+1)", 0, steps)


def dense_system(n, digits):
    n = min(n, 40)
    rows = ";".join("+".join(f"x{j}/(1e{digits}+{i * n + j})" for j in range(n)) + ">=1" for i in range(n))
    return bound_certificate(f"{box(n)} | 0 | {rows}", 0, [["vertex", CUTOFF, [[i + 1, 1] for i in range(n)]]])


def dense_quadratic(n, digits):
    n = min(n, 100)
    squares = (
        "+".join(f"x{j}^2" for j in range(n)) + "+(" + "+".join(f"x{j}*(1e{digits}+{j})" for j in range(n)) + ")^2"
    )
    step = ["support", form({X + n + j: 1 for j in [*range(n), n + 1]}), form({}), []]
    return bound_certificate(f"{box(n)} | {squares}", 0, [step] * 20)


def many_sides(n, digits):
    rows = ";".join(f"{2 * k}*x-y<={k * k}+1/(1e{digits}+{k})" for k in range(n))
    step = ["polygon", CUTOFF, [X, Y], [[i + 1, -1] for i in range(n)]]
    return bound_certificate(f"x,y | x^2+1 | {rows}", 0, [step])


def many_knots(n, digits):
    estimator = ["line", 3, 1, 0, list(range(1, n))]
    return bound_certificate(f"x in [0,{n}] | (x+1e-{digits})^999", 0, [close((estimator, 1))])


def many_leaves(n, digits):
    products = "+".join(f"x{i}*x{j}" for i in range(8) for j in range(i))
    estimator = ["multilinear", form({X + 8 + k: 1 for k in range(28)})]
    steps = [["derive", by(*[(estimator, 1)] * (n // 10)), form({})]]
    return bound_certificate(f"{','.join(names(8))} in [1/(1e{digits}+1)^40,1] | {products}", 0, steps)


def long_ray(n, digits):
    terms = "+".join(f"((x+{k}/(1e{digits}+{k})^9)^8)^8" for k in range(n))
    return certificate(f"x >= 0 | -({terms})", "unbounded", x={"x": "0"}, ray=[1])


def wide_polynomial(n, digits):
    n = min(n, 50)
    estimator = ["squares", form({X + n + 1: 1}), []]
    return bound_certificate(f"{box(n)} | ({'+'.join(names(n))})^{digits}", 0, [close((estimator, 1))])


def long_series(n, digits):
    terms = "+".join(f"sin(x+{k})" for k in range(n))
    pieces = [list(range(50)), [["taylor", k, 64] for k in range(49)]]
    estimator = ["series", form({3 + k: 1 for k in range(n)}), -(10**99), X, 20 * digits, *pieces]
    return bound_certificate(f"x in [0,49] | {terms}", 0, [close((estimator, 1))])


def long_tail(n, digits):
    terms = "+".join(f"1/sqrt(x^2+x+{k})" for k in range(1, n))
    estimator = ["series", form(dict.fromkeys(range(5, 2 * n), 1)), -n, X, digits, [9, None], [["leading", -1, 64]]]
    return bound_certificate(f"x >= 9 | {terms}", 0, [close((estimator, 1))])


def wide_expansion(n, digits):
    inner = "+".join(names(n))
    terms = "+".join(f"exp({inner}+{k})" for k in range(3))
    centre, whole = form(dict.fromkeys(range(X, X + n), 0)), form({X + n + 1 + k: 1 for k in range(3)})
    shifts = [[X + j, 0, 1, 0] for j in range(n)]
    estimator = ["taylor", whole, centre, [[X + j, 0, 1] for j in range(n)], [], [], [], shifts, form({})]
    return bound_certificate(f"{box(n)} | {terms}", 0, [close((estimator, 1))])


def nested_roots(text, last_column):
    estimator = ["series", form({last_column: 1}), 0, X, 53, [1, None], [["leading", -1, 64]]]
    return bound_certificate(f"x >= 1 | {text}", 0, [close(CUTOFF, (estimator, 1))])


def sums_of_long_scales(n, digits):
    text = "x"
    for k in (3, 7, 11, 13, 17, 19):
        text = f"({text})^(1/{k}+1e-{10 * digits})"
    return nested_roots(f"exp(1/({text}))", 10)


def products_of_long_scales(n, digits):
    depth = min(n, 90)
    root = "(" * depth + "x" + f")^1e-{10 * digits}" * depth
    return nested_roots(f"exp(1/({root} + 1))", X + depth + 2)


SHAPES = [
    *(sums_of_long_scales, products_of_long_scales),
    *(wide_polynomial, long_series, long_tail, wide_expansion),
    *(long_sum, long_sum_at_a_point, long_weights, long_coefficients, deep_stack, many_local_facts, many_columns),
    *(copied_bound, copied_number, huge_arguments, many_corners, dense_system, dense_quadratic, many_sides),
    *(many_knots, many_leaves, long_ray),
]
FUNCTIONS = ["exp", "log", "sin", "sqrt", "tan", "asin", "atan", "sinh", "tanh", "erf", "log10"]
SHAPES += [lambda n, digits, function=function: high_precision(n, digits, function) for function in FUNCTIONS]
WORK = 30_000  # in all, so that each example is over in a moment
CALM_SECONDS = 3  # of processor time; a hundred times what that work takes


def stop_after(monkeypatch, work):
    """Gives every certificate the same allowance, whatever its size."""
    monkeypatch.setitem(limits.current, "work", work)
    monkeypatch.setitem(limits.current, "work per byte", 0)


@settings(max_examples=2 * settings().max_examples)
@given(st.sampled_from(SHAPES), st.integers(10, 600), st.integers(3, 990))
def test_no_costly_certificate_outruns_its_budget(shape, size, digits):
    lines = shape(size, digits)
    with pytest.MonkeyPatch.context() as patch, suppress(CertificateError):
        stop_after(patch, WORK)
        start = time.process_time()
        check_lines(lines)
    assert time.process_time() - start < CALM_SECONDS


@pytest.mark.parametrize("shape", [deep_stack, many_columns, copied_bound, many_corners])
def test_memory_runs_out_in_the_budget_before_it_does_in_the_machine(shape, monkeypatch):
    lines, allowed = shape(150, 9), 500_000
    monkeypatch.setitem(limits.current, "memory", allowed)
    monkeypatch.setitem(limits.current, "memory per byte", 0)
    tracemalloc.start()
    try:
        assert "beyond the memory limit" in rejection(lines)
        assert tracemalloc.get_traced_memory()[1] < 4 * allowed
    finally:
        tracemalloc.stop()


def test_a_closed_cell_gives_its_memory_back():
    checker = Checker(bound_certificate("x in [0, 9] | x^2", 0, [])[0])
    checker.feed(json.dumps(["split", X, 1, 1]))
    before = checker.budget.memory
    checker.feed(json.dumps(["split", X, 1, 0]))
    assert checker.budget.memory > before
    checker.feed(json.dumps(close(CUTOFF)))
    assert checker.budget.memory - before <= 100  # a bound of the other cell


def test_long_exponents_of_an_asymptotic_sum_are_charged_for():
    for shape in (sums_of_long_scales, products_of_long_scales):
        assert "beyond the work limit" in rejection(shape(90, 1000))


def noise(length, alphabet="0123456789"):
    return "".join(Random(1).choices(alphabet, k=length))


def costly(header=(), model="", before=(), step=lambda line: line):
    """A true claim whose last but one step costs 140,000 operations, with something added."""
    first, refresh = high_precision(12, 1000, "exp")[:2]
    members = json.loads(first) | dict(header)
    members["problem"] += model
    return [json.dumps(members), *before, step(refresh), json.dumps(close(CUTOFF))]


PADDED = {
    "nothing": {},
    "white space in a step": {"step": lambda line: line + noise(5_000, " \t")},
    "blank lines": {"before": [" " * 100] * 50},
    "an unknown key": {"header": {"remark": noise(5_000)}},
    "a key that the claim does not need": {"header": {"ray": [noise(5_000)], "enclosure": {"inverse": noise(5_000)}}},
    "a comment": {"model": f"\n# {noise(5_000)}"},
    "white space in the model": {"model": noise(2_000, " \t\xa0")},
    "a repeated term": {"model": f"\n0{'+0' * 1_000} <= 1"},
    "leading zeros": {"before": [json.dumps(["tighten", by(), [[X, 1, "0" * 5_000]]])]},
    "a repeated step": {"before": [json.dumps(["tighten", by(), [[X, 1, -123456789]]])] * 50},
    "an idle string": {"before": [json.dumps(["propagate", [[X, 1, 0, noise(5_000, "abcdefgh")]]])]},
}


@pytest.fixture
def small_allowance(monkeypatch):
    monkeypatch.setitem(limits.current, "work", 20_000)
    monkeypatch.setitem(limits.current, "work per byte", 200)


@pytest.mark.parametrize("padding", PADDED)
def test_padding_buys_no_work(padding, small_allowance):
    assert re.search("refresh: .* beyond the work limit", rejection(costly(**PADDED[padding])))


def idle_step(digits):
    return json.dumps(["tighten", by(), [[X, 1, f"-{digits}"]]])


def test_numbers_in_the_model_or_in_recent_steps_do(small_allowance):
    assert check_lines(costly(model=f"\nx <= {noise(5_000)}")).steps == 2
    assert check_lines(costly(before=[idle_step(noise(5_000))])).steps == 3


def test_steps_cannot_save_up_for_a_much_later_one(monkeypatch):
    monkeypatch.setitem(limits.current, "work", 40_000)
    monkeypatch.setitem(limits.current, "work per byte", 8)
    digits = noise(100_000)
    lines = costly(before=[idle_step(digits[k : k + 1_000]) for k in range(0, len(digits), 1_000)])
    assert re.search("refresh: .* beyond the work limit", rejection(lines))


def test_raised_limits_lift_the_allowance(monkeypatch):
    monkeypatch.setitem(limits.DEFAULTS, "work", 20_000)
    monkeypatch.setitem(limits.DEFAULTS, "work per byte", 200)
    try:
        limits.raise_limits(1)
        assert "beyond the work limit" in rejection(costly())
        limits.raise_limits(10)
        assert check_lines(costly()).steps == 2
    finally:
        monkeypatch.undo()
        limits.raise_limits(1)


@pytest.mark.parametrize(
    ("filler", "limit"), [(" " * 30, "bytes"), ("[]," * 2, "work"), ("\n", "work")], ids=["spaces", "lists", "lines"]
)
def test_a_small_compressed_file_cannot_unfold_without_end(filler, limit, monkeypatch, tmp_path):
    monkeypatch.setitem(limits.current, "bytes", 20_000_000)
    monkeypatch.setitem(limits.current, "work", 100_000)
    path = tmp_path / "padded.cert.gz"
    path.write_bytes(gzip.compress(f"{costly()[0]}\n{filler * 100_000}".encode()))
    with pytest.raises(ExactoptError, match=f"beyond the {limit} limit"):
        check_lines(read_lines(path))


def test_a_large_regular_model_pays_for_itself_when_compressed(monkeypatch, tmp_path):
    """With next to no allowance at the start, as for a model a hundred times the size."""
    monkeypatch.setitem(limits.current, "work", 1_000)
    monkeypatch.setitem(limits.current, "memory", 10_000)
    n = 1_000
    rows = ";".join(f"x{j} + x{j + 1} >= 1" for j in range(n - 1))
    steps = [["tighten", by((j + 1, 1)), [[X + j, 1, 0]]] for j in range(n - 1)]
    proof = close(CUTOFF, *[(j, 1) for j in range(1, n, 2)])
    lines = bound_certificate(f"{box(n)} | {'+'.join(names(n))} | {rows}", n // 2, [*steps, proof])
    path = tmp_path / "chain.cert.gz"
    path.write_bytes(gzip.compress("\n".join(lines).encode()))
    assert check_lines(read_lines(path)).steps == n


FAULTS = sorted(ROOT.glob("../shared/faults/certificates/*"))
COSTLY_FAULTS = ("big-scales", "copied-bound", "growing-sum", "many-corners", "padded", "slow-scales")


@pytest.mark.parametrize("path", FAULTS, ids=lambda path: path.name)
def test_a_reported_certificate_is_refused(path):
    complaint = "beyond the .* limit" if path.name.startswith(COSTLY_FAULTS) else "close: |undefined"
    assert re.search(complaint, rejection(read_lines(path)))


def test_a_proof_outside_a_check_has_no_budget(monkeypatch):
    stop_after(monkeypatch, 1)
    model = Lifted(parse("var x in [0, 1]\nminimize exp(x)"))
    proof = Proof(model, Reals(model, 64), None)
    proof.apply(["refresh", 200])
    assert proof.cells[0].precision == 200


@pytest.mark.parametrize("path", sorted(ROOT.glob("certificates/*.cert")), ids=lambda path: path.stem)
def test_an_honest_proof_comes_nowhere_near_the_budget(path):
    first, *steps = read_lines(path)
    checker = Checker(first)
    for step in steps:
        checker.feed(step)
    assert 0 < 10 * checker.budget.work < checker.budget.most_work
    assert 10 * checker.budget.memory < checker.budget.most_memory


def test_threads_of_different_precision_do_not_disturb_each_other():
    def about_e(precision, digits):
        with flint.ctx.workprec(1000):
            below = int((flint.arb(1).exp() * 10**digits).floor().unique_fmpz())
        ends = f"{below}/{10**digits}", f"{below + 1}/{10**digits}"
        steps = [["refresh", precision], close(CUTOFF)]
        return certificate("x in [1, 2] | exp(x)", "limit", *ends, {"x": "1"}, steps, precision=precision)

    usual, start = flint.ctx.prec, threading.Barrier(2)

    def repeat(lines):
        start.wait()
        return sum(check_lines(lines).steps for _ in range(200))

    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    try:
        with ThreadPoolExecutor(2) as pool:
            assert list(pool.map(repeat, [about_e(700, 200), about_e(30, 5)])) == [400, 400]
    finally:
        sys.setswitchinterval(interval)
    assert flint.ctx.prec == usual


def test_raised_limits_do_not_let_deep_brackets_overflow_the_stack():
    usual = sys.getrecursionlimit()
    limits.raise_limits(10_000)
    try:
        assert "line 2" in rejection([*bound_certificate("x | x", 0, []), "[" * 1_000_000])
    finally:
        limits.raise_limits(1)
        sys.setrecursionlimit(usual)
