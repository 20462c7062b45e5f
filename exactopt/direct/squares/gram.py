"""One semidefinite programme: Gram matrices under which the blocks add up to 0, found in floats and made exact."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from flint import fmpq, fmpq_mat, fmpq_mpoly, fmpz_mat
from scipy.linalg import qr

from exactopt.direct.squares.algebraic import AlgebraicPoint, Floats
from exactopt.direct.squares.faces import null_thresholds, orthogonal_to, rational_kernel, vanishing_at
from exactopt.direct.squares.ledger import Exponents, ProofLine, PsatzTerm, coefficients, content, divided, product
from exactopt.direct.squares.levels import Block
from exactopt.direct.squares.semidefinite import INFEASIBLE, most_definite, triangle
from exactopt.direct.squares.system import Permutation, PolynomialSystem, permuted
from exactopt.run.scheduler import Scheduler

_MOST_REDUCTIONS = 8
_DEFINITE = 5e-9  # a least eigenvalue
_DEPENDENT = 1e-10  # a pivot, beside the first
_MOST_COEFFICIENTS = 12_000_000  # of the dense equations
_MOST_ENTRIES = 16_000  # of the Gram matrices
_GRIDS = (1, 12, 120, 5040, 720720, 720720 << 10, 720720 << 20)  # denominators, in the order in which they are tried
_COEFFICIENTS_PER_WORK = 8


class Quotient:
    """Sums over the symmetries, modulo the equations. An identity need only hold in these images."""

    def __init__(self, system: PolynomialSystem, symmetries: list[Permutation], equations: list[ProofLine]) -> None:
        self.context, self.symmetries, self.equations = system.ring.context, symmetries, equations
        self.rows: dict[Exponents, int] = {}
        self._images: dict[Exponents, tuple[list[int], list[fmpq], Floats]] = {}

    def image(self, monomial: Exponents) -> tuple[list[int], list[fmpq], Floats]:
        """Rows, and their coefficients exactly and as floats."""
        if monomial not in self._images:
            orbit = [tuple(monomial[k] for k in symmetry) for symmetry in self.symmetries]
            terms = {min(orbit): fmpq(1)}
            if self.equations:
                total = self.context.from_dict({member: orbit.count(member) for member in orbit})
                terms = coefficients(divided(total, self.equations)[0])
            rows = [self.rows.setdefault(member, len(self.rows)) for member in terms]
            image = rows, list(terms.values()), np.array([float(c) for c in terms.values()])
            self._images.update(dict.fromkeys(orbit, image))
        return self._images[monomial]

    def exactly(self, polynomial: fmpq_mpoly) -> list[fmpq]:
        total = [fmpq(0)] * len(self.rows)
        for monomial, c in coefficients(polynomial).items():
            rows, values, _ = self.image(monomial)
            for row, value in zip(rows, values, strict=True):
                total[row] += c * value
        return total


class _GramBlock:
    """A block, with the combinations of its monomials that are left."""

    def __init__(self, block: Block, basis: fmpz_mat, system: PolynomialSystem) -> None:
        self.block, self.basis, self.context = block, basis, system.ring.context
        self.factor = product(block.lines, system.ring.one)
        sums = np.array(block.monomials)[:, None] + np.array(block.monomials)
        listed = sums.reshape(-1, sums.shape[2])
        keys = np.ravel_multi_index(tuple(listed.T), tuple(listed.max(axis=0) + 1))
        _, firsts, places = np.unique(keys, return_index=True, return_inverse=True)
        self.products = listed[firsts]
        self.places = places.reshape(sums.shape[:2])
        self.images = np.zeros((0, 0))  # of the factor times each of the products

    @property
    def size(self) -> int:
        return self.basis.nrows()

    def shifted(self) -> list[tuple[float, list[Exponents]]]:
        terms = coefficients(self.factor).items()
        return [(float(c), list(map(tuple, (self.products + monomial).tolist()))) for monomial, c in terms]

    def tensor(self) -> Floats:
        """The image of the factor times each product of two combinations."""
        basis = np.array(self.basis.tolist(), dtype=float)
        return np.asarray(basis @ self.images[:, self.places] @ basis.T)

    def polynomials(self) -> list[fmpq_mpoly]:
        return [
            self.context.from_dict(dict(zip(self.block.monomials, row, strict=True))) for row in self.basis.tolist()
        ]


class _Equations(NamedTuple):
    """In a basis that is scaled so that each square's image has length 1."""

    scales: list[Floats]
    rows: list[int]  # independent ones of the quotient's
    orthonormal: Floats


