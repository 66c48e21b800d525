"""From bytes to a table of cells: encoding, header, separators and numbers."""
