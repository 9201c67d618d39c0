"""Is each step an instance of a rule, and does an output prove what its input proves?"""
