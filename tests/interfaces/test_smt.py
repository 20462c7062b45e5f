"""`exactopt smt` answers as an SMT solver does, and `prove` decides .smt2 files."""

import json
import re
import subprocess
from collections import Counter
from fractions import Fraction

import pytest
from commands import COMMAND, PATIENCE, run
from smt_scripts import CONSTANTS, random_script, responses, z3_answer

import exactopt
from exactopt.interfaces.smt.session import Session

DECLARED = "".join(f"(declare-const {name} {sort})" for name, sort in CONSTANTS.items())


def answers(script, *flags):
    return run("smt", *flags, input=script).stdout.splitlines()


@pytest.mark.parametrize("nonlinear", [False, True])
def test_the_answers_are_those_of_z3_and_z3_accepts_the_models(nonlinear):
    counts = Counter()
    for seed in range(30):
        text, session = random_script(seed, nonlinear, depth=2), Session(2)
        [answer] = responses(f"{text}(check-sat)", session)
        assert {answer, z3_answer(text)} != {"sat", "unsat"}, text
        if answer == "sat" and "between" not in (model := responses("(get-model)", session)[0]):
            values = re.findall(r"define-fun (\w+) \(\) \w+ (.*)\)$", model, re.MULTILINE)
            assert len(values) == len(CONSTANTS)
            assert z3_answer(text + "".join(f"(assert (= {name} {value}))" for name, value in values)) == "sat", text
            # The conjunction is no asserted formula, so it is evaluated, with the model's divisions by zero.
            assertions = " ".join(f"(ite {line[8:-1]} 1 0)" for line in text.splitlines()[-3:])
            assert responses(f"(get-value ((+ {assertions})))", session)[0].endswith(" 3))"), text
        counts[answer] += 1
    assert counts["sat"] >= 8 and counts["unsat"] >= 8 and counts["unknown"] <= 3


@pytest.mark.parametrize(
    "assertion, answer",
    [
        ("(and (= x 0) (= (/ 1 x) 5))", "sat"),
        ("(and (= x 0) (= (/ x x) 5))", "sat"),
        ("(and (= x y) (distinct (/ x 0) (/ y 0)))", "unsat"),
        ("(and (= x 0) (= y 0) (< (/ 1 x) (/ 1 y)))", "unsat"),
        ("(and (= x 0) (< (/ 1 x) (/ 2 x)))", "sat"),
        ("(and (= m 0) (distinct (div 7 m) (div 7 0)))", "unsat"),
        ("(and (= m 0) (= (div 7 m) 1) (= (mod 7 m) (- 4)) (= (/ 7 m) 9))", "sat"),
        ("(< (ite (= x 0) 1 (/ x x)) 1)", "unsat"),
        ("(and (= m (- 7)) (not (and (= (div m (- 2)) 4) (= (mod m (- 2)) 1))))", "unsat"),
        ("(and (< 0 m 6) ((_ divisible 6) m))", "unsat"),
        ("(let ((x y) (y x)) (and (< x y) (let ((x y)) (< y x))))", "unsat"),
        ("(and (< x y) (let ((x y) (y x)) (< y x)))", "sat"),
        ("(and (< x 0) (= (sqrt x) 1))", "unsat"),
        ("(and (< x 0) (not (= (sqrt x) 1)))", "unsat"),
        ("(and (= x (- 1)) (or (< x 0) (> (log x) 1)))", "sat"),
        ("(and (= x (- 1)) (= (ite p (log x) 2) 2))", "sat"),
        ("(and (= x (- 1)) (= (ite (> (log x) 0) 2 2) 2))", "unsat"),
        ("(and (= x (- 1)) (= (/ (log x) 0) 2))", "unsat"),
        ("(or p (> (log 0) 1))", "sat"),
        ("(and (= x (- 2)) (< 2 m 5) (= (^ x m) (- 8)))", "sat"),
        ("(and (= x (- 2)) (< 2.5 y 4.5) (< (^ x y) (- 7)))", "sat"),
        ("(and (= x 0) (= y 0) (distinct (pow x y) 1))", "unsat"),
        ("(and (= x (- 2)) (< 0.1 y 0.9) (< (pow x y) 100))", "unsat"),
        ("(and (= x (- 1)) (= y (- 1)) (< (- 2.36) (atan2 y x) (- 2.35)))", "sat"),
        ("(and (= x 0) (< y 0) (> (atan2 y x) (- 1.57)))", "unsat"),
        ("(and (<= 0 x 1) (> (arctan x) (/ pi 3.9)))", "unsat"),
    ],
)
def test_the_meaning_of_an_assertion(assertion, answer):
    assert responses(f"{DECLARED}(assert {assertion})(check-sat)") == [answer]


