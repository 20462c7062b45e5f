"""A bound on an optimum by a sum of squares, where the region is unbounded or the optimisers form a curve."""

from flint import fmpq

from exactopt.direct.squares.prover import SquaresProver
from exactopt.direct.squares.reading import SystemReader
from exactopt.direct.squares.subcase import Subcase
from exactopt.direct.squares.zeros import ZeroFinder
from exactopt.points.incumbent import Feasible, Incumbent
from exactopt.points.target import FLOAT_GAP, within_gap_of
from exactopt.proof.encoding import simplest_between, to_float
from exactopt.run.scheduler import Scheduler
from exactopt.trusted.model.numbers import UNIT, ZERO

_FEW_VARIABLES = 6  # with more, only a small identity is worth a try, and a curve of optimisers is too rare to look for
_WORK_WITH_FEW, _WORK_WITH_MORE = 3_000_000, 300_000
_POINTS_OF_A_CURVE = 16  # more than symmetry usually makes of isolated ones
_ERROR_OF_A_VALUE, _SHORT_DENOMINATOR = fmpq(1, 10**7), 500


def close_at_the_optimum(incumbent: Incumbent, best: Feasible | None, scheduler: Scheduler) -> None:
    """The incumbent has no level yet, so that it can still be exact. Without a point, the rows are to be refuted."""
    formulation = incumbent.formulation
    has_few = len(Subcase(formulation, formulation.derivation.cell).variables) <= _FEW_VARIABLES
    prover = SquaresProver(scheduler, _WORK_WITH_FEW if has_few else _WORK_WITH_MORE)
    for level in _levels(best, incumbent.target.gap) if best else [None]:
        subcase = Subcase(formulation, formulation.derivation.cell, level)
        if not subcase.is_algebraic or not subcase.is_small() or not _outlasts_a_tree(subcase, scheduler):
            return
        if proof := prover.proof(subcase, may_meet=level is not None and level.q <= _SHORT_DENOMINATOR):
            if best:
                _offer_the_best(incumbent, best, subcase, scheduler)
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


def _without_lemmas(subcase: Subcase) -> SystemReader:
    """The signs of denominators do not matter to the zeros."""
    return SystemReader(subcase, lambda _: None)


def _outlasts_a_tree(subcase: Subcase, scheduler: Scheduler) -> bool:
    if not subcase.is_a_box:
        return True
    if subcase.level is None or len(subcase.variables) > _FEW_VARIABLES:
        return False
    reader = _without_lemmas(subcase)
    system = reader.system()
    if system.goal.polynomial.is_constant():
        return False
    divisors = [factor for factor, _ in reader.positive]
    return len(ZeroFinder(system, scheduler.poll).meeting_points_off(divisors)) >= _POINTS_OF_A_CURVE


def _offer_the_best(incumbent: Incumbent, best: Feasible, subcase: Subcase, scheduler: Scheduler) -> None:
    """A point whose value is the level is optimal. Rational zeros of the goal are such points."""
    system = None if best.high == subcase.level else _without_lemmas(subcase).system()
    if system and not system.goal.polynomial.is_constant():
        for zero in ZeroFinder(system, scheduler.poll).zeros():
            x = dict.fromkeys(incumbent.model.variables, ZERO) | best.x
            x |= {system.ring.columns[k]: zero.coordinates[k][0] for k in system.variables}
            if zero.modulus.degree() == 1 and (point := incumbent.evaluate(x)) and point.high < best.high:
                best = point
    incumbent.adopt(best._replace(candidate=best.high == subcase.level))
