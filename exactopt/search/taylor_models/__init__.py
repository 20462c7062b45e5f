"""A search by Taylor models, on many boxes at once."""
