"""A model's trees as the data of library/Models.v. Coq checks that the data computes to what Statement.v says."""

from collections.abc import Mapping, Sequence
from functools import reduce
from typing import NamedTuple

from flint import fmpq, fmpz

from exactopt.coq.polynomials import Poly, combined, constant, multiplied, variable
from exactopt.coq.terms import OPERATIONS
from exactopt.coq.trees import Syntax
from exactopt.trusted.model.flat import Flat
from exactopt.trusted.model.numbers import UNIT, ZERO, format_number
from exactopt.trusted.model.walk import in_order

_RELATIONS = {"<=": "AtMost", "<": "Below", ">=": "AtLeast", ">": "Above", "==": "Equals", "!=": "Equals"}
_LONGEST_REPEATED = 200  # characters of a rational's data that is written out at each use


class Term(NamedTuple):
    data: str
    poly: Poly
    is_closed: bool = False  # it has no column


def number(value: fmpq) -> Term:
    """Just what Coq parses the number's text to."""
    text = format_number(value)
    if value.q == 1:
        return Term(f"(Int ({value}))", constant(value), True)
    below = value.q if "/" in text else fmpz(10) ** len(text.partition(".")[2])
    return Term(f"(Ratio ({value * below}) {below})", constant(value), True)


def column_of(term: Term) -> int:
    [(column,)] = term.poly
    return column


def nested(connective: str, parts: Sequence[str]) -> str:
    """To the right, as Coq reads a chain of connectives."""
    *others, last = parts or ["Truth" if connective == "And" else "Falsity"]
    return "".join(f"({connective} {part} " for part in others) + last + ")" * len(others)


