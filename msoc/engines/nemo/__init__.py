"""Nemo, through nemo-python in a child process."""
