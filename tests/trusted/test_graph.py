"""Expressions form a graph in which equal calls are one object, and no walk over it repeats itself or recurses."""

import copy
import gc
import pickle
import weakref

import pytest
from flint import fmpq

import exactopt
from exactopt.auditing.evaluation import evaluate
from exactopt.formats.common import mentioned_variables
from exactopt.trusted.algebra.lifting import Lifted
from exactopt.trusted.model import expression as ex
from exactopt.trusted.model.printer import format_problem
from exactopt.trusted.model.problem import Problem, Variable


def expression(text):
    return exactopt.parse(f"var x, y\nminimize {text}").objective


def model(objective):
    return Problem([Variable("x", fmpq(0), fmpq(1))], False, objective, [])


def doubling(depth):
    """Written out, it has 2^depth terms."""
    term = ex.variable(0)
    for _ in range(depth):
        term = ex.subtract(ex.apply("sin", [term]), ex.apply("tanh", [term]))
    return term


@pytest.mark.parametrize(
    ("first", "second"),
    [("exp(x + 2*y)", "exp(y*2 + x)"), ("sqrt(x/2)", "(0.5*x)^(1/2)"), ("log(x) + log(x)", "2*log(1*x + 0*y)")],
)
def test_equal_expressions_share_their_calls_and_their_hash(first, second):
    first, second = expression(first), expression(second)
    assert first.calls[0][1] is second.calls[0][1] and len({first, second}) == 1


def test_different_expressions_stay_apart():
    arguments = ["x", "y", "1", "0", "x + 1", "11*x", "x + y", "x/11", "exp(x)", "2*exp(x)", "2 + exp(x)", "0*exp(x)"]
    texts = [f"{function}({a}, {b})" for function in ("min", "max") for a in arguments for b in arguments]
    texts += [f"max({a})" for a in arguments]
    assert len({expression(text).calls[0][1] for text in texts}) == len(texts)


def test_a_call_whose_weights_cancel_keeps_its_domain():
    assert expression("log(x) - log(x)") == expression("0*log(x)") != expression("0")


def test_a_call_cannot_be_changed_and_its_copies_are_itself():
    made = expression("x*exp(y)")
    with pytest.raises(AttributeError):
        made.calls[0][1].function = "max"
    assert pickle.loads(pickle.dumps(made)) == copy.deepcopy(made) == made


def test_a_call_that_nothing_uses_is_freed():
    reference = weakref.ref(expression("exp(x + 123456789)").calls[0][1])
    gc.collect()
    assert reference() is None


def test_calls_come_after_their_arguments_in_the_order_written():
    calls = ex.distinct_calls(expression("max(exp(x), log(y)) + sin(exp(x)) + log(y)"))
    assert [call.function for call in calls] == ["exp", "log", "max", "sin"]


def test_walks_take_each_shared_call_once_at_any_depth():
    depth = 1500
    problem = model(doubling(depth))
    assert problem.is_same_model(model(doubling(depth))) and not problem.is_same_model(model(doubling(depth - 1)))
    assert set(mentioned_variables(problem.objective)) == {0}
    lifted = Lifted(problem)
    assert len(lifted.origins) == 3 * depth - 1
    assert len(lifted.describe(max(lifted.origins))) < 120
    assert evaluate(problem, {0: fmpq(0)}).objective == (0, 0)


def test_the_text_of_a_shared_graph_is_short_and_reads_back():
    problem = model(doubling(1500))
    text = format_problem(problem)
    assert len(text) < 200_000 and exactopt.parse(text).is_same_model(problem)


def test_statements_with_one_margin_are_different_models():
    texts = ("x >= 1", "x > 1", "x - 1 >= 0")
    first, *others = (exactopt.parse(f"var x\nprove {text}") for text in texts)
    assert not any(first.is_same_model(other) for other in others)
