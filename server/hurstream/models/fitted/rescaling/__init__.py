"""A fitted model at another rate, in another slot and under an envelope."""