def test_values_of_any_term():
    script = f"""{DECLARED}(declare-const |a b| Real [-1, -1])
        (assert (! (and (= (* 3 x) (- 1)) (= (* y y) 2) (> y 0) (= m (- 7)) (not p) (= (/ x 0) 4)) :named all))
        (check-sat)(define-fun twice ((k Int)) Int (* 2 k))"""
    values = {"x": "(- (/ 1.0 3.0))", "|a b|": "(- 1.0)", "m": "(- 7)", "(mod m 3)": "2", "(ite p 1 2)": "2"}
    values |= {
        "all": "true",
        "(twice m)": "(- 14)",
        "(< y 1.5)": "true",
        "(/ (/ (- 1) 3) 0)": "4.0",
        "(sqrt (* x x))": "(/ 1.0 3.0)",
    }
    session = Session(20)
    assert responses(script, session) == ["sat"]
    for term, value in values.items():
        assert responses(f"(get-value ({term}))", session) == [f"(({term} {value}))"]
    [root] = responses("(get-value (y))", session)
    low, high = (Fraction(int(p), int(q)) for p, q in re.findall(r"\(/ (\d+)\.0 (\d+)\.0\)", root))
    assert root.startswith("((y (between ") and low**2 < 2 < high**2 < 2 + Fraction(1, 10**25)
    for term in ("(log x)", "(<= (* y y y y) 4)"):
        with pytest.raises(exactopt.InputError, match="no value in the model, or the enclosures"):
            responses(f"(get-value ({term}))", session)


def test_levels_assumptions_and_errors():
    dialogue = [
        ("(set-option :print-success true)", "success"),
        ("(set-option :produce-proofs true)", "unsupported"),
        ("(declare-const x Int)", "success"),
        ("(assert (> x 0))", "success"),
        ("(push 2)", "success"),
        ("(define-const negative Bool (< x 0))", "success"),
        ("(check-sat-assuming (negative))", "unsat"),
        ("(get-model)", '(error "line 8: there is no model'),
        ("(check-sat)", "sat"),
        ("(assert negative)", "success"),
        ("(get-value (x))", '(error "line 11: there is no model'),
        ("(pop 1)", "success"),
        ("(get-info :assertion-stack-levels)", "(:assertion-stack-levels 1)"),
        ("(assert negative)", "(error \"line 14: 'negative' is not declared"),
        (")", '(error "line 15: expected a command'),
        ("(check-sat)", "sat"),
        ("(declare-fun exp (Int) Int)", '(error "line 17: the uninterpreted function'),
        ("(assert (< (exp x) 0))", "(error \"line 18: the declaration of 'exp' was refused"),
        ("(check-sat)", "unknown"),
        ("(get-info :reason-unknown)", '(:reason-unknown "an assertion was refused'),
        ("(pop 1)", "success"),
        ("(check-sat)", "sat"),
        ("(reset-assertions)", "success"),
        ("(declare-const x Bool)", "success"),
        ('(echo "say ""é""")', '"say ""é"""'),
        ("(reset)", "success"),
        ("(get-option :print-success)", "false"),
    ]
    done = run("smt", input="\n".join(command for command, _ in dialogue) + "(exit)(check-sat)")
    lines = done.stdout.splitlines()
    assert [line[: len(start)] for line, (_, start) in zip(lines, dialogue, strict=True)] == [s for _, s in dialogue]
    assert done.returncode == 2


