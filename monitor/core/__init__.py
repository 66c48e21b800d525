"""The analysis: samples go in, records come out. Nothing here does I/O or reads a clock."""
