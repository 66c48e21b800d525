"""Finds settings that look wrong for a feed. `run`, `check` and `init` share these rules."""
