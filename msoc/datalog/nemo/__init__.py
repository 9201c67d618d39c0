"""Nemo: its rule files, what its traces print, and its functions."""
