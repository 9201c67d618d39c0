"""Rewritings of a program that come with the specs that undo them."""
