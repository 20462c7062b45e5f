"""Proofs that need no tree."""
