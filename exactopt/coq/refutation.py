"""A certificate's steps, as the refutation that Coq runs."""

from collections.abc import Iterable
from typing import NamedTuple

from flint import fmpq

from exactopt.coq import witnesses as by
from exactopt.coq.alternatives import FormulaLinker
from exactopt.coq.box import Bound
from exactopt.coq.definitions import Definitions
from exactopt.coq.givens import Givens, Literal, literal
from exactopt.coq.linking import Linker
from exactopt.coq.papers.faces import sliding
from exactopt.coq.polynomials import combined, constant, difference
from exactopt.coq.ranges import DeclaredRanges
from exactopt.coq.replay import Replay, Sides
from exactopt.coq.rows import ShownRows
from exactopt.coq.rules import ELABORATORS
from exactopt.coq.theorems import Phrasing, Universal
from exactopt.coq.trace import used_steps
from exactopt.coq.translation import CoqModel, plain_relations
from exactopt.coq.trees import Syntax
from exactopt.coq.witnesses import Step, Witness
from exactopt.trusted.algebra.forms import LEVEL, Fact
from exactopt.trusted.algebra.lifting import CUTOFF
from exactopt.trusted.checker import syntax
from exactopt.trusted.checker.proof import Proof
from exactopt.trusted.checker.syntax import finite
from exactopt.trusted.model.numbers import INF, NEG_INF, UNIT


class Refutation(NamedTuple):
    definitions: list[bytes]
    steps: list[Step]


def refutation(
    translation: CoqModel, phrasing: Phrasing, theorem: Universal, proof: Proof, lines: Iterable[str]
) -> Refutation:
    """`proof` has taken no step yet; the `lines` have been accepted."""
    linker = _linked(translation, phrasing, theorem.goal, proof)
    cutoff, bounds = _cutoff(linker, proof, theorem.level)
    for j in proof.model.variables:
        bounds += linker.ranges.declared(j)
    replay = Replay(proof, linker.definitions, {CUTOFF: {-1: cutoff}} | _rows(linker))
    replay.start(bounds)
    for line in lines:
        if replay.open and line.strip():
            step = syntax.decode_line(line)
            replay.apply(step, ELABORATORS[step[0]])
    steps = used_steps(replay.trace, linker.definitions.lemmas)
    denial = linker.definitions.given_facts if theorem.goal else None  # it is the last of them
    return Refutation(linker.definitions.packed, sliding(replay, denial) + steps)


def _linked(translation: CoqModel, phrasing: Phrasing, goal: Syntax | None, proof: Proof) -> Linker:
    """One that has filed all that the hypotheses and the denied goal say of the checker's forms."""
    givens = Givens(translation)
    said = [(part, True) for hypothesis in phrasing.hypotheses for part in plain_relations(hypothesis) or [hypothesis]]
    said += [(goal, False)] if goal else []
    definitions = Definitions(proof.model, len(translation.columns), givens.count + len(said))
    relations: list[tuple[Literal, Witness]] = []
    formulas: dict[Literal, Witness] = {}
    for position, (tree, holding) in enumerate(said, givens.count + 1):
        own = literal(tree, holding)
        if tree.kind == "relation" and (tree.label != "!=" if holding else tree.label[0] in "<>"):
            relations.append((own, by.given(position, givens.margin(own), own.sign in ("<", ">"))))
        else:
            formulas[own] = by.given(position, givens.truth(own), strict=True)
    conjuncts = givens.conjuncts(formulas.items(), definitions.lemma).items()
    domains = {
        own.tree.parts[0]: givens.domain(own.tree, known) for own, known in conjuncts if own.tree.kind == "defined"
    }
    rows = ShownRows(definitions)
    linker = Linker(givens, definitions, rows, DeclaredRanges(definitions, rows, proof.cells[0]), domains)
    for own, known in relations:
        correction = linker.margin_correction(own)
        rows.file(
            definitions.lemma(by.add(known, correction)) if correction.poly else known, own.sign.replace("<", ">")
        )
    if proof.model.problem.written.has_logic:
        conditions = {literal(tree, True) for tree in phrasing.domains}
        FormulaLinker(linker).file_rows({own: known for own, known in formulas.items() if own not in conditions})
    for term in phrasing.terms:
        linker.link(term)
    return linker


def _rows(linker: Linker) -> dict[int, Sides]:
    model, facts = linker.model, {}
    for number, row in enumerate(model.problem.rows, CUTOFF + 1):
        lifted = model.stated(number)
        limits = NEG_INF if row.lower is None else row.lower, INF if row.upper is None else row.upper
        facts[number] = linker.rows.sides(Fact(lifted.form, *limits, row.strict), lifted, row.condition)
    return facts


def _cutoff(linker: Linker, proof: Proof, level: fmpq | None) -> tuple[Witness, list[tuple[Bound, Witness]]]:
    """That the objective is below the column L, and the bounds of L.

    An irrational L is replaced by the lower end of its enclosure, and a free one by the objective plus 1.
    """
    definitions, model = linker.definitions, linker.model
    objective = definitions.poly(model.objective)
    if level is None:
        equation = definitions.define(LEVEL, combined((1, objective), (1, constant(UNIT))))
        return definitions.lemma(by.add(by.certain(), equation)), []
    low, high = (finite(end, "the level") for end in proof.cells[0].bounds[LEVEL])
    equation, strict = definitions.define(LEVEL, constant(low)), model.facts[CUTOFF].strict
    denied = linker.rows.inequality(linker.rows.slack(model.objective, -1, level), strict)
    below = by.weaken(denied, difference(constant(low), objective), strict)
    bounds = [(Bound(LEVEL, 1, low), equation), (Bound(LEVEL, -1, high), by.scale(-1, equation))]
    return definitions.lemma(by.add(below, equation)), bounds
