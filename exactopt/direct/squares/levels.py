"""The shapes of identity that are tried: which products of hypotheses, times squares in which monomials."""

from collections.abc import Callable, Iterator
from functools import cache
from itertools import combinations, combinations_with_replacement, product
from math import comb
from typing import NamedTuple

from flint import fmpq, fmpq_mat

from exactopt.direct.squares.ledger import Exponents, ProofLine, coefficients, divided
from exactopt.direct.squares.system import Permutation, PolynomialSystem, permuted
from exactopt.trusted.checker.psatz import POSITIVE
from exactopt.trusted.model.numbers import ZERO

_MOST_PRODUCTS, _MOST_MONOMIALS = 130, 400


class Block(NamedTuple):
    """A product of lines, times a sum of squares of combinations of monomials."""

    lines: tuple[ProofLine, ...]
    monomials: tuple[Exponents, ...]
    is_anchor: bool = False  # a positive term, of which a contradiction needs one

    @property
    def entries(self) -> int:
        return comb(len(self.monomials) + 1, 2)


class Levels:
    def __init__(
        self,
        system: PolynomialSystem,
        symmetries: list[Permutation],
        equations: list[ProofLine],
        poll: Callable[[], None],
    ) -> None:
        self.system, self.poll = system, poll
        self.is_homogeneous = system.is_homogeneous and system.goal.sign == POSITIVE
        polynomials = [line.polynomial for line in system.inequalities]
        self._images = [[polynomials.index(permuted(p, symmetry)) for p in polynomials] for symmetry in symmetries]
        self._degrees = [system.degree(line) for line in system.inequalities]
        self._varying = [k for k, radical in system.radicals.items() if not radical.is_constant]
        self._radicals_in = [sum(p.degrees()[k] > 0 for k in self._varying) for p in polynomials]
        self._equations = equations
        self._independent = cache(self._independent_ones)
        self._basis = cache(self._monomials)

    def blocks(
        self, excess: int, most_factors: int, most_radicals: int, scale: tuple[ProofLine, ...]
    ) -> list[Block] | None:
        """For an identity whose degree exceeds the goal's by so much. `scale` is a positive form of that degree."""
        system, goal = self.system, self.system.goal
        top, constant = system.degree(goal) + excess, ((0,) * len(system.ring.columns),)
        if goal.sign == POSITIVE:
            blocks = [Block((goal, *scale), constant, is_anchor=True)]
        else:
            positive = [line for line in system.inequalities if line.sign == POSITIVE and system.degree(line) > 0]
            strict = [(line,) * k for line in positive for k in range(1, int((top / system.degree(line)).floor()) + 1)]
            strict += [tuple(positive)] if len(positive) > 1 and sum(map(system.degree, positive), ZERO) <= top else []
            blocks = [Block(lines, constant, is_anchor=True) for lines in ((), *strict)]
        for subset in self._products(most_factors, most_radicals):
            self.poll()
            lines, degree = tuple(system.inequalities[k] for k in subset), sum((self._degrees[k] for k in subset), ZERO)
            shapes = [(lines, top - degree, most_radicals)]
            if not goal.polynomial.is_constant() and not any(self._radicals_in[k] for k in subset):
                shapes.append(((goal, *lines), excess - degree, 0))
            for factors, room, radicals in shapes:
                if (monomials := self._basis(room / 2, radicals)) is None:
                    return None
                if monomials and (factors, monomials) != blocks[0][:2]:
                    blocks.append(Block(factors, monomials))
        return blocks

    def narrowed(self, blocks: list[Block], excess: int) -> list[Block] | None:
        """With each variable's own degree limited as in the goal. None if that saves little."""
        system, narrow = self.system, []
        limits = [int(degree) + excess + 1 for degree in system.goal.polynomial.degrees()]
        for block in blocks:
            self.poll()
            room = [
                limit - sum(int(line.polynomial.degrees()[k]) for line in block.lines) for k, limit in enumerate(limits)
            ]
            fitting = [m for m in block.monomials if all(2 * m[k] <= room[k] for k in system.variables)]
            if block.is_anchor or fitting:
                narrow.append(block if block.is_anchor else block._replace(monomials=tuple(fitting)))
        return narrow if 2 * sum(block.entries for block in narrow) < sum(block.entries for block in blocks) else None

    def reduced(self, blocks: list[Block]) -> list[Block]:
        """Without the monomials that the equations make combinations of earlier ones."""
        return [block._replace(monomials=self._independent(block.monomials)) for block in blocks]

    def _independent_ones(self, monomials: tuple[Exponents, ...]) -> tuple[Exponents, ...]:
        if not self._equations or len(monomials) == 1:
            return monomials
        self.poll()
        context = self.system.ring.context
        rests = [coefficients(divided(context.from_dict({m: 1}), self._equations)[0]) for m in monomials]
        rows = {monomial: k for k, monomial in enumerate({m: None for rest in rests for m in rest})}
        matrix = fmpq_mat(len(rows), len(monomials))
        for k, rest in enumerate(rests):
            for monomial, c in rest.items():
                matrix[rows[monomial], k] = c
        echelon, rank = matrix.rref()
        kept: list[Exponents] = []
        for k, monomial in enumerate(monomials):
            if len(kept) < rank and echelon[len(kept), k]:
                kept.append(monomial)
        return tuple(kept)

    def _products(self, most_factors: int, most_radicals: int) -> Iterator[tuple[int, ...]]:
        """One of each orbit."""
        count, total = len(self._degrees), 0
        for size in range(min(most_factors, count) + 1):
            if (total := total + comb(count, size)) > _MOST_PRODUCTS:
                return
            for subset in combinations(range(count), size):
                is_first = all(tuple(sorted(image[k] for k in subset)) >= subset for image in self._images)
                if is_first and sum(self._radicals_in[k] for k in subset) <= most_radicals:
                    yield subset

    def _monomials(self, degree: fmpq, most_radicals: int) -> tuple[Exponents, ...] | None:
        """None if they are too many."""
        system, found = self.system, []
        for powers in product(*(range(radical.order) for radical in system.radicals.values())):
            exponents = dict(zip(system.radicals, powers, strict=True))
            start = tuple(exponents.get(k, 0) for k in range(len(system.ring.columns)))
            room = degree - system.degree_of(start)
            if room < 0 or sum(start[k] > 0 for k in self._varying) > most_radicals:
                continue
            whole = int(room.floor())
            for size in ([whole] if room == whole else []) if self.is_homogeneous else range(whole + 1):
                for factors in combinations_with_replacement(system.variables, size):
                    found.append(tuple(e + factors.count(k) for k, e in enumerate(start)))
                    if len(found) > _MOST_MONOMIALS:
                        return None
        return tuple(found)
