"""Trusted: the lifted model, and what can be said exactly about its values and curvature."""
