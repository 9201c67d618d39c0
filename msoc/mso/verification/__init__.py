"""Decides whether a spec is right on every proof."""
