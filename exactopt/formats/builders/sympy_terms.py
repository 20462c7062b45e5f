"""sympy's expressions and conditions as ours."""

from collections.abc import Callable, Iterable
from functools import partial, reduce
from typing import Any, TypeVar, cast

from exactopt.formats.builders.numbers import exact_number
from exactopt.formats.builders.sympy_sums import IndexedSums
from exactopt.formats.builders.sympy_variables import is_variable, name_of
from exactopt.formats.common import TERM_BYTES, check_nesting
from exactopt.formats.inverses import INVERSE_HYPERBOLIC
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
from exactopt.trusted.model.errors import InputError, UnsupportedError
from exactopt.trusted.model.expression import Expression
from exactopt.trusted.model.formula import compare
from exactopt.trusted.model.numbers import UNIT, ZERO

_FUNCTIONS = {name: name for name in ex.FUNCTIONS} | {"Abs": "abs", "Min": "min", "Max": "max"}
_RECIPROCALS = {"sec": "cos", "csc": "sin", "sech": "cosh", "csch": "sinh", "coth": "tanh"}
_KINDS = {*_FUNCTIONS, *_RECIPROCALS, *INVERSE_HYPERBOLIC, "Add", "Mul", "Pow", "cot", "erfc"}
_COMPLEX_PARTS = ("re", "im", "conjugate", "arg")
_TOTAL = ("Add", "Mul", "Abs", "Min", "Max")
_CONNECTIVES: dict[str, Callable[[list[Predicate]], Predicate]] = {
    "And": conjunction,
    "Or": disjunction,
    "Not": lambda parts: parts[0].negated,
    "Implies": lambda parts: disjunction([parts[0].negated, parts[1]]),
    "Equivalent": equivalence,
    "Xor": lambda parts: reduce(lambda first, second: equivalence([first, second]).negated, parts),
    "ITE": lambda parts: chosen_truth(*parts),
}
_BRACKET = 3  # levels of sympy's tree: a bracket holds a sum of products
_Converted = TypeVar("_Converted", Term, Predicate)


def is_condition(node: Any) -> bool:
    """sympy counts a symbol among its Booleans too."""
    from sympy.logic.boolalg import Boolean

    return isinstance(node, Boolean) and not is_variable(node)


