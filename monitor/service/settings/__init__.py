"""The settings of a monitor: their model, how they are loaded, and each sensor's own."""
