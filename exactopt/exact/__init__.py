"""Rationals: feasible points, the repair of open cells, and the claim."""
