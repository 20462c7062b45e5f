"""Real expressions, each written twice: as Statement.v reads, and as the data of library/Models.v.

Coq checks that the two agree, so the second must be just what it parses the first to.
"""

from typing import NamedTuple

from flint import fmpq, fmpz

from exactopt.coq.polynomials import Poly, combined, constant, difference, multiplied
from exactopt.trusted.model.numbers import HALF, format_number

# The levels of Coq's notations: a lower one binds tighter.
ATOM, APPLICATION, POWER, PREFIX, PRODUCT, SUM = 0, 10, 30, 35, 40, 50


class Term(NamedTuple):
    text: str
    level: int
    data: str
    poly: Poly

    def within(self, level: int) -> str:
        return self.text if self.level <= level else f"({self.text})"


def number(value: fmpq) -> Term:
    text, level = format_number(value), PREFIX if value < 0 else ATOM
    if value.q == 1:
        return Term(text, level, f"(Int ({value}))", constant(value))
    if "/" in text:
        return Term(f"{value.p} / {value.q}", PRODUCT, f"(Ratio ({value.p}) {value.q})", constant(value))
    power_of_ten = fmpz(10) ** len(text.partition(".")[2])
    return Term(text, level, f"(Ratio ({value * power_of_ten}) {power_of_ten})", constant(value))


def negated(term: Term) -> Term:
    return Term(f"- {term.within(POWER)}", PREFIX, f"(Opp {term.data})", combined((-1, term.poly)))


def plus(left: Term, right: Term) -> Term:
    poly = combined((1, left.poly), (1, right.poly))
    return Term(f"{left.text} + {right.within(PRODUCT)}", SUM, f"(Add {left.data} {right.data})", poly)


def minus(left: Term, right: Term) -> Term:
    poly = difference(left.poly, right.poly)
    return Term(f"{left.text} - {right.within(PRODUCT)}", SUM, f"(Sub {left.data} {right.data})", poly)


def times(left: Term, right: Term) -> Term:
    """Coq defines a / b as a * / b."""
    is_inverse = right.level == PREFIX and right.text.startswith("/")
    text = f"{left.within(PRODUCT)} {right.text if is_inverse else f'* {right.within(POWER)}'}"
    return Term(text, PRODUCT, f"(Mul {left.data} {right.data})", multiplied(left.poly, right.poly))


class Operation(NamedTuple):
    """A function of one argument. Its text and its domain's are templates, for `fields` to fill."""

    data: str
    template: str
    level: int = APPLICATION
    domain: str | None = None


def fields(argument: Term) -> dict[str, str]:
    """The ways to write an argument. One that is written twice goes by a name, lest nesting double the text."""
    name, binding = (
        (argument.text, "") if argument.text.isidentifier() else ("base", f"let base := {argument.text} in ")
    )
    return {"whole": argument.text, "operand": argument.within(ATOM), "name": name, "binding": binding}


_POSITIVE, _NONNEGATIVE, _NONZERO = "0 < {whole}", "0 <= {whole}", "{whole} <> 0"
OPERATIONS = {
    "pi": Operation("(Plain Pi)", "PI", ATOM),
    "exp": Operation("(Plain Exp)", "exp {operand}"),
    "log": Operation("(Plain Ln)", "ln {operand}", domain=_POSITIVE),
    "log10": Operation("(Plain Log10)", "ln {operand} / ln 10", PRODUCT, _POSITIVE),
    "log2": Operation("(Plain Log2)", "ln {operand} / ln 2", PRODUCT, _POSITIVE),
    "abs": Operation("(Plain Abs)", "Rabs {operand}"),
    "sin": Operation("Sin", "sin {operand}"),
    "cos": Operation("Cos", "cos {operand}"),
    "tan": Operation("Tangens", "tan {operand}", domain="cos {operand} <> 0"),
    "asin": Operation("(Plain Asin)", "asin {operand}", domain="-1 <= {whole} <= 1"),
    "acos": Operation("(Plain Acos)", "acos {operand}", domain="-1 <= {whole} <= 1"),
    "atan": Operation("(Plain Atan)", "atan {operand}"),
    "sinh": Operation("(Plain Sinh)", "sinh {operand}"),
    "cosh": Operation("(Plain Cosh)", "cosh {operand}"),
    "tanh": Operation("(Plain Tanh)", "tanh {operand}"),
    "erf": Operation("(Plain Erf)", "erf {operand}"),
}
# The standard library has no error function, and no integral that is written without a proof.
ERF_DEFINITION = (
    'Set Warnings "-ambiguous-paths".\nFrom Coquelicot Require RInt.\n\n'
    "Definition erf (z : R) : R :=\n"
    "  2 / sqrt PI * RInt.RInt (V := Hierarchy.R_CompleteNormedModule) (fun t => exp (- t ^ 2)) 0 z.\n"
)


def power(exponent: fmpq) -> Operation:
    size, below = abs(exponent.p), exponent.q
    if exponent == -1:
        return Operation("Inverse", "/ {operand}", PREFIX, _NONZERO)
    if below == 1 and exponent >= 0:
        return Operation(f"(Pow {size})", f"{{operand}} ^ {size}", POWER)
    if below == 1:
        return Operation(f"(InversePow {size})", f"/ {{operand}} ^ {size}", PREFIX, _NONZERO)
    if exponent == HALF:
        return Operation("Sqrt", "sqrt {operand}", domain=_NONNEGATIVE)
    ratio = f"({exponent.p} / {below})"
    if exponent < 0:
        return Operation(f"(NegativeRoot {size} {below})", f"Rpower {{operand}} {ratio}", domain=_POSITIVE)
    # The standard library's Rpower is 1 at 0.
    text = f"({{binding}}if Rlt_dec 0 {{name}} then Rpower {{name}} {ratio} else 0)"
    return Operation(f"(PositiveRoot {size} {below})", text, ATOM, _NONNEGATIVE)
