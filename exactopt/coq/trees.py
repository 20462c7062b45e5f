"""Terms and formulas in the shape that the user wrote. Equal ones are one object.

Each term also has the checker's expression for it. Nothing here need be right: Coq checks all that rests on it.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence

from flint import fmpq

from exactopt.coq import terms
from exactopt.coq.exponents import constant_power
from exactopt.coq.terms import OPERATIONS, Operation
from exactopt.trusted.algebra.lifting import Lifted
from exactopt.trusted.model import expression as ex
from exactopt.trusted.model.definitions import parameter
from exactopt.trusted.model.expression import Call, Expression
from exactopt.trusted.model.numbers import UNIT, ZERO
from exactopt.trusted.model.problem import Problem, Variable
from exactopt.trusted.model.walk import in_order

CONNECTIVES = ("not", "and", "or", "implies")
WITH_DOMAINS = "with domains"  # marks the connective that joins a comparison, its last part, to its terms' domains
_NO_EXPRESSION = ex.number(ZERO)


class Syntax:
    """
    | kind | label | parts |
    | number, variable, parameter | its value or position | |
    | sum, product | a sign for each part: the words `+` and `-` | |
    | apply | | the argument, and a constant exponent that is not rational |
    | exponential | | the base and the exponent; the operation is the logarithm |
    | power | | the same, in a definition whose arguments decide which kind of power it is |
    | max, min, or one of CONNECTIVES | | the operands |
    | argument | | what a definition is applied to |
    | use | | the arguments of `definition`, and `body` is what it stands for |
    | relation | its sign | the two sides |
    | defined | | the apply or exponential whose argument is in its domain |
    """

    operation: Operation
    definition: Shorthand
    body: Syntax

    def __init__(self, kind: str, label: str, parts: tuple[Syntax, ...], expression: Expression) -> None:
        self.kind, self.label, self.parts, self.expression = kind, label, parts, expression
        self.is_formula = kind in (*CONNECTIVES, "relation", "defined")
        self.has_parameters: bool = kind == "parameter" or any(part.has_parameters for part in parts)
        self.is_undecided: bool = kind == "power" or any(part.is_undecided for part in parts)

    @property
    def call(self) -> Call | None:
        """Of a function's application, unless the reader has folded that to a number."""
        return self.expression.calls[0][1] if self.expression.calls else None


def written_parts(tree: Syntax) -> Sequence[Syntax]:
    return tree.parts


def meant_parts(tree: Syntax) -> Sequence[Syntax]:
    """An argument that a definition does not use is none."""
    return (tree.body,) if tree.kind == "use" else tree.parts


class Shorthand:
    """What `let` names, or a variant of that. In Coq it takes the variables that it mentions as further arguments."""

    def __init__(self, name: str, parameters: Sequence[str], body: Syntax) -> None:
        self.name, self.parameters, self.body = name, parameters, body
        self.variables: set[int] = set()
        self.used: set[int] = set()  # the parameters on which its value or domain depends
        for tree in in_order([body], written_parts):
            if tree.kind in ("use", "variable"):
                self.variables |= tree.definition.variables if tree.kind == "use" else {int(tree.label)}
        for tree in in_order([body], used_parts):
            if tree.kind == "parameter":
                self.used.add(int(tree.label))


def used_parts(tree: Syntax) -> Sequence[Syntax]:
    return [tree.parts[k] for k in sorted(tree.definition.used)] if tree.kind == "use" else tree.parts


