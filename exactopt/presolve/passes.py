"""Presolving, as lists of passes. Each takes a formulation to another, by steps that the checker verifies."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

from exactopt.presolve import bounding
from exactopt.presolve.factoring import add_factored_rows
from exactopt.presolve.fixed import substitute_fixed
from exactopt.presolve.formulation import Formulation
from exactopt.presolve.quadratics import add_product_rows, restyle
from exactopt.presolve.substitution import eliminate_defined_variables
from exactopt.presolve.whole_rows import reveal_whole_objective, strengthen_rows
from exactopt.proof import steps
from exactopt.run.options import GENERAL_METHODS
from exactopt.run.scheduler import Scheduler

_METHODS_FOR_A_ROW = ("conical", "annexation")
_WORK_OF_A_STEP = 50
_PRECISION_BESIDE_FLOATS = 80  # bits: the checker's rounding is then nothing beside that of floats


class Pass(NamedTuple):
    name: str
    run: Callable[[Formulation], Formulation]
    applies: Callable[[Formulation], bool] = lambda _: True

    def __repr__(self) -> str:
        return self.name


def presolve(formulation: Formulation, passes: Iterable[Pass], scheduler: Scheduler) -> Formulation:
    """Run the passes in order, unless one completes the proof. A success is a call that proves or drops something."""
    derivation = formulation.derivation
    for name, run, applies in passes:
        if derivation.is_complete:
            break
        scheduler.poll()
        if applies(formulation):
            with scheduler.account(f"presolve: {name}") as account:
                steps_before, rows_before = len(derivation.steps), formulation.rows
                formulation = run(formulation)
                taken = len(derivation.steps) - steps_before
                scheduler.charge(len(rows_before) + _WORK_OF_A_STEP * taken)
                account.successes += taken > 0 or formulation.rows != rows_before
    return formulation


def _has_nonlinear_rows(formulation: Formulation) -> bool:
    return bool(formulation.nonlinear_rows())


def _has_linear_rows(formulation: Formulation) -> bool:
    return not formulation.nonlinear_rows()


def _with_more_precision(formulation: Formulation) -> Formulation:
    formulation.derivation.apply(steps.refresh(_PRECISION_BESIDE_FLOATS))
    return formulation.on_present_bounds()


def _with_implications(formulation: Formulation) -> Formulation:
    from exactopt.presolve.implications import add_big_m_rows, bound_by_alternatives

    return add_big_m_rows(bound_by_alternatives(formulation))


def _with_switches(formulation: Formulation) -> Formulation:
    from exactopt.presolve.switches import find_switches, rule_out_values, strengthen_switched_rows

    return find_switches(strengthen_switched_rows(rule_out_values(formulation)))


def _factorised(formulation: Formulation) -> Formulation:
    from exactopt.presolve.signs import factorise

    return factorise(formulation)


PROPAGATION = Pass("propagation", bounding.propagate)
FACTORS = Pass("factors", _factorised, lambda formulation: formulation.has_logic and bool(formulation.terms))
COLUMN_BOUNDS = Pass("column bounds", bounding.bound_columns)
_LINEAR_PROPAGATION = Pass("linear propagation", partial(bounding.propagate, linear_only=True))
_PARALLEL_ROWS = Pass("parallel rows", bounding.absorb_parallel_rows)


def _quadratics(style: str) -> Pass:
    return Pass("quadratics", partial(restyle, style=style))


def _product_rows(style: str, integers: bool = False) -> Pass:
    return Pass("product rows", partial(add_product_rows, inequalities=style == "products", free_ones=integers))


def common_passes(method: str) -> list[Pass]:
    """Before any plan: bounds from single rows, and the model without its fixed and its defined variables.

    What makes a model one of a named method's class is spared: its terms, and for some methods its inequalities.
    """
    keep_rows = method in _METHODS_FOR_A_ROW
    return [
        Pass("single rows", bounding.absorb_single_rows),
        Pass("undefined terms", bounding.close_if_undefined),
        Pass("region", bounding.record_region),
        _LINEAR_PROPAGATION._replace(applies=_has_nonlinear_rows),
        Pass("signs of factors", bounding.settle_signs, _has_nonlinear_rows),
        Pass("defined variables", partial(eliminate_defined_variables, epigraphs=not keep_rows), _has_nonlinear_rows),
        Pass("implied rows", partial(bounding.drop_implied_rows, keep_stated=keep_rows), _has_nonlinear_rows),
        *([Pass("fixed variables", substitute_fixed)] if method in GENERAL_METHODS else []),
        Pass("concavity", bounding.settle_concavity, _has_linear_rows),
    ]


def paper_passes(style: str | None) -> list[Pass]:
    """For the papers' methods: the quadratics in a style, if one is given, and bounds as far as the rows give any."""
    return [
        *([_quadratics(style)] if style else []),
        _PARALLEL_ROWS,
        COLUMN_BOUNDS,
        Pass("domains", bounding.settle_domains),
        *([_product_rows(style)] if style in ("written", "products") else []),
    ]


def general_passes(style: str, integers: bool) -> list[Pass]:
    """For the search of any model."""
    for_integers = [
        Pass("whole objective", reveal_whole_objective),
        _LINEAR_PROPAGATION,
        Pass("implications", _with_implications, lambda formulation: bool(formulation.conditional)),
        Pass("whole rows", strengthen_rows),
    ]
    return [
        _quadratics(style),
        Pass("factored rows", add_factored_rows),
        *(for_integers if integers else []),
        _PARALLEL_ROWS,
        *([] if style == "squares" else [_product_rows(style, integers)]),
        FACTORS,
        Pass("precision", _with_more_precision),
        Pass("switches", _with_switches, lambda formulation: integers and bool(formulation.terms)),
    ]
