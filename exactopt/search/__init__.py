"""The float search: one tree, one relaxation, and a module for each method."""
