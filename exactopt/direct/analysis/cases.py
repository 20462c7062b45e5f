"""Refuting facts by normal forms and derivatives, once their kinks and the ends of their domains are cases."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial

from flint import fmpq

from exactopt.direct.analysis.algebra import Algebra
from exactopt.direct.analysis.derivatives import SampledCase, beneath, is_bound, variables_of
from exactopt.direct.analysis.expansion import new_algebra
from exactopt.direct.analysis.journal import Exhausted, Journal, SignLine, times
from exactopt.direct.analysis.rewriting import Unproven
from exactopt.direct.analysis.samples import drawn
from exactopt.direct.analysis.situation import Situation
from exactopt.direct.analysis.terms import Poly, product_of, sum_of, unknown
from exactopt.proof.encoding import Step, shortened
from exactopt.trusted.algebra.atoms import ABS
from exactopt.trusted.algebra.columns import Bounds, Column, span
from exactopt.trusted.algebra.intervals import LINE
from exactopt.trusted.checker.signs import NONNEGATIVE, NULL, POSITIVE
from exactopt.trusted.model.errors import LimitError

Definitions = Mapping[int, SignLine]
Refuter = Callable[[list[SignLine], Definitions], SignLine | None]
LastResort = Callable[[Algebra, list[SignLine]], SignLine | None]
_MOST_CASES = 4  # absolute values that are split on, and likewise bounds
_BOUND_BITS = 24


def closing_by_derivatives(
    situation: Situation, most_effort: int, last_resort: LastResort | None = None
) -> Step | None:
    journal = situation.journal(most_effort)

    def refute() -> SignLine | None:
        lines, definitions = situation.lines(journal), situation.defining_lines(journal)
        for line in lines:
            _round_irrational_bound(journal, line)
        kinks = _kinks(situation)
        return _off_the_ends(
            journal, lines, definitions, _edges(situation), partial(_by_cases, journal, kinks, last_resort)
        )

    with suppress(Exhausted, Unproven, LimitError, RecursionError):
        return journal.refutation(refute)
    return None


def _round_irrational_bound(journal: Journal, line: SignLine) -> None:
    constant = journal.cell.model.constant
    varying = [monomial for monomial in line.polynomial if not all(j < len(constant) and constant[j] for j in monomial)]
    if [len(monomial) for monomial in varying] == [1] and not is_bound(journal, line):
        term = Poly({varying[0]: line.polynomial[varying[0]]})
        if isinstance(rest := journal.range_of(line.polynomial - term)[1], fmpq):
            journal.bound(journal.by_box(term + shortened(rest, _BOUND_BITS, -1), NONNEGATIVE, times(line)))


def _kinks(situation: Situation) -> list[int]:
    model = situation.cell.model
    columns = model.support([j for premise in situation.premises for j in premise.slack], ())
    found = [j for j in columns if model.columns[j].kind == "atom" and model.columns[j].atom is ABS]
    return found[:_MOST_CASES]


def _edges(situation: Situation) -> list[tuple[int, int]]:
    """The variables, with the sides, whose bounds may be where a root has no derivative."""
    model, bounds = situation.cell.model, situation.cell.bounds
    columns = model.support([j for premise in situation.premises for j in premise.slack], ())
    atoms = [(j, model.columns[j].atom) for j in columns if model.columns[j].kind == "atom"]
    roots = [j for j, atom in atoms if atom.domain is not LINE and not atom.pole_at_zero]
    touching = [j for j in roots if _reaches_an_end(model.columns[j], bounds)]
    variables = [
        j for j in model.support(touching, ()) if j in model.variables and j not in dict(situation.definitions)
    ]
    return [(j, side) for j in variables for side in (1, -1) if isinstance(bounds[j][side < 0], fmpq)][:_MOST_CASES]


def _reaches_an_end(column: Column, bounds: Bounds) -> bool:
    (low, high), (least, most) = span(column.arguments[0], bounds), column.atom.domain
    return low <= least or (isinstance(most, fmpq) and high >= most)


def _off_the_ends(
    journal: Journal, lines: list[SignLine], definitions: Definitions, edges: Sequence[tuple[int, int]], refute: Refuter
) -> SignLine | None:
    """Each of those bounds is a case of its own."""
    if not edges:
        return refute(lines, definitions)
    (x, side), *others = edges
    if not isinstance(end := journal.bounds_of(x)[side < 0], fmpq):
        return None
    slack = (unknown(x) - end) * side

    def on_the_face(line: SignLine) -> SignLine | None:
        face = {**definitions, x: journal.squeezed(line, journal.by_box(slack, NONNEGATIVE))}
        return _off_the_ends(journal, lines, face, [edge for edge in others if edge[0] != x], refute)

    inside = journal.suppose(slack, POSITIVE, on_the_face)
    return inside and _off_the_ends(journal, [*lines, inside], definitions, others, refute)


def _by_cases(
    journal: Journal,
    kinks: Sequence[int],
    last_resort: LastResort | None,
    lines: list[SignLine],
    definitions: Definitions,
) -> SignLine | None:
    if not kinks:
        definitions = _with_hidden_definitions(journal, lines, definitions)
        algebra = new_algebra(journal, 1, definitions)
        variables = {j for line in (*lines, *definitions.values()) for j in variables_of(algebra, line.polynomial)}
        case = SampledCase(algebra, [], list(drawn(journal, variables - definitions.keys())))
        return case.refutation(lines) or (last_resort(algebra, lines) if last_resort else None)
    argument = journal.argument(kinks[0])

    def refute(line: SignLine) -> SignLine | None:
        return _by_cases(journal, kinks[1:], last_resort, [*lines, line], definitions)

    nonnegative = journal.suppose(argument, NONNEGATIVE, refute)
    return nonnegative and refute(nonnegative)


def _with_hidden_definitions(journal: Journal, lines: list[SignLine], definitions: Definitions) -> Definitions:
    """An equation may be linear in a variable once its denominators are cleared, as 1/p + 1/q = 1 is."""
    for line in (line for line in lines if line.sign == NULL):
        algebra = new_algebra(journal, 1, definitions)
        algebra.hypotheses = [other for other in lines if is_bound(journal, other) and other.sign != NULL]
        with suppress(Unproven):
            inverses, numerator, _ = algebra.fraction(algebra.normal(line.polynomial))
            divisors = product_of(algebra.inverses[j].divisor for j in next(iter(inverses)))
            for j in sorted(numerator.unknowns, reverse=True):
                parts = numerator.by_powers(j)
                others = sum_of(unknown(i) for i in numerator.unknowns - {j})
                is_linear = max(parts) == 1 and not journal.find_application(j) and j not in beneath(algebra, others)
                if is_linear and algebra.inverse(parts[1]):
                    definitions = {**definitions, j: algebra.restated(numerator, times(line, divisors))}
                    break
    return definitions
