"""Conditions and Piecewise from sympy mean what they mean to sympy, and Kleene's logic decides the undefined."""

import random
from collections import Counter
from itertools import product

import pytest
import sympy as sp
from sympy.codegen.cfunctions import expm1, log1p, log2
from truth import is_feasible, kleene, objective_values, related, survives_printing

import exactopt
from exactopt import from_sympy, parse

x, y = sp.symbols("x y", real=True)
BOTH = {x: (None, None), y: (None, None)}
GRID = [-1, 0, sp.Rational(1, 2), 1, 4]  # the constants too, so that many points lie on a boundary


def random_term(draw, depth):
    if depth == 0:
        return draw.choice([x, y, x, y, x - y, sp.sympify(draw.choice(GRID))])
    first, second = random_term(draw, depth - 1), random_term(draw, draw.randrange(depth))
    kind = draw.randrange(9)
    if kind < 4:
        rest = draw.choice([True, True, random_relation(draw, 0)])
        return sp.Piecewise((first, random_condition(draw, depth - 1, 1)), (second, rest))
    return [first + second, first * second, 1 / (first + x), sp.sqrt(first + y), sp.sign(first)][kind - 4]


def random_relation(draw, depth):
    return sp.Rel(
        random_term(draw, depth),
        random_term(draw, draw.randrange(depth + 1)),
        draw.choice(["<", "<=", ">", ">=", "==", "!="]),
    )


def random_condition(draw, depth, height):
    if height == 0 or draw.random() < 0.3:
        return random_relation(draw, depth)
    first, second = (random_condition(draw, depth, height - 1) for _ in range(2))
    return draw.choice([sp.And, sp.Or, sp.Implies, sp.Xor, sp.Equivalent, lambda a, b: ~(a & b)])(first, second)


def meaning(node, point):
    """A number or a truth value, or None. Unlike `subs`, it evaluates no branch that is not chosen."""
    if isinstance(node, sp.Piecewise):
        for term, condition in node.args:
            if (holds := meaning(condition, point)) is not False:
                return meaning(term, point) if holds else None
        return None
    if node is sp.true or node is sp.false:
        return bool(node)
    if isinstance(node, sp.ITE):
        holds = meaning(node.args[0], point)
        return None if holds is None else meaning(node.args[1 if holds else 2], point)
    parts = [meaning(part, point) for part in node.args]
    if node.is_Relational:
        return related(parts[0], node.rel_op, parts[1])
    if isinstance(node, sp.And | sp.Or | sp.Not):
        return kleene(type(node).__name__.lower(), parts)
    if isinstance(node, sp.Implies):
        return kleene("or", [kleene("not", parts[:1]), parts[1]])
    if isinstance(node, sp.Equivalent) and {True, False} <= set(parts):
        return False
    if None in parts:
        return None
    if isinstance(node, sp.Xor | sp.Equivalent):
        return bool(node.func(*parts))
    result = node.func(*parts) if parts else point.get(node, node)
    return result if result.is_real else None


def drawn(make, count):
    """What sympy can build, and has not decided or made complex."""
    for seed in range(count):
        try:
            node = make(draw := random.Random(seed))
        except (AttributeError, TypeError, ValueError, NotImplementedError):
            continue
        if node.free_symbols and not node.has(sp.I, sp.zoo, sp.nan):
            yield node, draw.sample(list(product(map(sp.sympify, GRID), repeat=2)), 6)


def test_rows_hold_where_they_are_true_and_statements_fail_where_they_are_false():
    seen = Counter()
    for condition, points in drawn(lambda draw: random_condition(draw, draw.randrange(3), 2), 70):
        row, statement = from_sympy(0, [condition], bounds=BOTH), from_sympy(condition, bounds=BOTH)
        assert survives_printing(row) and survives_printing(statement)
        for point in points if len(row.helpers) < 4 else ():
            meant = meaning(condition, dict(zip((x, y), point, strict=True)))
            assert (is_feasible(row, point), is_feasible(statement, point)) == (meant is True, meant is False), (
                condition,
                point,
            )
            seen.update([meant, "helpers" if row.helpers else "none"])
    assert min(seen[kind] for kind in (True, False, None, "helpers")) >= 10, seen


def test_an_objective_has_sympys_value_and_no_other():
    seen = Counter()
    for term, points in drawn(lambda draw: random_term(draw, 2) + random_term(draw, 1), 50):
        problem = from_sympy(term, bounds=BOTH)
        for point in points if len(problem.helpers) < 4 else ():
            at = dict(zip((x, y), point, strict=True))
            meant, found = meaning(term, at), objective_values(problem, point)
            assert [related(number, "==", meant) for number in found] == ([] if meant is None else [True]), (
                term,
                point,
            )
            if meant is not None and not term.has(sp.Pow):
                assert term.xreplace(at) == meant
                seen["sympy"] += 1
            seen[meant is None] += 1
    assert min(seen[kind] for kind in (True, False, "sympy")) >= 20, seen


