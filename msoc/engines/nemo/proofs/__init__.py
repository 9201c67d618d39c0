"""Nemo's traces: from its JSON, or straight from nemo-python."""
