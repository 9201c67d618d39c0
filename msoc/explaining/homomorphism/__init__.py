"""Homomorphisms: each rewritten predicate has a view, and each rewritten step stands for fixed derivations.

views, frozen   what a predicate means in the original's terms, and a rule's body read in those terms
search          does a view follow from such a body? Its derivations are the templates
inference       the cases of each predicate's view, from the leaves up
learning        what to add to a view where something does not follow
holes           views that stand for a proof with a hole, for recursions that were turned round
advice          views and templates that the user gives
simplify        the same result with the fewest cases and literals
apply, filling  the image of a proof
"""
