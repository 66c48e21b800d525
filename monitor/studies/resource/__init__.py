"""The wind resource of a recording: its distribution, daily and seasonal patterns, energy and extremes."""
