"""Growing and tuning the tables of a twin and of its channels."""
