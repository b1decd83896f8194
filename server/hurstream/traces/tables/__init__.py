"""Columns of cells, and their names, numbers, dates and times."""
