"""Trusted: what a model says, and what follows from it exactly."""
