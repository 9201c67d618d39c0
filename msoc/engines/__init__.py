"""Running Nemo and Soufflé to get their tables, and reading the proofs that they print."""