@pytest.mark.parametrize(
    ("condition", "inside", "outside"),
    [
        (sp.log(sp.Piecewise((0, x < 1), (x, True))) >= 0, [1, 4], [0]),
        (sp.Or(x < 0, sp.Piecewise((sp.log(x), x < 2)) <= 0), [-1, 1], [0, 2]),
        (sp.Not(sp.And(sp.Piecewise((x, x < 2)) > 0, x < 5)), [0, 5], [1, 3]),
        (x ** sp.Piecewise((2, x < 0), (3, True)) >= 4, [-2, 2], [-1, 1]),
        (sp.Heaviside(x) >= sp.Rational(1, 2), [0, 1], [-1]),
        (sp.ITE(x > 0, 1 / x > 1, x < -1), [-2, "1/2"], [0, 1]),
        (sp.Lt(sp.sqrt(x), sp.oo, evaluate=False), [0], [-1]),
        (sp.Or(sp.Ge(x, sp.oo, evaluate=False), x < 0), [-1], [0]),
    ],
    ids=str,
)
def test_edges(condition, inside, outside):
    problem = from_sympy(0, [condition])
    assert [point for point in inside + outside if is_feasible(problem, [point])] == inside


@pytest.mark.parametrize(
    ("assumptions", "bounds", "text"),
    [
        ({}, sp.Interval.Lopen(0, sp.pi), "in (0, pi]"),
        ({}, sp.Interval.open(-sp.oo, 3), "< 3"),
        ({"positive": True}, (None, None), "> 0"),
        ({"positive": True}, sp.Interval.open(0, 1), "in (0, 1)"),
        ({"negative": True}, (-2, 5), "in [-2, 0)"),
        ({"nonzero": True}, (-2, 5), "in [-2, 5]\ns.t.\nk != 0"),
    ],
)
def test_open_ends(assumptions, bounds, text):
    k = sp.Symbol("k", **assumptions)
    assert from_sympy(0, bounds={k: bounds}).is_same_model(parse(f"var k {text}"))


@pytest.mark.parametrize(
    ("term", "text"), [(sp.log(x, 2), "1/log(2)*log"), (log2(x), "log2"), (log1p(x), "log1p"), (expm1(x), "expm1")]
)
def test_the_functions_of_numerical_analysis(term, text):
    assert from_sympy(term).is_same_model(parse(f"var x\nminimize {text}(x)"))


@pytest.mark.parametrize(
    "deepen", [lambda e: sp.Piecewise((e, y > 0), (1, True), evaluate=False), lambda e: sp.sign(e, evaluate=False)]
)
def test_a_deep_nest_is_refused(deepen):
    deep = x
    for _ in range(120):
        deep = deepen(deep)
    with pytest.raises(exactopt.LimitError, match="nesting"):
        from_sympy(deep)


def test_piecewise_is_solved_and_its_helper_is_not_shown():
    cost = sp.Piecewise((0, x <= 0), (3 + x, x <= 2), (4 + sp.log(x - 1), True))
    problem = from_sympy(cost + 2 * y, [x + y >= 3], bounds={x: (0, 5), y: (0, 5)})
    result = exactopt.solve(problem, time_limit=60)
    assert result.status in ("optimal", "within_gap") and result.value == pytest.approx(4 + sp.log(2).n(), abs=1e-5)
    assert result.x.keys() == exactopt.check(result, problem).x.keys() == {"x", "y"}


def test_cases_stay_few():
    nested = x
    for k in range(12):
        nested = sp.Piecewise((nested + 1, y < k), (2 * nested, True), evaluate=False)
    many = sp.Add(*(sp.Piecewise((x, x < k), (k, True)) for k in range(40)))
    for term, helpers in ((sp.Piecewise((x, x < 0), (1, True)), 0), (many, 40), (nested, 2)):
        assert len(from_sympy(0, [sp.Le(term, y, evaluate=False)]).helpers) == helpers


def test_a_relation_is_proven_under_its_hypotheses():
    claim = x**2 + y**2 >= sp.Rational(1, 3)
    verdict = exactopt.prove(claim, [x + y >= 1], bounds={x: (0, 2), y: (0, 2)}, time_limit=60)
    assert verdict and exactopt.check(verdict, from_sympy(claim, [x + y >= 1], bounds={x: (0, 2), y: (0, 2)}))
    assert exactopt.prove(claim, time_limit=60).verdict == "refuted"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((x**2 >= 0,), "evaluate=False"),
        ((x == y,), "sympy.Eq"),
        ((x + 1,), "has an objective"),
        ((sp.Or(y, x > 0),), "not a sympy relation"),
        (("var x\nprove x >= 0", [x >= 0]), "holds its own"),
    ],
)
def test_what_is_no_statement_is_refused(arguments, message):
    with pytest.raises(exactopt.InputError, match=message):
        exactopt.prove(*arguments)
