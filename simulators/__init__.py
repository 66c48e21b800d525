"""The outside world, for demos and tests. Nothing here imports the monitor."""
