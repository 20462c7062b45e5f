"""A simplex that holds a cell, with a value at each corner. The papers' rules make and divide it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from flint import fmpq, fmpq_mat

from ..algebra.forms import ONE, Form, mix, whole_height
from ..model import budget
from ..model.numbers import UNIT, height
from . import syntax
from .syntax import Json, require


@dataclass(frozen=True)
class Simplex(ABC):
    """It contains the cell. At every point of the cell, with barycentric weights λ: Σ λ·value <= `minorised()`."""

    columns: list[int]
    corners: fmpq_mat  # one row each
    values: list[fmpq]
    bits: int  # bounds the length of any corner over one denominator

    @abstractmethod
    def minorised(self) -> Form: ...

    @abstractmethod
    def value(self, point: Form, reach: fmpq) -> fmpq:
        """The value of a new corner within the simplex."""

    def may_replace(self, corner: int) -> bool:
        return True

    def point(self, i: int) -> Form:
        budget.spend(len(self.columns))
        return {j: self.corners[i, k] for k, j in enumerate(self.columns)}

    def points(self) -> list[Form]:
        budget.make(len(self.columns) * len(self.values), self.bits)
        return [dict(zip(self.columns, row, strict=True)) for row in self.corners.tolist()]

    def estimator(self, weight_item: Json, slope_items: Json) -> Form:
        """weight·minorised + slopes·columns is at least the least of weight·value + slopes·corner."""
        weight, slopes = syntax.number(weight_item), syntax.numbers(slope_items, len(self.columns))
        require(weight >= 0, "the weight of the corner values is negative")
        size = len(self.values)
        budget.spend(3 * size + size * size // 20, self.bits + whole_height(slopes) + height([weight, *self.values]))
        heights = (self.corners * fmpq_mat(len(self.columns), 1, slopes)).entries()
        least = min([level + weight * value for level, value in zip(heights, self.values, strict=True)])
        plane = dict(zip(self.columns, slopes, strict=True))
        return mix((weight, self.minorised()), (UNIT, plane), (-least, {ONE: UNIT}))
