"""Halving the cube under a polynomial, until the bound from a corner is negative on each piece."""

from typing import NamedTuple

import numpy as np

from exactopt.numeric.floats import Floats
from exactopt.proof import steps
from exactopt.proof.encoding import Step
from exactopt.search.taylor_models.arithmetic import BatchArithmetic, shares


class Covering(NamedTuple):
    size: int
    pieces: Step


def coverings(arithmetic: BatchArithmetic, polynomials: Floats, columns: list[int], most: int) -> dict[int, Covering]:
    """For those polynomials that `most` pieces show to be negative. `columns` are the variables'."""
    count = polynomials.shape[1]
    roots: list[Step] = [[] for _ in range(count)]
    pieces, owners, counts = roots, np.arange(count), np.ones(count)
    while pieces:
        ceiling, attained, rises = arithmetic.bounded(polynomials)
        is_open = ~(ceiling < 0)
        counts += np.bincount(owners, np.where(attained < 0, is_open, np.inf), count)
        is_hopeful = counts[owners] <= most
        closed, halved = np.flatnonzero(is_hopeful & ~is_open), np.flatnonzero(is_hopeful & is_open)
        for piece, raised in zip(closed, arithmetic.raised(polynomials[:, closed]).T.tolist(), strict=True):
            pieces[piece] += steps.corner(j for j, is_raised in zip(columns, raised, strict=True) if is_raised)
        bends, rises = arithmetic.bends(polynomials[:, halved]), rises[:, halved]
        variables = (shares(bends) + shares(rises)).argmax(axis=0)
        lower: list[Step] = [[] for _ in halved]
        upper: list[Step] = [[] for _ in halved]
        for piece, variable, *halves in zip(halved, variables, lower, upper, strict=True):
            pieces[piece] += steps.halves(columns[variable], *halves)
        pieces, owners = lower + upper, np.tile(owners[halved], 2)
        polynomials = np.hstack(arithmetic.halves(polynomials[:, halved], variables))
    return {k: Covering(int(counts[k]), roots[k]) for k in np.flatnonzero(counts <= most).tolist()}
