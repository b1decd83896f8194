"""Files to samples and packets, and back."""
