"""From the formulas as written to the rows of the flat model. This follows trusted/model/flat.py.

Several written formulas may have one normal form. The *evidence* for a normal form is the sum of their truths, and its
selector is defined to tell whether that is positive.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial, reduce
from typing import NamedTuple

from exactopt.coq import witnesses as by
from exactopt.coq.givens import Literal, literal
from exactopt.coq.linking import Linker
from exactopt.coq.polynomials import Poly, combined, multiplied
from exactopt.coq.trees import WITH_DOMAINS
from exactopt.coq.witnesses import Consequence, Witness
from exactopt.trusted.algebra.forms import FIRST_VARIABLE, ONE, Form, mix
from exactopt.trusted.model.flat import Condition, Flattener
from exactopt.trusted.model.formula import Comparison, Formula, all_of, any_of
from exactopt.trusted.model.numbers import UNIT, ZERO
from exactopt.trusted.model.walk import in_order

Inference = Callable[[Witness], Witness]  # from the fact that some truth is positive


@dataclass(eq=False)
class _Way:
    """A way for a normal form to be true."""

    formula: Formula
    nonnegative: Witness  # its truth
    parts: list["_Way"] = field(default_factory=list)
    # For a conjunction, that each part's truth is positive; for a disjunction, that their sum is. For a comparison,
    # that it holds, and then the links of its guards.
    inferences: list[Inference] = field(default_factory=list)
    is_conjunction: bool = False


class _Demand(NamedTuple):
    formula: Formula
    condition: Condition | None
    known: Witness  # where the condition's truth is positive, so is the evidence


class _Sign(NamedTuple):
    """Of an alternative: a nonnegative polynomial, and that it is positive where the alternative's evidence is."""

    nonnegative: Witness
    whenever: Witness


