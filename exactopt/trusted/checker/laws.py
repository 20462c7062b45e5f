"""The line `law` of `psatz`: a table of relations among atoms."""

from typing import NamedTuple

from flint import fmpq_mpoly, fmpq_mpoly_ctx

from ..algebra.atoms import Atom, Power
from ..algebra.polynomials import Polynomial, multiplied_out, substituted
from ..algebra.transcendental import RealPower
from ..model.errors import CertificateError
from ..model.numbers import HALF, UNIT
from . import syntax
from .analysis import FUNCTIONS
from .signs import NONNEGATIVE, NULL, POSITIVE, KnownSign, Scope, constant
from .syntax import Fields, require

_SYMBOLS = ("a", "b", "c", "d", "r", "t0", "t1", "t2", "t3", "t4")
a, b, c, _, r, t0, t1, t2, t3, t4 = fmpq_mpoly_ctx.get(_SYMBOLS, "lex").gens()
_NAMES = {name: atom.name for name, atom in FUNCTIONS.items()} | {"sqrt": Power(HALF).name}


class Law(NamedTuple):
    """The atoms are t0, t1, ..., each of an argument a, b, c or d. `f` is any one function, and `power` any one z^r."""

    atoms: str
    zeros: list[fmpq_mpoly]  # premises that are 0
    conclusion: fmpq_mpoly
    sign: str = NULL
    inequalities: tuple[tuple[fmpq_mpoly, str], ...] = ()  # further premises


_TWO_ANGLES = "sin b, cos b, sin c, cos c"
_HALF_ANGLE = [b - 1 + a**2, c * (1 + t1) - a]
LAWS = {
    "same": Law("f a, f b", [a - b], t0 - t1),
    "abs": Law("abs a", [], t0 - a, NULL, ((a, NONNEGATIVE),)),
    "abs of negative": Law("abs a", [], t0 + a, NULL, ((-a, NONNEGATIVE),)),
    "exp": Law("exp a", [], t0, POSITIVE),
    "exp of sum": Law("exp a, exp b, exp c", [a - b - c], t0 - t1 * t2),
    "exp of log": Law("exp a, log b", [a - t1], t0 - b),
    "log of exp": Law("log a, exp b", [a - t1], t0 - b),
    "log of product": Law("log a, log b, log c", [a - b * c], t0 - t1 - t2),
    "log2": Law("log2 a, log a, log b", [b - 2], t0 * t2 - t1),
    "log10": Law("log10 a, log a, log b", [b - 10], t0 * t2 - t1),
    "power": Law("power a, log a, exp b", [b - r * t1], t0 - t2),
    "power of product": Law("power a, power b, power c", [a - b * c], t0 - t1 * t2),
    "sinh": Law("sinh a, exp a", [], 2 * t0 * t1 - t1**2 + 1),
    "cosh": Law("cosh a, exp a", [], 2 * t0 * t1 - t1**2 - 1),
    "tanh": Law("tanh a, exp a", [], t0 * (t1**2 + 1) - t1**2 + 1),
    "sinpi": Law("sinpi a, sin b, pi c", [b - t2 * a], t0 - t1),
    "cospi": Law("cospi a, cos b, pi c", [b - t2 * a], t0 - t1),
    "sin of difference": Law(f"sin a, {_TWO_ANGLES}", [a - b + c], t0 - t1 * t4 + t2 * t3),
    "cos of difference": Law(f"cos a, {_TWO_ANGLES}", [a - b + c], t0 - t2 * t4 - t1 * t3),
    "tan": Law("tan a, sin a, cos a", [], t0 * t2 - t1),
    "tan of atan": Law("atan a, sin b, cos b", [b - t0], a * t2 - t1),
    "atan of tan": Law(
        "atan a, sin b, cos b, pi c", [a * t2 - t1], t0 - b, NULL, ((t3 - 2 * b, POSITIVE), (t3 + 2 * b, POSITIVE))
    ),
    "atan of difference": Law(
        "atan a, atan b, atan c", [a * (1 + b * c) - b + c], t0 - t1 + t2, NULL, ((1 + b * c, POSITIVE),)
    ),
    "atan of reciprocal": Law("atan a, atan b, pi c", [a * b - 1], 2 * t0 + 2 * t1 - t2, NULL, ((a, POSITIVE),)),
    "asin": Law("asin a, sqrt b, atan c", _HALF_ANGLE, t0 - 2 * t2),
    "acos": Law("acos a, sqrt b, atan c, pi d", _HALF_ANGLE, 2 * t0 + 4 * t2 - t3),
}


def law(scope: Scope, line: Fields) -> list[KnownSign]:
    _, name, unknowns, references = syntax.sequence(line, 4)
    require(type(name) is str and name in LAWS, "there is no such law")
    premises, conclusion = instance(scope, LAWS[name], unknowns)
    for reference, premise in zip(syntax.sequence(references, len(premises)), premises, strict=True):
        scope.require_sign(reference, *premise)
    return [conclusion]


def instance(scope: Scope, stated: Law, unknowns: Fields) -> tuple[list[KnownSign], KnownSign]:
    """The premises and the conclusion, for these atoms."""
    patterns = [pattern.split() for pattern in stated.atoms.split(", ")]
    values: dict[int, Polynomial] = {}
    names = dict(_NAMES)
    for k, unknown in enumerate(syntax.sequence(unknowns, len(patterns))):
        (function, letter), (atom, argument) = patterns[k], scope.application(unknown)
        require(names.setdefault(function, atom.name) == atom.name, f"unknown {unknown} is another function")
        require(values.setdefault(_SYMBOLS.index(letter), argument) == argument, "two arguments differ")
        values[_SYMBOLS.index(f"t{k}")] = {(scope.unknown(unknown),): UNIT}
        if function == "power":
            values[_SYMBOLS.index("r")] = exponent_of(scope, atom)

    def filled(template: fmpq_mpoly, sign: str) -> KnownSign:
        terms = {tuple(i for i, e in enumerate(powers) for _ in range(e)): w for powers, w in template.terms()}
        return KnownSign(substituted(terms, values), sign)

    premises = [filled(zero, NULL) for zero in stated.zeros] + [filled(*other) for other in stated.inequalities]
    return premises, filled(stated.conclusion, stated.sign)


def exponent_of(scope: Scope, atom: Atom) -> Polynomial:
    if isinstance(atom, RealPower):
        return multiplied_out(scope.cell.model, atom.exponent)
    if isinstance(atom, Power):
        return constant(atom.exponent)
    raise CertificateError(f"{atom.name} is no power")
