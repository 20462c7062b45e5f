"""The steps of linear arithmetic, and a plain account of any other step by what it does."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from flint import fmpq

from exactopt.explaining import identities, notation
from exactopt.explaining.notation import Math, number
from exactopt.explaining.records import Block, Display, Phrase, Record, counted, exact_text, say, series, table
from exactopt.explaining.scene import StepScene, meaning
from exactopt.explaining.vocabulary import Vocabulary
from exactopt.trusted.algebra.forms import FIRST_VARIABLE
from exactopt.trusted.checker import syntax
from exactopt.trusted.checker.cell import Cell
from exactopt.trusted.checker.combination import Ceiling
from exactopt.trusted.checker.estimators import estimator_slack
from exactopt.trusted.checker.syntax import Json
from exactopt.trusted.model.numbers import ZERO

_SUMMING = "Take each of these as its greater side less its lesser one, times its weight."


def plainly(scene: StepScene, *_: Json) -> list[Record]:
    """It reads none of the step's fields, so it is true of any rule, and in an empty cell, where they go unchecked."""
    effects, data = _effects(scene)
    if scene.cell.empty and not scene.taken.after:
        return [Record("step", data, [say(_crossing(scene), f", which closes {scene.place}.")])]
    return [Record("step", data, _conclusion(meaning(scene.taken.step[0]), effects))]


def _conclusion(grounds: Phrase, effects: Phrase) -> list[Block]:
    """People are spared the steps that only prepare others."""
    return [say("By ", grounds, ", ", effects, ".")] if effects else []


def _crossing(scene: StepScene) -> Phrase:
    crossed = [j for j, (low, high) in enumerate(scene.cell.bounds) if low > high]
    j = min(crossed, key=scene.words.needs_definitions, default=None)
    return ["The bounds cross"] if j is None else ["The bounds of ", scene.words.column(j), " cross"]


def _effects(scene: StepScene) -> tuple[Phrase, dict[str, Any]]:
    if not scene.taken.after:
        return [f"there is no such point, which closes {scene.place}"], {}
    if scene.cases:
        return ["it is enough to look at cases ", *series([*map(str, scene.cases)])], {}
    bounds, others = moved_bounds(scene.words, scene.cell, scene.taken.after[0])
    definitions = set(scene.proof.model.definitions.values())
    facts = [scene.words.inequality(scene.fact(i)) for i in scene.taken.facts if i not in definitions]
    unnamed = [f"{counted(others, 'term gets', 'terms get')} tighter bounds"] if others else []
    return series([*facts, *bounds, *unnamed]), {"facts": facts, "bounds": bounds}


def moved_bounds(words: Vocabulary, before: Cell, after: Cell) -> tuple[list[Math], int]:
    """The new bounds of the variables and the short terms, and how many other terms have some."""
    bounds, others = [], 0
    for j, (old, new) in enumerate(zip(before.bounds, after.bounds, strict=False)):
        if old == new:
            continue
        if j not in words.model.variables and (words.model.constant[j] or words.needs_definitions(j)):
            others += not words.model.constant[j]
        else:
            ends = zip((1, -1), old, new, strict=True)
            bounds += [words.bound(j, side, end) for side, was, end in ends if end != was and isinstance(end, fmpq)]
    return bounds, others


class Summand(NamedTuple):
    weight: fmpq
    source: Phrase
    inequality: Math


def summands(scene: StepScene, multipliers: Json) -> list[Summand]:
    """Without the definitions of sums, which are written out and would say that a = a."""
    words, model, found = scene.words, scene.proof.model, []
    trivial = {i for j, i in model.definitions.items() if model.columns[j].kind == "sum"}
    for key, weight in zip(multipliers[0], syntax.numbers(multipliers[1]), strict=True):
        if isinstance(key, list):
            slack = estimator_slack(scene.cell, key, scene.proof.version)
            found.append(Summand(weight, meaning(key[0]), words.inequality(slack)))
        elif weight and key not in trivial:
            reference = [key, 1 if weight > 0 else -1]
            found.append(Summand(abs(weight), words.source(key), words.stated(scene.cell, reference)))
    return found


def tabulated(terms: Sequence[Summand]) -> list[Block]:
    return table(["weight", "from", "inequality"], [[number(t.weight), t.source, t.inequality] for t in terms])


def listed(terms: Sequence[Summand]) -> list[dict[str, Any]]:
    return [term._asdict() | {"source": exact_text(term.source)} for term in terms]


def _with_squares(scene: StepScene, multipliers: Json, record: Record) -> list[Record]:
    keys = [key for key in multipliers[0] if isinstance(key, list) and key[0] == "squares"]
    return [record, *(identities.of_estimator(scene, *key[1:]) for key in keys)]


def close(scene: StepScene, multipliers: Json) -> list[Record]:
    words, terms = scene.words, summands(scene, multipliers)
    total = scene.proof.combine(scene.cell, multipliers)
    stated = notation.relation(words.form(total.form), ">" if total.strict else ">=", number(ZERO))
    peak, ending = Ceiling(scene.cell, total.form).value, f", which closes {scene.place}."
    blocks: list[Block] = [say(_SUMMING), *tabulated(terms), say("Their sum is"), Display([stated])]
    if len(terms) == 1:
        blocks = [say("No point within the bounds has ", terms[0].inequality, " (", terms[0].source, ")", ending)]
    elif max(total.form, default=0) >= FIRST_VARIABLE:
        blocks.append(say("Within the bounds its left side is at most ", number(peak), ending))
    else:
        blocks.append(say("That is false", ending))
    data = {"terms": listed(terms), "sum": stated, "at_most": peak}
    return _with_squares(scene, multipliers, Record("combination", data, blocks))


def narrowing(scene: StepScene, multipliers: Json, *_: Json) -> list[Record]:
    """For `tighten` and `derive`."""
    terms, (effects, data) = summands(scene, multipliers), _effects(scene)
    sources = {exact_text(term.source): term.source for term in terms}
    blocks = _conclusion(series([*sources.values(), "the bounds"]), effects)
    return _with_squares(scene, multipliers, Record("combination", {"terms": listed(terms)} | data, blocks))


def taylor_model(scene: StepScene, multipliers: Json, order: Json, *_: Json) -> list[Record]:
    terms, ending = summands(scene, multipliers), f" here, which closes {scene.place}."
    opening = f"A Taylor model of order {order} refutes "
    if len(terms) == 1:
        blocks: list[Block] = [say(opening, terms[0].source, ending)]
    else:
        blocks = [say(_SUMMING), *tabulated(terms), say(opening, "their sum", ending)]
    return [Record("combination", {"terms": listed(terms), "order": order}, blocks)]


def product(scene: StepScene, *references: Json) -> list[Record]:
    factors = [scene.words.cited(scene.cell, reference) for reference in references]
    fact = scene.words.inequality(scene.fact(scene.taken.facts[-1]))
    return [Record("step", {"facts": [fact]}, [say("The product of ", series(factors), " is ", fact, ".")])]
