"""`fit`: a trace's shapes in time, its candidates, their tables, and the scorecard."""
