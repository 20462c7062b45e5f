"""The model whose rows are loosened by a tolerance, and the certificate's record of it."""

import json
from fractions import Fraction

from flint import fmpq

from exactopt.run.result import Result, to_fraction
from exactopt.trusted.checker import syntax
from exactopt.trusted.checker.certificate import read_header
from exactopt.trusted.model.errors import CertificateError, ExactoptError, InputError
from exactopt.trusted.model.formula import Comparison, Formula, all_of, compare, pushed_inward, with_comparisons
from exactopt.trusted.model.numbers import ZERO
from exactopt.trusted.model.problem import LogicalRow, Problem, Row


def checked_tolerance(given: object) -> fmpq:
    if type(given) is int and given == 0:
        return ZERO  # the default, for which `check` need not load the builders
    from exactopt.formats.builders.numbers import exact_number

    try:
        tolerance = exact_number(given)
    except InputError as error:
        raise type(error)(f"the tolerance: {error}") from None
    if tolerance < 0:
        raise InputError(f"the tolerance must be zero or more, not {given}")
    return tolerance


def loosened(problem: Problem, tolerance: fmpq) -> Problem:
    """Each limit of each row moves out by the tolerance. Bounds stay, also those that are held as rows.

    In a formula, each comparison but `!=` is loosened, once the negations are pushed inward.
    """
    inward: dict[Formula, tuple[Formula, Formula]] = {}
    loose: dict[Formula, Formula] = {}

    def loosen_comparison(comparison: Comparison) -> Formula:
        left, relation, right = comparison
        if relation == "!=":
            return compare(*comparison)
        moves = {"<": tolerance, ">": -tolerance}
        sides = (">=", "<=") if relation == "==" else (relation,)
        return all_of(compare(left, side, right._replace(constant=right.constant + moves[side[0]])) for side in sides)

    def loosen(row: Row | LogicalRow) -> Row | LogicalRow:
        if isinstance(row, LogicalRow):
            return row._replace(formula=with_comparisons(pushed_inward(row.formula, inward), loosen_comparison, loose))
        lower = None if row.lower is None else row.lower - tolerance
        upper = None if row.upper is None else row.upper + tolerance
        return row._replace(lower=lower, upper=upper)

    if not tolerance:
        return problem
    kept = problem.rigid_rows.union(problem.bound_rows)
    rows = [row if i in kept else loosen(row) for i, row in enumerate(problem.rows)]
    return problem._replace(rows=rows, source=None)


def marked(result: Result, tolerance: fmpq) -> Result:
    """The result of solving a loosened model, with the tolerance in it and in its certificate's header."""
    if tolerance and result.proof:
        header = json.loads(result.proof[0]) | {"tolerance": str(tolerance)}
        result = result._replace(proof=(json.dumps(header, separators=(",", ":")), *result.proof[1:]))
    return result._replace(tolerance=to_fraction(tolerance))


def stated_tolerance(header_line: str) -> Fraction | None:
    """What a certificate's header says; None if it cannot be read, which the checker will report."""
    try:
        return to_fraction(syntax.ratio(read_header(header_line).get("tolerance", "0")))
    except ExactoptError:
        return None


def require_same_tolerance(stated: Fraction, asked: Fraction) -> None:
    def model(tolerance: Fraction) -> str:
        from exactopt.run.report import short_number

        return f"a model loosened by the tolerance {short_number(tolerance)}" if tolerance else "a model as written"

    if stated != asked:
        raise CertificateError(f"line 1: claim: it is about {model(stated)}, not {model(asked)}")
