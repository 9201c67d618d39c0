"""The sentences that say that a spec is wrong on a proof."""
