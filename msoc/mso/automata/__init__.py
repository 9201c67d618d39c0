"""Deterministic bottom-up automata on binary trees, with symbolic transitions."""
