"""The steps that rest on a paper's theorem, with the objects that the paper speaks of."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from flint import fmpq, fmpq_mat

from exactopt.explaining import notation
from exactopt.explaining.core_steps import listed, summands, tabulated
from exactopt.explaining.notation import BRIEF, Math, number
from exactopt.explaining.records import Block, Display, Phrase, Record, TableRows, counted, say, series, table
from exactopt.explaining.scene import StepScene
from exactopt.explaining.vocabulary import interval
from exactopt.methods.annexation.cross_check import cross_check
from exactopt.trusted.algebra.forms import FIRST_VARIABLE, Form, dot, mix
from exactopt.trusted.checker import syntax
from exactopt.trusted.checker.geometry import Cone, cone_of, violation_of
from exactopt.trusted.checker.papers.kuno import triangles
from exactopt.trusted.checker.papers.kuno_ishihama import simplex_of
from exactopt.trusted.checker.papers.nagai_kuno import SimplexCone, between
from exactopt.trusted.checker.papers.phillips_rosen import worst_slopes
from exactopt.trusted.checker.syntax import Json
from exactopt.trusted.model.numbers import UNIT, ZERO

_ANY = Math("", "any", r"\text{any}")
_CDD = {
    "agrees": "pycddlib has enumerated the vertices afresh from the points, and agrees.",
    "disagrees": "pycddlib finds other vertices, so these facets make no convex polytope. The proof needs none.",
    "not installed": "The enumeration by pycddlib was skipped, as it is not installed.",
    "too many vertices": "The enumeration by pycddlib was skipped, as there are too many vertices.",
    "failed": "The enumeration by pycddlib was skipped, as it could not run.",
}


def _named(scene: StepScene, reference: Json) -> Phrase:
    """A fact by where it comes from; a bound or a case's condition by what it says."""
    key = reference[0]
    return scene.words.source(key) if isinstance(key, int) and key >= 0 else [scene.words.stated(scene.cell, reference)]


def _row(scene: StepScene, reference: Json) -> Phrase:
    """A derived one is written out, since an outline does not show the step that gave it."""
    is_derived = isinstance(reference[0], int) and reference[0] in scene.words.steps_of_facts
    return scene.words.cited(scene.cell, reference) if is_derived else _named(scene, reference)


def _edges(cone: Cone, constraints: Json) -> list[tuple[Json, Form]]:
    """Each with the constraint that it leaves."""
    return list(zip([reference for reference in constraints if reference[1]], cone.edges, strict=True))


def _apex(scene: StepScene, cone: Cone, constraints: Json) -> Phrase:
    tight = series([_named(scene, reference) for reference in constraints])
    where: Phrase = [", where ", *tight, " is tight" if len(constraints) == 1 else " are tight"] if tight else []
    return ["the vertex ", *scene.words.located(list(cone.apex), cone.apex), *where]


def vertex(scene: StepScene, row: Json, constraints: Json) -> list[Record]:
    words, cell = scene.words, scene.cell
    cone = cone_of(cell.slacks(constraints))
    columns, violation = list(cone.apex), violation_of(scene.proof, cell, row, cone.apex)
    slopes = worst_slopes(cell, violation, cone, scene.proof.version)
    function = words.form({j: c for j, c in violation.form.items() if j >= FIRST_VARIABLE})
    tests = []
    edges: TableRows = []
    for reference, edge in _edges(cone, constraints):
        point = {j: slopes[j][step > 0] for j, step in edge.items()}
        rise, leaves = dot(edge, point), words.stated(cell, reference)
        tests.append({"leaves": leaves, "edge": words.by_name(edge), "point": words.by_name(point), "rise": rise})
        edges.append(
            [_named(scene, reference), words.point(columns, edge), words.point(columns, point, _ANY), number(rise)]
        )
    ranges = [[words.column(j), interval(cell.bounds[j], BRIEF), *map(number, slopes[j])] for j in columns]
    blocks = [
        say("Test ", _apex(scene, cone, constraints), ", after Phillips and Rosen."),
        say("Here ", function, " is separable and concave. Its chords from the vertex have these slopes:"),
        *table(["coordinate", "range", "slope down", "slope up"], ranges),
        say("An edge's test point has the worst slope for its step in each coordinate:"),
        *table(["edge off", "direction", "test point", "rise"], edges),
        say(
            "No rise is negative, so no point here is lower than the vertex. Even that breaks ",
            _row(scene, row),
            f", which closes {scene.place}.",
        ),
    ]
    data = {
        "function": function,
        "vertex": words.by_name(cone.apex),
        "box": words.by_name({j: cell.bounds[j] for j in columns}),
        "slopes": words.by_name({j: {"down": down, "up": up} for j, (down, up) in slopes.items()}),
        "test_points": tests,
    }
    return [Record("vertex_test", data, blocks)]


