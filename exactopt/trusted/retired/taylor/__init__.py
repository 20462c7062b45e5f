"""The estimator `taylor` of format 2."""
