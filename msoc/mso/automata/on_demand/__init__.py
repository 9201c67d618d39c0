"""Automata that work out a transition when it is first needed (Courcelle and Durand's fly-automata)."""
