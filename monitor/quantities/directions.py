"""Wind directions: their valid range, and the points of the compass."""

# Some vanes count on to 540°, to avoid the jump at north. Such a direction is valid, and is wrapped.
HIGHEST_DIRECTION = 540.0

COMPASS = ("N", "NNE", "NE", "ENE", "E", "ESE", "SE", "SSE", "S", "SSW", "SW", "WSW", "W", "WNW", "NW", "NNW")
# Degrees by point, in upper case. German writes O for east.
BEARINGS = {name: 22.5 * index for index, point in enumerate(COMPASS) for name in (point, point.replace("E", "O"))}
