"""Proofs as flat arrays."""
