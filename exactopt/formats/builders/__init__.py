"""Problems from Python objects. Neither numpy nor sympy is loaded until such an object is passed."""

from exactopt.formats.builders.arrays import from_arrays
from exactopt.formats.builders.numbers import exact_number
from exactopt.formats.builders.symbolic import from_sympy

__all__ = ["exact_number", "from_arrays", "from_sympy"]
