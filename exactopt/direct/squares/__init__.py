"""Algebraic statements, proven by sums of squares from a semidefinite programme."""
