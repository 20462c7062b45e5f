"""Which plans a class of problems gets. A plan is a way to search, with its own presolving."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from exactopt.points.incumbent import Incumbent
from exactopt.presolve.classification import Classification, ProblemClass, has_integers
from exactopt.presolve.formulation import Formulation
from exactopt.presolve.quadratics import general_styles, promising_styles
from exactopt.presolve.separable import has_holes, separable_parts
from exactopt.run.options import Options
from exactopt.solver import paper_searches, quick_searches
from exactopt.solver.general_search import general
from exactopt.solver.task import Outcome, Search, Task

# A small model is often closed in rationals before numpy would have loaded.
_SMALL_TERMS, _SMALL_ENTRIES = 10, 260
_SMALL_WORK, _WORK_OF_A_NODE = 4000, 40  # in entries of the LP: about the time of that import


class Plan(NamedTuple):
    method: str  # as reported
    # From a simplified formulation that is the plan's own. It gives None, or raises UnsupportedError, to withdraw.
    build: Callable[[Incumbent, Task], Search | Outcome | None]
    reserve: bool = False  # only if all the plans before it have withdrawn


class Case(NamedTuple):
    """What the plans are chosen by."""

    formulation: Formulation
    classification: Classification
    options: Options


def _simplex(case: Case) -> list[Plan]:
    return [Plan("simplex", quick_searches.linear_program)]


def _boxes_in_rationals(case: Case) -> int:
    """How many are worth a try before floats."""
    formulation, options = case.formulation, case.options
    terms = len(formulation.terms)
    entries = (len(formulation.rows) + terms) * (len(formulation.model.variables) + terms)
    if options.method != "auto" or not options.certify or terms > _SMALL_TERMS or entries > _SMALL_ENTRIES:
        return 0
    return _SMALL_WORK // (_WORK_OF_A_NODE + entries)


def _small_in_rationals(case: Case) -> list[Plan]:
    if not (boxes := _boxes_in_rationals(case)):
        return []
    return [Plan("rectangular", partial(quick_searches.in_rationals, promising_styles(case.formulation)[0], boxes))]


def _small_in_the_plane(case: Case) -> list[Plan]:
    boxes = _boxes_in_rationals(case)
    if not boxes or not case.formulation.is_quadratic(case.formulation.objective):
        return []
    return [Plan("parametric", partial(quick_searches.in_the_plane, boxes))]


def _small_quadratic(case: Case) -> list[Plan]:
    """Boxes with a corner at a rational optimiser often close exactly, although nothing promises it."""
    formulation, model = case.formulation, case.formulation.model
    if has_integers(model) or model.problem.statement or formulation.nonlinear_rows():
        return []
    return _small_in_rationals(case) if formulation.is_quadratic(formulation.objective) else []


def _separable(case: Case) -> list[Plan]:
    return [Plan("rectangular", quick_searches.separable)] if separable_parts(case.formulation) else []


def _squares(case: Case) -> list[Plan]:
    return [Plan("rectangular", quick_searches.sum_of_squares)] if case.formulation.model.problem.statement else []


def _kkt_point(case: Case) -> list[Plan]:
    return [Plan("rectangular", partial(quick_searches.convex_quadratic, case.classification.convexifying_shift))]


def _boxes(case: Case) -> list[Plan]:
    styles = promising_styles(case.formulation)
    return [Plan("rectangular", partial(paper_searches.rectangular, style)) for style in styles]


def _boxes_and_simplices(case: Case) -> list[Plan]:
    likeliest, *others = _boxes(case)
    if case.options.method != "auto" or case.formulation.is_separable_concave():
        return [likeliest, *others]
    return [likeliest, Plan("simplicial", paper_searches.simplicial), *others]


def _parametric(case: Case) -> list[Plan]:
    return [Plan("parametric", paper_searches.parametric_unless_easier)] if case.options.method == "auto" else []


def _general(case: Case) -> list[Plan]:
    return [Plan("rectangular", partial(general, style)) for style in general_styles(case.formulation)]


def _general_in_reserve(case: Case) -> list[Plan]:
    """For poles and unbounded arguments, which the papers' methods refuse."""
    return [plan._replace(reserve=True) for plan in (*_separable(case), *_general(case))]


_TABLE: dict[ProblemClass, tuple[Callable[[Case], list[Plan]], ...]] = {
    ProblemClass.LINEAR: (_simplex,),
    ProblemClass.CONVEX_QUADRATIC: (_small_in_rationals, _kkt_point, _boxes, _general_in_reserve),
    ProblemClass.CONCAVE: (_small_in_rationals, _boxes_and_simplices, _general_in_reserve),
    ProblemClass.RANK_TWO: (_small_in_the_plane, _parametric, _small_quadratic, _separable, _general),
    ProblemClass.PIECEWISE_LINEAR: (_small_in_rationals, _boxes, _general_in_reserve),
    ProblemClass.REVERSE_CONVEX: (_small_in_rationals, _boxes, _general_in_reserve),
    ProblemClass.GENERAL: (_small_quadratic, _separable, _squares, _general),
}
_NAMED: dict[str, Callable[[Incumbent, Task], Search]] = {
    "simplicial": paper_searches.simplicial,
    "conical": paper_searches.conical,
    "annexation": paper_searches.annexation,
    "parametric": paper_searches.parametric,
}


def choose_plans(formulation: Formulation, classification: Classification, options: Options) -> list[Plan]:
    """In the order in which they are to start."""
    if options.method in _NAMED:
        return [Plan(options.method, _NAMED[options.method])]
    case = Case(formulation, classification, options)
    linear = classification.problem_class is ProblemClass.LINEAR
    if options.core and not (linear and options.method != "rectangular"):  # the simplex method needs one core step
        convex = classification.problem_class is ProblemClass.CONVEX_QUADRATIC
        return [*(_kkt_point(case) if convex else []), *_squares(case), *_general(case)]
    if linear and options.method == "rectangular":
        return _boxes(case)
    chosen = [plan for plans in _TABLE[classification.problem_class] for plan in plans(case)]
    if classification.problem_class is not ProblemClass.GENERAL and has_holes(formulation):
        return [*_separable(case), *chosen]  # the other plans would aim for a point that may not exist
    return chosen
