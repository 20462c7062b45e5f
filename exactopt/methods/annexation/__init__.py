"""Polyhedral annexation (Tuy and Nghia) for one reverse convex row."""
