"""Exactly feasible points: finding them, improving them, and keeping the best."""
