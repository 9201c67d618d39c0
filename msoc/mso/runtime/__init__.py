"""Runs compiled automata on proofs and assembles the output."""
