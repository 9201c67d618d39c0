"""Re-derivation: the original rules, evaluated over the leaves of a proof."""