def test_global_declarations_outlast_a_pop():
    script = "(set-option :global-declarations true)(push)(declare-const p Bool)(assert p)(pop)(assert (not p))"
    assert responses(f"{script}(check-sat)(get-model)") == ["sat", "(\n  (define-fun p () Bool false)\n)"]


@pytest.mark.parametrize("option, flags", [("(set-option :timeout 200)", []), ("", ["--time-limit", "0.2"])])
def test_what_is_not_decided_in_time_is_unknown(option, flags):
    cubes = "(declare-const k Int)(assert (= (+ (* k k k) (* m m m) (* n n n)) 114))"
    assert answers(f"{option}{DECLARED}{cubes}(check-sat)(assert false)(check-sat)", *flags) == ["unknown", "unsat"]


def test_a_command_is_answered_before_its_line_ends():
    with subprocess.Popen([*COMMAND, "smt"], stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as solver:
        solver.stdin.write(b"(check-sat)")
        assert solver.stdout.readline() == b"sat\n"
        solver.stdin.close()
        assert solver.wait(PATIENCE) == 0


def test_pysmt_drives_the_solver():
    from pysmt.environment import Environment
    from pysmt.logics import QF_UFLIRA
    from pysmt.shortcuts import BOOL, GT, INT, LT, REAL, And, Equals, Iff, Int, Real, Solver, Symbol, Times, ToReal

    with Environment() as environment:
        environment.factory.add_generic_solver("exactopt", [*COMMAND, "smt", "--time-limit", "20"], [QF_UFLIRA])
        x, n, p = Symbol("the x", REAL), Symbol("n", INT), Symbol("p", BOOL)
        with Solver("exactopt", QF_UFLIRA) as solver:
            base = And(Equals(Times(Real(-3), x), ToReal(n)), GT(n, Int(0)), LT(n, Int(3)), Iff(p, GT(n, Int(1))))
            solver.add_assertion(base)
            assert solver.solve() and solver.get_model().get_py_value(base)
            solver.solver_stdout.readline()  # pySMT 0.9.6 leaves the line break after a value, whatever the solver
            solver.push()
            solver.add_assertion(p)
            assert solver.solve() and solver.get_py_value(x) == Fraction(-2, 3)
            solver.solver_stdout.readline()
            solver.push()
            solver.add_assertion(GT(x, Real(0)))
            assert not solver.solve()
            solver.pop()
            solver.pop()
            solver.add_assertion(LT(n, Int(2)))
            assert solver.solve()
            model = solver.get_model()
            assert [model.get_py_value(symbol) for symbol in (x, n, p)] == [Fraction(-1, 3), 1, False]


def test_a_file_is_proven_or_refuted_and_its_certificate_checked(tmp_path):
    files = {"sat": "(assert (= (* 4 |my x|) (ite p 1 2) 1))", "unsat": "(assert (< 1 |my x| 0))"}
    for name, assertion in files.items():
        (tmp_path / f"{name}.smt2").write_text(f"(declare-const |my x| Real)(declare-const p Bool){assertion}")
    sat, unsat = (json.loads(run("prove", f"{name}.smt2", "--json", cwd=tmp_path).stdout) for name in files)
    assert (sat["verdict"], sat["x"]) == ("refuted", {"my x": "1/4", "p": "1"})
    assert (unsat["verdict"], unsat["vacuous"]) == ("proven", False)
    assert exactopt.check(tmp_path / "sat.cert", tmp_path / "sat.smt2").status == "refuted"
    with pytest.raises(exactopt.CertificateError):
        exactopt.check(tmp_path / "unsat.cert", tmp_path / "sat.smt2")
