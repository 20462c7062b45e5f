"""The first stage: from a problem to the formulation that every plan starts from."""

import time

from exactopt.points.incumbent import Incumbent
from exactopt.presolve.classification import has_integers, is_linear_program
from exactopt.presolve.formulation import Formulation
from exactopt.presolve.passes import common_passes, presolve
from exactopt.proof.derivation import Derivation
from exactopt.proof.encoding import magnitude
from exactopt.proof.tree import Node
from exactopt.run.options import GENERAL_METHODS, Options
from exactopt.solver.task import Outcome, Search, Task, unless_it_ends
from exactopt.trusted.algebra.lifting import Lifted
from exactopt.trusted.model.errors import UnsupportedError
from exactopt.trusted.model.expression import Expression
from exactopt.trusted.model.numbers import ZERO, height
from exactopt.trusted.model.printer import format_problem
from exactopt.trusted.model.problem import Problem

_LEAST_PRECISION = 160  # bits: an irrational optimum is stated to within 1e-30
_GUARD_BITS = 64  # beyond those of the gap
_MOST_STATEMENT_BITS = 4000
_LIFTINGS_IN_A_CHECK = 2  # what checking a point costs, beside reading the model
_SECONDS_TO_READ_AN_ENTRY = 1e-5


def formulate(task: Task) -> Incumbent | Outcome:
    """The formulation that the common passes leave, held by an incumbent that has no point yet."""
    problem, options, scheduler = task
    lifted: list[Derivation] = []
    if not scheduler.finishes(lambda: lifted.append(_derivation(task))):
        incumbent = Incumbent(Formulation.of(Derivation(_stand_in(problem), _LEAST_PRECISION)), options.gap)
        return Outcome(Search("presolve", incumbent, Node()), scheduler.reason)
    [derivation] = lifted
    _require_applicable(options, derivation.model)
    incumbent = Incumbent(Formulation.of(derivation), options.gap)
    if options.method in ("auto", "simplex") and is_linear_program(derivation.model):
        return incumbent  # its rows stay as they are, so that each has a dual

    def simplified() -> Incumbent:
        incumbent.formulation = presolve(incumbent.formulation, common_passes(options.method), scheduler)
        return incumbent

    return unless_it_ends(Search("presolve", incumbent, Node()), simplified, scheduler)


def _derivation(task: Task) -> Derivation:
    """The checker will read and lift the model too, and cannot be stopped there. So that time is set aside."""
    problem, options, scheduler = task
    started = time.perf_counter()
    model = Lifted(problem)
    bits = _bits_of_a_statement(model) if problem.statement else -magnitude(options.gap)
    derivation = Derivation(model, max(_LEAST_PRECISION, _GUARD_BITS + bits), scheduler.poll)
    if options.certify:
        entries = len(model.columns) + sum(1 + len(fact.form) for fact in model.facts)
        reading = max(scheduler.seconds["read"], _SECONDS_TO_READ_AN_ENTRY * entries)
        scheduler.reserve(reading + _LIFTINGS_IN_A_CHECK * (time.perf_counter() - started))
    return derivation


def _stand_in(problem: Problem) -> Problem:
    """For a model that there was no time to lift, and of which nothing will be claimed: only its text."""
    text = format_problem(problem) if problem.source is None else problem.source
    return Problem([], problem.maximize, Expression(ZERO, {}, ()), [], text, problem.statement)


def _bits_of_a_statement(model: Lifted) -> int:
    """A statement has no gap, but its margin is seldom much smaller than its numbers can spell."""
    facts = map(model.stated, range(len(model.facts)))
    numbers = [c for fact in facts for c in (*fact.form.values(), fact.lower, fact.upper)]
    numbers += [end for bounds in model.bounds for end in bounds]
    numbers += [c for column in model.columns for _, *affine in column.arguments for c in affine]
    return min(2 * height(numbers), _MOST_STATEMENT_BITS)


def _require_applicable(options: Options, model: Lifted) -> None:
    """The refusals that need no presolving."""
    method = options.method
    if method in GENERAL_METHODS:
        return
    if model.problem.written.has_logic:
        raise UnsupportedError(f"the {method} method needs closed rows without alternatives; use auto")
    if has_integers(model):
        name = next(variable.name for variable in model.problem.variables if variable.integer)
        raise UnsupportedError(f"the {method} method needs continuous variables, and {name} is an integer; use auto")
    if method == "simplex" and model.origins:
        term = model.describe(max(model.origins))
        raise UnsupportedError(f"the simplex method needs a linear model, and {term} is not linear")