class FormulaLinker:
    def __init__(self, linker: Linker) -> None:
        self.linker, self.givens, self.rows = linker, linker.givens, linker.rows
        self.definitions, self.model = linker.definitions, linker.model
        self.flattener = Flattener(self.model.problem.written)
        self.flattener.flat()
        self._cases: dict[Literal, _Way] = {}
        self._classes: dict[Formula, list[_Way]] = {}
        self._collapsed: dict[_Way, Witness] = {}  # those whose parts have one normal form, with their way to it
        self._outcomes: dict[Formula, _Sign] = {}

    def file_rows(self, roots: Mapping[Literal, Witness]) -> None:
        """Given that the truths of these formulas are positive. It also defines the selectors."""
        for formula in in_order(roots, lambda formula: [] if _is_comparison(formula) else formula.parts):
            self._cases[formula] = self._comparison(formula) if _is_comparison(formula) else self._connective(formula)
        for case in self._cases.values():
            if case not in self._classes[case.formula]:
                self._collapsed[case] = self._assuming(case, partial(self._through_parts, case))
        tasks = [self._task(self._cases[formula], known) for formula, known in roots.items()]
        for normal, selector in self.flattener.selectors.items():
            tasks += self._select(normal, selector)
        stated = set()
        for task in tasks:  # which grow meanwhile
            if (task.formula, task.condition) not in stated:
                stated.add((task.formula, task.condition))
                tasks += self._state(task)

    # The written formulas

    def _enter(self, case: _Way) -> _Way:
        self._classes.setdefault(case.formula, []).append(case)
        return case

    def _connective(self, formula: Literal) -> _Way:
        parts = [self._cases[part] for part in formula.parts]
        normal = (all_of if formula.is_conjunction else any_of)(part.formula for part in parts)
        inferences: list[Inference] = [partial(self.givens.some_part, formula)]
        if formula.is_conjunction:
            inferences = [partial(self.givens.conjunct, formula, k, part) for k, part in enumerate(formula.parts)]
        case = _Way(normal, self.givens.nonnegative(formula), parts, inferences, formula.is_conjunction)
        return case if parts and normal is parts[0].formula else self._enter(case)

    def _comparison(self, formula: Literal) -> _Way:
        givens, guards = self.givens, self.linker.translation.guards
        relation = literal(formula.tree.parts[-1], formula.holding) if formula.tree.label == WITH_DOMAINS else formula
        left, right = relation.tree.parts
        normal = self.flattener.without_difference(Comparison(left.expression, relation.sign, right.expression))
        correction = self.linker.margin_correction(relation)
        conjuncts = givens.conjuncts([(formula, by.NOTHING)])
        flags = [part for part in conjuncts if part.tree.kind == "defined" and part.tree.parts[0] in guards]

        def inferred(flag: Literal | None, positive: Witness) -> Witness:
            known = givens.conjuncts([(formula, positive)])
            domains = [known[part] for part in flags]
            if flag:
                return self.linker.guard_link(flag.tree.parts[0], domains)
            return by.add(givens.comparison(relation, known[relation], domains), correction)

        # Two spellings of one term have one guard in the checker.
        by_guard = {self.linker.guard_column(flag.tree.parts[0]): flag for flag in flags}
        own, *links = (partial(inferred, flag) for flag in (None, *(by_guard[j] for j in sorted(by_guard))))
        case = _Way(normal, givens.nonnegative(formula), inferences=[own, *links])
        if relation.sign == "!=" and (switch := self.flattener.switch(normal)):
            case.inferences = [lambda positive: self._other_value(switch, own(positive))]
        elif relation.sign == "!=":
            self._split(case, combined((1, givens.margin(relation)), (1, correction.poly)))
        return self._enter(case)

    def _other_value(self, switch: Condition, nonzero: Witness) -> Witness:
        """The binary variable minus its value is 0, given that a multiple of the switch's truth is not."""
        truth = self._truth(switch)
        size = abs(nonzero.poly[(self.definitions.number(switch.position + FIRST_VARIABLE),)])
        positive = by.scale(1 / size, by.apart(nonzero, by.scale(size, self.rows.inequality(truth))))
        at_least_one = by.rounded(self.definitions.whole(mix((UNIT, truth), (-UNIT, {ONE: UNIT})), UNIT), positive)
        zero = by.squeeze(at_least_one, self.rows.inequality(self._truth(_opposite(switch))))
        return by.scale(1 if switch.value else -1, zero)

    def _split(self, case: _Way, difference: Poly) -> None:
        """`!=` is `<` or `>`. The truth of each tells whether its margin times the whole's truth is positive."""
        nonzero, *links = case.inferences
        margins = combined((-1, difference)), difference
        indicators = [self.definitions.indicator(multiplied(case.nonnegative.poly, margin)) for margin in margins]

        def factor(poly: Poly, k: int, positive: Witness) -> Witness:
            """The truth, or the margin, is positive."""
            product = by.discharge(by.indicated(Consequence.ONLY_IF, indicators[k]), positive)

            def contradiction(denial: Witness) -> Witness:
                if poly is margins[k]:
                    return by.add(product, by.product(case.nonnegative, denial))
                return by.add(product, by.multiple(margins[1 - k], by.squeeze(case.nonnegative, denial)))

            return self._absurd(">", poly, contradiction)

        def link(infer: Inference, k: int, positive: Witness) -> Witness:
            return infer(factor(case.nonnegative.poly, k, positive))

        for k, normal in enumerate(case.formula.parts):
            inferences: list[Inference] = [partial(factor, margins[k], k), *(partial(link, own, k) for own in links)]
            case.parts.append(
                self._enter(_Way(normal, by.indicated(Consequence.AT_LEAST_ZERO, indicators[k]), [], inferences))
            )

        def one_side(positive: Witness) -> Witness:
            def contradiction(neither: Witness, k: int, margin: Witness) -> Witness:
                chosen = by.discharge(by.indicated(Consequence.WHENEVER, indicators[k]), by.product(positive, margin))
                return by.add(chosen, case.parts[1 - k].nonnegative, neither)

            def both(neither: Witness) -> Witness:
                not_below = self._absurd(">=", difference, partial(contradiction, neither, 0))
                return contradiction(neither, 1, by.apart(nonzero(positive), not_below))

            return self._absurd(">", combined(*[(1, indicator.poly) for indicator in indicators]), both)

        case.inferences = [one_side]

    # Evidence

    def _absurd(self, sign: str, poly: Poly, contradiction: Inference) -> Witness:
        number = next(self.definitions.fact_numbers)
        return by.absurd(number, sign, poly, contradiction(by.denial(number, sign, poly)))

    def _assuming(self, case: _Way, infer: Inference) -> Witness:
        return self.definitions.assuming(case.nonnegative.poly, infer)

    def _by_cases(self, cases: Iterable[_Way], infer: Callable[[_Way, Witness], Witness]) -> Witness:
        """One fact, under the sum of their truths."""
        return self.definitions.lemma(reduce(by.either, [self._assuming(case, partial(infer, case)) for case in cases]))

    def _evidence(self, normal: Formula) -> Witness:
        """That it is nonnegative."""
        return by.add(*[case.nonnegative for case in self._classes[normal]])

    def _attested(self, case: _Way, positive: Witness) -> Witness:
        """That the evidence is positive, given that this truth is."""
        if case in self._collapsed:
            return by.discharge(self._collapsed[case], positive)
        return by.add(positive, *[other.nonnegative for other in self._classes[case.formula] if other is not case])

    def _through_parts(self, case: _Way, positive: Witness) -> Witness:
        inferred = case.inferences[0](positive)
        if case.is_conjunction:
            return self._attested(case.parts[0], inferred)
        return by.discharge(self._by_cases(case.parts, self._attested), inferred)

    def _task(self, case: _Way, positive: Witness) -> _Demand:
        return _Demand(case.formula, None, self.definitions.lemma(self._attested(case, positive)))

    def _select(self, normal: Formula, selector: Condition) -> list[_Demand]:
        if self.flattener.switch(normal):
            return []
        indicator = self.definitions.selector(selector.position + FIRST_VARIABLE, self._evidence(normal).poly)
        self.rows.file(by.indicated(Consequence.AT_LEAST_ZERO, indicator), ">=")
        self.rows.file(by.indicated(Consequence.AT_MOST_ONE, indicator), ">=")
        self._outcomes[normal] = _Sign(
            by.indicated(Consequence.AT_LEAST_ZERO, indicator), by.indicated(Consequence.WHENEVER, indicator)
        )
        return [_Demand(normal, selector, by.indicated(Consequence.ONLY_IF, indicator))]

    def _outcome(self, normal: Formula) -> _Sign:
        """The truth of its selector."""
        if normal not in self._outcomes:
            nonnegative = self.rows.inequality(self._truth(self._switch(normal)))

            def switched(case: _Way, positive: Witness) -> Witness:
                known = case.inferences[0](positive)
                [monomial] = nonnegative.poly.keys() - {()}
                rate = known.poly[monomial] / nonnegative.poly[monomial]

                def contradiction(denial: Witness) -> Witness:
                    rest = by.add(known, by.scale(-rate, by.squeeze(nonnegative, denial)))
                    return by.scale(-1 if rest.poly.get((), ZERO) > 0 else 1, rest)

                return self._absurd(">", nonnegative.poly, contradiction)

            self._outcomes[normal] = _Sign(nonnegative, self._by_cases(self._classes[normal], switched))
        return self._outcomes[normal]

    def _switch(self, normal: Formula) -> Condition:
        [switch] = filter(None, [self.flattener.switch(normal)])
        return switch

    def _truth(self, condition: Condition | None) -> Form:
        return self.model.form_of(condition.truth) if condition else {ONE: UNIT}

    # The rows

    def _then(self, task: _Demand, consequence: Witness) -> Witness:
        """What follows from the evidence follows from the task's condition."""
        if task.condition is None:
            return self.definitions.lemma(by.discharge(consequence, task.known))
        return self.definitions.assuming(
            task.known.condition, lambda met: by.discharge(consequence, by.discharge(task.known, met))
        )

    def _state(self, task: _Demand) -> list[_Demand]:
        """Files the rows that the flattener makes of a formula, and returns the tasks that it goes on to."""
        normal, condition, _ = task
        flattener, cases = self.flattener, self._classes[normal]
        if normal.comparison:
            relation = normal.comparison.relation.replace("<", ">")
            for k in range(len(cases[0].inferences)):
                known = self._then(task, self._by_cases(cases, partial(_inferred, k)))
                self.rows.file(known, "==" if k else relation, condition)
        elif condition and flattener.uses[normal] > 1 and flattener.selectors.get(normal) != condition:
            self._clause(task, [normal])
        elif normal.connective == "and":
            places = {case: {part.formula: k for k, part in enumerate(case.parts)} for case in cases}

            def conjunct(part: Formula, case: _Way, positive: Witness) -> Witness:
                return self._attested(case.parts[k := places[case][part]], case.inferences[k](positive))

            known_parts = [self._by_cases(cases, partial(conjunct, part)) for part in normal.parts]
            return [
                _Demand(part, condition, self._then(task, known))
                for part, known in zip(normal.parts, known_parts, strict=True)
            ]
        else:
            members = list(flattener.members(normal, "or"))
            switches = [member for member in members if flattener.switch(member)]
            if not condition and len(members) == 2 and len(switches) == 1:
                return [self._indicator_row(task, switches[0], members[members[0] is switches[0]])]
            self._clause(task, members)
        return []

    def _some_outcome(self, normal: Formula, outcomes: Mapping[Formula, _Sign]) -> Witness:
        """That the sum of the alternatives' outcomes is positive where the disjunction's evidence is."""
        total = self.definitions.lemma(by.add(*[outcome.nonnegative for outcome in outcomes.values()]))
        shown: dict[Formula, Witness] = {}

        def of_alternative(member: Formula, positive: Witness) -> Witness:
            others = [outcome.nonnegative for other, outcome in outcomes.items() if other is not member]
            return by.add(by.discharge(outcomes[member].whenever, positive), *others)

        def of_part(part: _Way, positive: Witness) -> Witness:
            return by.discharge(shown[part.formula], self._attested(part, positive))

        def of_disjunction(case: _Way, positive: Witness) -> Witness:
            inferred = case.inferences[0](positive)
            return (
                by.discharge(self._by_cases(case.parts, of_part), inferred) if case.parts else by.add(inferred, total)
            )

        for member in in_order([normal], lambda member: () if member in outcomes else member.parts):
            if member in outcomes:
                shown[member] = self.definitions.assuming(self._evidence(member).poly, partial(of_alternative, member))
            else:
                shown[member] = self._by_cases(self._classes[member], of_disjunction)
        return shown[normal]

    def _clause(self, task: _Demand, members: Sequence[Formula]) -> None:
        """The selectors' truths less that of the condition are whole and above -1, and so at least 0."""
        definitions, condition = self.definitions, task.condition
        outcomes = {member: self._outcome(member) for member in members}
        known = self._then(task, self._some_outcome(task.formula, outcomes))
        if condition:
            unmet, chosen = self.rows.inequality(self._truth(_opposite(condition))), known
            total = by.add(*[outcome.nonnegative for outcome in outcomes.values()])
            if_met = definitions.assuming(known.condition, lambda met: by.add(by.discharge(chosen, met), unmet))
            if_not = definitions.assuming(unmet.poly, lambda positive: by.add(positive, total))
            known = by.discharge(by.either(if_met, if_not), by.certain())
        truths = [(UNIT, self._truth(self.flattener.selectors[member])) for member in members]
        self.rows.file(by.rounded(definitions.whole(mix(*truths, (-UNIT, self._truth(condition))), UNIT), known), ">=")

    def _indicator_row(self, task: _Demand, switch: Formula, other: Formula) -> _Demand:
        definitions, evidence = self.definitions, self._evidence(other)
        itself = _Sign(evidence, definitions.assuming(evidence.poly, lambda positive: positive))
        either = self._then(task, self._some_outcome(task.formula, {switch: self._outcome(switch), other: itself}))
        whole = definitions.whole(mix((-UNIT, self._truth(self._switch(switch)))), UNIT)
        unmet = _opposite(self._switch(switch))
        known = definitions.assuming(
            definitions.poly(self._truth(unmet)), lambda met: by.add(either, by.rounded(whole, met))
        )
        return _Demand(other, unmet, known)


def _is_comparison(formula: Literal) -> bool:
    return formula.tree.kind == "relation" or formula.tree.label == WITH_DOMAINS


def _inferred(k: int, case: _Way, positive: Witness) -> Witness:
    return case.inferences[k](positive)


def _opposite(condition: Condition) -> Condition:
    return Condition(condition.position, not condition.value)
