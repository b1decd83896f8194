"""Checks that need netem. `tests/players/test_netem.py` runs them in a kernel that has it."""
