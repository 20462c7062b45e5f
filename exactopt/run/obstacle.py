"""What kept a solve from finishing, as facts. `solver/reasons.py` puts them into words."""

from enum import Enum
from typing import NamedTuple

INTERRUPTED = "The solve was interrupted"  # how that reason begins


class Cause(Enum):
    TIME = "the time limit ran out"
    RESERVE = "the time that is left is needed for checking"
    INTERRUPT = "the user pressed Ctrl-C"
    WORK = "the work that was allowed is done"
    REFUSED = "no plan takes the model"
    REJECTED = "the checker rejected a step"
    IRRATIONAL = "a gap of 0 was asked for, and the best point's value is only enclosed"
    TIE = "a statement's two sides meet, as nearly as floats can tell"
    RUNAWAY = "ever better points lie ever further out along a variable, but on no proven ray"
    OPEN_RANGE = "a cell stays open however far out a column's range starts"
    WEAK_TERM = "a cell stays open however small it is, and a term's estimate is to blame"
    OPEN_CELL = "a cell stays open however small it is, though no term is underestimated"
    MANY_BOXES = "the boxes allowed in exact arithmetic are used up"
    UNATTAINED = "the objective falls toward a finite value as a variable approaches a place"
    DIVERGES = "the objective seems to fall without limit as a variable approaches a place"
    OPEN_END = "a gap of 0 was asked for, and the objective is least at the limit of a strict row"
    TOUCH = "the rows hold only where they touch, at an irrational value of a variable"
    HOLE = "the objective is least at a place where a term is undefined"


class Obstacle(NamedTuple):
    cause: Cause
    term: int | None = None  # the column to blame
    column: int | None = None  # the variable or argument that moves
    place: float | None = None  # that it approaches
    refusal: str = ""


class StickingPoint(NamedTuple):
    """Where no proof of a statement in one column was found."""

    column: int
    place: float
    margin: float | None  # close to there
