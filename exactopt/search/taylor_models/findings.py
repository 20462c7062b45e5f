"""What Taylor models show of each box in a batch: that it is closed, or a bound and where to split it."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from flint import fmpq

from exactopt.numeric.floats import TINY, Flags, Floats, Indices
from exactopt.proof import steps
from exactopt.proof.encoding import Step, encode_multipliers, exactly
from exactopt.search.taylor_models.arithmetic import BatchArithmetic, shares
from exactopt.search.taylor_models.combinations import SlackModels
from exactopt.search.taylor_models.entropies import Entropies, EntropyTangents
from exactopt.search.taylor_models.errors import ErrorSources
from exactopt.search.taylor_models.evaluation import BatchModels
from exactopt.search.taylor_models.inequalities import Inequalities
from exactopt.search.taylor_models.pieces import Covering, coverings
from exactopt.search.taylor_models.squares import AddedSquares, added_squares
from exactopt.trusted.algebra.atoms import Log
from exactopt.trusted.algebra.forms import Form

_WEIGHT_OF_BENDS, _WEIGHT_OF_WIDTHS = 10.0, 0.01  # in the choice of a variable, beside that of one atom
_LARGE_ERROR = 3.0  # the atoms count in full unless the objective's bends are more than so many times its error
_BENDS_BESIDE_ERRORS = 0.03  # pieces and squares make up for most of a polynomial's bends, but for none of its error
_STEEP, _MOSTLY = 16.0, 0.75  # the ratio of the ends of a logarithm's argument, and one variable's share in its slope


class Usage(NamedTuple):
    """How a box's models are put to use."""

    weights: Floats  # by slack
    pieces: Step
    squares: Sequence[Form] = ()


