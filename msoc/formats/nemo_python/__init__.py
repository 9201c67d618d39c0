"""Traces straight from nemo-python."""
