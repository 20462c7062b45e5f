"""Proven rewriting of a model into the formulation that a method searches."""
