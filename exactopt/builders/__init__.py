"""Problems from Python objects. Neither numpy nor sympy is loaded until such an object is passed."""

from exactopt.builders.arrays import from_arrays
from exactopt.builders.numbers import exact_number
from exactopt.builders.symbolic import from_sympy

__all__ = ["exact_number", "from_arrays", "from_sympy"]
