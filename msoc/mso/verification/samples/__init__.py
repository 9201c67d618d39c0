"""Sample proofs, and what the spec does to them."""