class Findings:
    def __init__(
        self,
        inequalities: Inequalities,
        arithmetic: BatchArithmetic,
        lower: Floats,
        upper: Floats,
        hints: Floats,
        entropies: Entropies | None = None,
    ) -> None:
        """The bounds are by column and box. The hints are weights of the slacks, from which better ones are sought."""
        self.inequalities, self.arithmetic, self.lower, self.upper = inequalities, arithmetic, lower, upper
        self.models = BatchModels(inequalities, arithmetic, lower, upper)
        self.entropies = EntropyTangents(entropies, self.models) if entropies else None
        self.slacks = SlackModels(self.models)
        self.bounding, self.best = self.slacks.combinations(hints)
        each = np.arange(lower.shape[1])
        self._bounding = self.slacks.total(self.bounding.weights, each)
        self._best = self.slacks.total(self.best.weights, each)

    def closings(self, most_pieces: int) -> dict[int, Usage]:
        """By box, for those that are closed."""
        is_closed = self.best.excess < 0
        corners = {box: self._one_piece(self._best[:, box]) for box in np.flatnonzero(is_closed).tolist()}
        found = {box: Usage(self.best.weights[:, box], corner) for box, corner in corners.items()}
        if not is_closed.all():
            found |= self._by_pieces(~is_closed, most_pieces)
        is_hopeful = ~is_closed & (self.arithmetic.bounded(self._bounding).attained < 0)
        for box in set(np.flatnonzero(is_hopeful).tolist()) - found.keys():
            if self._squares.ceiling[box] < 0:
                found[box] = self._with_squares(box)
        return found

    def _one_piece(self, polynomial: Floats) -> Step:
        corner = zip(self.inequalities.variables, self.arithmetic.raised(polynomial).tolist(), strict=True)
        return steps.corner(j for j, is_raised in corner if is_raised)

    def _by_pieces(self, is_open: Flags, most: int) -> dict[int, Usage]:
        """Of the two combinations and the single slacks, that which needs the fewest."""
        slack, box = np.nonzero((self.slacks.polynomials[0] < 0) & is_open)
        weights, boxes = [np.eye(len(self.best.weights))[:, slack]], [box]
        is_another = (self.best.weights != self.bounding.weights).any(axis=0)
        for combined, is_wanted in ((self.bounding, is_open), (self.best, is_open & is_another)):
            boxes.append(np.flatnonzero(is_wanted & ((combined.weights > 0).sum(axis=0) > 1)))
            weights.append(combined.weights[:, boxes[-1]])
        tried, owners = np.hstack(weights), np.concatenate(boxes)
        found = coverings(self.arithmetic, self.slacks.total(tried, owners), self.inequalities.variables, most)
        ranked: list[tuple[int, Covering]] = sorted(found.items(), key=lambda pair: -pair[1].size)
        return {int(owners[k]): Usage(tried[:, k], covering.pieces) for k, covering in ranked}

    @cached_property
    def _squares(self) -> AddedSquares:
        return added_squares(self.arithmetic, self._bounding)

    def _with_squares(self, box: int) -> Usage:
        variables = self.inequalities.variables
        squares = self._squares.forms(box, variables, self.lower[variables, box], self.upper[variables, box])
        return Usage(self.bounding.weights[:, box], steps.corner([]), squares)

    @cached_property
    def _ceilings(self) -> Floats:
        return np.nan_to_num(self.arithmetic.ceiling(self._bounding), nan=np.inf, posinf=np.inf)

    def shortfall(self, box: int) -> tuple[float, Usage]:
        """By how much the objective may be below the level."""
        if self._squares.ceiling[box] < self._ceilings[box]:
            return float(self._squares.ceiling[box]), self._with_squares(box)
        corner = self._one_piece(self._bounding[:, box])
        return float(self._ceilings[box]), Usage(self.bounding.weights[:, box], corner)

    def step(self, box: int, usage: Usage) -> Step:
        inequalities, slacks, weights = self.inequalities, self.slacks, usage.weights
        used = np.flatnonzero(weights).tolist()
        pairs: list[tuple[int | str | Step, fmpq]] = []
        for k in used:
            fact, side = inequalities.references[k]
            pairs.append((fact, side * exactly(weights[k])))
        if slacks.tangents and slacks.has_tangents[box] and weights[0]:
            pairs += [(key, weight * exactly(weights[0])) for key, weight in slacks.tangents.estimators(box)]
        if self.entropies and weights[0] and not slacks.is_negative[0, box]:
            pairs += [(name, weight * exactly(weights[0])) for name, weight in self.entropies.estimators(box)]
        needed = set().union(*(inequalities.supports[k] for k in used))
        interpolated = [(j, atom) for j, atom in self.models.atoms.items() if j in needed and atom.degree[box]]
        atoms = [(j, int(atom.degree[box]), atom.low[box], atom.high[box]) for j, atom in interpolated]
        definitions = [(j, fact) for j, fact in inequalities.definitions.items() if j in needed]
        order, bits, multipliers = self.arithmetic.order, self.arithmetic.bits, encode_multipliers(pairs)
        return steps.taylor_model(multipliers, order, bits, atoms, usage.pieces, definitions, usage.squares)

    def doubtful_corners(self) -> Floats:
        """By variable and box, the corner that the best combination favours."""
        variables = self.inequalities.variables
        return np.where(self.arithmetic.raised(self._best), self.upper[variables], self.lower[variables])

    def variables_to_split(self, widths: Floats) -> Indices:
        """For each box, the one that most widens the atoms' arguments, or bends the best combination."""
        bends = self.arithmetic.bends(self._best) / (np.abs(self._best[1:]).sum(axis=0) + TINY)
        scores = _WEIGHT_OF_BENDS * bends + _WEIGHT_OF_WIDTHS * widths
        relevance = _LARGE_ERROR * self.slacks.errors[0] / self.arithmetic.bends(self._bounding).sum(axis=0)
        matters = (self.inequalities.uses.T @ self.slacks.active) * np.fmin(relevance, 1.0)
        for atom, weight in zip(self.models.atoms.values(), matters, strict=True):
            scores += weight * atom.blame
        return np.asarray(np.where(widths > 0, np.nan_to_num(scores), -1.0).argmax(axis=0))

    def variables_behind_errors(self, widths: Floats) -> Indices:
        """For each box, the one to which the bound on the objective loses most."""
        sources = ErrorSources(self.models, self.entropies.losses if self.entropies else {})
        losses = _BENDS_BESIDE_ERRORS * np.nan_to_num(self.arithmetic.bends(self._bounding))
        for slack, weights in zip(self.inequalities.slacks, self.bounding.weights, strict=True):
            losses += weights * sources.of(slack) if weights.any() else 0.0
        scores = shares(losses) + _WEIGHT_OF_WIDTHS * widths
        return np.asarray(np.where(widths > 0, np.nan_to_num(scores), -1.0).argmax(axis=0))

    def places_to_split(self, variables: Indices) -> Floats:
        """As shares of their ranges: the middle, or a quarter of the way from where a logarithm is steep."""
        boxes = np.arange(len(variables))
        is_steep_below, is_steep_above = np.zeros((2, len(boxes)), dtype=bool)
        for j, choice in self.models.atoms.items():
            if isinstance(self.inequalities.atoms[j].atom, Log):
                argument = self.arithmetic.padded(self.models.model_of(self.inequalities.arguments[j][0]))
                slopes = argument[1 : 1 + self.arithmetic.variables]
                lean = slopes[variables, boxes] / (np.abs(slopes).sum(axis=0) + TINY)
                is_steep = choice.high > _STEEP * choice.low
                is_steep_below |= is_steep & (lean > _MOSTLY)
                is_steep_above |= is_steep & (lean < -_MOSTLY)
        return np.asarray((2.0 + is_steep_above - is_steep_below) / 4)
