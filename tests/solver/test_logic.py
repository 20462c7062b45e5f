"""Models with strict rows and alternatives, by example and against the enumeration of their alternatives."""

import json
from fractions import Fraction
from itertools import product
from random import Random

import pytest

import exactopt

SECONDS = 20


def solve(text, **options):
    return exactopt.solve(exactopt.parse(text.replace("; ", "\n")), time_limit=SECONDS, **options)


def prove(text, **options):
    return exactopt.prove(exactopt.parse(text.replace("; ", "\n")), time_limit=SECONDS, **options)


@pytest.mark.parametrize(
    ("text", "optimum"),
    [
        ("var x, y >= 0; minimize x + y; subject to; x >= 1e12 or y >= 3e12", 10**12),
        ("var x in [-9, 9]; minimize (x - 1)^2; subject to; x <= -1 or x >= 5/2", Fraction(9, 4)),
        ("var x in [-1, 3]; minimize x; subject to; x <= 0 or log(x) >= 1", -1),
        ("var x in [0, 10]; var on binary; maximize x - 3*on; subject to; on == 0 implies x <= 2", 7),
        ("var m, n integer; minimize (m - 2)^2 + (n - 2)^2; subject to; m != n", 1),
        ("var x, y in (0, 1); var z >= 1; minimize z; subject to; x < y", 1),
        ("var x > 0; var y; minimize (x - 1)^2 + (y - 2)^2; subject to; x + y <= 2", Fraction(1, 2)),
        ("var x, y in (-1, 2]; minimize -x^2 - y^2; subject to; x + y <= 3", -5),
        ("var x, y; minimize y; subject to; x < 1 and y == 1 - x or x >= 1 and y == 2*x - 2", 0),
        ("var x, y; minimize y; subject to; x > 0 and y > 0 or x == -5 and y >= 0", 0),
        ("var x, y in [-2, 2]; minimize x^4 + y^2 - 4*x; subject to; x < 0 or x > 1/2", -3),
    ],
)
def test_an_attained_optimum_is_exact(text, optimum):
    result = solve(text)
    assert (result.status, result.lower, result.upper) == ("optimal", optimum, optimum)
    assert not any(name.startswith("#") for name in result.x)


@pytest.mark.parametrize("gap", ["1e-6", "1e-30"])
@pytest.mark.parametrize(
    ("text", "infimum"),
    [
        ("var x in [0, 5]; minimize x; subject to; x > 2", 2),
        ("var x in (1, 5]; minimize x^2", 1),
        ("var x, y in [0, 5]; minimize 1000000*(x - y); subject to; x != y and x >= y", 0),
        ("var x, y in [0, 5]; minimize x + y; subject to; x*y > 4", 4),
        ("var x in (0, 1]; minimize exp(x)", 1),
    ],
)
def test_an_optimum_that_is_not_attained_is_within_the_gap(text, infimum, gap):
    result = solve(text, gap=gap)
    assert result.status == "within_gap" and result.lower <= infimum < result.upper


def test_no_gap_at_an_open_end_is_explained():
    result = solve("var x in (2, 5]; minimize x", gap=0)
    assert result.status == "limit" and "strict row" in result.reason and result.lower <= 2 < result.upper


@pytest.mark.parametrize(
    "rows",
    ["x > 0 and x <= 0", "x > y; y >= x", "x < y; y < z; z <= x", "x != 0; x^2 + y^2 <= 0", "x > 1/3; 3*x^2 <= x"],
)
def test_strictness_makes_a_model_infeasible(rows):
    assert solve(f"var x, y, z; minimize x; subject to; {rows}").status == "infeasible"


@pytest.mark.parametrize("rows", ["x > y", "x <= -1 and y > x or x >= 1", "x >= 0 or y == x and x != -3"])
def test_a_ray_keeps_to_an_alternative(rows):
    assert solve(f"var x, y; minimize x; subject to; {rows}").status == "unbounded"


