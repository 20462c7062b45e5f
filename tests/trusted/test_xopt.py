"""The .xopt reader and printer."""

import importlib
import pkgutil
import re

import pytest
from flint import fmpq
from hypothesis import assume, given
from hypothesis import strategies as st

import exactopt
from exactopt.trusted.model import expression as ex
from exactopt.trusted.model import limits
from exactopt.trusted.model.errors import InputError, LimitError
from exactopt.trusted.model.printer import format_problem
from exactopt.trusted.model.problem import Problem, Row, Variable
from exactopt.trusted.model.reader import parse

X, Y = ex.variable(0), ex.variable(1)


def expression(text):
    return parse(f"var x, y\nminimize {text}").objective


def rows(text):
    return parse(f"var x, y\nminimize x\nsubject to\n{text}").rows


def test_whole_model():
    text = """# comments run to the end of the line
        var x1 in [0, 5]
        var x2, x3 >= 0
        var t                        # no bound given: free
        minimize 5*sin(pi*x1/6) - x2^2 + 3*sqrt(x3) + t
        subject to
          budget: x1 + 2.5*x2 <= 11
          1/3 <= x1 - x3 <= 4
          t == x1 - x2
    """
    assert format_problem(parse(text)).splitlines() == [
        "var x1 in [0, 5]",
        "var x2 >= 0",
        "var x3 >= 0",
        "var t",
        "minimize 5*sin(1/6*pi*x1) - x2^2 + 3*sqrt(x3) + t",
        "subject to",
        "  budget: x1 + 2.5*x2 <= 11",
        "  1/3 <= x1 - x3 <= 4",
        "  -x1 + x2 + t == 0",
    ]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("0.1 + 0.2", fmpq(3, 10)),
        ("1e-400", fmpq(1, 10**400)),
        ("1/3", fmpq(1, 3)),
        (".5E+1 + 2.", 7),
        ("-2^2", -4),
        ("2^3^2", 512),
        ("2**-1", fmpq(1, 2)),
        ("8/4/2 - 3 - -1", -1),
        ("1" + "0" * 5000, 10**5000),
    ],
    ids=lambda parameter: parameter[:20] if isinstance(parameter, str) else "",
)
def test_numbers_are_exact(text, value):
    assert expression(text) == ex.number(fmpq(value))


@pytest.mark.parametrize(
    ("written", "plain"),
    [
        ("-x^2", "-(x^2)"),
        ("x**2", "x^2"),
        ("sqrt(x)", "x^(1/2)"),
        ("2 × x − 3·y", "2*x - 3*y"),
        ("SQRT(x)\u00a0+\tPi", "sqrt(x) + pi"),
        ("x\n + y\n\n * 2 # doubled\n - 1", "x + 2*y - 1"),
        ("cost: x", "x"),
        ("x + 2*y + 3*x - 2*y + 0*x + 1", "4*x + 1"),
        ("x + 2*y + 3*x^2", "3*(x^2) + (x) + (2*y)"),
    ],
)
def test_spellings(written, plain):
    assert expression(written) == expression(plain)


@pytest.mark.parametrize("text", ["sqrt(x)^2", "x/x", "0*log(x)", "exp(log(x))", "log(x) - log(x)"])
def test_domains_are_not_simplified_away(text):
    assert expression(text).calls


@pytest.mark.parametrize(
    ("text", "ends"),
    [
        ("", (None, None)),
        ("in [-inf, inf]", (None, None)),
        ("IN [-1/2, +Infinity]", (fmpq(-1, 2), None)),
        ("in [−∞, 3]", (None, 3)),
        (">= 1 <= 2", (1, 2)),
        ("≤ 2", (None, 2)),
        ("= 2", (2, 2)),
    ],
)
def test_bounds(text, ends):
    assert parse(f"var x, y {text}\nminimize x").variables == [("x", *ends, False), ("y", *ends, False)]


def test_irrational_bound_becomes_a_row():
    problem = parse("var x in [0, pi]\nminimize x")
    assert (problem.variables, problem.rows) == ([("x", 0, None, False)], rows("x <= pi"))


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("x = 1", [Row(None, X, 1, 1)]),
        ("1 ≥ x", [Row(None, X, None, 1)]),
        ("a: 4 >= x >= 1", [Row("a", X, 1, 4)]),
        ("-inf <= x <= inf", [Row(None, X, None, None)]),
        ("0 <= x <= y", [Row(None, X, 0, None), Row(None, ex.subtract(X, Y), None, 0)]),
        ("x -\n y <=\n 1", [Row(None, ex.subtract(X, Y), None, 1)]),
        ("(x\n - y) <= 1", [Row(None, ex.subtract(X, Y), None, 1)]),
        ("x <= 1\n-y <= 2", [Row(None, X, None, 1), Row(None, ex.scale(fmpq(-1), Y), None, 2)]),
        ("max(x, y) <= 1", [Row(None, ex.apply("max", [X, Y]), None, 1)]),
    ],
)
def test_rows(text, wanted):
    assert rows(text) == wanted


