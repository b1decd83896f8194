"""From flags to the traces that a command reads: files, pipes and Prometheus."""
