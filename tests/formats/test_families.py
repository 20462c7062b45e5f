import hashlib

import numpy as np
import pytest
from scipy.optimize import linprog

from exactopt.formats.families import FAMILIES, generate, overview
from exactopt.trusted.model.errors import InputError
from exactopt.trusted.model.reader import parse

FUNCTIONS = {"product": np.prod, "power": lambda pair: pair[0] ** pair[1], "max": max}
REVERSE_CONVEX = [
    *(("annexation", (12, 5, 3, kind)) for kind in range(7)),
    ("annexation", (1, 1, 1, 6)),
    ("conical", (5, 14, 4)),
    ("conical", (1, 2, 1)),
    ("multiplicative", (10, 5, 3, 0)),
    ("multiplicative", (2, 1, 2, 0)),
]


def value(expression, x):
    total = float(expression.constant) + sum(float(c) * x[j] for j, c in expression.linear.items())
    for coefficient, call in expression.calls:
        function, arguments = call.function, call.arguments
        operands = [value(argument, x) for argument in arguments]
        result = FUNCTIONS[function](operands) if function in FUNCTIONS else getattr(np, function)(*operands)
        total += float(coefficient) * result
    return total


def dense(expression, width):
    return np.array([float(expression.linear.get(j, 0)) for j in range(width)])


def lowest(problem, cost):
    rows = [row for row in problem.rows if not row.body.calls and row.upper is not None]
    bounds = [(0, None if upper is None else float(upper)) for _, _, upper, _ in problem.variables]
    return linprog(cost, [dense(r.body, len(cost)) for r in rows], [float(r.upper) for r in rows], bounds=bounds).x


def holds(row, x):
    level = value(row.body, np.maximum(x, 0))
    return (row.lower is None or level >= float(row.lower)) and (row.upper is None or level <= float(row.upper))


def test_models_never_change():
    texts = [generate(family, (), 1) for family in FAMILIES if family != "fixed-charge"]
    texts += [generate(family, sizes, 1) for family, sizes in REVERSE_CONVEX]
    assert hashlib.sha256("".join(texts).encode()).hexdigest()[:16] == "0dfdcbf481747679"


def test_overview_gives_sizes_and_defaults():
    assert "  conical m n r (default 10 30 10)" in overview().splitlines()


@pytest.mark.parametrize("family", FAMILIES)
def test_seed_and_defaults(family):
    defaults = list(FAMILIES[family].sizes.values())
    assert generate(family, defaults[:1], 3) == generate(family, defaults, 3)
    assert parse(generate(family, (), 3))[:4] != parse(generate(family, (), -3))[:4]


@pytest.mark.parametrize(
    ("family", "sizes", "variables", "rows"),
    [
        ("separable", (4, 9, 2), 9, 4),
        ("simplicial", (4, 9, 3), 9, 4),
        ("conical", (4, 9, 3), 5, 5),
        ("annexation", (9, 4, 3, 1), 9, 5),
        ("multiplicative", (9, 4, 3, 1), 9, 6),
        ("saddle", (4, 9, 2), 9, 6),
        ("saddle", (4, 9, 3), 9, 5),
    ],
)
def test_sizes_and_bounded_nonempty_polytope(family, sizes, variables, rows):
    problem = parse(generate(family, sizes, 1))
    assert (len(problem.variables), len(problem.rows)) == (variables, rows)
    assert lowest(problem, -np.ones(variables)) is not None


@pytest.mark.parametrize("seed", range(5))
def test_simplicial_objective_is_convex(seed):
    objective, unit = parse(generate("simplicial", (2, 12, 12), seed)).objective, np.eye(12)
    hessian = [[value(objective, a + b) - value(objective, a) - value(objective, b) for a in unit] for b in unit]
    assert np.linalg.eigvalsh(hessian).min() > 0


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("family", "sizes"), REVERSE_CONVEX, ids=str)
def test_last_row_cuts_off_the_lp_optimum_but_not_everything(family, sizes, seed):
    problem = parse(generate(family, sizes, seed))
    width, row = len(problem.variables), problem.rows[-1]
    assert not holds(row, lowest(problem, dense(problem.objective, width)))
    costs = [np.ones(width), dense(row.body, width), -np.sign(dense(problem.objective, width)), *-np.eye(width)]
    costs += list(np.random.default_rng(seed).normal(size=(200, width)))
    assert any(holds(row, lowest(problem, cost)) for cost in costs)


@pytest.mark.parametrize(
    ("family", "sizes", "message"),
    [
        ("spherical", (), "unknown family"),
        ("saddle", (1, 2, 3, 4), "takes the sizes m n form"),
        ("saddle", (0, 2), "m and n must be at least 1"),
        ("saddle", (1.5,), "integers"),
        ("saddle", (10**6, 10**6), "bytes limit"),
        ("saddle", (2, 2, 4), "form"),
        ("separable", (2, 2, -1), "kind"),
        ("simplicial", (2, 2, 3), "q must"),
        ("conical", (5, 5, 1), "r must"),
        ("annexation", (2, 2, 3), "r must"),
        ("annexation", (2, 2, 2, 7), "type"),
        ("multiplicative", (5, 2, 1), "factors"),
        ("multiplicative", (5, 2, 2, 2), "convex"),
    ],
)
def test_bad_sizes(family, sizes, message):
    with pytest.raises(InputError, match=message):
        generate(family, sizes, 1)


@pytest.mark.parametrize("sizes", [(2, 1, 0), (5, 4, 1), (5, 16, 2), (9, 20, 3)])
def test_a_fixed_charge_network_has_a_flow_and_a_switch_for_each_arc(sizes):
    problem = parse(generate("fixed-charge", sizes, 1))
    width, balances = len(problem.variables), problem.rows[: sizes[0] - 1]
    assert sum(variable.integer for variable in problem.variables) == width / 2 == sizes[1]
    flow = linprog(
        np.zeros(width),
        A_eq=[dense(row.body, width) for row in balances],
        b_eq=[float(row.upper) for row in balances],
        bounds=[(0, float(variable.upper)) for variable in problem.variables],
    )
    assert flow.success
