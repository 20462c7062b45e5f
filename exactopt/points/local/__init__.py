"""Local solves in floats."""
