"""Which searches a class of problems gets. A recipe is one way to search, with its own presolving."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from flint import fmpq

from exactopt.points.incumbent import Incumbent
from exactopt.presolve.classification import Classification, ProblemClass, classify, has_integers
from exactopt.presolve.continuous_rest import ContinuousRest
from exactopt.presolve.formulation import Formulation
from exactopt.presolve.nearly_convex import as_rounded_squares, is_nearly_convex
from exactopt.presolve.open_ends import poles_in
from exactopt.presolve.passes import FACTORS, PROPAGATION, Pass, general_passes, paper_passes
from exactopt.presolve.quadratics import general_styles, is_large_sum_of_squares, promising_styles
from exactopt.presolve.separable import has_holes, separable_parts
from exactopt.presolve.statements import has_more_than_powers, is_long_statement_in_a_box, round_irrational_bounds
from exactopt.run.options import Options
from exactopt.solver import starts
from exactopt.solver.task import Outcome, Search, Task
from exactopt.trusted.algebra.atoms import Sine

# A small model is often closed in rationals before numpy would have loaded.
_SMALL_TERMS, _SMALL_ENTRIES = 10, 260
_SMALL_WORK, _WORK_OF_A_NODE = 4000, 40  # in entries of the LP: about the time of that import
# For Taylor models: before the general search has had its first round, and after it.
_BRIEF_TAYLOR_WORK, _LONG_TAYLOR_WORK = 3_000_000, 100_000_000
_LEAST_GAP_FOR_ROUNDING = fmpq(1, 10**9)
_FEW_VARIABLES, _FEW_TERMS = 4, 40  # of a statement that analysis may decide


class Recipe(NamedTuple):
    route: str  # that of its search
    passes: Sequence[Pass]
    # On a formulation of its own, after those passes. It gives None, or raises UnsupportedError, to withdraw.
    start: Callable[[Incumbent, Task], Search | Outcome | None]
    reserve: bool = False  # only if all the recipes before it have withdrawn
    dear: bool = False  # only if a first round of the others leaves the problem open; it decides it or withdraws
    seeks_points: bool = False  # a dear one that also follows a search that has left cells open and has no point


class Case(NamedTuple):
    """What the recipes are chosen by."""

    formulation: Formulation
    classification: Classification
    options: Options


_NAMED = {
    "simplicial": Recipe("simplicial", paper_passes("factored"), starts.simplicial),
    "conical": Recipe("conical", paper_passes("factored"), starts.conical),
    "annexation": Recipe("annexation", paper_passes("factored"), starts.annexation),
    "parametric": Recipe("parametric", paper_passes(None), starts.parametric),
}


def _simplex(case: Case) -> list[Recipe]:
    return [Recipe("simplex", (), starts.linear_program)]


def _boxes_in_rationals(case: Case) -> int:
    """How many are worth a try before floats."""
    formulation, options = case.formulation, case.options
    terms = len(formulation.terms)
    entries = (len(formulation.rows) + terms) * (len(formulation.model.variables) + terms)
    if options.method != "auto" or not options.certify or terms > _SMALL_TERMS or entries > _SMALL_ENTRIES:
        return 0
    return _SMALL_WORK // (_WORK_OF_A_NODE + entries)


def _small_in_rationals(case: Case) -> list[Recipe]:
    if not (boxes := _boxes_in_rationals(case)):
        return []
    passes = paper_passes(promising_styles(case.formulation)[0])
    return [Recipe("rectangular", passes, partial(starts.few_exact_boxes, boxes))]


def _small_in_the_plane(case: Case) -> list[Recipe]:
    boxes = _boxes_in_rationals(case)
    if not boxes or not case.formulation.is_quadratic(case.formulation.objective):
        return []
    return [Recipe("parametric", paper_passes(None), partial(starts.few_boxes_in_the_plane, boxes))]


def _small_quadratic(case: Case) -> list[Recipe]:
    """Boxes with a corner at a rational optimiser often close exactly, although nothing promises it."""
    formulation, model = case.formulation, case.formulation.model
    if has_integers(model) or formulation.has_logic or model.problem.statement or formulation.nonlinear_rows():
        return []
    return _small_in_rationals(case) if formulation.is_quadratic(formulation.objective) else []


def _small_with_integers(case: Case) -> list[Recipe]:
    formulation, model = case.formulation, case.formulation.model
    if not has_integers(model) or formulation.has_logic or model.problem.statement or not _boxes_in_rationals(case):
        return []
    if not ContinuousRest(formulation).is_at_most_a_quadratic_program():
        return []
    passes = general_passes(promising_styles(formulation)[0], integers=True)
    return [Recipe("rectangular", passes, starts.few_boxes_with_integers)]


def _separable(case: Case) -> list[Recipe]:
    return [Recipe("separable", (), starts.separable)] if separable_parts(case.formulation) else []


def _is_small_statement(case: Case) -> bool:
    problem = case.formulation.model.problem
    is_small = len(problem.written.variables) <= _FEW_VARIABLES and len(case.formulation.terms) <= _FEW_TERMS
    return problem.statement is not None and is_small


def _analysis(case: Case) -> list[Recipe]:
    """In one column, which equations and alternatives may hide; and then by identities and derivatives."""
    formulation, problem = case.formulation, case.formulation.model.problem
    has_helpers = formulation.has_logic or any(row.lower == row.upper for row in problem.rows)
    in_one_column = problem.statement and len(separable_parts(formulation) or ()) == 1
    applying = {
        starts.in_one_variable: in_one_column or (has_helpers and _is_small_statement(case)),
        starts.by_derivatives: _is_small_statement(case) and has_more_than_powers(formulation.model),
    }
    return [Recipe("analysis", (), start) for start, applies in applying.items() if applies]


def _poles(case: Case) -> list[Recipe]:
    formulation, problem = case.formulation, case.formulation.model.problem
    is_small = len(problem.variables) <= _FEW_VARIABLES and not problem.statement and case.options.certify
    applies = is_small and problem.rows and poles_in(formulation.derivation.cell)
    return [Recipe("analysis", (), starts.around_a_pole)] if applies else []


def _touching(case: Case) -> list[Recipe]:
    formulation, problem = case.formulation, case.formulation.model.problem
    is_small = len(problem.variables) <= _FEW_VARIABLES and not problem.statement and not formulation.has_logic
    applies = is_small and case.options.method == "auto" and case.options.certify and formulation.nonlinear_rows()
    return [Recipe("analysis", (), _from_touching_points, dear=True, seeks_points=True)] if applies else []


def _from_touching_points(incumbent: Incumbent, task: Task) -> Outcome | None:
    from exactopt.solver.touching import search_from_touching_points

    return search_from_touching_points(incumbent, task)


def _circles(case: Case) -> list[Recipe]:
    has_waves = any(isinstance(column.atom, Sine) for column in case.formulation.model.columns)
    applies = case.options.method == "auto" and has_waves and _is_small_statement(case)
    return [Recipe("analysis", (), partial(starts.by_derivatives, with_squares=True), dear=True)] if applies else []


def _signs(case: Case) -> list[Recipe]:
    is_worth_a_try = case.formulation.model.problem.statement and FACTORS.applies(case.formulation)
    return [Recipe("signs", [FACTORS], starts.by_signs)] if is_worth_a_try else []


def _squares(case: Case) -> list[Recipe]:
    return [Recipe("squares", (), starts.sum_of_squares)] if case.formulation.model.problem.statement else []


def _cell_jumps(case: Case) -> list[Recipe]:
    written = case.formulation.model.problem.written
    return [Recipe("cell_jumps", (), starts.cell_jumps)] if written.statement and written.has_logic else []


def _general_between_taylor_models(case: Case) -> list[Recipe]:
    """A long statement gets one search by Taylor models, which pauses for the general search's first round."""
    if not (case.options.certify and is_long_statement_in_a_box(case.formulation)):
        return _general(case)
    search, passes = starts.ByTaylorModels(), [Pass("irrational bounds", round_irrational_bounds)]
    brief = Recipe("taylor_models", passes, partial(search.go_on, _BRIEF_TAYLOR_WORK))
    return [brief, *_general(case), Recipe("taylor_models", (), partial(search.go_on, _LONG_TAYLOR_WORK))]


