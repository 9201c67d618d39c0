"""Questions about a run of the user's engine, answered by searching backwards in its tables."""
