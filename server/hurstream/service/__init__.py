"""The gRPC server. It is run with `hurstream serve`, and has no public Python names."""