def _semidefinite(case: Case) -> list[Recipe]:
    options, problem = case.options, case.formulation.model.problem
    is_continuous = not any(variable.integer for variable in problem.written.variables)
    applies = options.method == "auto" and (problem.statement or (options.certify and is_continuous))
    return [Recipe("squares", (), starts.semidefinite, dear=True)] if applies else []


def _kkt_point(case: Case) -> list[Recipe]:
    shift = case.classification.convexifying_shift
    exact = Recipe("kkt_point", [PROPAGATION] if shift else (), partial(starts.convex_quadratic, shift))
    if case.options.gap and is_large_sum_of_squares(case.formulation):
        return [Recipe("kkt_point", (), starts.large_convex_quadratic), exact]
    return [exact]


def _rectangular(case: Case) -> list[Recipe]:
    styles = promising_styles(case.formulation)
    return [Recipe("rectangular", paper_passes(style), starts.rectangular) for style in styles]


def _rectangular_and_simplicial(case: Case) -> list[Recipe]:
    likeliest, *others = _rectangular(case)
    if case.options.method != "auto" or case.formulation.is_separable_concave():
        return [likeliest, *others]
    return [likeliest, _NAMED["simplicial"], *others]


def _parametric(case: Case) -> list[Recipe]:
    return [_NAMED["parametric"]._replace(start=starts.parametric_unless_easier)] * (case.options.method == "auto")


