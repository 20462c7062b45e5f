"""The normal form of each function."""

from collections.abc import Mapping

from exactopt.direct.analysis import angles, exponentials, logarithms, powers
from exactopt.direct.analysis.algebra import Algebra, Expander
from exactopt.direct.analysis.journal import Journal, SignLine
from exactopt.direct.analysis.terms import Poly
from exactopt.trusted.algebra.atoms import EXP, LOG, Sine
from exactopt.trusted.algebra.transcendental import BasedLog
from exactopt.trusted.model.numbers import ZERO

_NO_DEFINITIONS: Mapping[int, SignLine] = {}


def new_algebra(journal: Journal, length: int = 1, definitions: Mapping[int, SignLine] = _NO_DEFINITIONS) -> Algebra:
    return Algebra(journal, length, _expand, definitions)


def _expand(algebra: Algebra, j: int, a: Poly) -> None:
    atom = algebra.journal.application(j).atom
    expander = angles.sine if isinstance(atom, Sine) else _EXPANDERS.get(atom.name, powers.power)
    expander(algebra, j, a)


def _hyperbolic(algebra: Algebra, j: int, _: Poly) -> None:
    algebra.divide(j, algebra.law(algebra.journal.application(j).atom.name, j, algebra.beside(EXP, j)))


def _based_logarithm(algebra: Algebra, j: int, _: Poly) -> None:
    atom = algebra.journal.application(j).atom
    algebra.require_domain(j)
    if isinstance(atom, BasedLog):
        algebra.divide(j, algebra.law(atom.name, j, algebra.beside(LOG, j), algebra.apply(LOG, atom.base)))


def _absolute(algebra: Algebra, j: int, a: Poly) -> None:
    if found := algebra.sign_of(a):
        algebra.solve(j, algebra.law("abs" if found[0] > 0 else "abs of negative", j))
    else:
        algebra.keep(j, a)


def _error_function(algebra: Algebra, j: int, a: Poly) -> None:
    large, bounded, small = algebra.parts(a)
    if not a:
        algebra.exact(j, ZERO)
    elif small and not large and bounded.number is not None:
        algebra.series(j, bounded.number, small)
    else:
        algebra.keep(j, a)


def _pi(algebra: Algebra, j: int, a: Poly) -> None:
    algebra.keep(j, a)


_EXPANDERS: dict[str, Expander] = {
    "pi": _pi,
    "exp": exponentials.exponential,
    "log": logarithms.logarithm,
    "abs": _absolute,
    "erf": _error_function,
    "tan": angles.tangent,
    "atan": angles.arctangent,
    **dict.fromkeys(("asin", "acos"), angles.arcsine),
    **dict.fromkeys(("sinh", "cosh", "tanh"), _hyperbolic),
    **dict.fromkeys(("log2", "log10"), _based_logarithm),
}
