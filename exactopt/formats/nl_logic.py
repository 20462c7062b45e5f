"""The logical operators of .nl. As in AMPL, a number is true unless it is 0, and a condition counts 1 or 0."""

from collections.abc import Callable, Sequence
from itertools import combinations

from exactopt.formats.piecewise import (
    ALWAYS,
    NEVER,
    CaseSplitter,
    Predicate,
    Term,
    chosen_truth,
    conjunction,
    disjunction,
    equivalence,
    first_that_holds,
)
from exactopt.trusted.model import expression as ex
from exactopt.trusted.model import limits
from exactopt.trusted.model.expression import Expression
from exactopt.trusted.model.numbers import UNIT, ZERO

Operand = Term | Predicate
_ZERO, _ONE = ex.number(ZERO), ex.number(UNIT)
_RELATIONS = {22: "<", 23: "<=", 24: "==", 28: ">=", 29: ">", 30: "!="}
_COUNTING_RELATIONS = {62: "<=", 63: ">=", 66: "==", 67: ">", 68: "<", 69: "!="}  # atleast, atmost, exactly, negated
_CONNECTIVES: dict[str, Callable[[Sequence[Predicate]], Predicate]] = {
    "or": disjunction,
    "and": conjunction,
    "iff": equivalence,
    "not": lambda parts: parts[0].negated,
    "implies": lambda parts: chosen_truth(*parts),
}
# The name and the number of operands. None: a line with their count follows.
LOGICAL_OPERATORS: dict[int, tuple[str, int | None]] = {
    **{code: (relation, 2) for code, relation in (_RELATIONS | _COUNTING_RELATIONS).items()},
    **{20: ("or", 2), 21: ("and", 2), 34: ("not", 1), 35: ("if", 3), 70: ("and", None), 71: ("or", None)},
    **{72: ("implies", 3), 73: ("iff", 2), 74: ("alldiff", None)},
}
LOGICAL_NAMES = {name for name, _ in LOGICAL_OPERATORS.values()}


def as_term(operand: Operand) -> Term:
    return first_that_holds([(operand, _ONE), (ALWAYS, _ZERO)]) if isinstance(operand, Predicate) else operand


def as_truth(operand: Operand, splitter: CaseSplitter) -> Predicate:
    if isinstance(operand, Expression) and operand.is_rational:
        return ALWAYS if operand.constant else NEVER
    return operand if isinstance(operand, Predicate) else splitter.compared(operand, "!=", _ZERO)


def logical(name: str, operands: list[Operand], splitter: CaseSplitter) -> Operand:
    """One of LOGICAL_NAMES, applied."""
    if name in _CONNECTIVES:
        return _CONNECTIVES[name]([as_truth(operand, splitter) for operand in operands])
    if name == "if":
        condition, then, otherwise = operands
        return first_that_holds([(as_truth(condition, splitter), as_term(then)), (ALWAYS, as_term(otherwise))])
    terms = list(map(as_term, operands))
    if name == "alldiff":
        limits.enforce("alternatives", 2 * len(terms) ** 2, "the number of terms that this alldiff stands for")
        return conjunction([splitter.compared(left, "!=", right) for left, right in combinations(terms, 2)])
    return splitter.compared(terms[0], name, terms[1])
