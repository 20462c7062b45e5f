"""The parts of the search that only a model with integers has."""
