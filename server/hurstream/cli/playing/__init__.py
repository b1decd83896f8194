"""The parts of `hurstream play`: its input, and what it reports."""
