"""The language's definition, evaluated by brute force. It shares no evaluation code with the automata."""
