"""Why a solve is unfinished, in words: what happened, only such advice as could help this model, and where."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from flint import fmpq

from exactopt.points.incumbent import Incumbent
from exactopt.proof.encoding import to_float
from exactopt.run.obstacle import INTERRUPTED, Cause, Obstacle
from exactopt.trusted.algebra.columns import span
from exactopt.trusted.algebra.intervals import LINE
from exactopt.trusted.model.formula import Formula
from exactopt.trusted.model.numbers import Infinity

_NO_ROOM = fmpq(1, 10**6)  # a statement whose margin has come this low may well be tight
_MOST_COORDINATES = 6  # of a point in a sentence


class _Words(NamedTuple):
    event: str
    advice: list[str]


def reason_for(obstacle: Obstacle, incumbent: Incumbent, has_bound: bool, time_limit: float) -> str:
    event, advice = _Wording(obstacle, incumbent, has_bound).words(time_limit)
    sentence = f"{event}; {', or '.join(advice)}." if advice else f"{event}."
    return f"{sentence} {place}" if (place := _place_of_failure(incumbent)) else sentence


def _place_of_failure(incumbent: Incumbent) -> str | None:
    """For a statement: where analysis is stuck, or else where the margin is least."""
    model, stuck, closest = incumbent.model, incumbent.sticking_point, incumbent.closest
    if stuck:
        name = model.describe(stuck.column)
        place = (
            f"near {name} = {stuck.place:g}"
            if math.isfinite(stuck.place)
            else f"as {name} approaches {stuck.place:g}inity"
        )
        margin = "" if stuck.margin is None else f", where the margin is at most {stuck.margin:.2g}"
        return f"The proof is stuck {place}{margin}."
    if closest is None or isinstance(model.problem.written.statement, Formula | None):
        return None
    declared = model.variables[: len(model.problem.written.variables)]
    values = [f"{model.describe(j)} = {to_float(incumbent.reals.enclosure(closest.values[j])[0]):g}" for j in declared]
    place = ", ".join(values[:_MOST_COORDINATES]) + ", ..." * (len(values) > _MOST_COORDINATES)
    return f"The least margin found is {to_float(closest.high):.2g}, at {place}."


class _Wording:
    def __init__(self, obstacle: Obstacle, incumbent: Incumbent, has_bound: bool) -> None:
        self.obstacle, self.incumbent, self.has_bound = obstacle, incumbent, has_bound
        self.formulation, self.model = incumbent.formulation, incumbent.model
        self.is_statement = self.model.problem.statement is not None
        self.has_point = bool(incumbent.best or incumbent.estimate or incumbent.closest)

    def words(self, time_limit: float) -> _Words:
        cause, term, column, place, refusal = self.obstacle
        named, moving = ("" if j is None else self.model.describe(j) for j in (term, column))
        approach = "" if place is None else f"{moving} approaches " + f"{place:g}".replace("inf", "infinity")
        keep_away = [f"bound {moving} away from there"]
        match cause:
            case Cause.TIME | Cause.WORK:
                return self._stopped(f"The time limit of {time_limit:g} s ran out", "allow more time")
            case Cause.RESERVE:
                event = (
                    f"The time limit of {time_limit:g} s, less the time that checking so large a model takes, ran out"
                )
                return self._stopped(event, "allow more time")
            case Cause.INTERRUPT:
                return self._stopped(INTERRUPTED, "let it run longer")
            case Cause.REFUSED:
                return _Words(refusal[0].upper() + refusal[1:], [])
            case Cause.REJECTED:
                return _Words("The checker rejected a step that could not be repaired", ["please report this model"])
            case Cause.IRRATIONAL:
                event = "The optimiser seems to be irrational, so no gap of 0 can be proven"
                return _Words(event, ["ask for a larger --gap"])
            case Cause.OPEN_END:
                event = "The objective is best at the limit of a strict row, so no point attains the optimum"
                return _Words(event, ["ask for a larger --gap"])
            case Cause.TIE:
                return _Words(
                    "The two sides seem to meet where no rule applies", ["leave the statement a small margin"]
                )
            case Cause.RUNAWAY:
                event = f"The objective keeps improving as {moving} grows without limit"
                return _Words(f"{event}, but no straight ray proves that it is unbounded", [f"add bounds on {moving}"])
            case Cause.UNATTAINED:
                event = f"The objective keeps improving, in {named}, as {approach}"
                return _Words(f"{event}, so no point seems to attain the optimum", keep_away)
            case Cause.DIVERGES:
                return _Words(f"The objective seems to improve without limit, in {named}, as {approach}", keep_away)
            case Cause.TOUCH:
                event = f"The rows seem to hold only where they touch, as at {moving} = {place:.12g}"
                return _Words(
                    f"{event}, and no closed form of that point was shown to satisfy them", ["try --tolerance"]
                )
            case Cause.HOLE:
                return _Words(f"The objective is best as {approach}, where a term is undefined", keep_away)
            case Cause.OPEN_RANGE:
                subject = f"the argument of {named}" if named else moving
                return _Words(f"No proof was found for where {subject} grows without limit", self._confining([column]))
            case Cause.WEAK_TERM:
                event = f"The bound on {named} stays too weak however small a box is made"
                return _Words(event, [*self._easing(), *self._off_singularities([term])])
            case Cause.MANY_BOXES:
                event = "The boxes allowed in exact arithmetic left a cell open"
                return _Words(event, [*self._easing(), *self._confining(self.model.origins)])
            case Cause.OPEN_CELL:
                return self._open_cell()

    def _stopped(self, event: str, go_on: str) -> _Words:
        """If a term of the objective has no bound, more time may not help."""
        formulation = self.formulation
        for j, weight in () if self.has_bound else formulation.objective.items():
            is_open = j in self.model.origins and isinstance(formulation.bounds[j][weight < 0], Infinity)
            if is_open and (advice := self._confining([j])):
                return _Words(f"{event} with no bound yet on {self.model.describe(j)}", [go_on, *advice])
        if not self.has_point and not self.is_statement:
            return _Words(f"{event} before a feasible point was found", [go_on])
        return _Words(event, [go_on, *self._easing()])

    def _open_cell(self) -> _Words:
        event, easing = "A box stays open however small it is made", self._easing()
        if self.is_statement and easing:
            return _Words("The two sides seem to meet where no rule applies", easing)
        if singular := self._singular_terms(self.model.origins):
            event += f", and {self.model.describe(singular[0])} may be undefined within the bounds"
            return _Words(event, [*(easing if self.has_point else []), *self._off_singularities(singular)])
        if self._has_rows and not self.has_point:
            event = "No exactly feasible point was found where the rows are met to within rounding"
        return _Words(event, easing)

    @property
    def _has_rows(self) -> bool:
        problem = self.model.problem.written
        return len(problem.rows) > len(problem.bound_rows)

    def _easing(self) -> list[str]:
        """How to ask for less."""
        if self.is_statement:
            closest = self.incumbent.closest
            return ["leave the statement a small margin"] if closest and closest.high <= _NO_ROOM else []
        if self.has_point:
            return ["ask for a larger --gap"] if self.has_bound else []
        return ["try --tolerance"] if self._has_rows else []

    def _beneath(self, columns: Iterable[int | None]) -> list[int]:
        return self.model.support([j for j in columns if j is not None], ())

    def _singular_terms(self, columns: Iterable[int | None]) -> list[int]:
        """Those beneath some columns that have a pole, or an end that their domain lacks, within the bounds."""
        found = []
        for j in self._beneath(columns):
            column = self.model.columns[j]
            if column.kind == "atom" and j in self.model.origins and not column.atom.defined_on(LINE):
                reach = column.atom.clip(span(column.arguments[0], self.formulation.bounds))
                if not column.atom.defined_on(reach):
                    found.append(j)
        return found

    def _off_singularities(self, columns: Iterable[int | None]) -> list[str]:
        terms = self._singular_terms(columns)[:1]
        return [f"keep the variables away from where {self.model.describe(j)} is undefined" for j in terms]

    def _confining(self, columns: Iterable[int | None]) -> list[str]:
        """How to keep some columns finite."""
        beneath, bounds = self._beneath(columns), self.formulation.bounds
        free = [j for j in beneath if j in self.model.variables and any(isinstance(end, Infinity) for end in bounds[j])]
        return [*(f"add bounds on {self.model.describe(j)}" for j in free[:1]), *self._off_singularities(beneath)]
