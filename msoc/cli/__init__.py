"""The msoc command."""
