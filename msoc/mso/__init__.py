"""The compiler: from a spec to tree automata, and running them on proofs."""
