"""A file or a pipe as bytes, and as lines of text."""
