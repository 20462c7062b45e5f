"""Finite bounds for the columns, from the rows and from the level."""

from flint import fmpq

from exactopt.presolve.formulation import CURVATURE_PRECISION, Formulation, Ray
from exactopt.proof import steps
from exactopt.proof.encoding import Step, encode_multipliers, shortened
from exactopt.proof.exact_lp import ExactLP
from exactopt.trusted.algebra import intervals
from exactopt.trusted.algebra.columns import span
from exactopt.trusted.algebra.forms import LEVEL, ONE, Form
from exactopt.trusted.algebra.lifting import CUTOFF
from exactopt.trusted.checker.cell import Cell
from exactopt.trusted.checker.combination import Ceiling
from exactopt.trusted.model.errors import UnsupportedError
from exactopt.trusted.model.numbers import INF, NEG_INF, UNIT, ZERO, Infinity

_BOUND_BITS = 24
_FEW_PRODUCTS = 8  # each costs up to four exact LPs
_REACHES, _LEAST_REACH = (0, 2, 4, 8, 16, 32, 64), -8  # powers of two tried as a bound on a term's argument
_MOST_FACTS, _FREE_VARIABLES_EACH = 200, 4  # each free variable costs two exact LPs, so large models bound none


def absorb_single_rows(formulation: Formulation) -> Formulation:
    """Rows of one linear column become bounds. A strict one stays a row too, since bounds are closed."""
    derivation, kept = formulation.derivation, []
    for i in formulation.rows:
        form, lower, upper, strict = formulation.model.facts[i]
        columns = form.keys() - {ONE}
        if lower > upper:
            derivation.apply(steps.close(steps.both_limits(i)))
        if len(columns) > 1 or not formulation.is_linear(form):
            kept.append(i)
            continue
        if strict and columns:
            kept.append(i)
        for side, limit in ((1, lower), (-1, upper)):
            if isinstance(limit, fmpq) and not columns:
                derivation.attempt(steps.close(steps.one_fact(i, side)))
            elif isinstance(limit, fmpq):
                [j] = columns
                bound = (limit - form.get(ONE, ZERO)) / form[j]
                derivation.apply(steps.tighten(steps.one_fact(i, side), [(j, side if form[j] > 0 else -side, bound)]))
    return _refreshed(formulation._replace(rows=tuple(kept)))


def close_if_undefined(formulation: Formulation) -> Formulation:
    """A term that the bounds leave no value makes the model infeasible, even if it cancels or its row is dropped."""
    for j in formulation.model.origins:
        column = formulation.model.columns[j]
        if column.kind == "atom" and column.atom.defined_nowhere_on(span(column.arguments[0], formulation.bounds)):
            crossing = [(j, 1, UNIT, steps.by_image()), (j, -1, -UNIT, steps.by_image())]
            formulation.derivation.apply(steps.propagate(crossing))
    return formulation


def record_region(formulation: Formulation) -> Formulation:
    """The bounds so far are constraints of the model. Later ones may be consequences of its rows, or of the level."""
    return formulation._replace(region=tuple(formulation.bounds))


def absorb_parallel_rows(formulation: Formulation) -> Formulation:
    """A row that is a multiple of a sum bounds that sum's column exactly."""
    model = formulation.model
    sums: dict[frozenset[int], list[int]] = {}
    for j in formulation.columns:
        if j in formulation.linear and model.columns[j].form:
            sums.setdefault(frozenset(model.columns[j].form), []).append(j)
    sizes = set(map(len, sums))
    for i in formulation.rows if sums else ():
        form = model.facts[i].form
        for j in sums.get(frozenset(form) - {ONE}, ()) if len(form) - (ONE in form) in sizes else ():
            own, first = model.columns[j].form, min(model.columns[j].form)
            if all(form[k] * own[first] == c * form[first] for k, c in own.items()):
                for side in formulation.limited_sides(i):
                    weights = [(i, side * UNIT), (model.definitions[j], -side * form[first] / own[first])]
                    _tighten_by(formulation, encode_multipliers(weights), j)
    return formulation.on_present_bounds()


def drop_implied_rows(formulation: Formulation, keep_stated: bool) -> Formulation:
    """Nonlinear rows that the bounds imply, or that only say that a sum of squares is nonnegative."""

    def implied(i: int) -> bool:
        form, lower, upper, strict = formulation.model.facts[i]
        if strict or formulation.is_linear(form):
            return False
        own = {j: c for j, c in form.items() if j not in formulation.linear}
        formulation.curvature.of(own)
        bounds = [(c, formulation.curvature.bounds[j] if j in own else formulation.region[j]) for j, c in form.items()]
        low, high = intervals.total(bounds)
        return high <= upper and (low >= lower or (lower <= 0 and formulation.curvature.is_sum_of_squares(form)))

    last_kept = CUTOFF + len(formulation.model.problem.rows) * keep_stated
    return formulation._replace(rows=tuple(i for i in formulation.rows if i <= last_kept or not implied(i)))


