"""The outlook as a stage of the core: cleaned samples in, outlooks out."""

from collections.abc import Mapping

import numpy as np

from monitor.core.jit.memory import scratch
from monitor.core.outlook import features, model
from monitor.core.outlook.blocks import BLOCKS
from monitor.core.records import OUTLOOK, Rows
from monitor.quantities.times import SECOND

STATE = {"outlook_blocks": BLOCKS, "outlook_progress": features.PROGRESS, "outlook_model": model.MODEL}
NO_MOMENTS = np.empty(0, features.MOMENT)


def update(samples: Rows, state: Mapping[str, Rows], neighbours: Rows, sensors: int, reorder: int) -> Rows:
    """The outlooks of every 10 s that these samples decide, as rows of MOMENT in order of sensor."""
    out = scratch("moments", features.most_moments(len(samples), sensors), features.MOMENT)
    count = features.describe(samples, state["outlook_blocks"], state["outlook_progress"], neighbours, reorder, out)
    if not count:
        return NO_MOMENTS
    moments = out.take(np.argsort(np.ascontiguousarray(out["sensor"][:count]), kind="stable"))
    model.forecast(moments, state["outlook_model"])
    return moments


def records(moments: Rows) -> Rows:
    """The whole minutes. A stretch of time that a sensor's clock goes through again has its records already."""
    if not len(moments):
        return np.empty(0, OUTLOOK)
    kept = np.flatnonzero((moments["time"] % (60 * SECOND) == 0) & (moments["again"] == 0) & (moments["scale"] > 0))
    rows = np.empty((len(kept), len(features.HORIZONS)), OUTLOOK)
    rows["sensor"], rows["time"] = moments["sensor"][kept, None], moments["time"][kept, None]
    rows["horizon"] = features.HORIZONS
    rows["q50"], rows["q90"], rows["q99"] = np.moveaxis(moments["quantiles"][kept], -1, 0)
    return rows.ravel()
