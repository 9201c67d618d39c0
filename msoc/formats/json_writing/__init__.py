"""From proofs to JSON, with no Python object per node."""
