"""Compares the wind with Mexican hats: ring buffer, templates, correlator and events."""
