"""A twin's cascade: its tables, and the splitting of cells down to slots."""
