"""Each law of `psatz`, at random points where its premises hold, by an evaluator of its own."""

from random import Random

import pytest
from handmade import mp, real

from exactopt.trusted.checker.laws import LAWS

FUNCTIONS = {
    "abs": abs,
    "log2": lambda z: mp.log(z, 2),
    "pi": lambda _: +mp.pi,
    "f": mp.erf,
    "power": lambda z: z**EXPONENT if z > 0 else mp.nan,
}
EXPONENT, TINY = mp.mpf(-7) / 3, 1e-30


def value(template, symbols):
    names = template.context().names()
    return sum(
        real(c) * mp.fprod(symbols[name] ** int(e) for name, e in zip(names, powers, strict=True) if e)
        for powers, c in template.terms()
    )


def with_atoms(law, letters):
    patterns = [pattern.split() for pattern in law.atoms.split(", ")]
    values = [(FUNCTIONS.get(name) or getattr(mp, name))(letters[letter]) for name, letter in patterns]
    return letters | {f"t{k}": atom for k, atom in enumerate(values)}


def point_of(law, random):
    """Each equation is solved for an argument in which it is linear. None outside a domain."""
    letters = {letter: mp.mpf(random.uniform(-3, 3)) for letter in "abcd"} | {"r": EXPONENT}
    for zero in law.zeros:
        for letter in "cba":
            at = [value(zero, with_atoms(law, letters | {letter: mp.mpf(k) / 4})) for k in (1, 2, 3)]
            if abs(at[0] - 2 * at[1] + at[2]) < TINY < abs(at[1] - at[0]):
                letters[letter] = (1 - at[0] / (at[1] - at[0])) / 4
                break
    symbols = with_atoms(law, letters)
    is_real = all(isinstance(v, mp.mpf) and mp.isfinite(v) for v in symbols.values())
    holds = is_real and all(abs(value(zero, symbols)) < TINY for zero in law.zeros)
    return symbols if holds and all(value(other, symbols) > 0 for other, _ in law.inequalities) else None


@pytest.mark.parametrize("name", LAWS)
def test_a_law_holds_where_its_premises_do(name):
    law, random = LAWS[name], Random(1)
    points = list(filter(None, (point_of(law, random) for _ in range(30))))
    assert len(points) >= 3
    for symbols in points:
        conclusion = value(law.conclusion, symbols)
        assert conclusion > 0 if law.sign == ">" else abs(conclusion) < TINY
