"""What a table means: samples, channels, packets or requests, and which of its rows count."""
