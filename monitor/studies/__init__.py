"""Studies of a recording: arrays in, numbers out. Nothing here reads a file or draws."""
