"""Connects the simulators to the monitor, for `gustmon demo`, `replay` and `simulate`."""
