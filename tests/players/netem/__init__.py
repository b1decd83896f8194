"""Checks that need netem. `tests/players/test_whole_link.py` runs them in a kernel that has it."""
