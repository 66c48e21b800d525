"""Units, markers, times and the names of what is measured: one copy, for feeds and for files."""
