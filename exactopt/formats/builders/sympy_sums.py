"""sympy's sums and products over an index, term by term."""

from typing import Any, NamedTuple

from exactopt.trusted.model import limits
from exactopt.trusted.model.errors import InputError, UnsupportedError


class TermsOverAnIndex(NamedTuple):
    terms: list[Any]  # in which inner sums still stand
    is_product: bool
    is_reversed: bool  # as in sympy, the terms between reversed limits are taken away


class IndexedSums:
    """Writes each one out once. sympy's own `doit` looks for a closed form, which may differ in its domain."""

    def __init__(self) -> None:
        import sympy

        self._sympy, self._count = sympy, 0
        self.written: dict[Any, TermsOverAnIndex] = {}

    def is_one(self, node: Any) -> bool:
        return isinstance(node, self._sympy.Sum | self._sympy.Product)

    def written_out(self, node: Any) -> TermsOverAnIndex:
        if node not in self.written:
            *inner, (index, first, last) = self._limits(node)
            is_reversed = last < first
            values = range(last + 1, first) if is_reversed else range(first, last + 1)
            self._count += max(0, values.stop - values.start)
            limits.enforce("entries", self._count, "the number of terms in the sums")
            body = node.func(node.function, *inner) if inner else node.function
            terms = self._terms(body, index, values)
            self.written[node] = TermsOverAnIndex(terms, isinstance(node, self._sympy.Product), is_reversed)
        return self.written[node]

    def _limits(self, node: Any) -> list[Any]:
        """The outermost comes last, with Python's integers."""
        *inner, (index, *ends) = node.limits
        if len(ends) != 2 or not all(end.is_Integer for end in ends):
            raise UnsupportedError(f"the limits of {index} must be whole numbers in {str(node)[:60]}")
        return [*inner, (index, *map(int, ends))]

    def _terms(self, body: Any, index: Any, values: range) -> list[Any]:
        sympy = self._sympy
        is_rebound = any(index in inner.variables for inner in body.atoms(sympy.Sum, sympy.Product))
        terms = []
        for value in values:
            at = {index: sympy.Integer(value)}
            try:
                terms.append(body.subs(at) if is_rebound else body.xreplace(at))  # which is far quicker
            except (ValueError, IndexError) as error:
                raise InputError(f"{str(body)[:60]} has no term for {index} = {value}: {error}") from None
        return terms
