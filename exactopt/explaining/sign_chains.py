"""The lines of `psatz` and `narrow`: signs of polynomials, each from earlier ones."""

from flint import fmpq

from exactopt.explaining import notation
from exactopt.explaining.core_steps import plainly
from exactopt.explaining.identities import Terms, identity_record, term
from exactopt.explaining.notation import BRIEF, Math, number, relation, verbatim
from exactopt.explaining.records import Phrase, Record, left_out, say, series
from exactopt.explaining.scene import StepScene
from exactopt.explaining.vocabulary import interval
from exactopt.trusted.algebra.polynomials import Polynomial, added, multiplied
from exactopt.trusted.checker import syntax
from exactopt.trusted.checker.psatz import take_line
from exactopt.trusted.checker.signs import NONNEGATIVE, NULL, POSITIVE, KnownSign, Scope
from exactopt.trusted.checker.syntax import Json
from exactopt.trusted.model.numbers import UNIT, ZERO

_FIRST_SHOWN, _LAST_SHOWN = 40, 5  # records of a long chain
_REASONS = {
    "definition": "definition",
    "domain": "the function's domain",
    "level": "exact evaluation at a point",
    "taylor": "Taylor's theorem",
    "mean": "the mean value theorem",
}
_SIGNS = "no term on the left is positive, none on the right is negative, and not all are 0"
_IDENTITY = "Multiplying out confirms the identity"


def psatz(scene: StepScene, lines: Json) -> list[Record]:
    return _told(scene, lines, Record("step", {}, [say(f"That closes {scene.place}.")]))


def narrow(scene: StepScene, lines: Json) -> list[Record]:
    return _told(scene, lines, *plainly(scene))


def _told(scene: StepScene, lines: Json, ending: Record) -> list[Record]:
    chain = _SignChain(scene)
    chain.tell(Scope(scene.cell), [], lines)
    records = [*chain.records, ending]
    hidden = range(_FIRST_SHOWN, len(records) - _LAST_SHOWN)
    for k in hidden:
        records[k] = records[k]._replace(blocks=left_out(len(hidden), "line") if k == hidden.start else [])
    return records


def _opposite(claim: KnownSign) -> KnownSign:
    if claim.sign == NULL:
        return KnownSign(multiplied([claim.polynomial] * 2), POSITIVE)
    return KnownSign(added([(-UNIT, claim.polynomial)]), NONNEGATIVE if claim.sign == POSITIVE else POSITIVE)


def _is_multiple_of_a_line(scope: Scope, item: Json) -> bool:
    _, lines, free = item
    return len(lines) == 1 and scope.polynomial(free).keys() == {()}


def _cited(labels: list[str], lines: list[int]) -> list[str]:
    return list(dict.fromkeys(labels[i] for i in lines if labels[i]))


