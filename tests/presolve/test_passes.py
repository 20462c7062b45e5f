"""Passes make new formulations, forks go their own way, and a complete derivation takes no more steps."""

import pytest
from flint import fmpq

import exactopt
from exactopt.presolve.formulation import Formulation
from exactopt.presolve.passes import common_passes, general_passes, paper_passes, presolve
from exactopt.proof import steps
from exactopt.proof.derivation import Derivation
from exactopt.run.accounts import parts_table
from exactopt.run.scheduler import Scheduler
from exactopt.trusted.algebra.forms import FIRST_VARIABLE, LEVEL, ONE

WITH_A_DEFINED_VARIABLE = """var x, y in [0, 4]
var t
minimize t
subject to
t == x*y - x^2 + y^2
x + y == 3
2*x <= 5
"""


def as_written(text):
    return Formulation.of(Derivation(exactopt.parse(text), 160))


def test_passes_leave_their_input_as_it_was_and_keep_accounts():
    written, scheduler = as_written(WITH_A_DEFINED_VARIABLE), Scheduler(None)
    presolved = presolve(written, common_passes("auto"), scheduler)
    assert (len(written.rows), written.eliminated) == (3, set())
    assert (len(presolved.rows), presolved.eliminated) == (1, {FIRST_VARIABLE + 2})
    table = parts_table(scheduler.accounts)
    assert table["presolve: defined variables"]["successes"] == 1 and not table["presolve: region"]["successes"]
    with pytest.raises(AttributeError):
        presolved.rows = ()


def test_a_list_of_passes_can_be_printed():
    assert str(paper_passes("squares")) == "[quadratics, parallel rows, column bounds, domains]"


def test_a_fork_keeps_an_irrational_level():
    origin = as_written("var x in [1, 2]\nminimize exp(x)")
    derivation = origin.derivation
    derivation.assume(derivation.reals.value(origin.objective, {ONE: fmpq(1), FIRST_VARIABLE: fmpq(1)}))
    low, high = origin.fork().bounds[LEVEL]
    assert fmpq(2718, 1000) < low < high < fmpq(2719, 1000)


def test_forks_prove_the_same_as_a_fresh_start_and_leave_their_origin_alone():
    def common():
        return presolve(as_written(WITH_A_DEFINED_VARIABLE), common_passes("auto"), Scheduler(None))

    def state(formulation):
        model = formulation.model
        return repr((formulation.derivation.steps, formulation.bounds, formulation.columns, model.facts, model.users))

    origin = common()
    before = state(origin)
    for style in ("squares", "products"):
        forked, fresh = (presolve(f, general_passes(style, False), Scheduler(None)) for f in (origin.fork(), common()))
        assert state(forked) == state(fresh) != before == state(origin)


def test_a_complete_derivation_keeps_a_cell_and_records_nothing_more():
    formulation = as_written("var x in [0, 1]\nminimize x^2\nsubject to\nx >= 2\n")
    derivation = presolve(formulation, common_passes("auto"), Scheduler(None)).derivation
    proof = derivation.steps[:]
    assert derivation.is_complete and proof[-1] == steps.close_empty()
    derivation.apply(steps.split(FIRST_VARIABLE, fmpq(1)))
    derivation.apply(["no such rule"])
    assert derivation.steps == proof and all(low <= high for low, high in derivation.cell.bounds)
