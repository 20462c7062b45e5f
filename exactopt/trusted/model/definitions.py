"""What `let` names: an expression or a formula, perhaps with parameters."""

from collections.abc import Sequence

from flint import fmpq

from . import budget, limits
from . import expression as ex
from .expression import Call, Expression, distinct_calls
from .formula import Comparison, Formula, compare, subformulas, with_comparisons

_FREE_TERMS = 2  # of a use: the name of a number, a variable or a call costs no more than it takes to write
_TERMS_PER_NODE = 5  # a call or a formula takes as long to make as so many terms


def parameter(position: int) -> Call:
    """A call, unlike a variable, stays where its weights cancel. So does the domain of an argument put in its place."""
    return Call("parameter", (ex.number(fmpq(position)),))


class Definition:
    def __init__(self, body: Expression | Formula, arity: int) -> None:
        self.body, self.arity = body, arity
        self.applied: dict[tuple[str, ...], tuple[Sequence[Expression], Expression | Formula]] = {}


class DefinitionExpander:
    """Applies a model's definitions, each once to the same arguments, and counts the terms that this makes."""

    def __init__(self) -> None:
        self._terms = 0

    def apply(self, definition: Definition, arguments: Sequence[Expression]) -> Expression | Formula:
        value = definition.body
        if arguments:
            key = tuple(map(ex.spelling, arguments))  # it names calls by address, so the entry keeps them alive
            if key not in definition.applied:
                definition.applied[key] = arguments, self._expand(definition.body, arguments)
            value = definition.applied[key][1]
        if isinstance(value, Expression):
            self._count(ex.size(value) - _FREE_TERMS)
        return value

    def _count(self, terms: int) -> None:
        self._terms += max(terms, 0)
        budget.spend(max(terms, 0))
        limits.enforce("definitions", self._terms, "the number of terms that the definitions stand for")

    def _expand(self, body: Expression | Formula, arguments: Sequence[Expression]) -> Expression | Formula:
        values = {parameter(position): argument for position, argument in enumerate(arguments)}

        def substituted(expression: Expression) -> Expression:
            parts = [expression, *(values[call] for _, call in expression.calls)]
            result = ex.substituted(expression, values)
            self._count(max(ex.size(result), sum(map(ex.size, parts))))
            return result

        def expanded(expression: Expression) -> Expression:
            for call in distinct_calls(expression, values):
                self._count(_TERMS_PER_NODE)
                values[call] = ex.called(call.function, [substituted(argument) for argument in call.arguments])
            return substituted(expression)

        def compared(comparison: Comparison) -> Formula:
            return compare(expanded(comparison.left), comparison.relation, expanded(comparison.right))

        if isinstance(body, Expression):
            return expanded(body)
        self._count(sum([_TERMS_PER_NODE + len(formula.parts) for formula in subformulas(body)]))
        return with_comparisons(body, compared, {})
