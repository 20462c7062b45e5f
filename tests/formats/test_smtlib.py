"""An .smt2 file is read as the statement that its assertions cannot all hold, and as no other."""

import operator
from collections import Counter
from fractions import Fraction
from functools import cache, reduce
from math import floor
from random import Random

import pytest
import z3
from flint import fmpq
from hypothesis import given
from hypothesis import strategies as st
from smt_scripts import CONSTANTS, random_script, random_term, z3_answer

import exactopt
from exactopt import InputError, LimitError, UnsupportedError
from exactopt.formats.smtlib.files import only_query, parse_smtlib
from exactopt.formats.smtlib.ranges import Ranges
from exactopt.formats.smtlib.syntax import CommandReader, format_syntax
from exactopt.trusted.model.expression import distinct_calls
from exactopt.trusted.model.formula import Comparison, Formula, compare, negation, pushed_inward
from exactopt.trusted.model.printer import format_problem

X = "(declare-const x Real)\n"
RELATIONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
RELATIONS |= {"==": operator.eq, "!=": operator.ne}


def counterexamples(problem):
    """For Z3."""
    symbols = [z3.ToReal(z3.Int(v.name)) if v.integer else z3.Real(v.name) for v in problem.variables]

    def number(rational):
        return z3.RealVal(str(rational))

    def value(expression):
        terms = [number(c) * symbols[j] for j, c in expression.linear.items()]
        return z3.Sum(number(expression.constant), *terms, *(number(c) * of_call(call) for c, call in expression.calls))

    @cache
    def of_call(call):
        first, *others = map(value, call.arguments)
        if call.function == "power":
            degree = int(call.arguments[1].constant.p)
            return 1 / first if degree == -1 else reduce(operator.mul, [first] * degree)
        return {"product": lambda: z3.Product(first, *others), "abs": lambda: z3.Abs(first)}[call.function]()

    @cache
    def truth(formula: Formula):
        if formula.comparison:
            left, relation, right = formula.comparison
            powers = [call for side in (left, right) for call in distinct_calls(side) if call.function == "power"]
            defined = [value(call.arguments[0]) != 0 for call in powers if call.arguments[1].constant < 0]
            return z3.And(RELATIONS[relation](value(left), value(right)), *defined)
        return {"and": z3.And, "or": z3.Or}[formula.connective](list(map(truth, formula.parts)))

    assert not problem.rows
    statement = compare(*problem.statement) if isinstance(problem.statement, Comparison) else problem.statement
    pairs = list(zip(symbols, problem.variables, strict=True))
    bounds = [symbol >= number(v.lower) for symbol, v in pairs if v.lower is not None]
    bounds += [symbol <= number(v.upper) for symbol, v in pairs if v.upper is not None]
    return [*bounds, truth(pushed_inward(negation(statement), {}))]


def pinned(random):
    """Bounds that leave one point, at which many divisors are 0. A sum keeps the reader from folding the value in."""
    values = {"Real": ["1.0", "1.0", "2.0", "0.5"], "Int": ["1", "1", "2"], "Bool": ["true", "false"]}
    sides = {name: name if sort == "Bool" else f"(+ {name} 1)" for name, sort in CONSTANTS.items()}
    return "".join(f"(assert (= {sides[name]} {random.choice(values[sort])}))" for name, sort in CONSTANTS.items())


@pytest.mark.parametrize("is_pinned", [False, True])
def test_z3_finds_a_counterexample_to_the_statement_exactly_where_it_finds_a_model(is_pinned):
    answers = Counter()
    for seed in range(100):
        text = random_script(seed)
        if is_pinned:
            lines = [line for line in text.splitlines() if not line.endswith(" 3))") or "f (" in line]
            text = "\n".join(lines[:-2]) + pinned(Random(seed))
        problem = parse_smtlib(text)
        assert exactopt.parse(format_problem(problem)).is_same_model(problem), text
        pair = {z3_answer(text), z3_answer(counterexamples(problem))}
        assert pair != {"sat", "unsat"}, text
        answers[max(pair, key=len)] += 1
    assert answers["sat"] >= 20 and answers["unsat"] >= 20 and answers["unknown"] <= 10


