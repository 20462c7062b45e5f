"""Points in rationals."""