@pytest.mark.parametrize("joint", ["\nSubject  To\n", "\ns.t. ", " S.T.\n", "\nsubject to:\n", "\n"])
@pytest.mark.parametrize("sense", ["maximize", "MAXIMISE", "Max"])
def test_keywords(sense, joint):
    assert parse(f"VAR x\n{sense} x{joint}x <= 1")[:4] == ([("x", None, None, False)], True, X, [Row(None, X, None, 1)])


def test_accents_match_however_they_are_composed():
    assert parse("var caf\u00e9\nminimise cafe\u0301").objective == X


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("var speed, mass\nminimize 2*sped", "line 2, column 12: 'sped' is not declared.*'speed'"),
        ("var x\nminimize 2,5*x", "comma inside a number"),
        ("var x\nminimize x\nsubject to\nx <= 2,5", "comma inside a number"),
        ("var x\nminimize sqrt(2,5)", "decimal mark"),
        ("var x\nminimize 2x", "product needs '\\*'"),
        ("var x\nminimize 1 000*x", "two numbers in a row"),
        ("var x\nminimize cot(x)", "unknown function 'cot'"),
        ("var x\nminimize x/0", "division by zero"),
        ("var x\nminimize (x", "'\\)'"),
        ("var x\nminimize x\n-x <= 1", "runs until 'subject to'"),
        ("var x\nminimize x\nmaximize x", "one objective"),
        ("var x\nminimize x\nsubject to\n0 <= x >= 1", "same way"),
        ("var x, x\nminimize x", "declared twice"),
        ("var pi\nminimize 0", "reserved"),
        ("var x >= inf\nminimize x", "no number satisfies"),
        ("# nothing", "no 'minimize'"),
    ],
)
def test_errors_name_their_cause(text, message):
    with pytest.raises(InputError, match=message):
        parse(text)


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        ("1e999999999", "exponent"),
        ("1e-" + "9" * 10_000, "exponent"),
        ("9^9^9^9", "digits"),
        ("7" * 200_000, "digits"),
        ("*".join(["1e9999"] * 1000), "digits"),
        (" + ".join(f"1/{10**100 + k}" for k in range(20_000)), "digits"),
        ("x^1000000", "power"),
        ("(" * 100_000 + "x" + ")" * 100_000, "nesting"),
        ("exp(" * 100_000 + "x", "nesting"),
        ("x^" * 100_000 + "x", "nesting"),
    ],
    ids=lambda text: text[:12],
)
def test_limits(text, limit):
    with pytest.raises(LimitError, match=rf"line 2.*{limit} limit"):
        expression(text)


def test_limits_can_be_raised():
    limits.raise_limits(2)
    try:
        assert expression("(" * 150 + "x" + ")" * 150) == X
    finally:
        limits.raise_limits(1)


@pytest.mark.parametrize("term", ["2*x{}", "(x{})"])
def test_long_sum_is_ordinary(term):
    count = 100_000
    names = ", ".join(f"x{j}" for j in range(count))
    objective = parse(f"var {names}\nminimize {' + '.join(map(term.format, range(count)))}").objective
    assert len(objective.linear) == count


def test_long_run_of_signs_is_ordinary():
    assert expression("-" * 100_000 + "x") == X


RUN_NAMES = ["x", "e1", '"x"', '"a-"', '"+b"', '"1*x"', '"a + b"', '"pi"', "pi", '"#"', '"\\u0078"', "x^2"]


@given(st.lists(st.tuples(*map(st.sampled_from, ("+-", ["", "0*", "2.5*", "1e-1*"], RUN_NAMES))), min_size=1))
def test_spaces_in_a_sum_change_nothing(terms):
    start = 'var x, e1, "a-", "+b", "1*x", "a + b", "pi", "#"\nminimize 0\nsubject to\n0'
    spaced, tight = ("".join(form.format(*term) for term in terms) for form in (" {} {}{}", "{}{}{}"))
    assert parse(f"{start}{spaced} <= 1").rows == parse(f"{start}{tight} <= 1").rows


@pytest.mark.parametrize(
    "text", ["x^ - 2*x", "x/ - 2*x", "x - 2**x", "x - - 2*x", "x*3 - 2*-x/4", "x^2 - 2*x^2", "(x) - 1*x"]
)
def test_spaces_around_a_sign_change_nothing(text):
    assert expression(text) == expression(text.replace(" ", ""))


def built(build):
    def attempt(operands):
        try:
            return build(operands)
        except InputError:  # division by zero, or a tower of powers
            assume(False)

    return attempt


def compound(parts):
    several = st.lists(parts, min_size=2, max_size=3)
    return st.one_of(
        several.map(ex.add),
        several.map(ex.multiply),
        st.tuples(parts, parts).map(built(lambda pair: ex.power(*pair))),
        st.builds(ex.apply, st.sampled_from(ex.FUNCTIONS), st.tuples(parts)),
        st.builds(ex.apply, st.sampled_from(["min", "max"]), several),
    )