def _refreshed(formulation: Formulation) -> Formulation:
    derivation = formulation.derivation
    if derivation.steps and derivation.steps[-1][0] != "refresh":
        derivation.apply(steps.refresh(derivation.cell.precision))
    return formulation.on_present_bounds()


def open_ends(formulation: Formulation, columns: list[int]) -> list[tuple[int, int]]:
    bounds = formulation.bounds
    return [(j, side) for j in columns for side in (1, -1) if j != LEVEL and isinstance(bounds[j][side < 0], Infinity)]


def unbounded_arguments(formulation: Formulation) -> list[int]:
    return [j for j, _ in open_ends(formulation, formulation.arguments(formulation.terms))]


def _tighten_by(formulation: Formulation, multipliers: Step, also: int | None = None) -> bool:
    """Takes the bounds that a combination gives in place of infinite ones, and any for the column `also`."""
    derivation = formulation.derivation
    cell = derivation.cell
    form = derivation.proof.combine(cell, multipliers).form
    ceiling, changes = Ceiling(cell, form), []
    for j in ceiling.unbounded or form:
        side, peak = 1 if form[j] > 0 else -1, ceiling.peaks[j]
        if len(ceiling.unbounded) < 2 and j != LEVEL and (j == also or isinstance(cell.bounds[j][side < 0], Infinity)):
            bound = ((peak if isinstance(peak, fmpq) else ZERO) - ceiling.finite_sum) / form[j]
            changes.append((j, side, bound if j == also else shortened(bound, _BOUND_BITS, side)))
    if changes:
        derivation.apply(steps.tighten(multipliers, changes))
    return bool(changes)


def implied_bounds(cell: Cell, slack: Form) -> list[tuple[int, int, fmpq]]:
    """The tighter bounds, each a column, a side and a value, that follow in a cell from a form's being nonnegative."""
    ceiling, changes = Ceiling(cell, slack), []
    for j in (ceiling.unbounded or slack) if len(ceiling.unbounded) < 2 else ():
        side, peak = 1 if slack[j] > 0 else -1, ceiling.peaks[j]
        bound = ((peak if isinstance(peak, fmpq) else ZERO) - ceiling.finite_sum) / slack[j]
        if j not in (ONE, LEVEL) and cell.is_tighter(j, side, bound):
            changes.append((j, side, bound))
    return changes


def _could_bound(formulation: Formulation, form: Form, side: int) -> bool:
    bounds, infinite, wanted = formulation.bounds, 0, False
    for j, c in form.items():
        low, high = bounds[j]
        if low is NEG_INF or high is INF:
            wanted = True
            infinite += high is INF if (c.p > 0) == (side > 0) else low is NEG_INF
            if infinite > 1:
                return False
    return wanted


def _bound_argument(formulation: Formulation, term: int) -> bool:
    """Where a term is bounded, its argument may be too: split off the far part, in which the term has no value."""
    derivation, progress = formulation.derivation, False
    for z, side in open_ends(formulation, formulation.arguments([term])):

        def beyond(distance: fmpq, z: int = z, side: int = side) -> bool:
            derivation.poll()
            cell = derivation.cell.copy()
            cell.restrict(z, -side, -side * distance)
            return cell.empty

        reach = next((e for e in _REACHES if beyond(fmpq(2) ** e)), None)
        if reach is not None:
            while reach > _LEAST_REACH and beyond(fmpq(2) ** (reach - 1)):
                reach -= 1
            derivation.apply(steps.split(z, -side * fmpq(2) ** reach, -side))
            derivation.apply(steps.close_empty())
            progress = True
    return progress


def propagate(formulation: Formulation, linear_only: bool = False) -> Formulation:
    """Replace infinite bounds by what single facts imply."""
    every = [*formulation.rows, *formulation.links(formulation.columns), formulation.cutoff[0]]
    facts = formulation.linear_rows() if linear_only else every
    while open_ends(formulation, formulation.columns) and not formulation.derivation.is_complete:
        progress = False
        for i in facts:
            formulation.derivation.poll()
            for side in formulation.limited_sides(i):
                if _could_bound(formulation, formulation.model.facts[i].form, side):
                    progress |= _tighten_by(formulation, steps.one_fact(i, side))
        for term in () if linear_only else reversed(formulation.terms):
            progress |= _bound_argument(formulation, term)
        if not progress:
            break
        formulation = _refreshed(formulation)
    return formulation


def bound_by_lp(formulation: Formulation, lp: ExactLP, cost: Form, also: int | None = None) -> Ray | None:
    solution = lp.minimise(cost, formulation.derivation.poll)
    if solution.status == "unbounded":
        return lp.located(solution.x), lp.located(solution.ray)
    if solution.status == "infeasible":
        formulation.derivation.apply(steps.close(lp.multipliers(solution)))
    else:
        _tighten_by(formulation, lp.multipliers(solution), also)
    return None


