"""Soufflé, through the user's own binary and its `explain` prompt."""
