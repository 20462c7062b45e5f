"""The parametric simplex method (Kuno) for an objective of two linear forms."""
