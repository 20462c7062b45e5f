"""The reader, the printer and the flattening keep what a formula means."""

from collections import Counter
from contextlib import suppress
from fractions import Fraction
from random import Random

import pytest
from flint import fmpq
from hypothesis import settings
from random_logic import PARTIAL_TERMS, RELATIONS, TOTAL_TERMS, draw, extensions, truth, written
from reference import Unsure

import exactopt
from exactopt.auditing.evaluation import evaluate
from exactopt.trusted.algebra.lifting import Lifted
from exactopt.trusted.model.flat import flatten
from exactopt.trusted.model.printer import format_problem

MOST_SELECTORS = 6
COORDINATES = (-1, 0, 0, Fraction(1, 4), Fraction(1, 2), 1, 2)


def drawn_model(random, terms, declarations):
    """Its text, its rows, and its statement or None."""
    drawn = []
    rows = [draw(random, 2, terms, drawn) for _ in range(random.choice((0, 1, 1, 1, 2)))]
    statement = draw(random, 2, terms, drawn) if not rows or random.random() < 0.3 else None
    goal = [f"prove {written(statement)}"] if statement else []
    return "\n".join([declarations, *goal, "subject to", *map(written, rows)]), rows, statement


def test_a_point_satisfies_the_model_exactly_if_it_extends_to_the_flat_one():
    random, outcomes = Random(1), Counter()
    for _ in range(4 * settings().max_examples):
        lowest = random.choice((-1, -1, 0, Fraction(1, 4)))
        declarations = f"var x in [{lowest}, 2]\nvar y\nvar b binary"
        text, rows, statement = drawn_model(random, (*PARTIAL_TERMS, *TOTAL_TERMS, *5 * ["b"], "1 - 2*b"), declarations)
        problem = exactopt.parse(text)
        assert exactopt.parse(format_problem(problem)).is_same_model(problem), text
        flat = flatten(problem)
        if len(flat.variables) - len(flat.guards) > 3 + MOST_SELECTORS:
            continue
        for _ in range(4):
            point = {"x": max(lowest, random.choice(COORDINATES)), "y": random.choice(COORDINATES)}
            point["b"] = random.choice((0, 1))
            with suppress(Unsure, exactopt.UnsupportedError):  # the latter for an undefined constant outside any `or`
                truths = [truth(row, point) for row in rows]
                wanted = all(truths) and (not statement or truth(statement, point) is False)
                assert any(extensions(flat, point)) == wanted, (text, point)
                outcomes[wanted, bool(flat.guards)] += 1
                if not statement:
                    values = {j: fmpq(*Fraction(c).as_integer_ratio()) for j, c in enumerate(point.values())}
                    audited = evaluate(problem, values).feasible  # None for a tie such as exp(log(2)) == 2
                    assert audited == wanted or (audited is None and ("x^abs" in text or "x^(" in text)), (text, point)
    assert len(outcomes) == 4 and min(outcomes.values()) > settings().max_examples / 2, outcomes


def test_z3_finds_the_lifted_model_equivalent_to_the_written_one():
    z3 = pytest.importorskip("z3")
    x, n, b = z3.Real("x"), z3.Int("n"), z3.Int("b")
    terms = {"x": x, "n": n, "b": b, "1 - b": 1 - b, "x - n": x - n, "2*n/3 + b": 2 * z3.ToReal(n) / 3 + b}
    connectives = {"not": z3.Not, "and": z3.And, "or": z3.Or, "implies": z3.Implies, "true": z3.And, "false": z3.Or}

    def meaning(formula):
        word, *parts = formula
        if word in RELATIONS:
            return RELATIONS[word](*[terms[side] if side in terms else z3.RealVal(side) for side in parts])
        return connectives[word](*map(meaning, parts))

    def holds(fact, columns):
        total = z3.Sum([z3.RealVal(0), *(z3.RealVal(str(c)) * columns[j] for j, c in fact.form.items())])
        sides = ((">" if fact.strict else ">=", fact.lower), ("<" if fact.strict else "<=", fact.upper))
        return z3.And([RELATIONS[r](total, z3.RealVal(str(end))) for r, end in sides if isinstance(end, fmpq)])

    random, satisfiable = Random(2), 0
    for _ in range(settings().max_examples):
        text, rows, statement = drawn_model(random, list(terms), "var x\nvar n integer\nvar b binary")
        model = Lifted(exactopt.parse(text))
        selectors = [z3.Bool(f"s{j}") for j in model.variables[3:]]
        columns = [1, 0, x, n, b, *(z3.If(selector, 1, 0) for selector in selectors)]
        facts = [holds(fact, columns) for fact in model.facts[0 if statement else 1 :]]
        facts += [z3.Implies(columns[j] == int(v), holds(fact, columns)) for j, v, fact in model.conditionals.values()]
        flat = z3.Exists(selectors, z3.And(facts)) if selectors else z3.And(facts)
        wanted = z3.And([*map(meaning, rows), *([z3.Not(meaning(statement))] if statement else [])])
        solver = z3.Solver()
        solver.add(b >= 0, b <= 1)
        satisfiable += solver.check(wanted) == z3.sat
        solver.add(flat != wanted)
        assert solver.check() == z3.unsat, text
    assert satisfiable > settings().max_examples / 2


def hidden(text):
    flat = flatten(exactopt.parse(f"var x in [1, 2]\nvar y\nvar b binary\nsubject to\n{text}"))
    return len(flat.variables) - 3 - len(flat.guards), len(flat.guards)


@pytest.mark.parametrize(
    ("text", "selectors", "guards"),
    [
        ("x < 2 and not y <= 0", 0, 0),
        ("b == 0 implies y <= 2", 0, 0),
        ("b != 1 or 0 < y < 1", 0, 0),
        ("y != 0 or x > 1", 3, 0),
        ("y > 1 or x > 1\ny > 1 or x < 2", 3, 0),
        ("y > 1 or log(x) + sqrt(x - 1) > 1", 2, 0),
        ("y > 1 or log(y) > 1\nlog(y) >= 0", 2, 0),
        ("log(y) < 0 or log(y) > 1", 2, 1),
    ],
)
def test_no_variable_is_hidden_without_need(text, selectors, guards):
    assert hidden(text) == (selectors, guards)


def test_shared_formulas_stay_shared_at_any_depth():
    depth = 1500
    nest = [f"let p{k + 1} = (p{k} and x > {k}) or (not p{k} and x < {-k})" for k in range(depth)]
    problem = exactopt.parse("\n".join(["var x", "let p0 = x > 0", *nest, f"prove p{depth}"]))
    assert len(flatten(problem).rows) < 20 * depth
    text = format_problem(problem)
    assert len(text) < 100 * depth and exactopt.parse(text).is_same_model(problem)


def test_too_many_alternatives_are_refused():
    names = [f"x{k}" for k in range(2000)]
    rows = [f"x0 > {k} or (long and x1 > {k})" for k in range(1100)]
    text = "\n".join([f"var {', '.join(names)}", f"let long = {' + '.join(names)} > 0", "subject to", *rows])
    with pytest.raises(exactopt.LimitError, match="alternatives limit"):
        flatten(exactopt.parse(text))
