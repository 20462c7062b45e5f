"""The quadratic sections of MPS."""

from flint import fmpq

from exactopt.formats.common import QuadraticTerms
from exactopt.formats.doubts import Doubts
from exactopt.trusted.model.numbers import HALF, ZERO

MATRIX_SECTIONS = ("QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX")


class MatrixSection:
    """QCMATRIX means x'Qx and the others half of it. QUADOBJ and QSECTION list one triangle of Q."""

    def __init__(self, section: str, owner: QuadraticTerms) -> None:
        self.section = section
        self.owner = owner
        self.entries: dict[tuple[int, int], fmpq] = {}

    def add(self, first: int, second: int, value: fmpq) -> None:
        self.entries[first, second] = self.entries.get((first, second), ZERO) + value

    def add_to_owner(self, doubts: Doubts, line: int) -> None:
        """`line` opens the next section."""
        triangle = self.section in ("QUADOBJ", "QSECTION")
        for (first, second), value in self.entries.items():
            mirror = self.entries.get((second, first), ZERO)
            if triangle and first != second and mirror:
                doubts.add(line, f"{self.section} above lists both triangles, which are added")
            if not triangle and mirror != value:
                doubts.add(line, f"{self.section} above is not symmetric; each entry counts once")
            whole = self.section == "QCMATRIX" or (triangle and first != second)
            self.owner.add_product(first, second, value if whole else value * HALF)
