"""A model's rows, rewritten so that their gradients say as much as they can."""

from collections.abc import Mapping
from typing import NamedTuple

from flint import fmpq

from exactopt.points.exact.elimination import Equation
from exactopt.proof.encoding import magnitude
from exactopt.trusted.algebra import intervals
from exactopt.trusted.algebra.atoms import ABS, EXP, Power
from exactopt.trusted.algebra.forms import ONE, Fact, Form, mix
from exactopt.trusted.algebra.intervals import LINE, Interval
from exactopt.trusted.algebra.lifting import CUTOFF, Lifted
from exactopt.trusted.checker.syntax import finite
from exactopt.trusted.model.numbers import INF, UNIT, ZERO

_USUAL_BITS = range(-4, 64)  # log2 of a row's largest coefficient
_MOST_COMPARISONS = 16  # of a row with earlier ones over the same columns, which in a dense model is all of them


class Source(NamedTuple):
    """The row of the model that a limit comes from."""

    fact: int
    ratio: fmpq  # by which its form is multiplied


class LocalRow(NamedTuple):
    form: Form
    limits: Interval
    sources: tuple[Source | None, Source | None] = (None, None)

    def equation(self, model: Lifted, side: int) -> Equation:
        """That the row is at its lower (1) or upper (-1) limit."""
        source = self.sources[side < 0]
        if source is None:
            return Equation(mix((UNIT, self.form), (-finite(self.limits[side < 0], "a limit"), {ONE: UNIT})))
        form, *limits, _ = model.stated(source.fact)
        side = side if source.ratio > 0 else -side
        return Equation(mix((UNIT, form), (-finite(limits[side < 0], "a limit"), {ONE: UNIT})), (source.fact, side))


def binding_rows(model: Lifted, selectors: Mapping[int, fmpq]) -> dict[int, Fact]:
    """The model's rows, less those whose conditions these values do not meet."""
    unmet = {i for i, (j, value, _) in model.conditionals.items() if selectors.get(j) != value}
    return {i: model.stated(i) for i in range(CUTOFF + 1, CUTOFF + 1 + len(model.problem.rows)) if i not in unmet}


def with_margin(
    model: Lifted, facts: Mapping[int, Fact], bounds: list[Interval], margin: fmpq
) -> tuple[dict[int, Fact], list[Interval]]:
    """Strict rows are moved inward. One of a single variable becomes its bound, since it would hide behind that."""
    kept, bounds = {}, bounds[:]
    for i, fact in facts.items():
        form, lower, upper, strict = fact
        columns = form.keys() - {ONE}
        if not strict:
            kept[i] = fact
        elif len(columns) == 1 and (j := min(columns)) in model.variables:
            limits = intervals.scaled(1 / form[j], (lower, upper), -form.get(ONE, ZERO) / form[j])
            bounds[j] = intervals.meet(bounds[j], (limits[0] + margin, limits[1] - margin))
        else:
            kept[i] = Fact(form, lower + margin, upper - margin, strict)
    return kept, bounds


def model_rows(model: Lifted, facts: Mapping[int, Fact]) -> list[LocalRow]:
    """Those rows, and the edges of domains that a point may lie on."""
    rows = []
    for i, (form, lower, upper, strict) in facts.items():
        if strict:  # no point lies on it, so it defines no variable
            rows.append(LocalRow(form, (lower, upper)))
        else:
            sources = (Source(i, UNIT),) * 2
            rows += _vanishing_bases(model, form, (lower, upper)) or [LocalRow(form, (lower, upper), sources)]
    if not model.origins:  # an LP needs none of this, and its basis then serves the exact one
        return rows
    return [_rescaled(row) for row in _merged([*rows, *domain_rows(model, poles=False)])]


def _rescaled(row: LocalRow) -> LocalRow:
    """Tolerances mean nothing to a row whose coefficients are all tiny, nor floats to one where some are huge."""
    bits = max((magnitude(c) for j, c in row.form.items() if j != ONE), default=0)
    if bits in _USUAL_BITS:
        return row
    factor = fmpq(2) ** -bits
    return LocalRow(mix((factor, row.form)), intervals.scaled(factor, row.limits), _sources_times(row, factor))


