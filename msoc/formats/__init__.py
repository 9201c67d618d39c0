"""Proof files: one module per format."""
