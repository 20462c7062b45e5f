"""Problems from Python objects. Neither numpy nor sympy is loaded until such an object is passed."""
