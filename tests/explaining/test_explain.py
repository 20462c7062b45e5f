"""`explain`, as a reader of the papers and an author would use it."""

import json
import re
import shutil
import subprocess
import sys
from fractions import Fraction
from html.parser import HTMLParser
from pathlib import Path

import atom_proofs
import psatz_proofs
import pytest
import sympy
from answers import model, solve
from commands import EXAMPLES, run
from handmade import bound_certificate

import exactopt
from exactopt.formats.families import generate
from exactopt.trusted.checker.proof import RULES

SAMPLES = sorted([*(Path(__file__).parents[1] / "data").glob("format-*/*.cert"), *EXAMPLES.glob("*.cert")])
AWKWARD = r"""
var "$a_b}\\input{x}%", "<script>&amp;", "é\u001b[31m\n中", x1, x_1, L in [0, 4]  # \end{document} <b>
maximize "$a_b}\\input{x}%"^2 + 2*"<script>&amp;" + "é\u001b[31m\n中"/3 + sqrt(2)*x1 - x_1 + L
subject to
  "r#1 ~^\u0007": "$a_b}\\input{x}%" + 3*"<script>&amp;" + x1 <= 5
  café: "é\u001b[31m\n中" + L - x_1 <= 3/7
"""


def records(certificate, kind):
    return [record for record in exactopt.explain(certificate).to_json() if record["kind"] == kind]


def prose(certificate):
    return " ".join(repr(exactopt.explain(certificate)).split())


def numbers(by_name):
    return {name: Fraction(number) for name, number in by_name.items()}


def inner(left, right):
    return sum(c * right[name] for name, c in left.items())


def written(tmp_path, text, claim, *steps):
    header = {"format": 3, "precision": 64, "problem": model(text), "claim": {"upper": None, "x": None} | claim}
    path = tmp_path / "made.cert"
    path.write_text("".join(json.dumps(line) + "\n" for line in (header, *steps)))
    return path


@pytest.fixture(scope="module")
def explanations():
    return [exactopt.explain(certificate) for certificate in (*SAMPLES, exactopt.solve(AWKWARD))]


def test_the_command_prints_text_latex_and_json():
    path = EXAMPLES / "illes.cert"
    explanation, (text, latex, data) = (
        exactopt.explain(path),
        (run("explain", path, *f) for f in ([], ["--latex"], ["--json"])),
    )
    assert (text.returncode, text.stdout) == (0, f"{explanation}\n")
    assert (latex.stdout, json.loads(data.stdout)) == (explanation.to_latex(), explanation.to_json())
    assert r"(x_{1},\allowbreak x_{2}) = \left(\frac{2}{3},\allowbreak 1\right)" in " ".join(latex.stdout.split())


def test_a_false_certificate_is_not_explained(tmp_path):
    path = tmp_path / "short.cert"
    path.write_text("".join((EXAMPLES / "illes.cert").read_text().splitlines(keepends=True)[:-1]))
    text, latex, data = (run("explain", path, *flags) for flags in ([], ["--latex"], ["--json"]))
    assert {text.returncode, latex.returncode, data.returncode} == {1}
    assert text.stdout.startswith("Rejected") and not latex.stdout and "open cell" in latex.stderr
    assert json.loads(data.stdout)["accepted"] is False
    with pytest.raises(exactopt.InputError):
        exactopt.explain(tmp_path / "missing.cert")
    with pytest.raises(exactopt.InputError, match="no certificate"):
        exactopt.explain(solve("var x in [0, 1]; minimize x", certify=False))


def test_the_readme_quotes_the_explanation_of_illes():
    readme = (EXAMPLES.parent / "README.md").read_text(encoding="utf-8")
    [quoted] = re.findall(r"^```text\n(Case .*?)^```", readme, re.MULTILINE | re.DOTALL)
    assert " ".join(quoted.split()) in prose(EXAMPLES / "illes.cert")


def test_a_linear_program_shows_its_basis():
    result = solve("var x, y, z >= 0; maximize 3*x + 2*y + z/2 st wood: 2*x + y + z <= 4; x + 3*y + z <= 6; x <= 9")
    [basis] = records(result, "basis")
    assert [list(entry.values()) for entry in basis["variables"] + basis["rows"]] == [
        ["x", "basic", "6/5", "0"],
        ["y", "basic", "8/5", "0"],
        ["z", "at lower", "0", "-11/10"],
        ["wood", "at upper", "4", "7/5"],
        ["2", "at upper", "6", "1/5"],
        ["3", "basic", "6/5", "0"],
    ]
    assert (basis["value"], basis["same_point"]) == ("34/5", True) and "rational simplex" in prose(result)


def test_a_basis_does_not_pass_for_another_optimal_point(tmp_path):
    claim = {"status": "optimal", "lower": "1", "upper": "1", "x": {"x": "1/2", "y": "1/2"}}
    path = written(tmp_path, "var x, y >= 0; minimize x + y st x + y >= 1", claim, ["close", [[0, 1], [-1, 1]]])
    assert not records(path, "basis")[0]["same_point"] and "another point" in prose(path)


