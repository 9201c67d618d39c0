"""From what a file lists to proofs: facts, the choice of derivations, children-first order."""
