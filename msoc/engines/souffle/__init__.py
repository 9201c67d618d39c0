"""Soufflé, through the user's own binary."""