def _sources_times(row: LocalRow, factor: fmpq) -> tuple[Source | None, Source | None]:
    lower, upper = (source and Source(source.fact, source.ratio * factor) for source in row.sources)
    return (lower, upper) if factor > 0 else (upper, lower)


def domain_rows(model: Lifted, poles: bool) -> list[LocalRow]:
    """The domains that the variables' bounds do not settle: those with a pole at their edge, or the rest."""
    rows, nonnegative = [], {j for j in (ONE, *model.variables) if model.bounds[j][0] >= 0}
    for j in sorted(model.origins):
        column = model.columns[j]
        forms = [column.form] if column.kind == "sum" else [argument.form for argument in column.arguments]
        evident = all(i in nonnegative and c > 0 for form in forms for i, c in form.items())
        if column.kind != "atom":
            if evident:
                nonnegative.add(j)
            continue
        atom = column.atom
        if atom is EXP or atom is ABS or (isinstance(atom, Power) and (evident or not atom.odd)):
            nonnegative.add(j)
        settled = column.arguments[0].column in model.variables or (evident and atom.domain == (ZERO, INF))
        if atom.domain != LINE and atom.pole_at_zero == poles and not settled and not model.constant[j]:
            rows.append(LocalRow(forms[0], atom.domain))
    return rows


def _vanishing_bases(model: Lifted, form: Form, limits: Interval) -> list[LocalRow]:
    """u == 0 and v == 0 for a row such as u^2 + |v| <= 0 or u^3 == 0, which has no gradient where it holds."""
    lower, upper = intervals.scaled(UNIT, limits, -form.get(ONE, ZERO))
    if lower != 0 and upper != 0:
        return []
    terms = [(model.columns[j], c) for j, c in form.items() if j != ONE]
    for column, c in terms:
        atom = column.atom
        if column.kind != "atom" or not (atom is ABS or (isinstance(atom, Power) and atom.exponent > 0)):
            return []
        if isinstance(atom, Power) and atom.odd:
            forced = len(terms) == 1 and lower == upper
        else:
            forced = (c > 0) == (terms[0][1] > 0) and (upper if c > 0 else lower) == 0
        if not forced:
            return []
    return [LocalRow(column.arguments[0].form, (ZERO, ZERO)) for column, _ in terms]


def _merged(rows: list[LocalRow]) -> list[LocalRow]:
    """Parallel rows as one, so that two opposite inequalities are seen as an equality."""
    merged: list[LocalRow] = []
    alike: dict[frozenset[int], list[int]] = {}
    for row in rows:
        columns = frozenset(row.form.keys() - {ONE})
        places = alike.setdefault(columns, [])
        for place in places[-_MOST_COMPARISONS:] if columns else ():
            kept = merged[place]
            if ratio := _ratio(kept.form, row.form, columns):
                merged[place] = _joined(kept, row, ratio)
                break
        else:
            places.append(len(merged))
            merged.append(row)
    return merged


def _joined(kept: LocalRow, row: LocalRow, ratio: fmpq) -> LocalRow:
    shift = kept.form.get(ONE, ZERO) - ratio * row.form.get(ONE, ZERO)
    lower, upper = intervals.scaled(ratio, row.limits, shift)
    sources = _sources_times(row, ratio)
    return LocalRow(
        kept.form,
        intervals.meet(kept.limits, (lower, upper)),
        (
            sources[0] if lower > kept.limits[0] else kept.sources[0],
            sources[1] if upper < kept.limits[1] else kept.sources[1],
        ),
    )


def _ratio(first: Form, second: Form, columns: frozenset[int]) -> fmpq | None:
    pivot = min(columns)
    ratio = first[pivot] / second[pivot]
    return ratio if all(first[j] == ratio * second[j] for j in columns) else None
