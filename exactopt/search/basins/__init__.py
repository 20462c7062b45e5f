"""Proofs that nothing near a local optimum is below the level, by the second-order expansion of its Lagrangian."""
