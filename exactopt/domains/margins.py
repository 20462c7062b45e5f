"""How far the arguments of a long formula keep from the edges of their domains, by Taylor models in floats.

Nothing is proven here. It only spares the search for an undefined term some questions that would come to nothing.
"""

from collections.abc import Sequence

import numpy as np

from exactopt.proof.encoding import exactly, to_float
from exactopt.search.taylor_models.arithmetic import BatchArithmetic, shares
from exactopt.search.taylor_models.evaluation import BatchModels
from exactopt.search.taylor_models.inequalities import Slacks
from exactopt.trusted.algebra.columns import span
from exactopt.trusted.algebra.intervals import LINE, Interval, meet, scaled
from exactopt.trusted.algebra.lifting import Lifted
from exactopt.trusted.model.numbers import INF

_ORDER, _BITS = 4, 44
_MOST_BOXES = 200


def ranges_off_zero(model: Lifted, ranges: Sequence[Interval]) -> dict[int, Interval]:
    """For the columns that keep the argument of a root, a logarithm or a pole positive, ranges that show it."""
    atoms = [column for column in model.columns if column.kind == "atom"]
    partial = [column.arguments[0] for column in atoms if column.atom.nonnegative_domain or column.atom.pole_at_zero]
    arguments = [argument for argument in partial if not span(argument, ranges)[0] > 0]
    slacks, found = Slacks(model, [argument.form for argument in arguments], (), {}), dict[int, Interval]()
    for (j, scale, shift), margin in zip(arguments, _margins(slacks, ranges) if slacks.variables else (), strict=False):
        if 0 < margin < np.inf:
            found[j] = meet(found.get(j, LINE), scaled(1 / scale, (exactly(margin), INF), -shift / scale))
    return found


def _margins(forms: Slacks, ranges: Sequence[Interval]) -> list[float]:
    """A lower bound on each. Boxes are halved where that is not yet positive, unless it cannot become so."""
    variables, slacks = forms.variables, forms.slacks
    lower, upper = np.array([[to_float(low), to_float(high)] for low, high in ranges]).T[:, :, None]
    arithmetic, margins, boxes = BatchArithmetic(len(variables), _ORDER, _BITS), np.full(len(slacks), np.inf), 0
    with np.errstate(all="ignore"):
        while lower.size:
            models, boxes = BatchModels(forms, arithmetic, lower, upper), boxes + lower.shape[1]
            is_open, bends = np.zeros(lower.shape[1], dtype=bool), np.zeros(lower[variables].shape)
            for k in np.flatnonzero(margins > 0):
                slack = models.model_of(slacks[k])
                ceiling, attained, _ = arithmetic.bounded(polynomial := -arithmetic.padded(slack))
                least = np.fmax(-ceiling - slack.error, models.range_of(slacks[k])[0])
                if boxes > _MOST_BOXES or (attained > slack.error).any():
                    margins[k] = min(margins[k], np.nan_to_num(least).min())
                else:
                    margins[k] = min(margins[k], least.min(where=least > 0, initial=np.inf))
                    is_open |= ~(least > 0)
                    bends += ~(least > 0) * shares(arithmetic.bends(polynomial))
            columns, each = np.array(variables)[bends.argmax(axis=0)[is_open]], np.arange(is_open.sum())
            lower, upper = np.tile(lower[:, is_open], 2), np.tile(upper[:, is_open], 2)
            upper[columns, each] = lower[columns, each + len(each)] = (lower[columns, each] + upper[columns, each]) / 2
    return list(margins.tolist())
