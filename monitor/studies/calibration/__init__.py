"""Site calibration: the wind at a turbine's position, predicted from a reference mast."""
