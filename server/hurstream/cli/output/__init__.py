"""What commands print and write: messages, tables, JSON and plots."""
