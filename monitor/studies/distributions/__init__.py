"""Which family of distributions describes the wind, in frames from 10 minutes to a month."""
