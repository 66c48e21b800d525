"""The outlook: quantiles of the highest 3 s gust in the next minute and the next ten, learned from each sensor's past.

`blocks` sums up the samples, `features` and `upwind` describe the wind every 10 s, `model` forecasts and learns, and
`odds` reads chances from the quantiles.
"""
