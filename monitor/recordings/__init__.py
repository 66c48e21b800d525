"""Reads wind recordings as their users have them. `recording.open_recording` is the way in."""
