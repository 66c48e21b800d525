"""The statistics' records. As in the core, `sensor` is an index, `time` is in microseconds and NaN is absent."""

from dataclasses import dataclass

import numpy as np

from monitor.core.records import Alert, Rows

# Fits hold indices into these. The numbers are stored, so names are only ever added at the end.
QUANTITIES = ("speed", "peak_speed", "width", "amplitude")
FRAMES = ("10min", "1h", "12h", "2d", "1w", "2w", "1mo", "all")
FAMILIES = (
    "weibull",
    "rayleigh",
    "normal",
    "nakagami",
    "rice",
    "weibull_mixture",
    "recipinvgauss",
    "pareto",
    "exponweib",
)

UNITS = {"speed": "m/s", "peak_speed": "m/s", "width": "s", "amplitude": "m/s"}

# As SciPy defines them for each family. `weight` is the share of a mixture's first, slower component.
PARAMETERS = ("shape", "scale", "location", "exponent", "weight", "shape2", "scale2")

_INTERVAL_FIGURES = ("mean", "std", "min", "max", "ti", "gust_3s", "gust_factor", "skewness", "kurtosis", "direction")

# `count` is the valid samples, of which `calms` read 0. `flat` counts those left out for being flat.
INTERVAL = np.dtype(
    [("sensor", "i4"), ("count", "i4"), ("time", "i8")]
    + [(name, "f8") for name in (*_INTERVAL_FIGURES, "shear")]
    + [("calms", "i4"), ("flat", "i4")]
)

# `count` is the values fitted, so without the `calms`. The quantiles are observed ones. Rates are events an hour.
FIT = np.dtype(
    [("sensor", "i4"), ("time", "i8"), ("quantity", "u1"), ("frame", "u1"), ("family", "u1"), ("count", "i8")]
    + [("kl", "f8"), ("partial", "?"), ("best", "?")]
    + [(name, "f8") for name in PARAMETERS]
    + [("calms", "i8")]
    + [(name, "f8") for name in ("p50", "p90", "p99", "rise_rate", "dip_rate")]
)


@dataclass(frozen=True, slots=True)
class Results:
    """All that one batch of closed intervals and events decided."""

    intervals: Rows  # of INTERVAL
    fits: Rows  # of FIT; `time` starts the frame, which for `all` is the sensor's first interval
    fit_open: Rows  # of FIT; `time` is the moment of the snapshot, and `partial` is true
    alerts: list[Alert]  # stuck and drift
