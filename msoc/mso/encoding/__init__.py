"""Proofs as binary trees over a finite alphabet, which is what automata read."""
