"""A certificate's steps, as the packed refutation that Coq runs."""

from collections.abc import Iterable, Iterator

from flint import fmpq

from exactopt.coq import packing
from exactopt.coq import witnesses as by
from exactopt.coq.box import Bound
from exactopt.coq.definitions import Definitions
from exactopt.coq.linking import Linker
from exactopt.coq.polynomials import combined, constant, difference
from exactopt.coq.replay import Replay, Sides, equation_sides
from exactopt.coq.rules import ELABORATORS
from exactopt.coq.theorems import Universal
from exactopt.coq.trace import used_steps
from exactopt.coq.translation import CoqModel, Limits
from exactopt.coq.witnesses import NOTHING, Witness
from exactopt.trusted.algebra.forms import LEVEL
from exactopt.trusted.algebra.lifting import CUTOFF
from exactopt.trusted.checker import syntax
from exactopt.trusted.checker.proof import Proof
from exactopt.trusted.checker.syntax import finite
from exactopt.trusted.model.numbers import UNIT


def refutation(translation: CoqModel, theorem: Universal, proof: Proof, lines: Iterable[str]) -> bytes:
    """`proof` has taken no step yet; the `lines` have been accepted."""
    given = len(translation.columns) + len(translation.relations) + (theorem.level is not None)  # with the denied goal
    definitions = Definitions(proof.model, len(translation.columns), given)
    linker = Linker(translation, definitions)
    cutoff, level_bounds = _cutoff(linker, proof, theorem.level, given)
    facts = {CUTOFF: {-1: cutoff}}
    for number, (row, limits) in enumerate(
        zip(translation.problem.plain_rows(), translation.rows, strict=True), CUTOFF + 1
    ):
        facts[number] = _sides(linker, limits, linker.link(row.body).correction)
    replay = Replay(proof, definitions, facts)
    replay.start([*level_bounds, *_declared_bounds(linker)])
    for line in lines:
        if replay.open and line.strip():
            step = syntax.decode_line(line)
            replay.apply(step, ELABORATORS[step[0]])
    steps = used_steps(replay.trace, definitions.lemmas)
    return packing.listed([packing.polynomial(p) for p in definitions.polys]) + packing.listed([s.code for s in steps])


def _sides(linker: Linker, limits: Limits, correction: Witness) -> Sides:
    known = {side: linker.hypothesis(at) for side, at in ((1, limits.lower), (-1, limits.upper)) if at is not None}
    if limits.lower == limits.upper and known:
        return equation_sides(linker.definitions.lemma(by.add(known[1], correction)))
    return {side: linker.definitions.lemma(by.add(fact, by.scale(side, correction))) for side, fact in known.items()}


def _declared_bounds(linker: Linker) -> Iterator[tuple[Bound, Witness]]:
    translation = linker.translation
    for j, variable, limits in zip(
        linker.model.variables, translation.problem.variables, translation.bounds, strict=True
    ):
        sides = _sides(linker, limits, NOTHING)
        for side, value in ((1, variable.lower), (-1, variable.upper)):
            if value is not None:
                yield Bound(j, side, value), sides[side]


def _cutoff(
    linker: Linker, proof: Proof, level: fmpq | None, denial: int
) -> tuple[Witness, list[tuple[Bound, Witness]]]:
    """That the objective is below the column L, and the bounds of L.

    An irrational L is replaced by the lower end of its enclosure, and a free one by the objective plus 1.
    """
    definitions, problem = linker.definitions, linker.translation.problem
    sense = -1 if problem.maximize else 1
    link, objective = linker.link(problem.objective), definitions.poly(linker.model.objective)
    if level is None:
        equation = definitions.define(LEVEL, combined((1, objective), (1, constant(UNIT))))
        return definitions.lemma(by.add(by.weaken(NOTHING, constant(UNIT), strict=True), equation)), []
    low, high = (finite(end, "the level") for end in proof.cells[0].bounds[LEVEL])
    equation, strict = definitions.define(LEVEL, constant(low)), linker.model.facts[CUTOFF].strict
    denied = by.given(denial, combined((1, constant(level)), (-sense, link.poly)), strict=strict)
    below = by.weaken(by.add(denied, by.scale(-sense, link.correction)), difference(constant(low), objective), strict)
    bounds = [(Bound(LEVEL, 1, low), equation), (Bound(LEVEL, -1, high), by.scale(-1, equation))]
    return definitions.lemma(by.add(below, equation)), bounds
