"""Soufflé: its programs, what its proofs print, and its functors."""
