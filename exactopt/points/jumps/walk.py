"""The walk. Its moves are the cell jumps of Li, Xia and Zhao, "Local Search for Solving Satisfiability of Polynomial
Formulas", chosen over the whole line as by Li and Zhan, "Efficient Local Search for Nonlinear Real Arithmetic".
"""

from collections.abc import Sequence
from itertools import accumulate
from random import Random
from typing import NamedTuple

from flint import fmpq

from exactopt.points.jumps.clauses import Clauses, Places, PlacesBySign, SignClause, SignedPolynomial
from exactopt.points.jumps.line import CutLine, Section, section
from exactopt.run.scheduler import Scheduler
from exactopt.trusted.algebra.intervals import Interval
from exactopt.trusted.model.numbers import UNIT

_FIRST_RUN = 12  # steps before a restart, for each variable; later runs are multiples of that
_MOST_COMPARED = 6  # variables of a clause, in one step
_SHORT = 12  # bits, of a coordinate that is as good as any
_LONGEST = 256  # bits, of a coordinate that is worth a move at all
_SHAKING = 0.3  # how often a variable is redrawn where no move gains anything
_SMALL_VALUES = [fmpq(value) for value in (0, 0, 1, 1, 1, 2, 3, -1, -1, -2, "1/2", "-1/2", 10, -10)]
_LINE_WORK, _PLACE_WORK, _ROOTS_WORK, _TERMS_PER_WORK = 20, 3, 25, 4  # the third, for each degree beyond the first


class _Jump(NamedTuple):
    rank: tuple[int, int, float]  # the weight that it gains, its simplicity, and a lot
    variable: int
    value: fmpq
    line: CutLine
    place: int


