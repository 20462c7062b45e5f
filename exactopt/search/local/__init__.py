"""Feasible points for any model: a local solve in floats, Newton's method on its active set, then an exact point."""

from exactopt.search.local.finder import PointFinder

__all__ = ["PointFinder"]
