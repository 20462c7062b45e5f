"""The normal form of each function."""

from collections.abc import Mapping

from exactopt.direct.analysis import angles, exponentials, logarithms, powers
from exactopt.direct.analysis.algebra import Algebra, Expander
from exactopt.direct.analysis.journal import Journal, SignLine, times
from exactopt.direct.analysis.terms import Poly, unknown
from exactopt.trusted.algebra.atoms import EXP, LOG, Power, Sine
from exactopt.trusted.algebra.transcendental import BasedLog
from exactopt.trusted.checker.signs import POSITIVE
from exactopt.trusted.model.numbers import HALF, ZERO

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
    elif a == small:
        algebra.series(j, ZERO, small)
    elif small and not large and (found := algebra.sign_of(small)) and found[1].sign == POSITIVE:
        _error_function_beside(algebra, j, bounded, small, found)
    else:
        algebra.keep(j, a)


def _error_function_beside(algebra: Algebra, j: int, centre: Poly, small: Poly, signed: tuple[int, SignLine]) -> None:
    """It has no law of addition. The mean value theorem keeps its value at the centre a symbol."""
    journal, (side, sign) = algebra.journal, signed
    boxed, equation = algebra.boxed(small)
    step, definition = journal.name(boxed)
    link, u = journal.total([times(equation), times(definition, -1)]), unknown(step) + centre
    atoms = [pi := algebra.pi, algebra.raw(Power(-HALF), unknown(pi))]
    algebra.settle(atoms[1])
    atoms += [algebra.raw(EXP, -u * u), other := algebra.raw(journal.application(j).atom, u)]
    order, between = journal.total([times(sign), times(link, -side)]), journal.count
    mean = journal.mean_value(step, Poly(), side, order, unknown(other), atoms, [])
    algebra.remainders.add(between)
    algebra.final_remainders.append(between)
    algebra.solve(step, link)
    algebra.solve(other, mean.equation)
    algebra.solve(j, algebra.law("same", j, other))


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
