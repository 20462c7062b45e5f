"""Showing that some polyhedra cover a region, by a tree of splits along their own faces."""

from collections.abc import Callable, Sequence

from exactopt.coq import witnesses as by
from exactopt.coq.box import JustifiedBox
from exactopt.coq.papers.frames import value_at, weighted
from exactopt.coq.polynomials import combined
from exactopt.coq.witnesses import ElaborationError, Step, Witness
from exactopt.lp.exact import solve_exact
from exactopt.lp.program import LinearProgram
from exactopt.trusted.algebra.forms import ONE, Form, mix
from exactopt.trusted.checker.geometry import Point
from exactopt.trusted.model.numbers import UNIT, ZERO

Region = list[tuple[Form, Witness]]  # linear forms, and that they are nonnegative or positive
Polyhedron = Sequence[Form]  # where all are nonnegative
Closing = Callable[[int, list[Witness]], list[Step]]  # given a polyhedron's position, and that the cell is inside


def covered(box: JustifiedBox, region: Region, polyhedra: Sequence[Polyhedron], closing: Closing) -> list[Step]:
    """Closes a cell that lies in the region. Of the polyhedra that hold a point, the first is taken."""
    found = _point_or_contradiction(region)
    if isinstance(found, Witness):
        return [box.close(found)]
    holders = (k for k, faces in enumerate(polyhedra) if all(value_at(face, found) >= 0 for face in faces))
    if (position := next(holders, None)) is None:
        raise ElaborationError("a cover")
    steps, inside = [], []
    for face in polyhedra[position]:
        number, poly = next(box.definitions.fact_numbers), box.definitions.poly(face)
        beyond = mix((-UNIT, face)), by.fact(number, combined((-1, poly)), strict=True)
        steps += [by.branch(number, poly), *covered(box, [*region, beyond], polyhedra, closing)]
        inside.append(by.fact(number, poly))
        region = [*region, (face, inside[-1])]
    return steps + closing(position, inside)


def _point_or_contradiction(region: Region) -> Point | Witness:
    """By a linear program for the margin of the strict inequalities."""
    columns = sorted({j for form, _ in region for j in form} - {ONE})
    margin = len(columns)
    rows = [
        {k: form[j] for k, j in enumerate(columns) if j in form} | ({margin: -UNIT} if known.strict else {})
        for form, known in region
    ]
    limits = [-form.get(ONE, ZERO) for form, _ in region]
    program = LinearProgram(
        {margin: -UNIT}, rows, [*limits], [None] * len(rows), [None] * (margin + 1), [*[None] * margin, UNIT]
    )
    solution = solve_exact(program, floats=False)
    if solution.status == "optimal" and solution.x[margin] > 0:
        return dict(zip(columns, solution.x, strict=False))
    return weighted((weight, region[i][1]) for i, weight in solution.duals.items())
