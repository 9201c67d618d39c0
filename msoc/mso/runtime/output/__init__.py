"""From the answers to the output proofs, or to the clause at fault."""