class SympyConverter:
    def __init__(self, names: Iterable[str], sums: IndexedSums) -> None:
        import sympy

        self.sympy, self.sums = sympy, sums
        self.positions = {name: position for position, name in enumerate(names)}
        self.splitter = CaseSplitter(self.positions)
        self.size = 0  # with shared expressions written out
        self._converted: dict[int, tuple[Any, Term | Predicate, int]] = {}  # by id: the node, its meaning and its size

    def term(self, node: Any) -> Term:
        if isinstance(node, str):
            raise InputError("expected a sympy expression, found a string; exactopt.parse reads text")
        if not isinstance(node, self.sympy.Basic):
            return ex.number(exact_number(node))
        term = self.convert(node, 0)
        return check_nesting(term) if isinstance(term, Expression) else term

    def objective(self, node: Any) -> Expression:
        """Each summand with cases gets a variable of its own, so that the others stay outside those cases."""
        summands = node.args if isinstance(node, self.sympy.Add) else [node]
        return ex.add([self.splitter.demanded(self.term(summand)) for summand in summands])

    def truth(self, node: Any, depth: int = 0) -> Predicate:
        if not is_condition(node):
            raise InputError(f"{str(node)[:60]} is not a sympy relation; for a binary variable write sympy.Eq(b, 1)")
        return self.remembered(self.translate_condition, node, depth)

    def convert(self, node: Any, depth: int) -> Term:
        if is_condition(node):
            raise InputError(f"expected a number, found the condition {str(node)[:60]}; sympy.Piecewise makes one")
        return self.remembered(self.translate, node, depth)

    def is_sympys_own(self, kind: type) -> bool:
        """Anyone can make a function of the same name."""
        return kind is getattr(self.sympy, kind.__name__, None) or kind.__module__ == "sympy.codegen.cfunctions"

    def grow(self, size: int) -> None:
        self.size += size
        limits.enforce("bytes", self.size, "the model with its shared expressions written out")

    def remembered(self, translate: Callable[[Any, int], _Converted], node: Any, depth: int) -> _Converted:
        if known := self._converted.get(id(node)):
            self.grow(known[2])
            return cast(_Converted, known[1])
        size_before = self.size
        self.grow(TERM_BYTES)
        limits.enforce("nesting", depth // _BRACKET, "this expression")
        meaning = translate(node, depth)
        self._converted[id(node)] = node, meaning, self.size - size_before
        return meaning

    def translate_condition(self, node: Any, depth: int) -> Predicate:
        if node is self.sympy.true or node is self.sympy.false:
            return ALWAYS if node else NEVER
        if node.is_Relational:
            return self.relation(node, depth)
        kind = type(node).__name__
        if kind not in _CONNECTIVES or not self.is_sympys_own(type(node)):
            raise UnsupportedError(f"{kind} is not supported: {str(node)[:60]}")
        return _CONNECTIVES[kind]([self.truth(argument, depth + _BRACKET) for argument in node.args])

    def relation(self, node: Any, depth: int) -> Predicate:
        infinities = (self.sympy.oo, -self.sympy.oo)
        if node.lhs in infinities:
            node = node.reversed
        left = self.convert(node.lhs, depth + 1)
        if node.rhs not in infinities:
            return self.splitter.compared(left, node.rel_op, self.convert(node.rhs, depth + 1))
        holds = node.rel_op == "!=" or node.rel_op[0] == ("<" if node.rhs > 0 else ">")
        is_defined = self.splitter.judged(lambda value: compare(value, "==", value), left)
        return is_defined if holds else is_defined.negated

    def piecewise(self, node: Any, depth: int) -> Term:
        """sympy gives nan where no condition holds, and writes that into such a function inside another."""
        branches = []
        for value, condition in node.args:
            term = None if value is self.sympy.nan else self.splitter.as_branch(self.convert(value, depth + _BRACKET))
            branches.append((self.truth(condition, depth + _BRACKET), term))
        return first_that_holds(branches)

    def over_an_index(self, node: Any, depth: int) -> Term:
        terms, is_product, is_reversed = self.sums.written_out(node)
        operands = [self.convert(term, depth + 1) for term in terms]
        whole = self.splitter.combined(ex.multiply if is_product else ex.add, operands, is_total=True)
        if not is_reversed:
            return whole
        undone = ex.reciprocal if is_product else partial(ex.scale, -UNIT)
        return self.splitter.combined(lambda operand: undone(*operand), [whole], is_total=not is_product)

    def step(self, node: Any, depth: int) -> Term:
        """sign or Heaviside."""
        operand = self.convert(node.args[0], depth + _BRACKET)
        below, at = (-1, 0) if len(node.args) == 1 else (0, node.args[1])
        values = {"<": below, ">": 1} | ({} if at is self.sympy.nan else {"==": at})
        zero = ex.number(ZERO)
        return first_that_holds(
            (self.splitter.compared(operand, side, zero), self.term(v)) for side, v in values.items()
        )

    def translate(self, node: Any, depth: int) -> Term:
        if is_variable(node):
            if name_of(node) not in self.positions:
                raise InputError(f"bounds: {node} is not a variable of the model")
            return ex.variable(self.positions[name_of(node)])
        if node.is_Number:
            return ex.number(exact_number(node))
        if node is self.sympy.pi:
            return ex.PI
        if node is self.sympy.E:
            return ex.apply("exp", [ex.number(UNIT)])
        if self.sums.is_one(node):
            return self.over_an_index(node, depth)
        kind = type(node).__name__
        if kind == "Piecewise" and self.is_sympys_own(type(node)):
            return self.piecewise(node, depth)
        if kind in ("sign", "Heaviside") and self.is_sympys_own(type(node)):
            return self.step(node, depth)
        if kind in _COMPLEX_PARTS and self.is_sympys_own(type(node)):
            return self.complex_part(node, depth)
        if kind not in _KINDS or not self.is_sympys_own(type(node)):
            raise UnsupportedError(f"{kind} is not supported: {str(node)[:60]}")
        size_before = self.size
        operands = []
        for argument in node.args:  # a comprehension would take a frame of the stack at each level
            operands.append(self.convert(argument, depth + 1))
        if kind in (*INVERSE_HYPERBOLIC, "cot"):  # these hold their operand more than once
            copies = INVERSE_HYPERBOLIC[kind][1] if kind in INVERSE_HYPERBOLIC else 2
            self.grow((copies - 1) * (self.size - size_before))
        if kind == "Pow" and node.base.is_number and node.base.is_negative and node.exp.free_symbols:
            return self.splitter.combined(lambda pair: _alternating(node, *pair), operands, is_total=True)
        if kind == "log":  # whose base has a domain too
            operands[1:] = map(self.splitter.named, operands[1:])
        is_total = kind in _TOTAL or (kind == "Pow" and node.exp.is_Integer and node.exp > 0)
        return self.splitter.combined(partial(_applied, kind), operands, bool(is_total))

    def complex_part(self, node: Any, depth: int) -> Term:
        """sympy brings these in where it does not know a symbol to be real, as every variable is."""
        kind = type(node).__name__
        if kind == "arg" or not is_variable(node.args[0]):
            raise UnsupportedError(
                f"{kind} is not supported: {str(node)[:60]}; if sympy has brought it in, declare the symbols "
                "with real=True or nonnegative=True"
            )
        return ex.number(ZERO) if kind == "im" else self.convert(node.args[0], depth + 1)


def _alternating(power: Any, base: Expression, exponent: Expression) -> Expression:
    """A negative number to a whole power. sympy turns cos(pi*n) into (-1)**n."""
    if not power.exp.is_integer:
        raise UnsupportedError(
            f"{str(power)[:60]} is real only for a whole exponent; declare symbols with integer=True"
        )
    sign, size = ex.apply("cos", [ex.multiply((ex.PI, exponent))]), ex.scale(-UNIT, base)
    return sign if size == ex.number(UNIT) else ex.multiply((sign, ex.power(size, exponent)))


def _applied(kind: str, operands: list[Expression]) -> Expression:
    if kind == "Add":
        return ex.add(operands)
    if kind == "Mul":
        return ex.multiply(operands)
    if kind == "Pow":
        return ex.power(*operands)
    if kind == "log" and len(operands) == 2:  # with a base, if sympy was told not to evaluate
        return ex.multiply((ex.apply("log", operands[:1]), ex.reciprocal(ex.apply("log", operands[1:]))))
    if kind == "cot":  # which, unlike 1/tan, is defined at pi/2
        return ex.multiply((ex.apply("cos", operands), ex.reciprocal(ex.apply("sin", operands))))
    if kind == "erfc":
        return ex.subtract(ex.number(UNIT), ex.apply("erf", operands))
    if kind in _RECIPROCALS:
        return ex.reciprocal(ex.apply(_RECIPROCALS[kind], operands))
    if kind in INVERSE_HYPERBOLIC:
        return INVERSE_HYPERBOLIC[kind][0](operands[0])
    return ex.apply(_FUNCTIONS[kind], operands)