class GramProgramme:
    def __init__(self, system: PolynomialSystem, quotient: Quotient, scheduler: Scheduler) -> None:
        self.system, self.quotient, self.scheduler = system, quotient, scheduler
        self.faces: list[_GramBlock] = []

    def solve(self, blocks: Sequence[Block], zeros: Sequence[AlgebraicPoint]) -> list[PsatzTerm] | None:
        """Terms whose images add up to 0, one of them positive."""
        if sum(block.entries for block in blocks) > _MOST_ENTRIES:
            return None
        for block in blocks:
            self.scheduler.poll()
            if (basis := vanishing_at(block, zeros)).nrows():
                self.faces.append(_GramBlock(block, basis, self.system))
        if not self._has_anchor() or not self._find_images():
            return None
        for _ in range(_MOST_REDUCTIONS):
            if not self._drop_unmatched_squares():
                return None
            if not (equations := self._equations()).rows:
                return None
            self.scheduler.poll()
            least, matrices = most_definite(equations.orthonormal, [face.size for face in self.faces], self.scheduler)
            self.scheduler.poll()
            if not least > INFEASIBLE:
                return None
            if least > _DEFINITE and (terms := self._rounded(equations, matrices, least)):
                return terms
            if not self._reduce(equations, matrices):
                return None
        return None

    def _has_anchor(self) -> bool:
        self.faces = [face for face in self.faces if face.size]
        return any(face.block.is_anchor for face in self.faces)

    def _find_images(self) -> bool:
        """Returns whether they fit in memory."""
        quotient, shifts = self.quotient, [face.shifted() for face in self.faces]
        entries = sum(face.places.size for face in self.faces)
        for _, monomials in (term for shift in shifts for term in shift):
            self.scheduler.poll()
            self.scheduler.charge(5 * len(monomials))
            for monomial in monomials:
                quotient.image(monomial)
            if len(quotient.rows) * entries > _MOST_COEFFICIENTS:
                return False
        for face, shift in zip(self.faces, shifts, strict=True):
            self.scheduler.poll()
            face.images = np.zeros((len(quotient.rows), len(face.products)))
            for c, monomials in shift:
                for k, (rows, _, values) in enumerate(map(quotient.image, monomials)):
                    face.images[rows, k] += c * values
        return True

    def _drop_unmatched_squares(self) -> bool:
        """If an equation has only squares, all of one sign, each is 0. Returns whether an anchor is left."""
        tensors = [face.tensor() for face in self.faces]
        kept = [np.arange(face.size) for face in self.faces]
        while True:
            self.scheduler.poll()
            diagonals = [np.einsum("rii->ri", tensor) for tensor in tensors]
            is_mixed = np.any([np.triu(tensor, 1).any(axis=(1, 2)) for tensor in tensors], axis=0)
            together = np.hstack(diagonals)
            forcing = ~is_mixed & ((together > 0).any(axis=1) != (together < 0).any(axis=1))
            if not forcing.any():
                break
            for k, diagonal in enumerate(diagonals):
                stays = ~diagonal[forcing].any(axis=0)
                tensors[k], kept[k] = tensors[k][:, stays][:, :, stays], kept[k][stays]
        for face, places in zip(self.faces, kept, strict=True):
            rows = face.basis.tolist()
            face.basis = fmpz_mat(len(places), face.basis.ncols(), [c for k in places for c in rows[k]])
        return self._has_anchor()

    def _equations(self) -> _Equations:
        scales, parts = [], []
        for face in self.faces:
            tensor, (rows, columns, factors) = face.tensor(), triangle(face.size)
            lengths = np.linalg.norm(np.einsum("rii->ri", tensor), axis=0)
            scales.append(scale := np.where(lengths > 0, lengths, 1.0) ** -0.5)
            parts.append(tensor[:, rows, columns] * (factors * scale[rows] * scale[columns]))
        matrix = np.hstack(parts)
        self.scheduler.charge(matrix.size // _COEFFICIENTS_PER_WORK + 30 * matrix.shape[1])
        lengths = np.linalg.norm(matrix, axis=1)
        used = np.flatnonzero(lengths > _DEPENDENT**1.5 * lengths.max())
        orthonormal, triangular, order = qr((matrix[used] / lengths[used, None]).T, mode="economic", pivoting=True)
        rank = int((np.abs(np.diag(triangular)) > _DEPENDENT).sum())
        return _Equations(scales, used[order[:rank]].tolist(), orthonormal[:, :rank].T)

    def _reduce(self, equations: _Equations, matrices: list[Floats]) -> bool:
        """Takes out what the matrices show of a kernel. Returns whether that was anything, and left an anchor."""
        for threshold in null_thresholds(matrices):
            self.scheduler.poll()
            kernels = [rational_kernel(*pair, threshold) for pair in zip(matrices, equations.scales, strict=True)]
            if any(kernels):
                for face, kernel in zip(self.faces, kernels, strict=True):
                    if kernel:
                        basis = orthogonal_to(kernel, face.size) * face.basis
                        face.basis = basis.lll() if basis.nrows() else basis
                return self._has_anchor()
        return False

    def _rounded(self, equations: _Equations, matrices: list[Floats], least: float) -> list[PsatzTerm] | None:
        """Most entries are rounded, on ever finer grids, and the equations are solved exactly for the others."""
        bases = [face.polynomials() for face in self.faces]
        places = [(k, i, j) for k, face in enumerate(self.faces) for i in range(face.size) for j in range(i + 1)]
        pivots = qr(equations.orthonormal, mode="r", pivoting=True)[1][: len(equations.rows)].tolist()
        products = [self.faces[k].factor * bases[k][i] * bases[k][j] * (1 if i == j else 2) for k, i, j in places]
        values = np.array([matrices[k][i, j] * equations.scales[k][i] * equations.scales[k][j] for k, i, j in places])
        anchor = next(n for n, (k, _, _) in enumerate(places) if self.faces[k].block.is_anchor)
        finest = least * min(scales.min() for scales in equations.scales) ** 2 / values[anchor]
        system = fmpq_mat([self._image(products[n], equations) for n in pivots]).transpose()
        for grid in _GRIDS:
            if grid * finest < 0.01 and grid != _GRIDS[-1]:
                continue
            entries = [fmpq(round(value * grid), grid) for value in values / values[anchor]]
            total = sum((p * c for p, c in zip(products, entries, strict=True) if c), self.system.ring.one * 0)
            residual = self._image(total, equations)
            for n, change in zip(pivots, system.solve(fmpq_mat(len(residual), 1, residual)).entries(), strict=True):
                entries[n] -= change
            if terms := self._squares(bases, dict(zip(places, entries, strict=True))):
                return terms
        return None

    def _image(self, polynomial: fmpq_mpoly, equations: _Equations) -> list[fmpq]:
        self.scheduler.poll()
        image = self.quotient.exactly(polynomial)
        return [image[row] for row in equations.rows]

    def _squares(
        self, bases: list[list[fmpq_mpoly]], entries: dict[tuple[int, int, int], fmpq]
    ) -> list[PsatzTerm] | None:
        """By an exact LDL' of each matrix. None unless all are semidefinite, with an anchor that is not 0."""
        terms, is_anchored = [], False
        for k, (face, basis) in enumerate(zip(self.faces, bases, strict=True)):
            size = face.size
            matrix = fmpq_mat([[entries[k, max(i, j), min(i, j)] for j in range(size)] for i in range(size)])
            for i in range(size):
                self.scheduler.poll()
                pivot, row = matrix[i, i], [matrix[i, j] for j in range(size)]
                if not any(row):
                    continue
                if pivot <= 0:
                    return None
                matrix -= fmpq_mat(size, 1, row) * fmpq_mat(1, size, row) / pivot
                root = sum((p * c for p, c in zip(basis, row, strict=True)), basis[0] * 0)
                terms.append(PsatzTerm(content(root) ** 2 / pivot, face.block.lines, root / content(root)))
                is_anchored = is_anchored or face.block.is_anchor
        return terms if is_anchored else None


def symmetrised(terms: list[PsatzTerm], system: PolynomialSystem, symmetries: list[Permutation]) -> list[PsatzTerm]:
    """Each term under each symmetry, with equal ones merged."""
    merged: dict[tuple[tuple[int, ...], str], PsatzTerm] = {}
    for symmetry in symmetries:
        images = {
            line: other
            for line in system.inequalities
            for other in system.inequalities
            if (other.polynomial, other.sign) == (permuted(line.polynomial, symmetry), line.sign)
        }
        for weight, lines, root in terms:
            moved = tuple(images.get(line, line) for line in lines)
            image = permuted(root, symmetry)
            image = image if image.leading_coefficient() > 0 else -image
            key = tuple(sorted(map(id, moved))), str(image)
            merged[key] = PsatzTerm(weight + (merged[key].weight if key in merged else 0), moved, image)
    return list(merged.values())
