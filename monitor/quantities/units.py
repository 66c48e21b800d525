"""Units of speed, and the markers that loggers write for "no reading"."""

# Metres per second in one of each.
SPEED_UNITS = {"m/s": 1.0, "kn": 1852 / 3600, "km/h": 1 / 3.6, "mph": 0.44704, "ft/s": 0.3048, "cm/s": 0.01}

# Whoever converts a unit passes these on unconverted, so that cleaning still knows them.
MARKERS = (
    *(-99999.0, -9999.99, -9999.9, -9999.0, -7999.0, -6999.0, -999.999, -999.99, -999.9, -999.0),
    *(-99.999, -99.99, -99.9, -99.0, 999.0, 999.9, 999.99, 6999.0, 7999.0, 9999.0, 9999.9, 9999.99, 99999.0),
)