def _general(case: Case) -> list[Recipe]:
    integers = has_integers(case.formulation.model)
    if case.options.gap >= _LEAST_GAP_FOR_ROUNDING and is_nearly_convex(case.formulation):
        passes = [Pass("rounded squares", as_rounded_squares), *general_passes("written", integers)]
        return [Recipe("general", passes, starts.general)]
    styles = general_styles(case.formulation)
    return [Recipe("general", general_passes(style, integers), starts.general) for style in styles]


def _general_in_reserve(case: Case) -> list[Recipe]:
    """For poles and unbounded arguments, which the papers' methods refuse."""
    return [recipe._replace(reserve=True) for recipe in (*_analysis(case), *_separable(case), *_general(case))]


_TABLE: dict[ProblemClass, tuple[Callable[[Case], list[Recipe]], ...]] = {
    ProblemClass.LINEAR: (_simplex,),
    ProblemClass.CONVEX_QUADRATIC: (_small_in_rationals, _kkt_point, _rectangular, _general_in_reserve),
    ProblemClass.CONCAVE: (_small_in_rationals, _rectangular_and_simplicial, _general_in_reserve),
    ProblemClass.RANK_TWO: (_small_in_the_plane, _parametric, _small_quadratic, _analysis, _separable, _general),
    ProblemClass.PIECEWISE_LINEAR: (_small_in_rationals, _rectangular, _general_in_reserve),
    ProblemClass.REVERSE_CONVEX: (_small_in_rationals, _rectangular, _general_in_reserve),
    ProblemClass.GENERAL: (
        _signs,
        _cell_jumps,
        _small_quadratic,
        _small_with_integers,
        _analysis,
        _separable,
        _poles,
        _squares,
        _general_between_taylor_models,
    ),
}


def choose_recipes(formulation: Formulation, options: Options) -> list[Recipe]:
    """In the order in which they are to start."""
    if options.method in _NAMED:
        return [_NAMED[options.method]]
    classification = classify(formulation)
    case = Case(formulation, classification, options)
    linear = classification.problem_class is ProblemClass.LINEAR
    if linear and options.method == "rectangular":
        return _rectangular(case)
    chosen = [recipe for recipes in _TABLE[classification.problem_class] for recipe in recipes(case)]
    chosen += [] if linear else [*_touching(case), *_circles(case), *_semidefinite(case)]
    if classification.problem_class is not ProblemClass.GENERAL and has_holes(formulation):
        return [*_analysis(case), *_separable(case), *chosen]  # the others would aim for a point that may not exist
    return chosen
