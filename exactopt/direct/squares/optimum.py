"""A bound on an optimum by a sum of squares, where the region is unbounded or the optimisers form a curve."""

from flint import fmpq

from exactopt.direct.squares.search import SquaresProver
from exactopt.direct.squares.subcase import Subcase
from exactopt.points.incumbent import Feasible, Incumbent
from exactopt.points.target import FLOAT_GAP, within_gap_of
from exactopt.proof.encoding import simplest_between, to_float
from exactopt.run.scheduler import Scheduler
from exactopt.trusted.model.numbers import UNIT

_MOST_WORK = 4_000_000
_MOST_VARIABLES_IN_A_BOX = 6  # with more, a curve of optimisers is too rare to look for
_ERROR_OF_A_VALUE, _SHORT_DENOMINATOR = fmpq(1, 10**7), 500


def close_at_the_optimum(incumbent: Incumbent, best: Feasible | None, scheduler: Scheduler) -> None:
    """The incumbent has no level yet, so that it can still be exact. Without a point, the rows are to be refuted."""
    formulation, prover = incumbent.formulation, SquaresProver(scheduler, _MOST_WORK)
    for level in _levels(best, incumbent.target.gap) if best else [None]:
        subcase = Subcase(formulation, formulation.derivation.cell, level)
        if not subcase.is_small() or not _outlasts_a_tree(subcase, prover):
            return
        if proof := prover.proof(subcase):
            if best:
                _offer_the_best(incumbent, best, level, prover.rational_zeros())
            if level is None or incumbent.target.level <= level:
                for step in proof:
                    formulation.derivation.apply(step)
            return


def _levels(best: Feasible, gap: fmpq) -> list[fmpq]:
    """A short ratio that may be the optimum itself, and then a level within the gap, if floats can tell it."""
    error = _ERROR_OF_A_VALUE * max(UNIT, abs(best.high))
    simplest = simplest_between(best.high - error, best.high)
    levels = [simplest] if simplest.q <= _SHORT_DENOMINATOR else []
    return [*levels, within_gap_of(best.low, best.high, gap)] if to_float(gap) >= FLOAT_GAP else levels


def _outlasts_a_tree(subcase: Subcase, prover: SquaresProver) -> bool:
    if any(not isinstance(end, fmpq) for j in subcase.variables for end in subcase.cell.bounds[j]):
        return True
    is_worth_a_look = subcase.level is not None and len(subcase.variables) <= _MOST_VARIABLES_IN_A_BOX
    return is_worth_a_look and prover.sees_a_curve(subcase)


def _offer_the_best(incumbent: Incumbent, best: Feasible, level: fmpq | None, zeros: list[dict[int, fmpq]]) -> None:
    """A point whose value is the level is optimal."""
    for zero in zeros:
        point = incumbent.evaluate(dict.fromkeys(incumbent.model.variables, fmpq(0)) | best.x | zero)
        if point and point.high < best.high:
            best = point
    incumbent.adopt(best._replace(candidate=best.high == level))