def test_the_test_points_of_illes_are_the_chords_slopes():
    terms = {"x1": lambda x: 5 * sympy.sin(sympy.pi * x / 6), "x2": lambda x: 3 * sympy.cos(sympy.pi * x / 6)}
    tests = records(EXAMPLES / "illes.cert", "vertex_test")
    assert len(tests) == 4
    for test in tests:
        assert test["vertex"] == {"x1": "2/3", "x2": "1"} and len(test["test_points"]) == 2
        for name, f in terms.items():
            low, high = map(sympy.Rational, test["box"][name])  # the vertex is at one of them
            assert abs((f(high) - f(low)) / (high - low) - sympy.Rational(test["slopes"][name]["up"])).n(40) < 1e-30
        for entry in test["test_points"]:
            assert inner(numbers(entry["edge"]), numbers(entry["point"])) == Fraction(entry["rise"]) > 0


def test_a_test_point_takes_each_slope_by_the_sign_of_its_step(tmp_path):
    text = "var x, y in [0, 4]; minimize 9*y - x^2 st y - x >= 0; y + x >= 2"
    claim = {"status": "limit", "lower": "8"}
    [test] = records(written(tmp_path, text, claim, ["vertex", [0, -1], [[1, 1], [2, 1]]]), "vertex_test")
    assert test["slopes"]["x"] == {"down": "-1", "up": "-5"}
    assert [(entry["edge"]["x"], entry["point"]["x"]) for entry in test["test_points"]] == [
        ("-1/2", "-1"),
        ("1/2", "-5"),
    ]


def test_annexation_shows_the_vertex_set_that_its_counter_counts(monkeypatch):
    result = exactopt.solve(EXAMPLES / "tuy-nghia-1.xopt", method="annexation")
    [found] = records(result, "vertex_set")
    assert (len(found["vertices"]), found["pycddlib"]) == (result.stats["final_vertices"], "agrees")
    centre = numbers(found["centre"])
    steps = [{name: c - centre[name] for name, c in numbers(point).items()} for point in found["points"]]
    for vertex, facet in zip(found["vertices"], found["facets"], strict=True):
        products = [inner(numbers(vertex), step) for step in steps]
        assert min(products) == -1 == max(products[i] for i in facet)
    monkeypatch.setitem(sys.modules, "cdd", None)
    assert "pycddlib was skipped, as it is not installed" in prose(result)


@pytest.mark.parametrize(
    "statement",
    [
        "var x, y; prove x^2 + 2*y^2 + 1 >= 2*x*y + 2*y",
        "var a, b, c >= 0; prove a^3 + b^3 + c^3 >= 3*a*b*c",
        "var a, b, c >= 0; prove a/(b + c) + b/(c + a) + c/(a + b) >= 3/2",
        "var x, y >= 0; prove x + y >= 2*sqrt(x*y)",
    ],
)
def test_a_sum_of_squares_is_an_identity_that_sympy_expands(statement):
    identities = records(exactopt.prove(model(statement)), "identity")
    assert any(")^2" in identity["right"] for identity in identities)
    for identity in identities:
        assert sympy.expand(sympy.sympify(identity["left"]) - sympy.sympify(identity["right"])) == 0


@pytest.mark.parametrize("name", psatz_proofs.HONEST | atom_proofs.HONEST)
def test_every_kind_of_line_is_told_and_its_identities_hold(name, tmp_path):
    path = tmp_path / "made.cert"
    path.write_text("\n".join(bound_certificate(*(psatz_proofs.HONEST | atom_proofs.HONEST)[name])))
    assert "closes" in prose(path) and "the rule" not in prose(path)
    for identity in records(path, "identity"):
        assert sympy.expand(sympy.sympify(identity["left"]) - sympy.sympify(identity["right"])) == 0


def test_the_terms_are_the_user_s():
    objective = "x^(-2) - 3/(x + y)/y + 2*cos(pi*(x - y)/3) + x^pi - (-y)^3 + sqrt(1 + x*y)*exp(-x/2)/y + min(x, 2*y)"
    [assumption] = records(solve(f"var x, y in [1, 1.001]; maximize {objective}", gap="0.1"), "assumption")
    told = sympy.sympify(assumption["assumed"].split(" > ")[0])
    for name, meaning in reversed(assumption.get("where", {}).items()):
        told = told.subs(name, sympy.sympify(meaning))
    assert abs((told - sympy.sympify(objective)).subs({"x": 1.3, "y": 0.4}).n()) < 1e-12


def test_a_long_number_is_cut_off_and_not_rounded():
    text = prose(solve("var x, y; minimize x + y st x >= 1 - 1/7^99; y >= 123456789012345 + 1/3^200"))
    assert "0.9999999999…" in text and "123456789012345.0…" in text


