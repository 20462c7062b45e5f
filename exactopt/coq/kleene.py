"""Kleene's logic in Coq's, where every function is total and every formula is true or false.

A comparison is *true* if its terms are defined and it holds, and *not false* if it holds wherever they are defined.
A `not`, and the left of an `implies`, swaps those two readings. Rows must be true, and a statement not false.
"""

from collections.abc import Iterable, Sequence

from exactopt.coq.trees import CONNECTIVES, WITH_DOMAINS, Forest, Shorthand, Syntax, used_parts
from exactopt.trusted.model.walk import in_order

Reading = tuple[Syntax, bool]  # a formula, and whether it is to be true, as opposed to not false


class TwoValued:
    def __init__(self, forest: Forest) -> None:
        self.forest = forest
        self._domains: dict[Syntax, list[Syntax]] = {}
        self._readings: dict[Reading, Syntax] = {}
        self._variants: dict[tuple[Shorthand, str], Shorthand] = {}

    def domains(self, roots: Iterable[Syntax]) -> list[Syntax]:
        """The conditions under which all these terms have values, inner ones first."""
        roots = list(roots)
        for tree in in_order(roots, _with_definition, self._domains):
            own = []
            if tree.kind == "use" and (inner := self._domains[tree.definition.body]):
                own = [self._variant(tree, "defined", self.forest.joined("and", inner))]
            elif tree.kind in ("apply", "exponential") and tree.operation.domain and tree.call:
                own = [self.forest.defined(tree)]
            self._domains[tree] = self._of_all(used_parts(tree)) + own
        return self._of_all(roots)

    def _of_all(self, trees: Sequence[Syntax]) -> list[Syntax]:
        return list({condition: None for tree in trees for condition in self._domains[tree]})

    def _variant(self, use: Syntax, suffix: str, body: Syntax) -> Syntax:
        original = use.definition
        if (original, suffix) not in self._variants:
            self._variants[original, suffix] = Shorthand(f"{original.name}_{suffix}", original.parameters, body)
        return self.forest.use(self._variants[original, suffix], use.parts)

    def formula(self, root: Syntax, is_true: bool) -> Syntax:
        for reading in in_order([(root, is_true)], self._inner, self._readings):
            self._readings[reading] = self._read(*reading, [self._readings[part] for part in self._inner(reading)])
        return self._readings[root, is_true]

    def _inner(self, reading: Reading) -> list[Reading]:
        tree, is_true = reading
        if tree.kind == "use":
            return [(tree.body if self._is_written_out(tree) else tree.definition.body, is_true)]
        return signed_parts(tree, is_true) if tree.kind in CONNECTIVES else []

    def _is_written_out(self, use: Syntax) -> bool:
        """The domain of an argument belongs to the comparisons in which it stands."""
        return bool(self.domains(used_parts(use)))

    def _read(self, tree: Syntax, is_true: bool, parts: Sequence[Syntax]) -> Syntax:
        if tree.kind == "use":
            if self._is_written_out(tree):
                return parts[0]
            is_plain = parts[0] is tree.definition.body
            return tree if is_plain else self._variant(tree, "true" if is_true else "not_false", parts[0])
        if tree.kind in CONNECTIVES:
            return self.forest.joined(tree.kind, parts)
        if not (domains := self.domains(tree.parts)):
            return tree
        if is_true:
            return self.forest.joined("and", [*domains, tree], WITH_DOMAINS)
        return self.forest.joined("implies", [self.forest.joined("and", domains), tree], WITH_DOMAINS)


def signed_parts(tree: Syntax, sign: bool) -> list[Reading]:
    """The parts of a connective, with the opposite sign for those that it negates."""
    negated = {"not": 1, "implies": len(tree.parts) - 1}.get(tree.kind, 0)
    return [(part, sign != (k < negated)) for k, part in enumerate(tree.parts)]


def _with_definition(tree: Syntax) -> Sequence[Syntax]:
    return [*used_parts(tree), tree.definition.body] if tree.kind == "use" else tree.parts