NUMBERS = st.builds(fmpq, st.integers(-20, 20), st.sampled_from([1, 2, 3, 1000]))
EXPRESSIONS = st.recursive(st.sampled_from([X, Y, ex.PI]) | NUMBERS.map(ex.number), compound, max_leaves=8)
NAMES = st.text(max_size=4) | st.sampled_from(["min", "Var", "subject", "to", "s", "s.t.", "inf", "e1", "a\ud800", "²"])
ENDS = st.none() | NUMBERS


@given(
    st.lists(st.builds(Variable, NAMES, ENDS, ENDS), min_size=2, max_size=2, unique_by=lambda variable: variable.name),
    st.booleans(),
    EXPRESSIONS,
    st.lists(st.builds(Row, st.none() | NAMES, EXPRESSIONS, ENDS, ENDS), max_size=2),
)
def test_printing_and_parsing_gives_the_problem_back(variables, maximize, objective, constraints):
    problem = Problem(variables, maximize, objective, constraints)
    assert parse(format_problem(problem).encode().decode())[:4] == problem[:4]


def test_no_pattern_repeats_a_plain_group_possessively():
    """Python misreads those before 3.11.5."""

    def plain_groups(item):
        if isinstance(item, tuple) and item and item[0] is re._constants.POSSESSIVE_REPEAT:
            [(operation, _), *more] = item[1][2]
            if more or str(operation) not in ("ATOMIC_GROUP", "IN", "LITERAL", "NOT_LITERAL", "ANY"):
                yield item
        for part in item if isinstance(item, tuple | list | re._parser.SubPattern) else ():
            yield from plain_groups(part)

    assert list(plain_groups(re._parser.parse("(?:ab)*+")))
    names = [module.name for module in pkgutil.walk_packages(exactopt.__path__, "exactopt.")]
    modules = [importlib.import_module(name) for name in names if ".model" in name or ".formats" in name]
    patterns = [value for module in modules for value in vars(module).values() if isinstance(value, re.Pattern)]
    assert len(patterns) > 5
    assert [p.pattern for p in patterns if list(plain_groups(re._parser.parse(p.pattern, p.flags)))] == []


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("integer", (None, None)),
        ("in [0, 9] INTEGER", (0, 9)),
        ("integer in [0, 9]", (0, 9)),
        (">= 1/2 integer", (fmpq(1, 2), None)),
        ("binary", (0, 1)),
        ("in [1, 5] binary", (1, 1)),
    ],
)
def test_integer_variables(text, wanted):
    problem = parse(f"var z\nvar x, y {text}\nminimize x")
    assert problem.variables == [("z", None, None, False), ("x", *wanted, True), ("y", *wanted, True)]
    assert parse(format_problem(problem)).variables == problem.variables


@pytest.mark.parametrize("word", ["integer", "binary", "prove", "tan", "erf", "log10", "log2", "log1p", "expm1"])
def test_no_newer_word_is_reserved(word):
    problem = parse(f"var {word} >= 0\nminimize {word}\nsubject to\n{word} <= 1\n{word}: 2*{word} <= 3")
    assert (problem.objective, problem.variables[0].integer, len(problem.rows)) == (X, False, 2)
    assert parse(format_problem(problem))[:4] == problem[:4]


def test_a_variable_may_share_its_name_with_a_function():
    assert parse("var tan\nminimize tan + tan(tan)").objective == ex.add([X, ex.apply("tan", [X])])


@pytest.mark.parametrize(("relation", "sign"), [(">=", 1), (">", 1), ("≤", -1), ("<", -1)])
def test_a_statement_minimises_its_margin(relation, sign):
    problem = parse(f"var x\nPROVE 3*x\n {relation} 2*x\nsubject to\nx <= 1")
    assert (problem.objective, problem.maximize) == (ex.scale(fmpq(sign), X), False)
    assert (problem.statement.strict, len(problem.rows)) == (relation in "<>", 1)
    assert parse(format_problem(problem)).statement == problem.statement


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("prove x + 1", "expected an operator, '<=', '>=', '==', '<', '>' or '!='"),
        ("prove x >= 0\nminimize x", "one objective"),
        ("minimize x\nprove x >= 0", "one objective or one statement"),
    ],
)
def test_errors_in_statements_name_their_cause(text, message):
    with pytest.raises(InputError, match=message):
        parse(f"var x\n{text}")


@pytest.mark.parametrize("character", "\r\v\f\x85\u2028\u2029")
@pytest.mark.parametrize("before", ["# the floor", "x <= 1 "])
def test_a_line_break_that_screens_disagree_on_is_named(character, before):
    with pytest.raises(InputError, match=rf"line 4, column \d+: U\+{ord(character):04X}"):
        parse(f"var x\nminimize x\nsubject to\n{before}{character}-x <= -1/2\n")
    assert len(parse(f"var x\nminimize x\nsubject to{character}\n{character}x <= 1 # a row{character} \n").rows) == 1
