"""Messages and stubs generated from proto/hurstream/v1 by `make proto`."""
