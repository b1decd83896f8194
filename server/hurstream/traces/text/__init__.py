"""Text to a table: the layout from the first lines, the bulk through pyarrow."""
