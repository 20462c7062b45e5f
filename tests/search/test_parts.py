"""The loop over a node's parts, their accounts, and the relaxation that they share."""

import random

import numpy as np
import pytest
from answers import model, solve
from flint import fmpq
from recipes import solve_by, without

import exactopt
from exactopt.formats.families import generate
from exactopt.points.incumbent import Incumbent
from exactopt.presolve.formulation import Formulation
from exactopt.proof.derivation import Derivation
from exactopt.proof.tree import Node
from exactopt.run.accounts import Share, parts_table
from exactopt.run.options import Options
from exactopt.run.scheduler import Scheduler
from exactopt.search.bound.violations import Errors
from exactopt.search.box import Cut, Slot
from exactopt.search.branch.candidates import Candidates
from exactopt.search.context import Context
from exactopt.search.general import general
from exactopt.search.part import Part
from exactopt.search.visit import Turn, Visit

CAMEL = "var x, y in [-2, 2]; minimize 4*x^2 - 2.1*x^4 + x^6/3 + x*y - 4*y^2 + 4*y^4"


def test_an_account_is_affordable_within_its_allowance_and_share():
    scheduler = Scheduler(None)
    account = scheduler.account("dear", Share(0.1, 100))
    with account:
        scheduler.charge(200)
    assert not account.is_affordable
    scheduler.charge(800)
    assert account.is_affordable
    assert parts_table(scheduler.accounts) == {"dear": {"calls": 1, "work": 200, "successes": 0}}


def test_successes_may_be_free():
    scheduler = Scheduler(None)
    account = scheduler.account("lucky", Share(0.0, only_failures=True))
    with account:
        scheduler.charge(500)
        account.succeed()
    assert account.is_affordable and (account.work, account.successes) == (500, 1)


def test_a_part_may_have_to_wait():
    scheduler = Scheduler(None)
    account = scheduler.account("late", Share(1.0, after=50))
    assert not account.is_affordable
    scheduler.charge(50)
    assert account.is_affordable


class Idler(Part):
    name = "idler"
    share = Share(0.01)

    def __call__(self, visit):
        self.context.scheduler.charge(300)
        return Turn.NEXT


def with_first(make_part):
    def make_method(context):
        method = general(context)
        return method._replace(parts=[make_part(method.context), *method.parts])

    return make_method


def test_a_part_is_held_to_its_share():
    result = solve_by(with_first(Idler), CAMEL)
    parts = result.stats["parts"]
    assert result.status == "within_gap" and 1 < parts["idler"]["calls"] < parts["propagation"]["calls"] / 3
    assert parts["idler"]["successes"] == 0 < parts["relaxation"]["successes"]


def test_children_inherit_what_a_part_keeps_in_a_box():
    ancestors, seen = Slot("ancestors", ()), []

    class Genealogist(Part):
        name = "genealogist"

        def is_due(self, visit):
            return len(visit.box[ancestors]) == visit.depth

        def __call__(self, visit):
            seen.append(visit.box[ancestors])
            visit.box[ancestors] += (visit.node,)
            return Turn.NEXT

    result = solve_by(with_first(Genealogist), CAMEL)
    assert len(seen) == result.stats["nodes"]
    assert max(map(len, seen)) >= 3


@pytest.mark.parametrize(
    ("family", "sizes", "method", "own_part"),
    [
        ("separable", (10, 20, 0), "rectangular", "vertex test"),
        ("simplicial", (20, 30, 6), "simplicial", "subdivision"),
        ("conical", (10, 30, 10), "conical", "surrogate"),
        ("annexation", (20, 8, 3, 0), "annexation", "annexation"),
        ("saddle", (20, 15, 1), "parametric", "parametric sweep"),
    ],
)
def test_each_papers_own_part_shows_in_the_statistics(family, sizes, method, own_part):
    text, certify = generate(family, sizes, 1), method != "simplicial"  # without cuts, its exact proof is long
    result = exactopt.solve(text, method=method, tighten=False, gap="1e-2", certify=certify)
    assert result.reason is None and result.stats["parts"][own_part]["calls"]


