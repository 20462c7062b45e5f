"""One step of a proof as it is being told, and the words for the rules and estimators."""

from typing import NamedTuple

from exactopt.explaining.notation import verbatim
from exactopt.explaining.records import Phrase
from exactopt.explaining.vocabulary import Vocabulary
from exactopt.proof.replay import TakenStep
from exactopt.trusted.checker.cell import Cell, Slack
from exactopt.trusted.checker.proof import Proof
from exactopt.trusted.checker.syntax import Json

MEANINGS = {
    "close": "a weighted sum of inequalities",
    "tighten": "a weighted sum of inequalities",
    "derive": "a weighted sum of inequalities",
    "split": "a split of one range",
    "branch": "a split on an inequality",
    "propagate": "propagation through the rows and terms",
    "refresh": "interval arithmetic",
    "fold": "grouping each variable's terms",
    "column": "giving a sum bounds of its own",
    "identity": "an identity of quadratics",
    "support": "a convex quadratic's tangent plane",
    "product": "a product of two inequalities",
    "extreme": "moving to a face, along a direction in which the objective is concave",
    "confine": "a comparison of leading terms",
    "taylor_model": "a Taylor model",
    "psatz": "a sum of squares",
    "narrow": "a chain of polynomial inequalities",
    "vertex": "the test points of Phillips and Rosen",
    "cut": "Tuy's concavity cut",
    "simplex": "Kuno and Ishihama's first simplex",
    "subdivide": "the subdivision of a simplex or cone",
    "cone": "Nagai and Kuno's first cone",
    "exclude": "the exclusion of a cone by the reverse convex row",
    "cover": "Tuy and Nghia's annexed polytope",
    "polygon": "the sign of a quadratic on Kuno's polygon",
    # The estimators
    "secant": "a secant",
    "tangent": "a tangent",
    "mccormick": "McCormick's inequality",
    "line": "a bounding line",
    "multilinear": "the corners of the box",
    "corners": "the corners of the simplex",
    "squares": "a sum of squares",
    "series": "series in one variable",
    "taylor": "a second-order expansion",
}


def meaning(rule: str) -> Phrase:
    return [MEANINGS[rule]] if rule in MEANINGS else ["the rule ", verbatim(rule)]


class StepScene(NamedTuple):
    words: Vocabulary
    proof: Proof  # after the step
    taken: TakenStep
    cases: range  # the numbers of those that the step opens

    @property
    def cell(self) -> Cell:
        return self.taken.before

    @property
    def place(self) -> str:
        return "this case" if self.proof.cells or self.cases.start > 1 else "the proof"

    def fact(self, key: Json, side: int = 1) -> Slack:
        """One side of a fact, or both if it is an equation."""
        fact = self.cell.fact(key)
        return self.cell.slack([key, 0 if fact.lower == fact.upper else side])
