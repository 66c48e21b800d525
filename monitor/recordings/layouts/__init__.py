"""One reader for each layout. `detect.read_sheet` chooses among them by the content of a file."""
