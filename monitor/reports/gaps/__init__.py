"""The report of `gustmon fill`."""
