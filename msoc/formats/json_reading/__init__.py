"""From the bytes of a JSON file to arrays, with no Python object per value."""
