"""Speed, memory and accuracy, measured beside peers in one run. Start them with `make bench`."""
