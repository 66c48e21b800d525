"""Records as tables: their public fields, and the file formats that `scan` and `export` write."""
