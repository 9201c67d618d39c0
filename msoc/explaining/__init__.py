"""Explanations without a hand-written spec."""
