"""The parts of `hurstream generate`: its formats, tokens and checks."""
