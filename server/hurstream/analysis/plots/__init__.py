"""Pictures, as matplotlib figures that need no display."""