def partial_number(random, point, depth):
    """Its text, and its value at the point or None. Each division by 0 has the value of its numerator."""
    if depth == 0:
        name = random.choice(list(point))
        return name, point[name]
    (a, u), (b, v) = (partial_number(random, point, random.randrange(depth)) for _ in range(2))
    has_both = u is not None and v is not None
    match random.randrange(6):
        case 0:
            return f"(+ {a} (* 0 {b}))", u if has_both else None
        case 1:
            return f"(to_int {a})", None if u is None else Fraction(floor(u))
        case 2:
            return f"(/ {a} {b})", u / (v or 1) if has_both else None
        case 3:
            condition, truth = partial_formula(random, point, depth - 1)
            return f"(ite {condition} {a} {b})", {True: u, False: v, None: None}[truth]
    return f"(^ {a} -1)", 1 / u if u else None


def partial_formula(random, point, depth):
    if depth == 0 or random.random() < 0.4:
        (a, u), (b, v) = (partial_number(random, point, random.randint(0, depth)) for _ in range(2))
        name, holds = random.choice([("<", operator.lt), ("<=", operator.le), ("=", operator.eq)])
        return f"({name} {a} {b})", None if u is None or v is None else holds(u, v)
    (a, p), (b, q) = (partial_formula(random, point, depth - 1) for _ in range(2))
    is_open = None in (p, q)
    return random.choice(
        [
            (f"(not {a})", None if p is None else not p),
            (f"(and {a} {b})", False if False in (p, q) else None if is_open else True),
            (f"(or {a} {b})", True if True in (p, q) else None if is_open else False),
            (f"(xor {a} {b})", None if is_open else p != q),
        ]
    )


def test_partial_functions_follow_kleenes_logic():
    point, truths = {"x": Fraction(0), "y": Fraction(2), "z": Fraction(1, 2)}, Counter()
    start = "".join(f"(declare-const {v} Real)(assert (= (+ {v} 1) {float(c + 1)}))" for v, c in point.items())
    start += "".join(f"(assert (= (/ {c} 0) {c}))" for c in (0, 0.25, 0.5, 1, 2, 4))
    for seed in range(60):
        text, truth = partial_formula(Random(seed), point, 3)
        for formula, is_true in ((text, truth is True), (f"(not {text})", truth is False)):
            answer = z3_answer(counterexamples(parse_smtlib(f"{start}(assert {formula})")))
            assert answer == ("sat" if is_true else "unsat"), formula
        truths[truth] += 1
    assert min(truths[truth] for truth in (True, False, None)) >= 8


def test_a_range_holds_every_value_of_its_term():
    """The bounds of helpers, and the knowledge that a divisor is not 0, rest on it."""
    declarations, bounded = "".join(f"(declare-const {name} {sort})" for name, sort in CONSTANTS.items()), 0
    for seed in range(300):
        random = Random(seed)
        term = random_term(random, "Real", 3, has_f=False)
        term = random.choice(["{}", "(sin {})", "(exp {})", "(^ {} 2)", "(^ {} -1)", "(sqrt {})", "(cosh {})"]).format(
            term
        )
        query = only_query(f"{declarations} (assert (< x {term}))")
        box = {v: sorted(random.choices(range(2) if v.sort == "Bool" else range(-3, 4), k=2)) for v in query.variables}
        low, high = Ranges({v: tuple(map(fmpq, ends)) for v, ends in box.items()}).of(query.formulas[0].arguments[1])
        for _ in range(4):
            point = {v: (fmpq(random.randint(*ends)),) * 2 for v, ends in box.items()}
            least, most = Ranges(point).of(query.formulas[0].arguments[1])
            assert low <= most and least <= high, term
        bounded += isinstance(low, fmpq) and isinstance(high, fmpq)
    assert bounded >= 150


def commands(pieces):
    reader, found = CommandReader(pieces), []
    while True:
        try:
            if (command := reader.next_command()) is None:
                return found
            found.append((command.line, format_syntax(command)))
        except InputError as error:
            found.append(str(error))


@given(st.lists(st.text('(())ab1 \n"|;', max_size=4), max_size=30))
def test_commands_do_not_depend_on_how_the_text_arrives(pieces):
    whole = commands(["".join(pieces)])
    assert commands(pieces) == whole
    printed = [entry[1] for entry in whole if isinstance(entry, tuple)]
    assert [text for _, text in commands(printed)] == printed


@given(st.integers(0, 10**6), st.data())
def test_a_damaged_script_is_read_or_refused_with_its_line(seed, data):
    words = random_script(seed, depth=2).replace("(", " ( ").replace(")", " ) ").split(" ")
    strays = ["(", ")", "", "()", "let", "!", "_", ":named", '"s"', "|", "x", "p", "1.5", "push", "(_ divisible 0)"]
    for _ in range(2):
        words[data.draw(st.integers(0, len(words) - 1))] = data.draw(st.sampled_from(strays))
    try:
        assert parse_smtlib(" ".join(words)).statement
    except (InputError, UnsupportedError) as error:
        assert str(error).startswith("line ")


