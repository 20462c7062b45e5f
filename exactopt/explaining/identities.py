"""Sums of squares, as identities that can be checked by multiplying out."""

from collections.abc import Sequence

from flint import fmpq

from exactopt.explaining import notation
from exactopt.explaining.notation import WHOLE, Math, number
from exactopt.explaining.records import MOST_ROWS, Display, Phrase, Record, say
from exactopt.explaining.scene import StepScene
from exactopt.explaining.vocabulary import Vocabulary
from exactopt.trusted.algebra import quadratic
from exactopt.trusted.algebra.forms import ONE, dot, mix
from exactopt.trusted.algebra.polynomials import Polynomial, added, multiplied
from exactopt.trusted.checker import syntax
from exactopt.trusted.checker.syntax import Json
from exactopt.trusted.model.numbers import UNIT, ZERO
from exactopt.trusted.retired.squares import cleared

Terms = list[tuple[fmpq, Math]]
_MOST_SQUARES = 60  # of a convex quadratic; the exact factors of a larger one take long, and nobody reads them
_TWO = number(fmpq(2))


def identity_record(left: Terms, right: Terms, before: Phrase, after: Phrase) -> Record:
    left, right = ([(c, factor) for c, factor in terms if c] for terms in (left, right))
    side, (first, *others) = notation.total(left, WHOLE), notation.signed_terms(right, WHOLE)
    pieces = [side, notation.prefixed("= ", first), *others[:MOST_ROWS]]
    if (rest := len(others) - MOST_ROWS) > 0:
        pieces.append(notation.more_terms(rest))
    data = {"left": side, "right": notation.added_up([first, *others], WHOLE)}
    return Record("identity", data, [say(before), Display(pieces), *([say(after)] if after else [])])


def _polynomial(item: Json) -> Polynomial:
    return added((syntax.number(c), {tuple(sorted(columns)): UNIT}) for c, columns in item)


def term(words: Vocabulary, weight: fmpq, factors: Sequence[Polynomial], root: Polynomial) -> tuple[fmpq, Math]:
    """weight·factors·root², with the coefficients of lone monomials moved into the weight."""
    monomial: Polynomial = {(): weight}
    sums = []
    for factor in factors:
        if len(factor) == 1:
            monomial = multiplied([monomial, factor])
        else:
            sums.append(words.polynomial(factor))
    if len(root) == 1:
        monomial = multiplied([monomial, root, root])
    else:
        sums.append(notation.power(words.polynomial(root), _TWO))
    [(coefficient, powers)] = words.monomials(monomial) or [(ZERO, number(UNIT))]
    return coefficient, notation.product([powers, *sums])


def of_estimator(scene: StepScene, form: Json, items: Json) -> Record:
    """The estimator `squares` of format 2."""
    words, cell = scene.words, scene.cell
    right = []
    for weight, columns, references, root in items:
        slacks = [cleared(cell.model, slack.form, cell.bounds) for slack in cell.slacks(references)]
        right.append(term(words, syntax.number(weight), [_polynomial([[1, columns]]), *slacks], _polynomial(root)))
    left = words.monomials(cleared(cell.model, cell.form(form), cell.bounds))
    before: Phrase = ["For the sum of squares, multiplying out and clearing any denominators gives the identity"]
    return identity_record(left, right, before, ["No term on the right is negative here."])


def support(scene: StepScene, form: Json, point: Json, kept: Json) -> list[Record]:
    """A convex quadratic less its tangent plane is the squares of an LDLᵀ, each of a form that is 0 at the point."""
    words, cell = scene.words, scene.cell
    excess = scene.fact(scene.taken.facts[-1])
    matrix = quadratic.second_order(quadratic.expand(cell.model, cell.form(form), set(kept)))
    if len(matrix) > _MOST_SQUARES:
        fact = words.inequality(excess)
        return [
            Record("step", {"facts": [fact]}, [say("A convex quadratic lies above its tangent plane: ", fact, ".")])
        ]
    where = cell.form(point)
    roots = [(w, mix((UNIT, root), (-dot(root, where), {ONE: UNIT}))) for w, root in quadratic.squares(matrix)]
    right = [(weight, notation.power(words.form(root, WHOLE), _TWO)) for weight, root in roots]
    before: Phrase = ["The left side of this identity is never negative:"]
    return [identity_record([(UNIT, words.form(excess.form, WHOLE))], right, before, [])]


def identity(scene: StepScene, form: Json, products: Json, _: Json) -> list[Record]:
    words, cell = scene.words, scene.cell
    right = []
    for weight, *factors in products:
        first, second = (words.form(cell.form(factor), WHOLE) for factor in factors)
        term = notation.power(first, _TWO) if first == second else notation.product([first, second])
        right.append((syntax.number(weight), term))
    left = [(UNIT, words.form(cell.form(form), WHOLE))]
    return [identity_record(left, right, ["Multiplying out confirms the identity"], [])]
