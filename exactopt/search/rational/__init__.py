"""Parts that work in rationals, for small models and for the cells that floats leave open."""
