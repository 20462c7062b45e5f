"""What a certificate's claim says, as propositions about the model."""

from collections.abc import Sequence
from typing import NamedTuple

from flint import fmpq

from exactopt.coq.kleene import TwoValued
from exactopt.coq.translation import plain_relations
from exactopt.coq.trees import Syntax
from exactopt.coq.written import Requirement, WrittenModel
from exactopt.trusted.checker.closed_forms import ClosedForm, read_closed_form
from exactopt.trusted.checker.optimisers import Ranges, derived_claims, read_boxes
from exactopt.trusted.checker.syntax import Json
from exactopt.trusted.model.formula import OPPOSITES, Comparison, Formula
from exactopt.trusted.model.numbers import ZERO, parse_ratio

_SPARE_BITS = 64  # with which Coq evaluates a point, beyond the certificate's precision

Coordinate = fmpq | tuple[fmpq, fmpq]  # a value, or the ends between which it lies


class Phrasing:
    """A model in two-valued logic. The domains of the terms that must always have values come last."""

    def __init__(self, written: WrittenModel) -> None:
        self.problem, self.forest = written.problem, written.forest
        two_valued, is_formula = TwoValued(self.forest), isinstance(self.problem.statement, Formula)
        self.goal = two_valued.formula(written.goal, is_true=False) if is_formula else written.goal
        self.requirements: list[Requirement] = []
        self.terms = list(written.unrestricted)
        for name, formula in written.requirements:
            relations = plain_relations(formula)
            self.terms += [side for relation in relations for side in relation.parts]
            self.requirements.append(
                Requirement(name, formula if relations else two_valued.formula(formula, is_true=True))
            )
        self.terms += [] if is_formula else self.goal.parts if self.goal.is_formula else [self.goal]
        self.domains = two_valued.domains(self.terms)
        self.requirements += [Requirement(None, condition) for condition in self.domains]
        self.hypotheses = [requirement.formula for requirement in self.requirements]

    @property
    def measure(self) -> Syntax | None:
        """What the claim's bounds are about: the objective, or the margin of a plain statement."""
        if isinstance(self.problem.statement, Comparison):
            return self.forest.sum("+-", self.goal.parts[:: 1 if self.goal.label[0] == ">" else -1])
        return None if self.problem.statement else self.goal


class Universal(NamedTuple):
    """Every feasible point satisfies the goal, or there is none. The checker shows the objective to reach `level`."""

    name: str
    goal: Syntax | None
    level: fmpq | None


class Example(NamedTuple):
    """A feasible point with these coordinates satisfies the formula. One in a list is also within its box's ranges."""

    name: str
    point: list[Coordinate]
    formula: Syntax
    precision: int
    closed_forms: Sequence[tuple[int, ClosedForm]] = ()  # by position
    ranges: Sequence[Syntax] = ()

    @property
    def is_rational(self) -> bool:
        return all(isinstance(x, fmpq) for x in self.point)


def _end(claim: Json, key: str) -> fmpq | None:
    return None if claim[key] is None else parse_ratio(claim[key])


def universal(phrasing: Phrasing, claim: Json) -> Universal | None:
    if claim["status"] == "infeasible" or claim.get("vacuous"):
        return Universal("infeasible", None, None)
    if claim["status"] == "proven":
        return Universal("statement", phrasing.goal, ZERO)
    maximize, forest, measure = phrasing.problem.maximize, phrasing.forest, phrasing.measure
    if (bound := _end(claim, "upper" if maximize else "lower")) is None or measure is None:
        return None
    goal = forest.relation(measure, "<=" if maximize else ">=", forest.number(bound))
    return Universal("bound", goal, -bound if maximize else bound)


def coordinates(phrasing: Phrasing, claim: Json) -> list[Coordinate]:
    def coordinate(stated: Json) -> Coordinate:
        low, high = map(parse_ratio, [stated] * 2 if isinstance(stated, str) else stated)
        return low if low == high else (low, high)

    return [coordinate(claim["x"][variable.name]) for variable in phrasing.problem.variables]


def precision(header: Json) -> int:
    return int(max(header["precision"], header.get("enclosure", {}).get("precision", 0))) + _SPARE_BITS


def _closed_forms(header: Json) -> list[tuple[int, ClosedForm]]:
    entries = header.get("enclosure", {}).get("closed_forms", []) if header["format"] >= 3 else []
    return [(position, read_closed_form(entry)) for position, entry in entries]


def examples(phrasing: Phrasing, header: Json) -> list[Example]:
    """The claim's point, if it has one, and that of each box in a list of all optimisers."""
    found = [_example(phrasing, header)]
    if "optimisers" in header["claim"]:
        listed = zip(
            read_boxes(phrasing.problem, header["claim"]), derived_claims(phrasing.problem, header), strict=False
        )
        for k, (box, (_, own)) in enumerate(listed, 1):
            point = _example(phrasing, own)
            found.append(point and point._replace(name=f"optimiser_{k}", ranges=_within(phrasing, box)))
    return list(filter(None, found))


def _example(phrasing: Phrasing, header: Json) -> Example | None:
    claim = header["claim"]
    problem, forest, goal, measure = phrasing.problem, phrasing.forest, phrasing.goal, phrasing.measure
    if claim["status"] == "refuted":
        is_plain = isinstance(problem.statement, Comparison)
        denial = (
            forest.relation(goal.parts[0], OPPOSITES[goal.label], goal.parts[1])
            if is_plain
            else forest.joined("not", [goal])
        )
        return Example("counterexample", coordinates(phrasing, claim), denial, precision(header), _closed_forms(header))
    if (value := _end(claim, "lower" if problem.maximize else "upper")) is None or measure is None:
        return None
    reached = forest.relation(measure, ">=" if problem.maximize else "<=", forest.number(value))
    return Example("attained", coordinates(phrasing, claim), reached, precision(header), _closed_forms(header))


def boxed(phrasing: Phrasing, example: Example) -> list[Syntax]:
    """That each irrational coordinate lies between its ends, and each coordinate within its range."""
    irrational: Ranges = {position: ends for position, ends in enumerate(example.point) if isinstance(ends, tuple)}
    return [*_within(phrasing, irrational), *example.ranges]


def _within(phrasing: Phrasing, box: Ranges) -> list[Syntax]:
    forest, formulas = phrasing.forest, []
    for position, (low, high) in sorted(box.items()):
        variable = forest.variable(position)
        sides = [] if low is None else [forest.relation(forest.number(low), "<=", variable)]
        sides += [] if high is None else [forest.relation(variable, "<=", forest.number(high))]
        formulas += [forest.joined("and", sides)] if sides else []
    return formulas