def _relaxation(formulation: Formulation) -> ExactLP:
    lp = formulation.relax(formulation.derivation.cell)
    if formulation.bounds[LEVEL][1] is not INF:
        lp.add_facts(formulation.model, [formulation.cutoff[0]])
    return lp


def bound_columns(formulation: Formulation) -> Formulation:
    """The result has the rays along which columns stay unbounded."""
    rays: list[Ray] = []
    formulation = propagate(formulation)
    variables = [j for j in formulation.columns if j in formulation.model.variables]
    count = None
    while (ends := open_ends(formulation, variables)) and len(ends) != count:
        if formulation.derivation.is_complete:
            return formulation
        count, rays = len(ends), []
        one_sided = {j: fmpq(side) for j, side in ends if (j, -side) not in ends}
        if len(one_sided) == count and (ray := bound_by_lp(formulation, _relaxation(formulation), one_sided)):
            rays.append(ray)
        formulation = propagate(formulation)
        arguments = [j for j in formulation.arguments(formulation.terms) if j in formulation.linear]
        free = [j for j, side in ends if side > 0 and j not in one_sided]
        affordable = _MOST_FACTS // len(formulation.model.facts) * _FREE_VARIABLES_EACH
        for j, side in open_ends(formulation, arguments + free[:affordable]):
            still_open = (j, side) in open_ends(formulation, [j])
            if still_open and (ray := bound_by_lp(formulation, _relaxation(formulation), {j: fmpq(side)})):
                rays.append(ray)
        formulation = propagate(_refreshed(formulation))
    return formulation._replace(rays=tuple(rays)) if rays or formulation.rays else formulation


def settle_signs(formulation: Formulation) -> Formulation:
    """A product of positive factors is quasiconcave, so find the factors' signs where the linear rows fix them."""
    model = formulation.model
    products = [j for j in formulation.terms if model.columns[j].kind == "product" and j not in formulation.objective]
    for j in products if len(products) <= _FEW_PRODUCTS else ():
        for factor in model.columns[j].arguments:
            low, high = span(factor, formulation.bounds)
            if low < 0 < high and factor.column in formulation.linear:
                formulation = _bound_by_linear_rows(formulation, factor.column)
    return formulation


def settle_concavity(formulation: Formulation) -> Formulation:
    """The objective may be concave only on the ranges that the rows leave. LPs stop at the first atom that is not."""
    model, objective = formulation.model, formulation.objective
    if not formulation.is_quadratic(objective) and not formulation.is_concave(objective):
        formulation = propagate(formulation, linear_only=True)
    terms = [j for j in objective if j not in formulation.linear and not model.constant[j]]
    unsettled = [j for j in terms if not formulation.is_concave_atom(j, objective[j] > 0)]
    if (
        formulation.has_logic
        or not formulation.rows
        or any(
            model.columns[j].kind != "atom" or formulation.bends(j) or set(model.columns[j].inputs) - formulation.linear
            for j in unsettled
        )
    ):
        return formulation
    for j in unsettled:
        formulation = _bound_by_linear_rows(formulation, model.columns[j].arguments[0].column)
        if not formulation.is_concave_atom(j, objective[j] > 0):
            break
    return formulation


def _bound_by_linear_rows(formulation: Formulation, column: int) -> Formulation:
    lp = ExactLP({j: formulation.bounds[j] for j in formulation.columns if j in formulation.linear})
    lp.add_facts(formulation.model, formulation.linear_rows())
    for side in (UNIT, -UNIT):
        bound_by_lp(formulation, lp, {column: side}, column)
    return formulation.on_present_bounds()


def settle_domains(formulation: Formulation) -> Formulation:
    """Bound arguments away from poles and inflections where the rows allow it, and refuse poles that matter."""
    for term in formulation.terms:
        column = formulation.model.columns[term]
        if column.kind != "atom":
            continue
        [argument], atom = column.arguments, column.atom
        if not formulation.bends(term) or not atom.defined_on(atom.clip(span(argument, formulation.bounds))):
            for side in (UNIT, -UNIT):
                bound_by_lp(formulation, _relaxation(formulation), {argument.column: side}, argument.column)
            formulation = formulation.on_present_bounds()
        low, high = atom.clip(span(argument, formulation.bounds))
        if atom.pole_at_zero and low <= 0 <= high and not formulation.derivation.is_complete:
            near = atom.image((max(low, -UNIT), min(high, UNIT)), CURVATURE_PRECISION)
            if (
                low < 0 < high
                or low == high
                or any(isinstance(near[side < 0], Infinity) for side in formulation.sides[term])
            ):
                raise UnsupportedError(
                    f"the domain of {formulation.model.describe(term)} cannot be settled: its argument may come "
                    "arbitrarily near zero; add a bound or a row that keeps it away"
                )
    return formulation
