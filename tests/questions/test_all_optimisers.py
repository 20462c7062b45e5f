"""`solve --all`, and the certificate that backs it."""

import json
import math
from fractions import Fraction

import pytest
import sympy

import exactopt
from exactopt.interfaces.cli import main
from exactopt.proof.sections import sections
from exactopt.trusted.checker.certificate import check_lines

TWINS = "var x\nminimize x^4 - x^2\n"
ROOT = math.sqrt(0.5)


def holds(optimiser, point):
    ranges = zip(optimiser.box.values(), point, strict=True)
    return all((low is None or low <= c) and (high is None or c <= high) for (low, high), c in ranges)


@pytest.fixture(scope="module")
def twins():
    return exactopt.solve(TWINS, all=True, time_limit=60)


def test_from_the_command_line(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "twins.xopt").write_text(TWINS)
    assert main(["solve", "twins.xopt", "--all", "--json", "--time-limit", "60"]) == 0
    result = json.loads(capsys.readouterr().out)
    for optimiser, root in zip(result["optimisers"], (-ROOT, ROOT), strict=True):
        (low, high), x = map(Fraction, optimiser["box"]["x"]), Fraction(optimiser["x"]["x"])
        assert low < root < high < low + Fraction(1, 100) and low <= x <= high
        assert x**4 - x**2 - Fraction(result["lower"]) <= Fraction(1, 10**6)
    assert main(["check", "twins.cert", "--problem", "twins.xopt"]) == 0
    assert "every global optimiser lies in one of these 2 boxes" in capsys.readouterr().out
    assert main(["check", "twins.cert", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["optimisers"] == result["optimisers"]


@pytest.mark.parametrize(
    ("model", "points"),
    [
        ("var a, b, c binary\nmaximize 3*a + 3*b + 2*c\nsubject to\n2*a + 2*b + c <= 3", [(0, 1, 1), (1, 0, 1)]),
        ("var x in [-1, 1]\nvar y in [0, 1]\nmaximize x^2 + y", [(-1, 1), (1, 1)]),
        ("var x, y\nmaximize x*y\nsubject to\nx^2 + y^2 == 1", [(-ROOT, -ROOT), (ROOT, ROOT)]),
        ("var x in [-3, 3]\nminimize x^2\nsubject to\nx <= -1 or log(x) >= 0", [(-1,), (1,)]),
        ("var n in [0, 1] integer\nvar x in [0, 2]\nminimize (x^2 - 2 - n)^2", [(0, 2**0.5), (1, 3**0.5)]),
        ("var x, y >= 0\nmaximize x + 1.0000001*y\nsubject to\nx + y <= 1", [(0, 1)]),
    ],
    ids=["integers", "boundary", "equality", "logic", "mixed", "near tie"],
)
def test_each_optimiser_gets_a_small_box(model, points):
    result = exactopt.solve(model, all=True, time_limit=60)
    assert all(holds(optimiser, point) for optimiser, point in zip(result.optimisers, points, strict=True))
    assert all(high - low < 0.01 for box, _, _ in result.optimisers for low, high in box.values())
    assert exactopt.check(result, model).optimisers == result.optimisers and "coarse" not in repr(result)


@pytest.mark.parametrize(
    ("model", "inside", "outside"),
    [
        ("var x, y >= 0\nmaximize x + y\nsubject to\nx + y <= 3\nx <= 2", [(0, 3), (2, 1)], (2, 0.9)),
        ("var x, y in [-3, 3]\nminimize (x^2 + y^2 - 1)^2", [(1, 0), (-1, 0), (0, 1), (0, -1)], (0, 1.1)),
        ("var x in [0, 1]\nvar y\nminimize x", [(0, 1e99), (0, -1e99)], (0.1, 0)),
    ],
    ids=["edge", "circle", "line"],
)
def test_a_continuum_gets_a_coarse_box(model, inside, outside):
    result = exactopt.solve(model, all=True, time_limit=60)
    [optimiser] = result.optimisers
    assert all(holds(optimiser, point) for point in inside) and not holds(optimiser, outside)
    assert optimiser.coarse and "continuum" in repr(result)


def test_a_loosened_model_with_a_term_by_cases():
    x = sympy.Symbol("x", real=True)
    problem = exactopt.from_sympy(sympy.Piecewise((-x, x <= 0), (x, True)), [x**2 >= 1.25], bounds={x: (-2, 2)})
    result = exactopt.solve(problem, all=True, tolerance="1/4", time_limit=60)
    assert [(list(box), round(point[x], 5)) for box, point, _ in result.optimisers] == [(["x"], -1), (["x"], 1)]
    assert exactopt.check(result, problem, tolerance="1/4").optimisers == result.optimisers


def test_without_an_optimum_there_is_no_optimiser():
    assert exactopt.solve("var x\nminimize x", all=True).to_json()["optimisers"] == []
    assert "optimisers" not in exactopt.solve("var x\nminimize x").to_json()
    with pytest.raises(exactopt.InputError, match="not certified"):
        exactopt.solve(TWINS, all=True, certify=False)


def test_a_time_limit_leaves_the_optimum_proven_and_claims_no_list():
    names = [f"b{k}" for k in range(40)]
    model = f"var {', '.join(names)} binary\nminimize {' + '.join(names)}\nsubject to\n{' + '.join(names)} >= 20"
    result = exactopt.solve(model, all=True, time_limit=0.5)
    assert (result.status, result.optimisers, result.to_json()["optimisers"]) == ("limit", None, None)
    assert "time limit" in result.reason and exactopt.check(result, model).optimisers is None


def drop_a_box(header):
    del header["claim"]["optimisers"][0], header["optimisers"]["points"][0]


def drop_a_box_and_lower_the_level(header):
    drop_a_box(header)
    header["optimisers"]["level"] = "-1"


def drop_all(header):
    header["claim"]["optimisers"] = header["optimisers"]["points"] = []


def add(box, x):
    def forge(header):
        header["claim"]["optimisers"].append({"box": box, "x": {"x": x}})
        header["optimisers"]["points"].append({"precision": 64})

    return forge


def add_a_poor_point(header):
    add({"x": ["2", "3"]}, "2")(header)
    header["optimisers"]["worst"] = "12"


def shrink(header):
    header["claim"]["optimisers"][1] = {"box": {"x": ["7071/10000", "7071/10000"]}, "x": {"x": "7071/10000"}}
    header["optimisers"]["worst"] = "-2499999/10000000"


@pytest.mark.parametrize(
    ("forge", "complaint"),
    [
        (drop_a_box, r"line ([2-9]|\d\d)"),
        (drop_all, r"line ([2-9]|\d\d)"),
        (shrink, r"line ([2-9]|\d\d)"),
        (drop_a_box_and_lower_the_level, "the level may be better"),
        (add({"x": ["2", "3"]}, "2"), "outside the bounds"),
        (add_a_poor_point, "the gap is wider"),
        (add({"x": ["2", "3"]}, "7071/10000"), "x violates"),
        (add({"x": ["0", None]}, "7071/10000"), "overlap"),
        (add({"y": ["0", "1"]}, "0"), "no variable"),
        (lambda header: header.pop("optimisers"), "expected an object"),
        (lambda header: header.update(format=2), "its format"),
        (lambda header: header["claim"].update(optimisers=[7]), "expected an object"),
    ],
)
def test_a_forged_list_is_rejected(twins, forge, complaint):
    header = json.loads(twins.proof[0])
    forge(header)
    with pytest.raises(exactopt.CertificateError, match=complaint):
        check_lines([json.dumps(header), *twins.proof[1:]])


def test_both_proofs_are_explained(twins):
    kinds = [record["kind"] for record in exactopt.explain(twins).to_json()]
    assert [kind for kind in kinds if kind in ("claim", "optimisers")] == ["claim", "optimisers", "claim"]


def test_both_proofs_are_needed(twins):
    optimum, statement = sections(twins.proof)
    assert (check_lines(optimum).claim["status"], check_lines(statement).claim["status"]) == (twins.status, "proven")
    cut = len(optimum)
    for lines, complaint in [
        (twins.proof[:cut], "before it comes to the optimisers"),
        (twins.proof[: cut + 1], "open cell"),
        (twins.proof[:1] + twins.proof[cut:], "the optimum is not complete"),
        (optimum + list(twins.proof[cut:]), "unknown rule"),
    ]:
        with pytest.raises(exactopt.CertificateError, match=complaint):
            check_lines(lines)
