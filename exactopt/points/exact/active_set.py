"""An exact active-set descent to a KKT point of a quadratic over linear rows."""

from collections.abc import Callable, Container

from flint import fmpq, fmpq_mat

from exactopt.lp.linear_system import solve_linear_system
from exactopt.trusted.algebra.forms import ONE, Form, dot, mix, whole
from exactopt.trusted.algebra.intervals import Interval
from exactopt.trusted.algebra.quadratic import Matrix
from exactopt.trusted.model.numbers import INF, UNIT, ZERO, Extended

Point = dict[int, fmpq]
Constraint = tuple[Form, Interval]
_LARGEST_BASIS = 1_500_000  # entries: the free directions are dense, and their solve cannot be stopped


def descend(
    matrix: Matrix,
    constraints: list[Constraint],
    working: list[int],
    tight: dict[int, int],
    point: Point,
    poll: Callable[[], None],
) -> tuple[Point, Point | None]:
    """From a feasible point and a nonsingular `working` set, of which the `tight` ones are at their limit on a side.

    Also returns any ray met.
    """
    columns = [j for j in point if j != ONE]
    position = {j: k for k, j in enumerate(columns)}
    for _ in range(20 * len(columns) + 20):
        poll()
        rows = [{position[j]: c for j, c in constraints[i][0].items() if j != ONE} for i in working]
        loose = [k for k, i in enumerate(working) if i not in tight]
        if len(loose) * len(rows) > _LARGEST_BASIS:
            break
        units = [[UNIT if row == k else ZERO for row in range(len(rows))] for k in loose]
        solved = solve_linear_system(rows, units) if units else []
        basis = [{j: c for j, c in zip(columns, vector, strict=True) if c} for vector in solved or ()]
        direction, length = _step(matrix, basis, point)
        blocking, reach = _ratio_test(constraints, tight, point, direction, length) if direction else (None, ZERO)
        if not isinstance(reach, fmpq):
            return point, direction
        point = point | {j: point[j] + reach * c for j, c in direction.items()}
        if blocking is not None:
            if blocking not in working:
                leaving = next(k for k, edge in zip(loose, basis, strict=True) if dot(constraints[blocking][0], edge))
                working[leaving] = blocking
            tight[blocking] = -1 if dot(constraints[blocking][0], direction) > 0 else 1
            continue
        transposed: list[Form] = [{} for _ in rows]
        for k, row in enumerate(rows):
            for j, c in row.items():
                transposed[j][k] = c
        [prices] = solve_linear_system(transposed, [[dot(matrix.get(j, {}), point) for j in columns]]) or [[]]
        pulls = [(i, price) for i, price in zip(working, prices, strict=False) if i in tight]
        wrong = [i for i, price in pulls if price * tight[i] < 0 and constraints[i][1][0] != constraints[i][1][1]]
        if not wrong:
            break
        del tight[min(wrong)]
    return point, None


def _step(matrix: Matrix, basis: list[Form], point: Point) -> tuple[Form, Extended]:
    """A direction of descent in the span of `basis`, and how far it descends."""
    images = [mix(*[(c, matrix[j]) for j, c in edge.items() if j in matrix]) for edge in basis]
    gradient = [dot(image, point) for image in images]
    if not any(gradient):
        return {}, ZERO
    size = len(basis)
    system = [[dot(image, edge) for edge in basis] + [-slope] for image, slope in zip(images, gradient, strict=True)]
    reduced, rank = fmpq_mat(system).rref()
    rows = reduced.tolist()[:rank]
    pivots = {next(k for k, c in enumerate(row) if c): row for row in rows}
    if size in pivots:  # no stationary point: the objective is linear along some flat direction
        flats = (
            [-pivots[k][free] if k in pivots else fmpq(k == free) for k in range(size)]
            for free in range(size)
            if free not in pivots
        )
        weights = next(flat for flat in flats if sum([g * w for g, w in zip(gradient, flat, strict=True)], ZERO))
    else:
        weights = [pivots[k][size] if k in pivots else ZERO for k in range(size)]
    slope = sum([g * w for g, w in zip(gradient, weights, strict=True)], ZERO)
    direction = mix(*[(-w if slope > 0 else w, edge) for w, edge in zip(weights, basis, strict=True)])
    return direction, INF if size in pivots or slope > 0 else UNIT


def _ratio_test(
    constraints: list[Constraint], tight: Container[int], point: Point, direction: Form, length: Extended
) -> tuple[int | None, Extended]:
    (point_factor, start), (direction_factor, step), blocking = whole(point), whole(direction), None
    for i, (form, limits) in enumerate(constraints):
        rate = ZERO if i in tight else dot(form, step)
        if rate and isinstance(limit := limits[rate > 0], fmpq):
            reach = (limit - dot(form, start) / point_factor) * direction_factor / rate
            if reach < length:
                blocking, length = i, reach
    return blocking, length
