"""All answers of an automaton, in three passes."""
