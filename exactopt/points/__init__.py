"""Feasible points: the incumbent, local solves in floats, and making a point exact."""
