"""The functions of one argument, each written twice: as Statement.v reads, and as the data of library/Models.v."""

from typing import NamedTuple

from flint import fmpq

from exactopt.trusted.model.numbers import HALF

# The levels of Coq's notations: a lower one binds tighter.
ATOM, APPLICATION, POWER, PREFIX, PRODUCT, SUM = 0, 10, 30, 35, 40, 50


class Operation(NamedTuple):
    """A function of one argument. Its text and its domain's are templates, which notation.py fills."""

    data: str
    template: str
    level: int = APPLICATION
    domain: str | None = None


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
    "tanh": Operation("HyperbolicTangens", "tanh {operand}"),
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
        return Operation("Inverse", "/ {divisor}", PREFIX, _NONZERO)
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
