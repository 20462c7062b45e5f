"""From a stationary point to an exactly feasible one beside it: rational if possible, else enclosed."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from flint import fmpq

from exactopt.points.exact.basis import Pivots, bases
from exactopt.points.exact.chords import Quadric
from exactopt.points.exact.elimination import EquationSolver, Pivot, split_off_definitions
from exactopt.points.exact.enclosing import SquareSystem, enclosed_point
from exactopt.points.exact.newton import Centre, Linearised
from exactopt.points.exact.simple import rounded, simple_near
from exactopt.points.incumbent import Definition, Feasible, Incumbent, Stationary
from exactopt.proof.encoding import exactly
from exactopt.trusted.checker.proof import INAPPLICABLE
from exactopt.trusted.model.numbers import UNIT

MARGIN_BITS = 10  # a point stays inside a curved row by this much more than its coordinates are rounded
_RELUCTANCE = 1e-3  # the share of a move into the interior that falls to simple coordinates
_SINGULAR = 1e-11  # relative singular value below which rows count as dependent in that move
_NEGLIGIBLE = 1e-18  # entry of the scaled inverse


class _Partial(NamedTuple):
    """A point as far as rational arithmetic gets."""

    known: dict[int, fmpq]
    unsolved: list[Pivot]
    defined: tuple[Definition, ...]


class Rounding:
    """Coordinates are rounded to `bits` bits of their scale."""

    def __init__(self, incumbent: Incumbent, system: Linearised, centre: Centre, bits: int) -> None:
        self.system, face = system, system.face
        self.incumbent, self.face, self.centre, self.model = incumbent, face, centre, face.model
        self.scheduler = face.program.scheduler
        self.scheduler.charge(50 + 20 * len(centre.x))
        self.scales = dict(zip(face.columns, map(exactly, face.scales.tolist()), strict=True))
        self.grain = fmpq(2) ** -bits
        error = fmpq(2) ** -centre.bits
        near = {j: simple_near(c, error * max(self.scales[j], abs(c) / 16)) for j, c in centre.x.items()}
        self.simple = {j: c for j, c in near.items() if c is not None}
        self.simple.update({j: bound for j, bound in face.at_bounds.items() if j in near})
        is_curved = face.derivatives.curved(face.moves > 0)[face.forms[1:]].tolist()
        # Of dependent rows the earlier are kept, and the rest must then hold by themselves.
        self.rows = sorted(range(len(is_curved)), key=lambda i: (not face.active[i].is_equality, is_curved[i]))
        self.curved = [i for i in self.rows if is_curved[i] and not face.active[i].is_equality]

    def stationary(self) -> Stationary:
        rows, multipliers = {}, {}
        for (row, side), multiplier in zip(self.face.active, self.centre.multipliers, strict=True):
            if row.limits[0] == row.limits[1]:
                side = 1 if multiplier >= 0 else -1
            if source := row.sources[side < 0]:
                rows[source.fact] = side if source.ratio > 0 else -side
                multipliers[source.fact] = multiplier * source.ratio
        centre = self.face.fixed | self.centre.x | self.simple
        return Stationary(centre, rows, self.face.bounds, multipliers, self.centre.bits)

    def points(self) -> Iterator[Feasible | None]:
        """The attempts, the simplest first."""
        x, columns = self.centre.x | self.simple, self.face.columns
        if self.simple:
            pivots = next(bases(self.system, self.rows, [j for j in columns if j not in self.simple]))
            yield self._rational(self._eliminated(x, pivots))
        if self.curved:
            yield from self._solved(self._inside(x), [i for i in self.rows if i not in self.curved])
        yield from self._solved(x, self.rows)

    def _inside(self, x: dict[int, fmpq]) -> dict[int, fmpq]:
        """Moved off the curved inequalities, along the other active rows."""
        face = self.face
        wanted = np.zeros(len(face.active))
        wanted[self.curved] = [face.active[i].side for i in self.curved]
        shares = np.array([_RELUCTANCE if j in self.simple else 1.0 for j in face.columns])
        move = shares * np.linalg.lstsq(self.system.jacobian * shares, wanted, _SINGULAR)[0]
        margin = self.grain * 2**MARGIN_BITS
        return {
            j: x[j] + margin * self.scales[j] * exactly(c) for j, c in zip(face.columns, move.tolist(), strict=True)
        }

    def _short(self, j: int, coordinate: fmpq) -> fmpq:
        error = self.grain * self.scales[j]
        if j in self.simple and (abs(self.simple[j] - coordinate) <= error or j in self.face.at_bounds):
            return self.simple[j]
        return rounded(coordinate, error)

    def _solved(self, x: dict[int, fmpq], rows: list[int]) -> Iterator[Feasible | None]:
        """With the given active rows at their limits, and the variables that they leave free as in x."""
        unfinished = []
        for pivots in bases(self.system, rows, self.face.columns):
            partial = self._eliminated(x, pivots)
            if partial and partial.unsolved:
                unfinished.append(partial)
            yield self._rational(partial)
        unfinished.sort(key=lambda partial: len(partial.unsolved))
        if unfinished:
            yield self._rational(self._on_quadrics(x, unfinished[0]))
        for partial in unfinished:
            self.scheduler.charge(500 + 100 * self.face.program.forms.size)
            try:
                system = self._square_system(x, partial.unsolved)
            except (ArithmeticError, ValueError):  # it is singular
                continue
            yield enclosed_point(self.incumbent, partial.known, system, partial.defined, self.scheduler.poll)

    def _eliminated(self, x: dict[int, fmpq], chosen: Pivots) -> _Partial | None:
        face, model = self.face, self.model
        self.scheduler.charge(200 + 12 * face.program.forms.size + 60 * len(chosen))
        self.scheduler.poll()
        unknowns = {j for _, j in chosen}
        known = face.fixed | {j: self._short(j, c) for j, c in x.items() if j not in unknowns}
        pivots = [Pivot(face.active[i].row.equation(model, face.active[i].side), j, i) for i, j in chosen]
        try:
            pivots, last = split_off_definitions(model, pivots)
            pivots, earlier = split_off_definitions(model, EquationSolver(model, known).solve(pivots))
        except INAPPLICABLE:
            return None
        return _Partial(known, pivots, tuple((j, *row) for (_, row), j, _ in (*earlier, *last) if row))

    def _on_quadrics(self, x: dict[int, fmpq], partial: _Partial) -> _Partial | None:
        """Where the equations left are quadratic and share no free variable, each may have rational points nearby."""
        known, taken = dict(partial.known), set[int]()
        near = {pivot.variable: self._short(pivot.variable, x[pivot.variable]) for pivot in partial.unsolved} | known
        for pivot in partial.unsolved:
            quadric = Quadric.of(self.model, pivot.equation.form)
            if quadric is None or not near.keys() >= {*quadric.variables}:
                return None
            self.scheduler.charge(500)
            moving = [j for j in quadric.variables if j not in self.face.fixed]
            if not taken.isdisjoint(moving) or not (point := quadric.point_near(near, moving)):
                return None
            taken.update(moving)
            known.update(point)
        return _Partial(known, [], partial.defined)

    def _rational(self, partial: _Partial | None) -> Feasible | None:
        point = self.incumbent.verify(partial.known, partial.defined) if partial and not partial.unsolved else None
        if point is None:
            return None
        rational = {j: value for j, _, _ in point.defined if isinstance(value := point.values[j], fmpq)}
        return point._replace(x=point.x | rational, defined=tuple(d for d in point.defined if d[0] not in rational))

    def _square_system(self, x: dict[int, fmpq], pivots: list[Pivot]) -> SquareSystem:
        face, rows, unknowns = self.face, [pivot.label for pivot in pivots], [pivot.variable for pivot in pivots]
        places = [face.columns.index(j) for j in unknowns]
        scaled = np.linalg.inv(self.system.jacobian[rows][:, places])
        sources = [face.active[i].row.sources[face.active[i].side < 0] for i in rows]
        ratios = [source.ratio if source else UNIT for source in sources]
        scaled[abs(scaled) < _NEGLIGIBLE] = 0.0
        inverse = scaled * face.scales[places, None] * self.system.row_scales[rows]
        return SquareSystem(
            [pivot.equation for pivot in pivots],
            {j: x[j] for j in unknowns},
            [self.scales[j] for j in unknowns],
            [{k: exactly(c) * ratios[k] for k, c in enumerate(weights) if c} for weights in inverse.tolist()],
        )
