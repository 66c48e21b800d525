"""The page and the summary of `gustmon report turbines`."""
