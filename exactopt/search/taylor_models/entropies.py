"""No polynomial is near u·log(u) where u nears 0. There the objective takes a tangent in its place."""

from __future__ import annotations

from collections import Counter
from functools import cache

import numpy as np
from flint import fmpq

from exactopt.numeric.floats import Flags, Floats, Indices
from exactopt.proof.encoding import to_float
from exactopt.proof.inferences import Lemma
from exactopt.search.cones.factors import PowerReader
from exactopt.search.cones.lemmas import RootLemmas
from exactopt.search.cones.means import RelativeEntropy, entropy
from exactopt.search.cones.planes import SupportingPlane
from exactopt.search.context import Context
from exactopt.search.taylor_models.evaluation import BatchModels
from exactopt.search.taylor_models.inequalities import Slacks
from exactopt.search.visit import Visit
from exactopt.trusted.algebra.atoms import LOG
from exactopt.trusted.algebra.forms import ONE

_LEAST_LEVEL, _HIGHEST_LEVEL = -29, 60


class Entropies:
    """The convex ones of one column that only the objective has. Their tangents are at powers of 2, and so recur."""

    def __init__(self, context: Context, slacks: Slacks) -> None:
        formulation, self.root_lemmas = context.formulation, RootLemmas(context, f"entropies without {slacks.defined}")
        self.weights = slacks.exact_slacks[0]
        self.terms: dict[int, RelativeEntropy] = {}
        self._size = len(formulation.model.columns)
        self.plane = cache(self._plane)
        arguments = [form for pair in slacks.arguments.values() for form in pair]
        uses = Counter(j for form in (*slacks.slacks, *slacks.forms.values(), *arguments) for j in form)
        logarithms = {j for j, atom in slacks.atoms.items() if atom.atom is LOG}
        for j, weight in self.weights.items():
            if uses[j] == 1 and any(form.keys() & logarithms for form in slacks.arguments.get(j, ())):
                term = entropy(PowerReader(formulation, False), j, 1 if weight < 0 else -1)
                if term and term.bases == [term.balance.pivot]:
                    self.terms[j] = term

    def lemmas(self, visit: Visit, names: list[str]) -> list[Lemma]:
        return [self.root_lemmas.stated(visit, name, self.plane(name)) for name in names]

    @staticmethod
    def name(j: int, level: int) -> str:
        return f"entropy {j} {level}"

    def _plane(self, name: str) -> SupportingPlane:
        j, level = map(int, name.split()[1:])
        pivot = self.terms[j].balance.pivot.in_floats
        [(column, sign)], point = pivot.entries, [0.0] * self._size
        point[column] = sign * (2.0**level - pivot.constant)
        return self.terms[j].plane_at(point)


class EntropyTangents:
    """In each box where one loses less than the model errs by, it takes that model's place."""

    def __init__(self, entropies: Entropies, models: BatchModels) -> None:
        self.entropies = entropies
        self._levels: dict[int, Indices] = {}
        self._is_used: dict[int, Flags] = {}
        self.losses: dict[int, tuple[dict[int, float], Floats]] = {}  # with the argument that they are due to
        for j in entropies.terms:
            self._replace(j, models)

    def _replace(self, j: int, models: BatchModels) -> None:
        term, arithmetic = self.entropies.terms[j], models.arithmetic
        pivot = term.balance.pivot.in_floats
        [(column, sign)] = pivot.entries
        argument = {column: sign, ONE: pivot.constant}
        best = np.nan_to_num(np.log2(models.range_of(argument)[1] / np.e), nan=_LEAST_LEVEL)  # on a range from 0
        levels = np.clip(np.round(best), _LEAST_LEVEL, _HIGHEST_LEVEL).astype(int)
        forms = [self.entropies.plane(Entropies.name(j, level)).form for level in levels.tolist()]
        slopes, constants = (np.array([to_float(form.get(i, fmpq(0))) for form in forms]) for i in (column, ONE))
        losses = constants - slopes * sign * pivot.constant  # where the argument is 0
        own = models.models[j]
        is_used = losses < 2 * own.error
        if is_used.any():
            line = [(-term.side * slopes, models.models[column]), (-term.side * constants, models.models[ONE])]
            models.models[j] = arithmetic.either(is_used, arithmetic.sum(line), own)
            self._levels[j], self._is_used[j] = levels, is_used
            self.losses[j] = argument, np.where(is_used, losses / 2, 0.0)

    def estimators(self, box: int) -> list[tuple[str, fmpq]]:
        """The names of lemmas, with the weights at which they cancel the terms."""
        used = [j for j, is_used in self._is_used.items() if is_used[box]]
        return [(Entropies.name(j, int(self._levels[j][box])), abs(self.entropies.weights[j])) for j in used]
