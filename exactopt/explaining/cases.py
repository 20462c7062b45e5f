"""The tree of cases into which a proof divides the region."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from flint import fmpq

from exactopt.explaining.core_steps import moved_bounds
from exactopt.explaining.notation import TERSE, number, relation
from exactopt.explaining.records import Phrase, Record, say, series
from exactopt.explaining.scene import StepScene
from exactopt.explaining.vocabulary import Vocabulary
from exactopt.proof.replay import TakenStep
from exactopt.trusted.checker import syntax
from exactopt.trusted.checker.cell import Cell, Slack


@dataclass
class ProofCase:
    number: int  # 0 for the whole region
    parent: int
    depth: int
    condition: Callable[[], Phrase]  # put into words only for the few cases that are shown
    children: range = range(0)
    steps: int = 0  # with those of the cases within it, once the proof is over
    closed_by: str | None = None


def _split(words: Vocabulary, j: int, side: int, value: fmpq) -> Phrase:
    if j in words.alternatives and value == (side > 0):
        choice = relation(words.column(j), "=", number(value))
        return [choice, ", so ", words.alternative(j)] if side > 0 else [choice]
    return [words.bound(j, side, value)]


def _inequality(words: Vocabulary, slack: Slack) -> Phrase:
    return [words.inequality(slack, TERSE)]


def _condition(words: Vocabulary, taken: TakenStep, k: int, child: Cell) -> Callable[[], Phrase]:
    rule, *fields = taken.step
    if rule == "split":
        j, side = fields[0], fields[1] * (-1) ** k
        rounded = child.bounds[j][side < 0]
        value = rounded if words.model.grain[j] and isinstance(rounded, fmpq) else syntax.number(fields[2])
        return partial(_split, words, j, side, value)
    if rule == "branch":
        return partial(_inequality, words, child.slack([fields[0], 1]))
    if rule == "subdivide" and child.simplex:
        corner = list(syntax.form(fields[0], len(child.simplex.values)))[k]
        return lambda: [f"the new point replaces corner {corner + 1}"]
    opened = child.copy()
    return lambda: series(moved_bounds(words, taken.before, opened)[0]) or ["the same bounds"]


class CaseTree:
    def __init__(self, words: Vocabulary) -> None:
        self.words, self.rules = words, Counter[str]()
        self.cases = [ProofCase(0, 0, 0, list)]
        self._open = self.cases[:]  # beside the proof's cells

    @property
    def current(self) -> ProofCase:
        return self._open[-1]

    def follow(self, taken: TakenStep) -> range:
        """Returns the numbers of the cases that the step opens."""
        case, first = self.current, len(self.cases)
        case.steps += 1
        self.rules[taken.step[0]] += 1
        if not taken.after:
            case.closed_by = taken.step[0]
            self._open.pop()
        elif len(taken.after) > 1:
            case.children = range(first, first + len(taken.after))
            for k, child in enumerate(taken.after):
                condition = _condition(self.words, taken, k, child)
                self.cases.append(ProofCase(first + k, case.number, case.depth + 1, condition))
            self._open[-1:] = reversed(self.cases[first:])
        return range(first, len(self.cases))

    def finish(self) -> None:
        for case in reversed(self.cases[1:]):
            self.cases[case.parent].steps += case.steps


def division(scene: StepScene, *_: object) -> list[Record]:
    """For `split` and `branch`."""
    words, (rule, *fields), (first, second) = scene.words, scene.taken.step, scene.cases
    if rule == "split":
        subject: Phrase = [words.column(fields[0]), " at ", number(syntax.number(fields[2]))]
    else:
        subject = ["the sign of ", words.form(scene.cell.form(fields[1]))]
    return [Record("step", {}, [say("Split on ", subject, f", into cases {first} and {second}.")])]
