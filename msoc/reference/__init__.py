"""The language's definition, evaluated by brute force."""
