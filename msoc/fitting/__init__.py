"""Finds what a proof leaves out, so that the checker can take it. Nothing here knows an engine or a format.

A file cites a rule by its text or its name, or not at all, and omits or garbles built-ins. A spec's output
omits them too. To *fit* a step is to choose its rule, find the values of its variables, and put its built-in
leaves in place. That is a search, with guesses and budgets, and `checking` has the last word on its result.
Start at `fit.py`.
"""
