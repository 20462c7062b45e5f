"""Writing proofs: their steps, their encoding and their tree."""
