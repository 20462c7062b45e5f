"""Models with sums and indices, and how models and answers show."""

import runpy
from fractions import Fraction
from pathlib import Path

import pytest
import sympy
from sympy import Array, E, Idx, IndexedBase, Matrix, Product, Sum

import exactopt

EXAMPLES = Path(__file__).parents[2] / "examples"
i, j, n = sympy.symbols("i j n", integer=True)
x = IndexedBase("x")


def test_plant_location_from_a_csv_file(monkeypatch, capsys):
    monkeypatch.setattr("sys.argv", ["plant_location.py", str(EXAMPLES / "plants.csv")])
    runpy.run_path(str(EXAMPLES / "plant_location.py"))
    shown = (EXAMPLES.parent / "docs" / "tables.md").read_text(encoding="utf-8").split("```text\n")[1].split("```")[0]
    assert capsys.readouterr().out == shown
    least = 90 + 110 + 6 * 45**0.5 + 5 * 45**0.5 + 1.2 * 20 + 2.5 * 25 + 1.5 * 15 + 1.3 * 30
    assert f"the least cost is {least:.2f}" in shown


@pytest.mark.parametrize(
    "total",
    [
        Sum(Array([2, 3, 5])[i] * x[i] ** 2, (i, 0, 2)),
        Sum(Matrix([[1, 2], [3, 4]])[i, j] * x[i] * x[j], (j, 0, 1), (i, 0, 1)),
        Sum(x[i + 1] * E ** x[i], (i, 0, 1)) + E,
        Sum(x[i] * Sum(x[i], (i, 0, 1)), (i, 1, 2)),
        Sum(x[Idx("k", 3)], Idx("k", 3)),
        Sum(x[i], (i, 3, 0)) + Sum(x[i], (i, 1, 0)),
        Product(1 + x[i], (i, 0, 2)) + Product(x[i], (i, 3, 0)),
        Sum(sympy.Piecewise((x[i], x[i] > i), (-i, True)), (i, 0, 4)),
    ],
)
def test_a_sum_means_what_it_does_in_sympy(total):
    point = {x[k]: sympy.Rational(7, k + 2) for k in range(5)}
    result = exactopt.solve(exactopt.from_sympy(total, bounds={entry: (c, c) for entry, c in point.items()}))
    assert result.value == pytest.approx(float(total.doit().subs(point)))


@pytest.mark.parametrize(
    ("total", "complaint"),
    [
        (Sum(x[i], (i, 0, n)), "limits of i must be whole numbers"),
        (Sum(x[i], (i, 0, sympy.oo)), "limits of i must be whole numbers"),
        (Sum(x[i, j], (i, 0, 1)), "no sum runs over j"),
        (Sum(Array([1, 2])[i] * x[i], (i, 0, 2)), "no term for i = 2"),
        (Sum(x[i], (i, 0, 10**30)), "terms in the sums"),
    ],
)
def test_a_sum_that_cannot_be_written_out(total, complaint):
    with pytest.raises(exactopt.ExactoptError, match=complaint):
        exactopt.from_sympy(total)


def test_an_inner_limit_may_follow_an_outer_index():
    assert str(exactopt.from_sympy(Sum(x[j], (j, 0, i), (i, 0, 1)))).endswith('minimize 2*"x[0]" + "x[1]"')


def test_points_take_symbols():
    t = sympy.Symbol("t")
    problem = exactopt.from_sympy(Sum(x[i], (i, 0, 1)) + t, [3 * t >= 1], bounds={x: (1, 2), x[1]: (0, 2)})
    result = exactopt.solve(problem)
    assert (result.x[t], result.x[x[0]], result.x.get(x[1]), result.x["t"]) == (Fraction(1, 3), 1, 0, Fraction(1, 3))
    assert t in result.x and x[2] not in result.x and exactopt.check(result).x[t] == result.x[t]
    assert exactopt.prove(t**2 > 0).x[t] == 0
    with pytest.raises(KeyError):
        result.x[x[2]]


def test_a_problem_prints_as_its_text():
    problem = exactopt.from_sympy(x[0] ** 2, {"cap": x[0] >= 1})
    assert str(problem) == 'var "x[0]"\nminimize "x[0]"^2\nsubject to\n  cap: "x[0]" >= 1'
    assert exactopt.parse(str(problem)).is_same_model(problem)


def test_names_stay_text_in_a_notebook():
    declared = 'var "<b>&" in [1, 2]\n'
    problem = exactopt.parse(f'{declared}minimize "<b>&"')
    shown = [problem, exactopt.solve(problem), exactopt.prove(f'{declared}prove "<b>&" > 1')]
    for thing in (*shown, *exactopt.audit(problem, value=5)):
        html = thing._repr_html_()
        assert html.startswith("<pre>") and "&lt;b&gt;&amp;" in html and "<b>" not in html
