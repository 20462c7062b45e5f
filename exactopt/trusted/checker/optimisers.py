"""The claim that some boxes hold every global optimiser, as ordinary claims about problems derived from the model.

docs/spec/optimisers.md has the argument.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations

from flint import fmpq

from ..model import budget
from ..model import expression as ex
from ..model.formula import all_of, any_of, compare
from ..model.problem import Problem, Row, to_prove
from . import syntax
from .syntax import Json, require

Ranges = dict[int, tuple[fmpq | None, fmpq | None]]  # a box: by the variables' positions, with None for no limit


def inside(problem: Problem, box: Ranges) -> Problem:
    """The model with a further row for each range."""
    rows = [Row(None, ex.variable(j), low, high) for j, (low, high) in sorted(box.items())]
    return problem._replace(rows=[*problem.rows, *rows], source=None)


def worse_outside(problem: Problem, boxes: Sequence[Ranges], level: fmpq) -> Problem:
    """The statement that each feasible point is worse than the level, or lies in a box."""
    alternatives = [compare(problem.objective, "<" if problem.maximize else ">", ex.number(level))]
    for box in boxes:
        ends = [(j, *end) for j in sorted(box) for end in zip((">=", "<="), box[j], strict=True)]
        limits = (compare(ex.variable(j), relation, ex.number(end)) for j, relation, end in ends if end is not None)
        alternatives.append(all_of(limits))
    return to_prove(problem.variables, any_of(alternatives), problem.rows)


def read_boxes(problem: Problem, claim: Json) -> list[Ranges]:
    positions = {variable.name: j for j, variable in enumerate(problem.variables)}
    boxes: list[Ranges] = []
    for entry in syntax.sequence(claim["optimisers"]):
        require(syntax.members(entry).keys() == {"box", "x"}, "an optimiser is a box and a point")
        boxes.append({})
        for name, ends in syntax.members(entry["box"]).items():
            require(name in positions, "a box names no variable of the model")
            low, high = (None if end is None else syntax.ratio(end) for end in syntax.sequence(ends, 2))
            boxes[-1][positions[name]] = low, high
    return boxes


def _lies_below(first: Ranges, second: Ranges) -> bool:
    """In some variable."""
    facing = [(first[j][1], second[j][0]) for j in first if j in second]
    budget.spend(1 + len(first))
    for high, low in facing:
        if high is not None and low is not None:
            budget.spend(1, high.height_bits() + low.height_bits())
            if high < low:
                return True
    return False


def derived_claims(problem: Problem, header: Json) -> Iterator[tuple[Problem, Json]]:
    """Each with its header: one for each box's point, and last the statement."""
    claim, boxes = header["claim"], read_boxes(problem, header["claim"])
    details = syntax.members(header.get("optimisers"), "level", "worst", "gap", "precision", "points")
    for first, second in combinations(boxes, 2):
        require(_lies_below(first, second) or _lies_below(second, first), "two boxes overlap")
    level, attained = syntax.ratio(details["level"]), "lower" if problem.maximize else "upper"
    value = syntax.ratio(claim[attained])
    require(level <= value if problem.maximize else level >= value, "the level may be better than the optimum")
    near = {"status": "within_gap", "lower": claim["lower"], "upper": claim["upper"], "gap": details["gap"]}
    near[attained] = details["worst"]
    points = syntax.sequence(details["points"], len(boxes))
    for box, entry, point in zip(boxes, claim["optimisers"], points, strict=True):
        own = {"format": header["format"], "claim": near | {"x": syntax.members(entry["x"])}}
        yield inside(problem, box), syntax.members(point, "precision") | own
    proven = {"status": "proven", "lower": None, "upper": None, "x": None}
    own = {"format": header["format"], "claim": proven, "precision": details["precision"]}
    yield worse_outside(problem, boxes, level), own