class _SignChain:
    """`labels` go beside a scope's known signs. The checker uses a number again after a lemma, and we do not.

    A line about the polynomial 0 has none.
    """

    def __init__(self, scene: StepScene) -> None:
        self.words, self.records, self._count = scene.words, list[Record](), 0

    def tell(self, scope: Scope, labels: list[str], lines: Json) -> None:
        for line in lines:
            if labels and not labels[-1] and scope.known[-1].sign == POSITIVE:
                return  # the contradiction has been told
            if line[0] == "suppose":
                self._supposition(scope, labels, *line[1:])
                continue
            signs, unknowns = len(scope.known), scope.count
            take_line(scope, line)
            self._introduce(scope, range(unknowns, scope.count))
            for k in range(signs, len(scope.known)):
                if self._repeats(scope.known, k):
                    labels.append(labels[-1])
                    continue
                labels.append(self._label() if self.words.monomials(scope.known[k].polynomial) else "")
                if not labels[k] and scope.known[k].sign != POSITIVE:
                    continue  # it says that 0 is 0
                if line[0] in (POSITIVE, NONNEGATIVE, NULL):
                    self._lemma(scope, labels, line[2])
                elif line[0] == "sum":
                    self._sum(scope, labels, line[1])
                else:
                    self._sign(labels[k], scope.known[k], ["by ", *self._reason(line)])

    def _repeats(self, known: list[KnownSign], k: int) -> bool:
        """Whether a line reads as the one before, as where it only puts the cutoff's value in."""
        if not k or known[k].sign != known[k - 1].sign:
            return False
        return self.words.monomials(known[k].polynomial) == self.words.monomials(known[k - 1].polynomial)

    def _label(self) -> str:
        self._count += 1
        return f"({self._count})"

    def _reason(self, line: Json) -> Phrase:
        if line[0] == "fact":
            return self.words.source(line[1])
        if line[0] == "law":
            return ["the law ", verbatim(line[1])]
        return [_REASONS[line[0]]] if line[0] in _REASONS else ["the rule ", verbatim(line[0])]

    def _stated(self, known: KnownSign) -> Math:
        return relation(self.words.polynomial(known.polynomial), known.sign, number(ZERO))

    def _sign(self, label: str, known: KnownSign, reason: Phrase) -> None:
        stated = self._stated(known)
        self.records.append(
            Record("sign", {"label": label, "says": stated}, [say(label or "So", " ", stated, ", ", reason, ".")])
        )

    def _introduce(self, scope: Scope, unknowns: range) -> None:
        meanings: dict[str, Math] = {}
        sentences: list[Phrase] = []
        for j in unknowns:
            name = self.words.polynomial({(j,): UNIT})
            if application := scope.find_application(j):
                meanings[name.exact] = self.words.applied(application.atom, self.words.polynomial(application.argument))
                sentences.append([relation(name, "=", meanings[name.exact])])
            else:
                meanings[name.exact] = interval(scope.bounds_of(j), BRIEF)
                sentences.append([name, " for a suitable number in ", meanings[name.exact]])
        if unknowns:
            self.records.append(Record("unknowns", {"unknowns": meanings}, [say("Write ", series(sentences), ".")]))

    def _supposition(self, scope: Scope, labels: list[str], sign: Json, item: Json, lines: Json) -> None:
        claim, inner, label = KnownSign(scope.polynomial(item), sign), scope.nested(), self._label()
        inner.known.append(_opposite(claim))
        self._sign(label, inner.known[-1], ["let us suppose"])
        self.tell(inner, [*labels, label], lines)
        scope.known.append(claim)
        labels.append(self._label())
        self._sign(labels[-1], claim, [f"since {label} is absurd"])

    def _terms(
        self, scope: Scope, known: list[KnownSign], items: Json, pivot: int | None
    ) -> tuple[Terms, Terms, Polynomial]:
        """Those with the pivot as a factor, negated; the others; and the sum of all."""
        left: Terms = []
        right: Terms = []
        summands: list[tuple[fmpq, Polynomial]] = []
        for item, lines, free in items:
            weight, factors, root = syntax.number(item), [known[i].polynomial for i in lines], scope.polynomial(free)
            if any(known[i].sign == NULL for i in lines):
                factors, root = [root, *factors], {(): UNIT}
            summands.append((weight, multiplied([*factors, root, root])))
            if pivot is not None and pivot in lines:
                factors.remove(known[pivot].polynomial)
                left.append(term(self.words, weight, [*factors, added([(-UNIT, known[pivot].polynomial)])], root))
            else:
                right.append(term(self.words, weight, factors, root))
        return left, right, added(summands)

    def _add(self, label: str, known: KnownSign, record: Record) -> None:
        self.records.append(record._replace(data={"label": label, "says": self._stated(known), **record.data}))

    def _sum(self, scope: Scope, labels: list[str], items: Json) -> None:
        """People are spared the identity where it only adds multiples of lines."""
        said, grounds = scope.known[-1], _cited(labels, sorted({i for _, lines, _ in items for i in lines}))
        _, right, _ = self._terms(scope, scope.known, items, None)
        opening: Phrase = [f"{labels[-1]} " if labels[-1] else "So ", self._stated(said), ", by "]
        ending: Phrase = [] if labels[-1] else ["That is absurd."]
        left = self.words.monomials(said.polynomial)
        record = identity_record(left, right, [*opening, *series([*grounds, "the identity"])], ending)
        if grounds and all(_is_multiple_of_a_line(scope, item) for item in items):
            record = record._replace(blocks=[say(opening, series(grounds), ". " if ending else ".", ending)])
        self._add(labels[-1], said, record)

    def _lemma(self, scope: Scope, labels: list[str], items: Json) -> None:
        """The terms with the lemma's opposite go to the left, or in a contradiction those with the last strict line."""
        own, claim, label = len(scope.known) - 1, scope.known[-1], labels[-1]
        used = sorted({i for _, lines, _ in items for i in lines} - {own})
        if not used and all(_is_multiple_of_a_line(scope, item) for item in items):
            self._sign(label, claim, ["by the bounds"])
            return
        known = [*scope.known[:own], _opposite(claim)]
        is_contradiction = not label
        pivot = max((i for i in used if known[i].sign == POSITIVE), default=None) if is_contradiction else own
        left, right, total = self._terms(scope, known, items, pivot)
        grounds = _cited(labels, used)
        if self.words.monomials(total):
            right.append((UNIT, notation.bracketed(self.words.polynomial(added([(-UNIT, total)])))))
            grounds += ["the bounds on the last bracket"] * (total.keys() != {()})
        because: Phrase = [" by ", *series(grounds), ","] if grounds else []
        if is_contradiction:
            record = identity_record(left, right, [_IDENTITY], ["But", *because, f" {_SIGNS}. That is absurd."])
        else:
            before: Phrase = [label, " ", self._stated(claim), f". {_IDENTITY}"]
            record = identity_record(left, right, before, [f"If {label} failed, then", *because, f" {_SIGNS}."])
        self._add(label, claim, record)
