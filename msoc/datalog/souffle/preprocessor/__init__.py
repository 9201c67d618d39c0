"""The C preprocessor, and Soufflé's own `.include`: from files to one text that knows where it came from."""
