"""From formulas to automata, evaluator modules and their cache."""
