"""What traffic does to a queue, and the capacity that it needs."""
