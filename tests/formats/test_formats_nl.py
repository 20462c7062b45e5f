import math
import struct
from contextlib import suppress

import pytest

from exactopt.formats.nl import parse_nl
from exactopt.trusted.model.errors import ExactoptError, InputError, LimitError, UnsupportedError
from exactopt.trusted.model.printer import format_problem
from exactopt.trusted.model.reader import parse


def nl(segments, sizes="2 0 1", discrete="0 0 0 0 0", entries="0 0", bounds="b,3,3"):
    """A file whose lines are given with commas between them."""
    return f"g3 1 1 0,{sizes},0 0,0 0,0 0 0,0 0,{discrete},{entries},0 0,0 0 0 0 0,{bounds},{segments}".replace(
        ",", "\n"
    )


def objective(segments):
    problem, _ = parse_nl(nl(segments))
    assert parse(format_problem(problem))[:4] == problem[:4]
    return problem.objective


def expression(text):
    return parse(f"var x, y\nminimize {text}").objective


@pytest.mark.parametrize(
    ("prefix", "meant"),
    [
        ("o1,v0,o1,v1,o16,n0.1", "x - (y + 0.1)"),
        ("o54,3,v0,o16,o0,v1,s2,l3", "x - y + 1"),
        ("o2,o2,v0,n2,o2,v1,v1", "2*x*y*y"),
        ("o3,o3,v0,v1,n4", "x/y/4"),
        ("o3,n1,o3,v0,v1", "1/(x/y)"),
        ("o5,v0,n0.3333333333333333", "x^0.3333333333333333"),
        ("o5,n2,v0", "2^x"),
        ("o77,v0", "x^2"),
        ("o39,o15,o41,o46,o43,o44,v1", "sqrt(abs(sin(cos(log(exp(y))))))"),
        ("o42,v0", "log10(x)"),
        ("o38,o51,o53,o49,o40,o45,o37,v0", "tan(asin(acos(atan(sinh(cosh(tanh(x)))))))"),
        ("o5,v0,v1", "x^y"),
        ("o50,v0", "log(max(x, 0) + sqrt(max(x, 0)^2 + 1)) - log(max(-x, 0) + sqrt(max(-x, 0)^2 + 1))"),
        ("o52,v0", "2*log(sqrt((x + 1)/2) + sqrt((x - 1)/2))"),
        ("o47,v0", "(log(1 + x) - log(1 - x))/2"),
        ("o11,2,v0,o12,3,v0,v1,n1", "min(x, max(x, y, 1))"),
        ("o2,n0,o43,v0", "0*log(x)"),
    ],
)
def test_operators(prefix, meant):
    assert objective(f"O0 0,{prefix}") == expression(meant)


def test_shared_expressions_nest_and_have_linear_terms():
    assert objective("V2 1 0,1 3,o39,v0,V3 0 0,o44,v2,O0 0,o0,v2,v3") == expression(
        "sqrt(x) + 3*y + exp(sqrt(x) + 3*y)"
    )


def test_starting_values_and_suffixes_are_skipped():
    assert objective("S0 1 priority,0 5,x2,0 1,1 2,d0,k1,0,O0 0,v0") == expression("x")


@pytest.mark.parametrize(("operator", "last"), [("o0", "v0"), ("o2", "n1")])
def test_long_chains_are_not_nesting(operator, last):
    result = objective("O0 0," + f"{operator}," * 30_000 + "v1" + f",{last}" * 30_000)
    assert result == expression("y + 30000*x" if operator == "o0" else "y")


def test_nesting_up_to_the_limit_prints_back():
    assert objective("O0 0," + "o39," * 99 + "v0") == expression("sqrt(" * 99 + "x" + ")" * 99)


@pytest.mark.parametrize(
    ("segments", "limit"),
    [
        ("O0 0," + "o44," * 100_000 + "v0", "nesting"),
        ("O0 0," + "o44," * 101 + "v0", "nesting"),
        ("".join(f"V{k + 1} 0 0,o44,v{k}," for k in range(1, 200)) + "O0 0,v200", "nesting"),
        ("".join(f"V{k + 1} 0 0,o2,v{k},v{k}," for k in range(1, 60)) + "O0 0,v60", "bytes"),
        ("V2 0 0,o44,v0," + "".join(f"V{k + 1} 0 0,o0,v{k},v{k}," for k in range(2, 60)) + "O0 0,v60", "bytes"),
        ("O0 0," + "o47," * 60 + "v0", "bytes"),
        ("O0 0,o5,n9,o5,n9,o5,n9,n9", "digits"),
        ("O0 0,n1e999999999", "exponent"),
    ],
    ids=[
        "deep",
        "just too deep",
        "deep through V",
        "doubling product",
        "doubling sum",
        "doubling atanh",
        "tower",
        "exponent",
    ],
)
def test_limits(segments, limit):
    with pytest.raises(LimitError, match=f"{limit} limit"):
        parse_nl(nl(segments))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (nl("O0 0,o13,v0"), r"line 15: the operator floor \(o13\)"),
        (nl("O0 0,o999,v0"), "o999"),
        (nl("S0 1 sos,0 1,O0 0,v0"), "suffix sos"),
        (nl("F0 1 -1 bessel"), "imported functions are not supported: bessel"),
        (nl("r,5 1 1", sizes="2 1 0"), "complementarity"),
    ],
    ids=["floor", "unknown", "sos", "function", "complementarity"],
)
def test_refusals(text, message):
    with pytest.raises(UnsupportedError, match=message):
        parse_nl(text)


