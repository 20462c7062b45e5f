"""What is left of a program once some variables are fixed."""

from typing import NamedTuple

import numpy as np

from exactopt.numeric.floats import Flags, Floats, FloatValues, Indices, totals
from exactopt.points.local.program import Intervals, Program

_ROUNDING = 1e-11  # relative; bounds or activities this close are taken as equal
_MOST_PASSES = 8  # of fixing variables by linear rows
_ABSORBING_WORK = 250


class Restriction(NamedTuple):
    bounds: Intervals  # of every variable; slacks are at zero
    needed: Flags  # the rows that the bounds do not imply
    is_linear: bool

    @property
    def moving(self) -> Flags:
        return self.bounds.lower < self.bounds.upper


class Pattern(NamedTuple):
    """Which of a program's derivatives a solver sees, and their places among the needed rows and moving variables."""

    moving: Indices
    forms: Indices  # of the needed rows
    in_jacobian: Indices
    jacobian_places: tuple[Indices, Indices]
    in_hessian: Indices
    hessian_places: tuple[Indices, Indices]

    @staticmethod
    def of(program: Program, restriction: Restriction) -> "Pattern":
        """Raises TooDense."""
        first, second = program.derivatives, program.derivatives.hessian
        moves, needed = restriction.moving, np.append(False, restriction.needed)
        variable, row = moves.cumsum() - 1, needed.cumsum() - 1
        in_jacobian = np.flatnonzero(needed[first.rows] & moves[first.columns])
        in_hessian = np.flatnonzero(moves[second.rows] & moves[second.columns])
        return Pattern(
            np.flatnonzero(moves),
            np.flatnonzero(needed),
            in_jacobian,
            (row[first.rows[in_jacobian]], variable[first.columns[in_jacobian]]),
            in_hessian,
            (variable[second.rows[in_hessian]], variable[second.columns[in_hessian]]),
        )


def restricted(program: Program, x: Floats, fixed: Flags) -> Restriction | None:
    """With the `fixed` variables as in x. None if that is plainly infeasible."""
    bounds, needed = Intervals(*(np.where(fixed, x, ends) for ends in program.solver_bounds)), program.needed.copy()
    if not program.forms.stages or not (bounds.lower < bounds.upper).any():
        return Restriction(bounds, needed, is_linear=True)
    for _ in range(_MOST_PASSES):
        moving = bounds.lower < bounds.upper
        curved = program.derivatives.curved(moving)
        if (linear := needed & ~curved[1:]).any():
            if (idle := _absorb(program, bounds.clip(x), linear, bounds)) is None:
                return None
            needed &= ~idle
        if (moving == (bounds.lower < bounds.upper)).all():
            break
    return Restriction(bounds, needed, not (curved[program.costs != 0].any() or curved[1:][needed].any()))


def where_defined(program: Program, x: Floats) -> FloatValues:
    """With zero for the undefined columns, so that the linear forms are right."""
    columns = program.at(x).columns
    columns[~np.isfinite(columns)] = 0.0
    return FloatValues(columns, program.forms.sums.at(columns))


def _absorb(program: Program, x: Floats, linear: Flags, bounds: Intervals) -> Flags | None:
    """Tightens the bounds by linear rows that have one variable or leave no room. Returns the rows now idle."""
    program.scheduler.charge(_ABSORBING_WORK + 4 * program.pass_work)
    values, derivatives, (lower, upper) = where_defined(program, x), program.derivatives, bounds
    slopes = program.slopes(values).jacobian
    used = np.append(False, linear)[derivatives.rows] & (lower < upper)[derivatives.columns] & (slopes != 0)
    rows, columns, slopes = derivatives.rows[used] - 1, derivatives.columns[used], slopes[used]
    constants = values.forms[1:] - totals(rows, slopes * x[columns], len(linear))
    floor, ceiling = (ends - constants for ends in program.solver_limits)
    rounding = _ROUNDING * (1 + program.forms.sums.sizes(values.columns)[1:])
    lowering = np.where(slopes > 0, lower[columns], upper[columns])
    raising = np.where(slopes > 0, upper[columns], lower[columns])
    least, most = (totals(rows, slopes * ends, len(linear)) for ends in (lowering, raising))
    if (linear & ((least > ceiling + rounding) | (most < floor - rounding))).any():
        return None
    idle = (least >= floor - rounding) & (most <= ceiling + rounding)
    at_least, at_most = least >= ceiling - rounding, most <= floor + rounding
    binding = ((np.bincount(rows, minlength=len(linear)) == 1) | at_least | at_most) & ~idle
    ends = np.sort([floor[rows] / slopes, ceiling[rows] / slopes], axis=0)
    low, high = np.where(at_least[rows], lowering, np.where(at_most[rows], raising, ends))[:, binding[rows]]
    np.maximum.at(lower, columns[binding[rows]], low)
    np.minimum.at(upper, columns[binding[rows]], high)
    closeness = _ROUNDING * np.minimum(abs(lower), abs(upper))
    if (lower > upper + closeness + _ROUNDING).any():
        return None
    np.copyto(upper, lower, where=upper - lower < closeness)
    absorbed: Flags = linear & (idle | binding)
    return absorbed
