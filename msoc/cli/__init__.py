"""The `msoc` command: arguments, progress and the rendering of errors."""
