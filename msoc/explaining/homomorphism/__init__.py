"""Homomorphisms: each rewritten rule stands for a fixed derivation under the original rules."""