def cut(scene: StepScene, row: Json, constraints: Json, lengths: Json) -> list[Record]:
    words, cone = scene.words, cone_of(scene.cell.slacks(constraints))
    ends = []
    rows: TableRows = []
    for (reference, edge), length in zip(_edges(cone, constraints), syntax.numbers(lengths), strict=True):
        ends.append(end := cone.along(edge, length))
        rows.append([_named(scene, reference), number(length), words.point(list(cone.apex), end)])
    fact = words.inequality(scene.fact(scene.taken.facts[-1]))
    blocks = [
        say("Make Tuy's concavity cut at ", _apex(scene, cone, constraints), ". Follow its edges this far:"),
        *table(["edge off", "slack", "end"], rows),
        say("By concavity, ", _row(scene, row), " rules out the hull of the vertex and those ends. So"),
        Display([fact]),
    ]
    data = {"vertex": words.by_name(cone.apex), "ends": [*map(words.by_name, ends)], "cut": fact}
    return [Record("concavity_cut", data, blocks)]


def _numbered(scene: StepScene, columns: Sequence[int], points: Sequence[Mapping[int, fmpq]]) -> TableRows:
    return [[str(k), scene.words.point(columns, point)] for k, point in enumerate(points, 1)]


def simplex(scene: StepScene, _constraints: Json, _lid: Json, form: Json) -> list[Record]:
    words, made = scene.words, simplex_of(scene.taken.after[0])
    corners, function = made.points(), words.form(scene.cell.form(form))
    rows = _numbered(scene, made.columns, corners)
    blocks: list[Block] = [say("Such a point lies in this simplex in ", words.coordinates(made.columns), ":")]
    if made.minorised():
        valued: TableRows = [[*row, number(value)] for row, value in zip(rows, made.values, strict=True)]
        blocks += table(["corner", "at", "value"], valued)
        blocks.append(say("Being concave, ", function, " lies above the plane of those values (Kuno and Ishihama)."))
    else:
        blocks += table(["corner", "at"], rows)
    data = {"corners": [*map(words.by_name, corners)], "function": function, "values": made.values}
    return [Record("simplex", data, blocks)]


def cone(scene: StepScene, row: Json, apex: Json, reaches: Json) -> list[Record]:
    words, made, shares = scene.words, simplex_of(scene.cell), syntax.numbers(reaches)
    corners = made.points()
    ends = {i: between(corners[apex], corner, shares[i]) for i, corner in enumerate(corners) if i != apex}
    rows: TableRows = [[str(i + 1), number(shares[i]), words.point(made.columns, end)] for i, end in ends.items()]
    place = words.point(made.columns, corners[apex])
    blocks = [
        say(f"Take corner {apex + 1}, at ", place, ", as the apex of a cone (Nagai and Kuno)."),
        *table(["toward corner", "share of the way", "point reached"], rows),
        say("The apex and these points break ", _row(scene, row), ". By concavity, so does all of their hull."),
    ]
    data = {"apex": words.by_name(corners[apex]), "ends": [*map(words.by_name, ends.values())]}
    return [Record("cone", data, blocks)]


def subdivide(scene: StepScene, item: Json, *_: Json) -> list[Record]:
    words, parent = scene.words, simplex_of(scene.cell)
    weights = syntax.form(item, len(parent.values))
    first, total = next(iter(weights)), sum(weights.values(), ZERO)
    point = simplex_of(scene.taken.after[0]).point(first)
    shape, place = "cone" if isinstance(parent, SimplexCone) else "simplex", words.point(parent.columns, point)
    shares = series([[number(weight / total), f" of corner {i + 1}"] for i, weight in weights.items()])
    if scene.cases:
        cases = series([*map(str, scene.cases)])
        sentence = say(f"Divide the {shape} into cases ", cases, " at ", place, ", which is ", shares, ".")
    else:
        sentence = say(f"Corner {first + 1} of the {shape} stays at ", place, ".")
    data = {"point": words.by_name(point), "weights": {str(i + 1): weight / total for i, weight in weights.items()}}
    return [Record("subdivision", data, [sentence])]


