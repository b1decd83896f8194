"""Readings to slots: the one set of rules for a file, a pipe and a follower.

Each rule looks only at the readings near it, so the slots do not depend on the pieces in which the
readings come. Only the readings that need a repair are handled one by one.
"""