@pytest.mark.parametrize(
    "text",
    [
        "var x in (0, 1]; prove x^2 > 0",
        "var x in (0, 1); prove x^2 < x",
        "var x, y > 0; prove x*y > 0",
        "var x, y; prove x + y <= 2 or x > 1 or y > 1",
        "var a, b; prove (a + b)^3 == a^3 + b^3 + 3*a*b*(a + b)",
        "var x in [0, 1]; prove x - x^3/6 <= sin(x) <= x",
        "var x, y; prove x == 0 or x^2 + y^2 > 0",
        "var x, y in [0, 2]; prove x < y implies y - y^3/6 > 0",
        "var x, s; prove s^2 == 3 and 0 < x < 1 implies s^2 + x^2*(s^2 - 3 + x) > 3",
        "var x, y; prove -1 < x < y < 1 implies x*y <= 1",
        "var x, y, z; prove x^2 + y^2 + z^2 >= x*y + y*z + z*x and x^2 + y^2 + z^2 >= x*y - y*z - z*x",
        "var x, y, z; prove x < y implies z^2*(1 - x*y)^2 + 2*z*(1 - x*y)*(x + y) + (x + y)^2 + (x - y)^4 > 0",
        "var x in (0, 1.5); prove x < tan(x)",
        "var x > 0; prove sin(x) < x",
        "var x; prove x != 0 implies exp(x) > 1 + x",
    ],
)
def test_a_statement_that_needs_its_strictness_is_proven(text):
    verdict = prove(text)
    assert (verdict.verdict, verdict.vacuous) == ("proven", False)


@pytest.mark.parametrize(
    ("text", "x"),
    [
        ("var x in [0, 1]; prove x < 1/3 or x > 1/3", Fraction(1, 3)),
        ("var x in (0, 1]; prove x^2 < x", 1),
        ("var x in [-1, 1]; prove x >= -1/2 and sqrt(x) <= 1", -1),
    ],
)
def test_a_counterexample_is_simple(text, x):
    assert prove(text).x == {"x": x}


def test_a_counterexample_is_found_in_a_sliver():
    x = prove("var x in (0, 1]; prove x^2 + x >= 1e-30").x["x"]
    assert x > 0 and x * x + x < Fraction(1, 10**30)


def test_contradictory_strict_hypotheses_are_reported():
    assert prove("var x, y; prove x >= 1 or y >= 1; subject to; x < y; y <= x").vacuous


@pytest.mark.parametrize("method", ["simplex", "simplicial", "conical", "annexation", "parametric"])
def test_a_named_method_refuses_logic(method):
    with pytest.raises(exactopt.UnsupportedError, match="closed rows without alternatives"):
        solve("var x in (0, 1]; minimize x", method=method)


def piecewise_model(random, count, pieces):
    lines = [f"var x{i} in [0, {pieces}]; var y{i}" for i in range(count)]
    lines += ["minimize " + " + ".join(f"y{i}" for i in range(count)), "subject to"]
    for i in range(count):
        values = [random.randint(0, 30) for _ in range(pieces + 1)]
        lines.append(
            " or ".join(
                f"{k} <= x{i} <= {k + 1} and y{i} == {values[k]} + {values[k + 1] - values[k]}*(x{i} - {k})"
                for k in range(pieces)
            )
        )
    for _ in range(2):
        weights = [random.randint(1, 9) for _ in range(count)]
        lines.append(" + ".join(f"{c}*x{i}" for i, c in enumerate(weights)) + f" == {sum(weights) * pieces}/2")
    return "; ".join(lines)


def test_a_piecewise_model_is_solved_by_hull_cuts_under_every_option():
    text = piecewise_model(Random(1), 6, 5)
    result = solve(text)
    assert result.status == "optimal" and result.stats["hull_cuts"] and result.stats["nodes"] < 150
    assert "#" not in json.dumps(result.stats)
    assert solve(text, certify=False).value == pytest.approx(result.value)


def test_a_point_is_found_beside_a_singular_open_end():
    result = solve("var x, y in (0, 3]; var z in (-1, 1); minimize x*y; subject to; z^2 == x")
    assert result.status == "within_gap" and result.lower <= 0 < result.upper


def test_workers_share_a_search_with_logic():
    text = piecewise_model(Random(2), 12, 5) + "; x0 != x1; x2*x3 > 1"
    shared = solve(text, jobs=2)
    assert shared.status in ("optimal", "within_gap") and shared.stats["nodes"] > 100