def exclude(scene: StepScene, *combinations: Json) -> list[Record]:
    sums = [summands(scene, multipliers) for multipliers in combinations]
    ending = f"breaks the reverse convex row, and by concavity so does all of it. That closes {scene.place}."
    blocks: list[Block] = [say(f"Each corner of the cone {ending}")]
    if sums:
        blocks = [say("Clip the cone by the weighted sum of each table, as in Nagai and Kuno's surrogate relaxation.")]
        blocks += [*(block for terms in sums for block in tabulated(terms)), say(f"Each corner that is left {ending}")]
    corners = [*map(scene.words.by_name, simplex_of(scene.cell).points())]
    return [Record("exclusion", {"corners": corners, "combinations": [*map(listed, sums)]}, blocks)]


class _FacetPlane(NamedTuple):
    """The facets of a cover that lie in one plane, where normal·(point - centre) = 1."""

    normal: list[fmpq]
    members: set[int]
    references: list[Json]


def _planes(rays: list[list[fmpq]], facets: Json) -> list[_FacetPlane]:
    planes: dict[str, _FacetPlane] = {}
    for reference, members in facets:
        normal = fmpq_mat([rays[i] for i in members]).solve(fmpq_mat([[1]] * len(members))).entries()
        plane = planes.setdefault(str(normal), _FacetPlane(normal, set(), []))
        plane.members.update(members)
        if reference not in plane.references:
            plane.references.append(reference)
    return list(planes.values())


def cover(scene: StepScene, row: Json, columns: Json, origin: Json, items: Json, facets: Json) -> list[Record]:
    words = scene.words
    centre, *points = (dict(zip(columns, syntax.numbers(item), strict=True)) for item in (origin, *items))
    rays = [[point[j] - centre[j] for j in columns] for point in points]
    planes = _planes(rays, facets)
    used = sorted({i for plane in planes for i in plane.members})
    verdict = cross_check([[*map(str, rays[i])] for i in used], [[*map(str, p.normal)] for p in planes], lambda: None)
    vertices = [{j: -t for j, t in zip(columns, plane.normal, strict=True)} for plane in planes]  # the paper's sign
    rows: TableRows = []
    for at, (_, members, references) in zip(vertices, planes, strict=True):
        grounds = series([_named(scene, reference) for reference in references])
        rows.append([words.point(columns, at), series([str(i + 1) for i in sorted(members)], ", "), grounds])
    blocks = [
        say("Annex, after Tuy and Nghia, the polytope of these points in ", words.coordinates(columns), ":"),
        *table(["point", "at"], _numbered(scene, columns, points)),
        say("Each of them breaks ", _row(scene, row), ", and by concavity so does the whole polytope."),
        say(
            "Its polar about the centre ",
            words.point(columns, centre),
            f" has this set of {counted(len(vertices), 'vertex', 'vertices')}. Each stands for a facet, on which ",
            "its inner product with the step from the centre is ",
            number(-UNIT),
            ".",
        ),
        *table(["vertex", "facet's points", "nothing beyond it, by"], rows),
        say(_CDD[verdict]),
        say(
            f"The facets leave no direction out, so such a point would lie in the polytope. That closes {scene.place}."
        ),
    ]
    data = {
        "centre": words.by_name(centre),
        "points": [*map(words.by_name, points)],
        "vertices": [*map(words.by_name, vertices)],
        "facets": [sorted(plane.members) for plane in planes],
        "pycddlib": verdict,
    }
    return [Record("vertex_set", data, blocks)]


def polygon(scene: StepScene, row: Json, columns: Json, references: Json) -> list[Record]:
    words, cell = scene.words, scene.cell
    excess = words.form(mix((-UNIT, cell.slack(row).form)))
    sides = [words.stated(cell, reference) for reference in references]
    pieces = len(triangles(columns, [slack.form for slack in cell.slacks(references)]))
    rows: TableRows = [[words.source(key), side] for (key, _), side in zip(references, sides, strict=True)]
    blocks = [
        say("In the plane of ", words.tuple_of(columns), ", such a point lies in a polygon (Kuno)."),
        *table(["from", "side"], rows),
        say(
            f"It is cut into {counted(pieces, 'triangle')}, perhaps with corners at infinity. ",
            "On each, a copositive matrix shows",
        ),
        Display([notation.relation(excess, ">=", number(ZERO))]),
        say("That contradicts ", _row(scene, row), f", which closes {scene.place}."),
    ]
    data = {"plane": [*map(words.column, columns)], "sides": sides, "quadratic": excess, "triangles": pieces}
    return [Record("polygon", data, blocks)]
