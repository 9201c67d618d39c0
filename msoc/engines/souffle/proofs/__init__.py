"""What `souffle -t explain` writes: its JSON, its text trees, and whole sessions at its prompt."""