HOLDS = {
    "<=": Fraction.__le__,
    "<": Fraction.__lt__,
    ">=": Fraction.__ge__,
    ">": Fraction.__gt__,
    "==": Fraction.__eq__,
}


def random_model(random, curved):
    """Declarations, an objective, and clauses: each a list of alternatives, which are lists of comparisons."""
    terms = ["x", "y", "z", *(["x*y", "z*z", "x*x"] if curved else [])]

    def body():
        return " + ".join(f"({random.choice([-2, -1, 1, 2])})*{t}" for t in random.sample(terms, random.randint(1, 2)))

    def comparison():
        return body(), random.choice(["<=", "<", ">=", ">", "<", "=="]), random.randint(-2, 2)

    ranges = ["in [-2, 2]", "in [0, 3]", "in [-3, 3] integer", *([] if curved else [">= 0", ""])]
    declared = "; ".join(f"var {name} {random.choice(ranges)}" for name in "xyz")
    alternatives = [random.randint(1, 3) for _ in range(random.randint(1, 3))]
    clauses = [[[comparison() for _ in range(random.randint(1, 2))] for _ in range(count)] for count in alternatives]
    return declared, body(), clauses


def holds(comparison, x):
    body, relation, limit = comparison
    return HOLDS[relation](Fraction(eval(body, {}, x)), Fraction(limit))


def by_enumeration(declared, objective, clauses):
    """Bounds on the infimum, from plain models alone: the closure of each choice of alternatives that has a point."""
    lowers, uppers = [float("inf")], [float("inf")]
    for choice in product(*clauses):
        rows = [comparison for alternative in choice for comparison in alternative]
        spare = {"<": "+ t <=", ">": "- t >="}
        roomy = "; ".join(f"{body} {spare.get(relation, relation)} {limit}" for body, relation, limit in rows)
        room = solve(f"{declared}; var t in [0, 1]; maximize t; subject to; {roomy}")
        if room.status == "infeasible" or room.upper == 0:
            continue
        closed = "; ".join(f"{body} {relation[0]}= {limit}" for body, relation, limit in rows)
        result = solve(f"{declared}; minimize {objective}; subject to; {closed}")
        lowers.append(-float("inf") if result.status == "unbounded" else result.lower)
        uppers.append(-float("inf") if result.status == "unbounded" else result.upper)
    return min(lowers), min(uppers)


def as_text(declared, objective, clauses):
    rows = [" or ".join(" and ".join("{} {} {}".format(*c) for c in both) for both in clause) for clause in clauses]
    return f"{declared}; minimize {objective}; subject to; " + "; ".join(rows)


def agrees_with_enumeration(seed, curved):
    """Returns the status. The closure of a curved row may have points that are no limits of the open row's."""
    model = declared, _, clauses = random_model(Random(seed), curved)
    result, (lower, upper) = solve(as_text(*model)), by_enumeration(*model)
    is_regular = not curved and "integer" not in declared
    if result.x and all(isinstance(c, Fraction) for c in result.x.values()):
        assert all(any(all(holds(c, result.x) for c in both) for both in clause) for clause in clauses), seed
    if result.status == "infeasible":
        assert lower == float("inf") or not is_regular, seed
        assert not any(
            all(any(all(holds(c, x) for c in both) for both in clause) for clause in clauses)
            for x in (dict(zip("xyz", point, strict=True)) for point in product(range(3), repeat=3))
        ), seed
    elif result.status == "unbounded":
        assert lower == -float("inf"), seed
    elif result.status != "limit":
        assert lower <= result.upper and (result.lower <= upper or not is_regular), seed
    if result.status == "within_gap" and is_regular:
        assert solve(f"{as_text(*model)}; {model[1]} <= {lower}").status == "infeasible", seed
    return result.status


@pytest.mark.parametrize(("curved", "count"), [(False, 60), (True, 12)])
def test_random_models_agree_with_the_enumeration_of_their_alternatives(curved, count):
    statuses = [agrees_with_enumeration(seed, curved) for seed in range(count)]
    assert "limit" not in statuses and len(set(statuses)) >= (2 if curved else 4)
