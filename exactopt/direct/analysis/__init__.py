"""Proofs for where two sides meet: expansions, identities and derivatives, as lines of `psatz`."""
