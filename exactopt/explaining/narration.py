"""From an accepted certificate to the records of its explanation, and the excerpts that people are shown."""

from collections import Counter
from collections.abc import Callable, Sequence

from exactopt.domains.bases import base_warnings
from exactopt.explaining import basis, cases, claims, core_steps, identities, papers, sign_chains
from exactopt.explaining.cases import CaseTree, ProofCase
from exactopt.explaining.outline import outline
from exactopt.explaining.records import Excerpt, Heading, Paragraph, Record, TableRows, exact_text, say, table
from exactopt.explaining.scene import StepScene
from exactopt.explaining.vocabulary import Vocabulary
from exactopt.proof.replay import replayed
from exactopt.trusted.checker.certificate import Checker
from exactopt.trusted.checker.proof import RULES

Teller = Callable[..., list[Record]]  # given the scene and the step's fields

# A long proof is outlined, and of its steps only the evidence is told: the papers' own steps and the identities.
_EVIDENCE: dict[str, Teller] = {
    "vertex": papers.vertex,
    "cut": papers.cut,
    "simplex": papers.simplex,
    "cone": papers.cone,
    "subdivide": papers.subdivide,
    "exclude": papers.exclude,
    "cover": papers.cover,
    "polygon": papers.polygon,
    "psatz": sign_chains.psatz,
    "narrow": sign_chains.narrow,
    "support": identities.support,
    "identity": identities.identity,
}
_TELLERS: dict[str, Teller] = {
    **_EVIDENCE,
    "close": core_steps.close,
    "tighten": core_steps.narrowing,
    "derive": core_steps.narrowing,
    "taylor_model": core_steps.taylor_model,
    "product": core_steps.product,
    "split": cases.division,
    "branch": cases.division,
}
_MOST_STEPS = 50  # of a proof that is told in full
_MOST_SHOWN, _MOST_RECORDED = 2, 200  # steps of each rule of evidence in a longer one


class Narration:
    """Of one ordinary certificate. `used` has its rules and estimators."""

    def __init__(self, lines: Sequence[str], used: Sequence[str]) -> None:
        self.records: list[Record] = []
        self.excerpts: list[Excerpt] = []
        checker = Checker(lines[0])
        self.proof, self.words = checker.proof, Vocabulary(checker.proof)
        self.tree = CaseTree(self.words)
        self._defined: set[str] = set()  # the names whose meaning people have been told
        self._told: Counter[str] = Counter()
        header, words = checker.header, self.words
        self._add([claims.claim_record(checker, words, base_warnings(checker.problem))])
        if header["claim"]["status"] == "unbounded":
            self._add([claims.ray_record(words, header)])
        if basis.has_a_basis(words.model, header["claim"]):
            self._add([basis.final_basis(words, header["claim"])])
        if steps := [line for line in lines[1:] if line.strip()]:
            self._add([claims.assumption_record(checker, words)])
            self._tell_proof(steps, [name for name in used if name not in RULES])

    def _tell_proof(self, steps: Sequence[str], estimators: list[str]) -> None:
        """The outline is known last, and shown first."""
        is_short, start, defined_before = len(steps) <= _MOST_STEPS, len(self.excerpts), self._defined.copy()
        for number, taken in enumerate(replayed(self.proof, steps), 1):
            case = self.tree.current
            if is_short and case.number and not case.steps:
                self._add([self._opening(case)], case.depth - 1)
            scene = StepScene(self.words, self.proof, taken, self.tree.follow(taken))
            if is_short:
                self._tell_step(scene, number, case, max(0, case.depth - 1))
            elif taken.step[0] in _EVIDENCE and not taken.before.empty:
                self._tell_evidence(scene, number, case)
            self.words.steps_of_facts |= dict.fromkeys(taken.facts, number)
        told = self.excerpts[start:]
        del self.excerpts[start:]
        self._defined = defined_before
        self.tree.finish()
        self._add([outline(self.tree, estimators)], is_shown=not is_short)
        self.excerpts += told

    def _opening(self, case: ProofCase) -> Record:
        condition = case.condition()
        data = {"case": case.number, "within": case.parent, "condition": exact_text(condition)}
        return Record("case", data, [Heading([f"Case {case.number}: ", *condition])])

    def _tell_evidence(self, scene: StepScene, number: int, case: ProofCase) -> None:
        rule = scene.taken.step[0]
        self._told[rule] += 1
        if self._told[rule] <= _MOST_SHOWN:
            title = f"From case {case.number}" if case.number else "From the proof"
            self.excerpts.append(Excerpt(0, Heading([title])))
        if self._told[rule] <= _MOST_RECORDED:
            self._tell_step(scene, number, case, 0, self._told[rule] <= _MOST_SHOWN)

    def _tell_step(self, scene: StepScene, number: int, case: ProofCase, depth: int, is_shown: bool = True) -> None:
        rule, *fields = scene.taken.step
        teller = core_steps.plainly if scene.cell.empty else _TELLERS.get(rule, core_steps.plainly)
        place = {"step": number, "rule": rule, "case": case.number}
        first, *others = [record._replace(data=place | dict(record.data)) for record in teller(scene, *fields)]
        if first.blocks and isinstance(opening := first.blocks[0], Paragraph):
            first = first._replace(blocks=[say(f"Step {number}. ", opening.phrase), *first.blocks[1:]])
        self._add([first, *others], depth, is_shown)

    def _add(self, records: list[Record], depth: int = 0, is_shown: bool = True) -> None:
        """With the meanings of the names that they mention."""
        definitions = self.words.definitions()
        where = {"where": {name.exact: exact_text(meaning) for name, meaning in definitions}} if definitions else {}
        self.records += [record._replace(data={**record.data, **where}) for record in records]
        if is_shown and records[0].blocks:
            new: TableRows = [[name, meaning] for name, meaning in definitions if name.exact not in self._defined]
            self._defined.update(name.exact for name, _ in definitions)
            later = [block for record in records[1:] for block in record.blocks]
            blocks = [*records[0].blocks, *table(["where", "is"], new), *later]
            self.excerpts += [Excerpt(depth, block) for block in blocks]