class CoqModel:
    """Columns are numbered from 1, the variables first. Terms that are written alike share a column."""

    def __init__(self, flat: Flat, has_distance: bool = False) -> None:
        """With `has_distance`, the distance along a ray comes before the variables."""
        kinds = ["IntegerVariable" if variable.integer else "RealVariable" for variable in flat.written.variables]
        self.columns = ["RealVariable"] * has_distance + kinds
        self.first_variable = 1 + has_distance
        self.terms: dict[Syntax, Term] = {}  # a formula's is its `Part`
        self.given: dict[Syntax, int] = {}  # the columns that Reading.v is given by name, in order
        self.applications: dict[Syntax, Term] = {}  # of each apply and exponential: its function's value
        self.guards: dict[Syntax, Term] = {}  # of those that the checker guards
        self.doubts: dict[int, Poly] = {}  # as in Refutations.v, where they are not 0
        self.further_facts = 0  # how many there are of those of Refutations.v
        self.first_further: dict[int, int] = {}  # the position of a column's first one among them, from 0
        self._guarded = set(flat.guards.values())
        self._numbers: dict[str, int] = {}
        self._flags: dict[Syntax, Term] = {}

    def term(self, root: Syntax) -> Term:
        for tree in in_order([root], _needed, self.terms):
            parts = [self.terms[part] for part in tree.parts]
            self.terms[tree] = self._formula(tree, parts) if tree.is_formula else self._term(tree, parts)
        return self.terms[root]

    def comparison(self, tree: Syntax) -> str:
        """A relation, in place and with no column of its own."""
        left, right = map(self.term, tree.parts)
        data = f"(Relation {_RELATIONS[tree.label]} {left.data} {right.data})"
        return f"(Not {data})" if tree.label == "!=" else data

    def in_place(self, formula: Syntax) -> str:
        """Comparisons that must all hold need no columns."""
        if not (relations := plain_relations(formula)):
            return self.term(formula).data
        return nested("And", [self.comparison(relation) for relation in relations])

    def rename(self, variables: Mapping[Syntax, Syntax]) -> None:
        """Lets each variable stand for a term in the others and the earlier ones."""
        for tree, value in variables.items():
            self.terms[tree] = self._given(tree, self.column(self.term(value)))

    def column(self, term: Term) -> Term:
        """A new one."""
        return self._new(f"Named {term.data}", self.doubt(term.poly))

    def named(self, term: Term) -> Term:
        """A sum gets a column before it is multiplied, so that Coq never multiplies one out."""
        return self._shared(f"Named {term.data}", term) if len(term.poly) > 1 else term

    def factors(self, product: Syntax) -> list[Term]:
        """Without their signs."""
        factors = [self.terms[part] for part in product.parts]
        is_multiple = sum(not factor.poly.keys() <= {()} for factor in factors) < 2
        return factors if is_multiple else list(map(self.named, factors))

    def extremum(self, kind: str, operands: Sequence[Term]) -> Term:
        """A max or a min, paired as the checker pairs it."""
        half = len(operands) // 2
        if not half:
            return operands[0]
        left, right = self.extremum(kind, operands[:half]), self.extremum(kind, operands[half:])
        return self._shared(f"{kind.capitalize()} {left.data} {right.data}", left, right)

    def flag(self, application: Syntax) -> Term:
        """Whether its argument is in its domain."""
        if application not in self._flags:
            argument = self.terms[application.parts[0]]
            self._flags[application] = self._decided(f"(Defined {application.operation.data} {argument.data})", 2)
        return self._flags[application]

    def doubt(self, poly: Poly) -> Poly:
        if not self.doubts:
            return {}
        return combined(*[(1, self.doubts[j]) for monomial in poly for j in monomial if j in self.doubts])

    def _term(self, tree: Syntax, parts: Sequence[Term]) -> Term:
        match tree.kind:
            case "number":
                return number(tree.expression.constant)
            case "variable":
                return _of_column(int(tree.label) + self.first_variable)
            case "sum":
                return _sum(tree.label, parts)
            case "product":
                signed = zip(tree.label, self.factors(tree), strict=True)
                return reduce(_times, [factor if sign == "+" else _negated(factor) for sign, factor in signed])
            case "max" | "min":
                return self.extremum(tree.kind, parts)
            case "apply":
                return self._application(tree, parts[0] if parts else number(ZERO))
            case "exponential":  # Coq defines Rpower as exp (exponent * ln base)
                product = _times(self.named(parts[1]), self._application(tree, parts[0]))
                return self._shared(f"Apply {OPERATIONS['exp'].data} {product.data}", product)
        meaning = self.terms[tree.body] if tree.kind == "use" else parts[0]
        if meaning.is_closed and len(meaning.data) <= _LONGEST_REPEATED:
            return meaning
        return self._given(tree, self.column(meaning))

    def _application(self, tree: Syntax, argument: Term) -> Term:
        operation = tree.operation.data
        if argument.is_closed and not tree.call:
            degree = int(tree.label)
            raised = argument.data if degree == -1 else f"(Raised {argument.data} {abs(degree)})"
            return Term(f"(Inv {raised})" if degree < 0 else raised, constant(tree.expression.constant), True)
        if tree.call in self._guarded:
            doubt = combined((1, self.doubt(argument.poly)), (1, constant(UNIT)), (-1, self.flag(tree).poly))
            argument = self.guards[tree] = self._new(f"Guard {operation} {argument.data}", doubt, 2)
        self.applications[tree] = self._shared(f"Apply {operation} {argument.data}", argument)
        return self.applications[tree]

    def _formula(self, tree: Syntax, parts: Sequence[Term]) -> Term:
        match tree.kind:
            case "not":
                return Term(f"(Not {parts[0].data})", combined((1, constant(UNIT)), (-1, parts[0].poly)))
            case "defined":
                return self.flag(tree.parts[0])
            case "relation":
                return self._decided(self.comparison(tree), 2)
            case "use":
                return self._given(tree, self._decided(self.terms[tree.body].data, 2))
        return self._decided(nested(tree.kind.capitalize(), [part.data for part in parts]), len(parts) + 1)

    def _given(self, tree: Syntax, term: Term) -> Term:
        self.given[tree] = column_of(term)
        return term

    def _decided(self, formula: str, facts: int) -> Term:
        term = self._new(f"Decided {formula}", {}, facts)
        return term._replace(data=f"(Part {column_of(term)})")

    def _shared(self, data: str, *inputs: Term) -> Term:
        if data not in self._numbers:
            doubt = combined(*[(1, self.doubt(term.poly)) for term in inputs])
            self._numbers[data] = column_of(self._new(data, doubt))
        return _of_column(self._numbers[data])

    def _new(self, data: str, doubt: Poly, facts: int = 0) -> Term:
        self.columns.append(data)
        column = len(self.columns)
        if doubt:
            self.doubts[column] = doubt
        self.first_further[column] = self.further_facts
        self.further_facts += facts
        return _of_column(column)


def plain_relations(formula: Syntax) -> Sequence[Syntax]:
    """The comparisons that a formula joins by `and`, if it is no more than that and has no `!=`. Else none."""
    parts = formula.parts if formula.kind == "and" else [formula]
    return parts if all(part.kind == "relation" and part.label != "!=" for part in parts) else []


def _needed(tree: Syntax) -> Sequence[Syntax]:
    return (*tree.parts, tree.body) if tree.kind == "use" else tree.parts


def _of_column(column: int) -> Term:
    return Term(f"(Col {column})", variable(column))


def _negated(term: Term) -> Term:
    return Term(f"(Opp {term.data})", combined((-1, term.poly)), term.is_closed)


def _times(left: Term, right: Term) -> Term:
    return Term(
        f"(Mul {left.data} {right.data})", multiplied(left.poly, right.poly), left.is_closed and right.is_closed
    )


def _sum(signs: str, parts: Sequence[Term]) -> Term:
    opening = "".join("(Add " if sign == "+" else "(Sub " for sign in reversed(signs[1:]))
    data = opening + parts[0].data + "".join(f" {part.data})" for part in parts[1:])
    poly = combined(*[(1 if sign == "+" else -1, part.poly) for sign, part in zip(signs, parts, strict=True)])
    return Term(data, poly, all(part.is_closed for part in parts))