class Forest:
    """Makes the trees of one model."""

    def __init__(self, variables: list[Variable]) -> None:
        self._variables = variables
        self._trees: dict[Hashable, Syntax] = {}

    def _tree(
        self, kind: str, label: str, parts: Sequence[Syntax], meaning: Callable[[], Expression] = lambda: _NO_EXPRESSION
    ) -> Syntax:
        key = kind, label, tuple(parts)
        if key not in self._trees:
            self._trees[key] = Syntax(*key, meaning())
        return self._trees[key]

    def number(self, value: fmpq) -> Syntax:
        return self._tree("number", str(value), (), lambda: ex.number(value))

    def variable(self, position: int) -> Syntax:
        return self._tree("variable", str(position), (), lambda: ex.variable(position))

    def parameter(self, position: int) -> Syntax:
        return self._tree("parameter", str(position), (), lambda: ex.of_call(parameter(position)))

    def sum(self, signs: str, parts: Sequence[Syntax]) -> Syntax:
        """The first sign is a plus."""
        weighted = [(UNIT if sign == "+" else -UNIT, part.expression) for sign, part in zip(signs, parts, strict=True)]
        return parts[0] if signs == "+" else self._tree("sum", signs, parts, lambda: ex.weighted_sum(weighted))

    def product(self, signs: str, parts: Sequence[Syntax]) -> Syntax:
        def meaning() -> Expression:
            return ex.scale(fmpq(-1) ** signs.count("-"), ex.multiply([part.expression for part in parts]))

        return parts[0] if signs == "+" else self._tree("product", signs, parts, meaning)

    def function(self, name: str, arguments: Sequence[Syntax]) -> Syntax:
        """One of the model's, or pi."""
        operands = [argument.expression for argument in arguments]
        if name == "sqrt":
            return self.power(arguments[0], self.number(fmpq(1, 2)))
        if name == "log1p":
            return self.function("log", [self.sum("++", [arguments[0], self.number(UNIT)])])
        if name == "expm1":
            return self.sum("+-", [self.function("exp", arguments), self.number(UNIT)])
        if name in ("max", "min"):
            return self._tree(name, "", arguments, lambda: ex.called(name, operands))
        tree = self._tree("apply", name, arguments, lambda: ex.called(name, operands))
        tree.operation = OPERATIONS[name]
        return tree

    def power(self, base: Syntax, exponent: Syntax) -> Syntax:
        degree = exponent.expression
        meaning = ex.power(base.expression, degree)
        if exponent.has_parameters or not (degree.is_rational or degree.has_variables or not base.has_parameters):
            return self._tree("power", "", (base, exponent), lambda: meaning)
        if degree.is_rational:
            if degree.constant == 1:
                return base
            tree = self._tree("apply", str(degree.constant), (base,), lambda: meaning)
            tree.operation = terms.power(degree.constant)
            return tree
        operation = None
        if not degree.has_variables:
            operation = constant_power(meaning.calls[0][1], Lifted(Problem(self._variables, False, meaning, [])))
        tree = self._tree("apply" if operation else "exponential", "power", (base, exponent), lambda: meaning)
        tree.operation = operation._replace(domain=operation.domain or "True") if operation else OPERATIONS["log"]
        return tree

    def relation(self, left: Syntax, sign: str, right: Syntax) -> Syntax:
        return self._tree("relation", sign, (left, right))

    def joined(self, connective: str, parts: Sequence[Syntax], label: str = "") -> Syntax:
        if connective in ("and", "or"):
            parts = list(dict.fromkeys(parts))
        return parts[0] if len(parts) == 1 and connective != "not" else self._tree(connective, label, parts)

    def defined(self, application: Syntax) -> Syntax:
        return self._tree("defined", "", (application,))

    def argument(self, tree: Syntax) -> Syntax:
        is_simple = tree.kind in ("number", "variable", "parameter", "argument", "use")
        return tree if is_simple else self._tree("argument", "", (tree,), lambda: tree.expression)

    def use(self, definition: Shorthand, arguments: Sequence[Syntax]) -> Syntax:
        """A definition that Coq could not state once for all arguments is written out in place."""
        parts = tuple(map(self.argument, arguments))
        if (definition, parts) not in self._trees:
            values = {self.parameter(position): part for position, part in enumerate(parts)}
            tree = body = self.substituted(definition.body, values, lambda inner: inner.has_parameters)
            if not definition.body.is_undecided:
                tree = Syntax("use", "", parts, body.expression)
                tree.definition, tree.body, tree.is_formula = definition, body, body.is_formula
            self._trees[definition, parts] = tree
        return self._trees[definition, parts]

    def substituted(
        self, root: Syntax, values: Mapping[Syntax, Syntax], may_change: Callable[[Syntax], bool]
    ) -> Syntax:
        done = dict(values)
        for tree in in_order([root], lambda tree: tree.parts if may_change(tree) else (), done):
            done[tree] = self.rebuilt(tree, [done[part] for part in tree.parts]) if may_change(tree) else tree
        return done[root]

    def rebuilt(self, tree: Syntax, parts: Sequence[Syntax]) -> Syntax:
        """The same operation on other parts."""
        match tree.kind:
            case "sum":
                return self.sum(tree.label, parts)
            case "product":
                return self.product(tree.label, parts)
            case "apply" if tree.label in OPERATIONS:
                return self.function(tree.label, parts)
            case "apply" | "exponential" | "power":
                return self.power(parts[0], parts[1] if parts[1:] else self.number(fmpq(tree.label)))
            case "max" | "min":
                return self.function(tree.kind, parts)
            case "argument":
                return self.argument(parts[0])
            case "use":
                return self.use(tree.definition, parts)
        return self._tree(tree.kind, tree.label, parts)
