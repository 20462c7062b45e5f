"""Random models, and the same models in HiGHS, SCIP, PuLP and Pyomo."""

from fractions import Fraction
from math import inf
from random import Random
from typing import NamedTuple

import pytest

NAMES = [
    *("x", "y", "x-y", "2x", "New-York", "2024_sales", "1_2", "flow[a,-1]", "x(1,2)", "A->B", "C++", "a/b", "a.b"),
    *("#y", "$z", "e1", "E2x", "café"),
    *("inf", "free", "gen", "bin", "end", "st", "bounds", "min", "RHS", "Bound", "Objective"),
]  # fmt: skip
ROW_NAMES = ["need", "r-1", "2nd", "cap[a,b]", "bounds", "end", "RANGES", "c.1"]


class Column(NamedTuple):
    name: str
    lower: float
    upper: float
    integer: bool


class Line(NamedTuple):
    name: str
    terms: dict[tuple[int, ...], float]  # by the columns that are multiplied; () is the constant
    lower: float = -inf
    upper: float = inf


class Drawn(NamedTuple):
    columns: list[Column]
    maximize: bool
    objective: Line
    rows: list[Line]


def draw(seed, quadratic_rows=False, quadratic_objective=False, constant=True, solvable=False):
    """A solvable model has 0 inside its rows and a box around it."""
    random = Random(seed)

    def number(low, high):
        """Sixteenths, which every writer prints exactly."""
        return random.randint(16 * low, 16 * high) / 16

    def column(name):
        integer = random.random() < 0.4
        lower, upper = (random.randint(-5, -1), random.randint(2, 9)) if integer else (number(-5, -1), number(1, 9))
        boxes = [(lower, upper), (0, upper), (0, 1), (lower, 0)]
        others = [(0, inf), (lower, inf), (-inf, upper), (-inf, lower), (-inf, inf), (upper, upper)]
        return Column(name, *random.choice(boxes if solvable else boxes + others), integer)

    def terms(count, quadratic):
        chosen = [(j,) for j in random.sample(range(len(columns)), count)]
        chosen += [tuple(sorted(random.choices(range(len(columns)), k=2))) for _ in range(3 * quadratic)]
        return {term: random.choice([1, -1, number(1, 9), number(-9, -1)]) for term in chosen}

    def row(name):
        lower, upper = number(-9, -1), number(1, 9)
        ends = random.choice([(lower, inf), (-inf, upper), (lower, upper), (0, 0) if solvable else (upper, upper)])
        return Line(name, terms(3, quadratic_rows and random.random() < 0.5), *ends)

    columns = [column(name) for name in random.sample(NAMES, 7)]
    objective = Line("goal", terms(len(columns), quadratic_objective) | ({(): number(1, 9)} if constant else {}))
    return Drawn(columns, random.random() < 0.5, objective, [row(name) for name in random.sample(ROW_NAMES, 4)])


def polynomial(line, variables):
    """In whatever the variables are: numbers, or a modelling library's objects."""
    total = 0
    for columns, coefficient in line.terms.items():
        term = Fraction(coefficient) if isinstance(variables[0], Fraction) else coefficient
        for j in columns:
            term = term * variables[j]
        total = total + term
    return total


def finite(end):
    return None if abs(end) == inf else end


def in_highs(drawn):
    highspy = pytest.importorskip("highspy")
    highs = highspy.Highs()
    highs.silent()
    for j, column in enumerate(drawn.columns):
        highs.addCol(drawn.objective.terms[j,], column.lower, column.upper, 0, [], [])
        highs.passColName(j, column.name)
        if column.integer:
            highs.changeColIntegrality(j, highspy.HighsVarType.kInteger)
    for i, row in enumerate(drawn.rows):
        highs.addRow(row.lower, row.upper, len(row.terms), [j for (j,) in row.terms], list(row.terms.values()))
        highs.passRowName(i, row.name)
    products = sorted((term, c) for term, c in drawn.objective.terms.items() if len(term) == 2)
    if products:
        starts = [sum(i < j for (i, _), _ in products) for j in range(len(drawn.columns))]
        values = [2 * c if i == j else c for (i, j), c in products]
        triangle = int(highspy.HessianFormat.kTriangular)
        highs.passHessian(len(starts), len(values), triangle, starts, [j for (_, j), _ in products], values)
    highs.changeObjectiveOffset(drawn.objective.terms[()])
    highs.changeObjectiveSense(highspy.ObjSense.kMaximize if drawn.maximize else highspy.ObjSense.kMinimize)
    return highs


def in_scip(drawn):
    scip = pytest.importorskip("pyscipopt")
    model = scip.Model()
    model.hideOutput()
    x = [model.addVar(c.name, "I" if c.integer else "C", finite(c.lower), finite(c.upper)) for c in drawn.columns]
    for row in drawn.rows:
        model.addCons(scip.ExprCons(polynomial(row, x), finite(row.lower), finite(row.upper)), row.name)
    model.setObjective(polynomial(drawn.objective, x), "maximize" if drawn.maximize else "minimize")
    return model


def in_pulp(drawn):
    """The problem and its variables. PuLP has no ranges, and writes no constant."""
    pulp = pytest.importorskip("pulp")
    model = pulp.LpProblem("drawn", pulp.LpMaximize if drawn.maximize else pulp.LpMinimize)
    x = [
        pulp.LpVariable(c.name, finite(c.lower), finite(c.upper), "Integer" if c.integer else "Continuous")
        for c in drawn.columns
    ]
    model += polynomial(drawn.objective, x)
    for row in drawn.rows:
        if row.lower > -inf:
            model += polynomial(row, x) >= row.lower, row.name
        if row.upper < inf:
            model += polynomial(row, x) <= row.upper
    return model, x


def in_pyomo(drawn):
    pyo = pytest.importorskip("pyomo.environ")
    model = pyo.ConcreteModel()
    model.x = pyo.Var([column.name for column in drawn.columns])
    x = list(model.x.values())
    for variable, column in zip(x, drawn.columns, strict=True):
        variable.domain = pyo.Integers if column.integer else pyo.Reals
        variable.bounds = finite(column.lower), finite(column.upper)
    model.goal = pyo.Objective(expr=polynomial(drawn.objective, x), sense=-1 if drawn.maximize else 1)
    model.rows = pyo.ConstraintList()
    for row in drawn.rows:
        model.rows.add((finite(row.lower), polynomial(row, x), finite(row.upper)))
    return model, x
