"""How flags are declared in groups, and how their values are read."""
