"""From the text of a spec to sorted core formulas."""
