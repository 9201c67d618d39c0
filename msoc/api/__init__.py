"""What the commands do, as functions.

Each function parses its specs and programs before it imports anything that needs numba, so that a syntax
error is reported at once.
"""