@pytest.mark.parametrize(
    "text, error, message",
    [
        ("(declare-const width Real)\n(assert\n(< widht 1))", InputError, "line 3: 'widht' is not declared; did you"),
        (X + "(assert (+ x 1))", InputError, "line 2: an assertion must be Bool, not Real"),
        (X + "(assert (= (div x 2) 1))", InputError, "line 2: div needs Int here, not Real"),
        (X + "(assert (= true x))", InputError, "line 2: = needs Bool here, not Real"),
        (X + "(assert (< (sin x x) 1))", InputError, "line 2: sin takes 1 argument, not 2"),
        (X + "(assert (let ((a 1) (a 2)) (< x a)))", InputError, "line 2: this let binds a name twice"),
        (X + X, InputError, "line 2: 'x' is already declared"),
        (X + "(assert (< x 1)\n(check-sat)", InputError, "line 2: this command's bracket is never closed"),
        (X + "(assert (< |x 1))", InputError, r"line 2: this \| is never closed"),
        (X + "(assert (< x 1,5))", InputError, "line 2: expected a symbol, found '1,5'"),
        (X + "(check-sat)\n(check-sat)", InputError, "line 3: a second check-sat .* `exactopt smt`"),
        (X + "(check-sat)\n(assert (< x 1))", InputError, "line 3: an assertion after check-sat"),
        (X + "(minimize x)", InputError, "line 2: unknown command 'minimize'"),
        (X + "(pop 1)", InputError, "line 2: cannot pop 1 of 0 levels"),
        (X + "(assert (forall ((y Real)) (< x y)))", UnsupportedError, "line 2: quantifiers are not supported"),
        ("(declare-fun f (Real) Real)", UnsupportedError, "line 1: the uninterpreted function 'f'"),
        ("(declare-const b (_ BitVec 8))", UnsupportedError, r"line 1: the sort '\(_ BitVec 8\)'"),
        ("(assert (= #xff #x00))", UnsupportedError, "line 1: '#xff' belongs to another theory"),
        (X + "(assert (< x 1e99999))", LimitError, "line 2: the exponent"),
        (X + "(assert (< (^ x 5000) 1))", LimitError, "line 2: an exponent"),
    ],
)
def test_what_cannot_be_read_is_named_with_its_line(text, error, message):
    with pytest.raises(error, match=message):
        parse_smtlib(text)


@pytest.mark.parametrize(
    "step", ["(+ 1 {})", "(- x {})", "(sin {})", "(let ((x (* x x))) {})", "(ite (< x 0) 1 {})", "(! {} :weight 1)"]
)
def test_a_deep_term_does_not_overflow_the_stack(step):
    opening, closing = step.split("{}")
    problem = parse_smtlib(f"{X}(assert (< {opening * 1500}x{closing * 1500} (* 2 x)))")
    assert exactopt.parse(format_problem(problem)).is_same_model(problem)


def test_what_is_shared_stays_shared():
    doubled = "(let ((x (+ (sin x) (cos x))) (p (xor p (< x 1) p))) " * 60
    problem = parse_smtlib(f"{X}(declare-const p Bool)(assert {doubled}(and p (< x 0)){')' * 60})")
    assert len(format_problem(problem)) < 50_000


def test_definitions_that_expand_without_end_are_refused():
    nest = "".join(f"(define-fun f{k + 1} ((t Real)) Real (f{k} (f{k} t)))\n" for k in range(60))
    with pytest.raises(LimitError, match=r"line \d+: this command expands to more than 100,000 terms"):
        parse_smtlib(f"(define-fun f0 ((t Real)) Real (sin t))\n{nest}")


def test_unit_assertions_become_bounds_and_settle_a_division():
    text = X + "(declare-const n Int)(assert (and (< 0.5 n 4) (not (> x 2)) (>= x 1)))(assert (<= (/ n x) 1))"
    assert format_problem(parse_smtlib(text)).startswith("var x in [1, 2]\nvar n in [1, 3] integer\nprove ")


def test_the_format_is_known_by_its_content(tmp_path):
    (path := tmp_path / "goal").write_text(f"; a comment\n{X}(assert (< x 1))", encoding="utf-16")
    assert exactopt.read(path).is_same_model(parse_smtlib(f"{X}(assert (< x 1))"))
