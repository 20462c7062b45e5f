"""A model in floating point."""
