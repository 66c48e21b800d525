"""The wind resource of a recording: its distribution, its rhythms, its energy and its extremes."""
