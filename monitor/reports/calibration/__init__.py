"""The report of `gustmon calibrate`."""