@pytest.mark.parametrize(
    ("segments", "header", "message"),
    [
        ("O0 0,v0", {"sizes": "999999999999 0 1"}, "more variables"),
        ("O0 0,o54,999999999999,v0", {}, "operands do not fit"),
        ("O0 0,v0,x999999999999", {}, "ends too early"),
        ("O0 0,o0,v0", {}, "ends too early"),
        ("O0 0,v0", {"entries": "0 1"}, "cut short"),
        ("O0 0,v0", {"bounds": ""}, "no b segment"),
        ("O0 0,v0", {"discrete": "0 3 0 0 0"}, "integer variables do not fit"),
        ("x0", {}, "no segment O0"),
        ("V2 0 0,v2", {}, "variable 2 is not defined"),
        ("O0 0,v0,O0 0,v1", {}, "repeated"),
        ("O0 0,o3,v0,n0", {}, "division by zero"),
    ],
)
def test_errors(segments, header, message):
    with pytest.raises(InputError, match=message):
        parse_nl(nl(segments, **header))


def test_first_objective_counts():
    problem, (doubt,) = parse_nl(nl("O1 1,v1,O0 0,v0", sizes="2 0 2"))
    assert (problem.maximize, problem.objective) == (False, expression("x"))
    assert "first objective" in doubt


@pytest.mark.parametrize("names", [["a"], ["a", "a"], ["a", "b", "c"]])
def test_stale_names_are_not_used(names):
    problem, (doubt,) = parse_nl(nl("O0 0,v0"), names)
    assert [variable.name for variable in problem.variables] == ["v0", "v1"]
    assert ".col file" in doubt


def test_a_huge_bound_gets_a_warning():
    problem, (doubt,) = parse_nl(nl("O0 0,v0", bounds="b,3,0 0 1e30"))
    assert problem.variables[1].upper == 10**30
    assert doubt.startswith("line 13: a bound of 1e20")


@pytest.mark.parametrize(("entries", "gradient"), [("1 1", ",G0 1,0 1"), ("1 0", "")])
def test_scip_counts_entries_that_it_does_not_write(entries, gradient):
    segments = f"r,2 9,C0,o2,v0,v0,O0 0,n0{gradient}"
    assert parse_nl(nl(segments, sizes="2 1 1", entries=entries))[0].rows[0].body == expression("x*x")
    with pytest.raises(InputError, match="cut short"):
        parse_nl(nl(f"k1,1,{segments}", sizes="2 1 1", entries=entries))


def binary(order):
    header = f"b3 1 1 0,2 1 1,0 0,0 0,0 0 0,0 0 {'<>'.index(order) + 1} 1,0 1 0 0 0,1 0,0 0,0 0 0 0 0,"
    records = [
        ("ciii3sid", b"S", 4, 1, 3, b"ref", 0, 1.5),
        ("ciiiidci", b"V", 2, 1, 0, 1, 0.1, b"l", 70_000),
        ("cich", b"C", 0, b"s", -2),
        ("ciiciicicd", b"O", 0, 1, b"o", 54, 2, b"v", 2, b"n", 0.3),
        ("ciidcii", b"x", 1, 0, 9.0, b"k", 1, 1),
        ("ccdccddc", b"r", b"1", 4.0, b"b", b"0", -math.inf, 2.5, b"3"),
        ("ciiid", b"J", 0, 1, 0, 1e-5),
    ]
    return header.replace(",", "\n").encode() + b"".join(
        struct.pack(order + layout, *rest) for layout, *rest in records
    )


@pytest.mark.parametrize("order", "<>")
def test_binary(order):
    meant = "var v0 <= 2.5\nvar v1 integer\nmaximize 0.1*v1 + 70000.3\nsubject to\n1e-5*v0 - 2 <= 4"
    assert parse_nl(binary(order))[0][:4] == parse(meant)[:4]


def test_a_cut_or_damaged_binary_file_gives_no_crash():
    whole = binary("<")
    for place in range(len(whole)):
        with pytest.raises(InputError):
            parse_nl(whole[:place])
        for byte in (b"\x00", b"\x7f", b"\xff"):
            with suppress(ExactoptError):
                parse_nl(whole[:place] + byte + whole[place + 1 :])