def test_a_large_tree_gets_an_outline():
    result = exactopt.solve(generate("conical", [10, 30, 6], 5), method="conical", ratio=0.5, tighten=False, gap="1e-3")
    explanation, steps = exactopt.explain(result), [json.loads(line)[0] for line in result.proof[1:]]
    [outline] = [record for record in explanation.to_json() if record["kind"] == "outline"]
    assert {entry["rule"]: entry["steps"] for entry in outline["rules"]} == {rule: steps.count(rule) for rule in steps}
    top = [case for case in outline["cases"] if not case["within"]]
    assert sum(sum(case["closed_by"].values()) for case in top) == steps.count("close") + steps.count("exclude")
    text = repr(explanation)
    assert len(steps) > 100 and "By rule" in text and "By case" in text and len(text.splitlines()) < 250


@pytest.mark.parametrize(
    ("sample", "said"),
    [
        ("blend", "24/437 row protein 17/2*maize + 11*barley + 44*soy + 62*fishmeal >= 24"),
        ("format-1/unbounded", "variable rate x 2 y 1 Every row and bound goes on holding, and x - y^2 tends to -inf"),
        ("format-1/stopped", "Stopped early"),
        ("format-1/cut", "concavity cut at the vertex (x, y) = (0, 2), where x >= 0 and row 1 are tight"),
        ("format-1/saddle", "In the plane of (y, x + y/2 + z)"),
        ("format-1/conical", "The apex and these points break row h"),
        ("format-1/simplicial", "Kuno and Ishihama"),
        ("format-2/refuted", "There the left side is 0, and the right side is 0"),
        ("format-2/vacuous", "VACUOUSLY"),
        ("format-2/squares", "x^3 - x^2*y - x*y^2 + y^3 = x*(x - y)^2 + y*(x - y)^2"),
        ("format-3/guard", "= 1, so x <= 0"),
    ],
)
def test_each_kind_of_certificate_gets_its_account(sample, said):
    [path] = [path for path in SAMPLES if path.as_posix().endswith(f"/{sample}.cert")]
    assert said in prose(path)


def test_a_rule_without_words_gets_a_plain_line(tmp_path, monkeypatch):
    monkeypatch.setitem(RULES, "halve", RULES["split"])
    monkeypatch.setitem(RULES, "finish", RULES["close"])
    closing = ["finish", [[0], [-1]]]
    claim = {"status": "limit", "lower": "0"}
    text = prose(written(tmp_path, "var x in [0, 2]; minimize x", claim, ["halve", 2, -1, 1], closing, closing))
    assert "By the rule halve, it is enough to look at cases 1 and 2. Case 1: x <= 1" in text
    assert "By the rule finish, there is no such point, which closes this case" in text


def test_what_the_checker_did_not_read_is_not_told(tmp_path):
    steps = ["split", 2, 1, 3], ["close", "nonsense"], ["close", [[0, 99], [-1, 0]]]
    path = written(tmp_path, "var x in [0, 2]; minimize x", {"status": "limit", "lower": "0"}, *steps)
    assert "The bounds of x cross" in prose(path) and "nonsense" not in prose(path)


def test_the_user_s_text_stays_text(explanations):
    awkward = explanations[-1]
    assert repr(awkward).replace("\n", "").isprintable() and "row café" in repr(awkward)
    assert "\\input" not in awkward.to_latex() and awkward.to_latex().count("\\end{document}") == 1
    tags, texts, parser = set(), [], HTMLParser()
    parser.handle_starttag, parser.handle_data = lambda tag, _: tags.add(tag), texts.append
    parser.feed(awkward._repr_html_())
    assert {"table", "code"} <= tags <= {"div", "h4", "p", "pre", "code", "table", "tr", "th", "td"}
    assert '"<script>&amp;"' in "".join(texts)


def test_the_latex_is_balanced_ascii(explanations):
    for explanation in explanations:
        latex = explanation.to_latex()
        assert latex.isascii() and latex.count("%") == 1 and not set(latex) & set("$#")
        for opening, closing in ("{}", (r"\(", r"\)"), (r"\[", r"\]"), (r"\begin", r"\end")):
            assert latex.count(opening) == latex.count(closing)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_the_latex_compiles_when_it_is_pasted_into_a_paper(explanations, tmp_path):
    bodies = [re.search(r"\n%(.*)\\end\{document\}", e.to_latex(), re.DOTALL)[1] for e in explanations]
    paper = [
        r"\documentclass{article}\usepackage{amsmath}\begin{document}",
        *(f"%{b}" for b in bodies),
        r"\end{document}",
    ]
    for name, text in (("paper.tex", "\n".join(paper)), ("whole.tex", explanations[-1].to_latex())):
        (tmp_path / name).write_text(text)
        command = ["pdflatex", "-draftmode", "-halt-on-error", "-interaction=nonstopmode", name]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace", timeout=120)
        assert done.returncode == 0, done.stdout[-2000:]