def test_a_search_in_rationals_has_parts_too():
    assert solve("var x, y in [0, 1]; minimize -x^2 - y^2 st x + y <= 1.5").stats["parts"]["exact relaxation"]["work"]


def context_of(text):
    options = Options()
    incumbent = Incumbent(Formulation.of(Derivation(exactopt.parse(model(text)), 128)), options.gap)
    return Context(incumbent, options, Scheduler(None))


@pytest.mark.parametrize("objective", ["x - 2*y + z", "x*y - z^2", "exp(x) - y*z + sin(3*z)"])
@np.errstate(all="ignore")
def test_a_relaxation_that_is_edited_in_place_bounds_like_a_fresh_one(objective):
    text = f"var x, y, z in [-1, 2]; minimize {objective} st x + y + z <= 3; x - y + 2*z >= -2"
    kept, draw, basis = context_of(text), random.Random(1), None
    for _ in range(30):
        box, j = kept.root_box(), draw.randrange(2, 5)
        box.narrow(j, draw.choice([1, -1]), draw.uniform(0, 1), None)
        fresh = context_of(text).relaxation
        fresh.load(box)
        box.basis = basis
        kept.relaxation.load(box)
        estimate = kept.relaxation.minimise_objective()
        assert estimate.bound == pytest.approx(fresh.minimise_objective().bound, abs=1e-7)
        basis = kept.relaxation.basis(estimate.x)


@np.errstate(all="ignore")
def test_cuts_that_are_exchanged_in_place_bound_like_a_fresh_relaxation():
    text = "var x, y in [-1, 2]; var z in [-1, 2] integer; minimize x - 2*y + z^2 st x + y + z <= 3"
    kept, draw, basis, bounds = context_of(text), random.Random(1), None, set()
    cuts = [Cut([2, 3], [draw.uniform(0, 1), draw.uniform(-1, 0)], draw.uniform(0, 1), k) for k in range(6)]
    for _ in range(20):
        box, fresh = kept.root_box(), context_of(text).relaxation
        box.cuts = (*cuts[: draw.randrange(3)], *draw.sample(cuts[3:], draw.randrange(3)))
        fresh.load(box)
        box.basis = basis
        kept.relaxation.load(box)
        estimate = kept.relaxation.minimise_objective()
        assert estimate.bound == pytest.approx(fresh.minimise_objective().bound, abs=1e-7)
        basis = kept.relaxation.basis(estimate.x)[: -len(box.cuts) or None]
        bounds.add(round(estimate.bound, 6))
    assert len(bounds) > 3


def ring(size):
    """An odd one cannot have all its edges cut."""
    names = ", ".join(f"b{k}" for k in range(size))
    edges = " + ".join(f"b{k} + b{(k + 1) % size} - 2*b{k}*b{(k + 1) % size}" for k in range(size))
    return f"var {names} in [0, 1]; maximize {edges}"


def test_a_long_odd_cycle_closes_the_root():
    result = solve_by(lambda context: without(general(context), "tightening"), ring(7))
    assert result.value == pytest.approx(6) and result.stats["nodes"] == 1
    assert result.stats["parts"]["odd cycles"]["successes"]


@np.errstate(all="ignore")
def test_errors_without_a_price_are_split_where_those_with_one_cannot_close_the_gap():
    text = "var x, y, u, v in [0, 1]; minimize x*y/1000000 st u*v >= 1/4"
    context = context_of(text)
    context.target.lower_to(fmpq(1))
    visit = Visit(context, Node(), context.root_box())
    priced, free = (term.column for term in context.floats.products)
    excess, costs = np.zeros((2, context.floats.size))
    excess[[priced, free]], costs[priced] = (0.01, -0.2), 1e-8
    visit.x, visit.errors, visit.bound = np.full(context.floats.size, 0.5), Errors(excess, costs), 0.0
    assert context.model.describe(Candidates(context).of(visit)[0].column) in ("u", "v")
