"""Maximum-likelihood fits of distributions to histograms, many at once."""
