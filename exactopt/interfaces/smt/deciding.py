"""One check-sat."""

from typing import TYPE_CHECKING, NamedTuple

from exactopt import api
from exactopt.formats.smtlib.models import Interpretation
from exactopt.formats.smtlib.purification import purified
from exactopt.formats.smtlib.script import Query
from exactopt.formats.smtlib.translation import as_statement
from exactopt.run.fields import Coordinate, to_fmpq
from exactopt.trusted.model.errors import ExactoptError

if TYPE_CHECKING:
    from exactopt.trusted.algebra.intervals import Interval


class Satisfiability(NamedTuple):
    answer: str  # sat, unsat or unknown
    model: Interpretation | None = None
    reason: str = ""  # for unknown


def satisfiability(query: Query, seconds: float | None) -> Satisfiability:
    """There is a verdict only once the checker has accepted its certificate."""
    try:
        pure = purified(query)
        verdict = api.verdict_alone(as_statement(pure), seconds)
    except ExactoptError as error:
        return Satisfiability("unknown", reason=str(error))
    if verdict.verdict == "proven":
        return Satisfiability("unsat")
    if verdict.x is None:
        return Satisfiability("unknown", reason=verdict.reason or "")
    if not query.is_whole:
        return Satisfiability("unknown", reason="an assertion was refused, and the others can hold")
    return Satisfiability("sat", Interpretation(query, pure, {name: _interval(x) for name, x in verdict.x.items()}))


def _interval(coordinate: Coordinate) -> "Interval":
    low, high = coordinate if isinstance(coordinate, tuple) else (coordinate, coordinate)
    return to_fmpq(low), to_fmpq(high)