class Walk:
    """Each step takes a false clause, and moves one of its variables to where the most weight of clauses is true.

    A clause gains weight when no move gains any. At an irrational root, x is only near the point that has the signs.
    """

    def __init__(
        self, clauses: Clauses, bounds: Sequence[Interval], integer: Sequence[bool], scheduler: Scheduler
    ) -> None:
        self._clauses, self._bounds, self._integer, self._scheduler = clauses, bounds, integer, scheduler
        self._random, self._runs = Random(scheduler.work), 0  # a later walk takes other steps
        self._polynomials_with: list[list[SignedPolynomial]] = [[] for _ in bounds]
        for polynomial in clauses.polynomials:
            for j in polynomial.variables:
                self._polynomials_with[j].append(polynomial)
        self.restart()

    def restart(self) -> None:
        self._scheduler.poll()
        self._runs += 1
        self._steps_left = _FIRST_RUN * len(self._bounds) * (self._runs & -self._runs)
        self.x = [self._drawn(j) if self._runs > 1 else self._clipped(j, UNIT) for j in range(len(self._bounds))]
        self._signs = {polynomial: polynomial.sign_at(self.x) for polynomial in self._clauses.polynomials}
        self._sections: dict[SignedPolynomial, dict[int, Section]] = {polynomial: {} for polynomial in self._signs}
        self._weights = dict.fromkeys(self._clauses.all, 1)
        self._false = dict.fromkeys(clause for clause in self._clauses.all if not self.holds(clause))
        self._last_moved = -1
        self._scheduler.charge(_LINE_WORK * (1 + len(self._signs)))

    @property
    def has_arrived(self) -> bool:
        return not self._false

    @property
    def zeros(self) -> list[SignedPolynomial]:
        return [polynomial for polynomial, sign in self._signs.items() if not sign]

    def holds(self, clause: SignClause) -> bool:
        return bool(clause.places(lambda polynomial: self._unchanged(polynomial, 1), 1))

    def step(self) -> None:
        self._scheduler.poll()
        self._scheduler.charge(_LINE_WORK)
        self._steps_left -= 1
        clause = self._random.choice(list(self._false))
        if self._steps_left < 0 or not clause.variables:
            self.restart()
            return
        movable = [j for j in clause.variables if j != self._last_moved] or clause.variables
        compared = self._random.sample(movable, min(len(movable), _MOST_COMPARED))
        jumps = [jump for j in compared if (jump := self._best_jump(j, clause))]
        best = max(jumps, key=lambda jump: jump.rank, default=None)
        if best is None or best.rank[0] <= 0:
            self._weights[clause] += 1
        if best and (best.rank[0] >= 0 or self._random.random() < _SHAKING):
            self._jump(best)
        elif best is None:
            self._shake(self._random.choice(clause.variables))

    def _unchanged(self, polynomial: SignedPolynomial, everywhere: Places) -> PlacesBySign:
        places = [0, 0, 0]
        places[self._signs[polynomial]] = everywhere
        return places

    def _section(self, polynomial: SignedPolynomial, j: int) -> Section:
        known = self._sections[polynomial]
        if j not in known:
            self._scheduler.poll()
            along = polynomial.along(j, self.x)
            known[j] = section(along)
            curvature = max(0, along.degree() - 1)
            self._scheduler.charge(_LINE_WORK + polynomial.size // _TERMS_PER_WORK + _ROOTS_WORK * curvature**2)
        return known[j]

    def _best_jump(self, j: int, wanted: SignClause) -> _Jump | None:
        """Among those that make the wanted clause true."""
        sections = {
            polynomial: self._section(polynomial, j) for polynomial in wanted.polynomials if j in polynomial.variables
        }
        if not any(found.roots for found in sections.values()):
            return None
        sections |= {polynomial: self._section(polynomial, j) for polynomial in self._polynomials_with[j]}
        line = CutLine(sections, self._bounds[j], self._integer[j])

        def by_sign(polynomial: SignedPolynomial) -> PlacesBySign:
            return line.by_sign.get(polynomial) or self._unchanged(polynomial, line.everywhere)

        clauses = self._clauses.with_variable[j]
        self._scheduler.charge(_LINE_WORK + _PLACE_WORK * (line.size + sum(clause.size for clause in clauses)))
        if not (allowed := wanted.places(by_sign, line.everywhere)):
            return None
        changes = [0] * (line.size + 1)  # of the gain, from each place to the next
        for clause in clauses:
            weight, places = self._weights[clause], clause.places(by_sign, line.everywhere)
            changes[0] -= 0 if clause in self._false else weight
            edges = places ^ (places << 1)
            while edges:
                place = edges.bit_length() - 1
                changes[place] += weight if places >> place & 1 else -weight
                edges ^= 1 << place
        gains, best = list(accumulate(changes)), None
        for place in sorted((k for k in line.within_bounds if allowed >> k & 1), key=gains.__getitem__, reverse=True):
            if best and gains[place] < best.rank[0]:
                break
            if (value := line.point(place)) is not None and value.height_bits() <= _LONGEST:
                length = max(_SHORT, value.height_bits()) if line.is_exact(place) else _LONGEST
                jump = _Jump((gains[place], -length, self._random.random()), j, value, line, place)
                best = jump if best is None or jump.rank > best.rank else best
        return best

    def _jump(self, jump: _Jump) -> None:
        signs = {
            polynomial: next(sign for sign in (1, -1, 0) if places[sign] >> jump.place & 1)
            for polynomial, places in jump.line.by_sign.items()
        }
        self._move(jump.variable, jump.value, signs)

    def _shake(self, j: int) -> None:
        self.x[j] = value = self._drawn(j)
        self._move(j, value, {polynomial: polynomial.sign_at(self.x) for polynomial in self._polynomials_with[j]})

    def _move(self, j: int, value: fmpq, signs: dict[SignedPolynomial, int]) -> None:
        self.x[j], self._last_moved = value, j
        self._signs |= signs
        for polynomial in signs:
            along = self._sections[polynomial].get(j)
            self._sections[polynomial] = {} if along is None else {j: along}
        for clause in self._clauses.with_variable[j]:
            self._scheduler.charge(_PLACE_WORK * clause.size)
            if self.holds(clause):
                self._false.pop(clause, None)
            else:
                self._false[clause] = None

    def _drawn(self, j: int) -> fmpq:
        """A small number, or one of the bounds' range, the more likely the nearer to an end."""
        (low, high), value = self._bounds[j], self._random.choice(_SMALL_VALUES)
        if isinstance(low, fmpq) and isinstance(high, fmpq) and self._random.getrandbits(1):
            offset = (high - low) * fmpq(self._random.randint(1, 7), 8 ** self._random.randint(1, 2))
            value = self._random.choice([low + offset, high - offset])
        elif not low <= value <= high:
            end = self._clipped(j, value)
            value = end + abs(value) * (1 if value < end else -1)
        return self._clipped(j, fmpq(value.floor()) if self._integer[j] else value)

    def _clipped(self, j: int, value: fmpq) -> fmpq:
        low, high = self._bounds[j]
        return (
            low if isinstance(low, fmpq) and value < low else high if isinstance(high, fmpq) and value > high else value
        )
