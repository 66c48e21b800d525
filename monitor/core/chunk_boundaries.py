"""The part of a sensor's state that bears on its future, so that a recording can be worked on in separate stretches.

A stretch starts from nothing, a little before its time. That is nearly always as good as having seen all that came
before, but not in the middle of a long dropout or overspeed. Comparing outlooks at the seam tells which. Counters and
leftovers in unused slots are left out, since they differ without mattering.
"""

from collections.abc import Mapping

import numpy as np

from monitor.core.matching.ring_buffer import TAIL
from monitor.core.records import Rows
from monitor.core.settings import Analysis
from monitor.quantities.times import INTERVAL_S, SECOND

# No alert takes in a hit from further off than this: the widest window, and the longest `gust_merge`.
_MERGES_S = 120


def lead_in(analysis: Analysis) -> int:
    """How many readings before a stretch settle all that is settled by time alone."""
    return 6 * INTERVAL_S + analysis.flat_after


def outlook(state: Mapping[str, Rows], analysis: Analysis) -> bytes:
    grid, cleaning, ring, gusts = state["grid"], state["cleaning"], state["ring"], state["gusts"]
    watch, ramp, overspeed, interval = state["watches"], state["ramps"], state["overspeeds"], state["intervals"]
    recent = (ring["second"] - _MERGES_S) * SECOND
    waiting, doubts, queued = grid["count"] > 0, int(grid["doubts"]), int(cleaning["queued"])
    unbroken = min(int(ring["length"]), TAIL)
    open_gusts = np.roll(np.column_stack([gusts["peak"], gusts["level"]]), -int(gusts["raised"]), axis=0)
    parts = [
        *(min(int(grid["placed"]), 2), grid["cursor"], grid["head"], grid["prints"], grid["doubt_streak"]),
        *(grid[name][waiting] for name in ("count", "speed", "direction")),
        *(grid[name][:doubts] for name in ("doubt_time", "doubt_age", "doubt_speed")),
        *(cleaning[name] for name in ("open", "second", "speed", "suspect", "dropout")),
        *(cleaning[name][:queued] for name in ("queue_second", "queue_flag", "queue_raw")),
        *(min(int(cleaning["same"]), analysis.flat_after), cleaning["dropout_time"] * (cleaning["dropout"] > 0)),
        *(unbroken, ring["second"], ring["decided"], ring["speeds"], ring["east"], ring["north"]),
        state["tail"][(ring["second"] - np.arange(unbroken)) % TAIL],
        open_gusts[(open_gusts[:, 0] > recent) & (open_gusts[:, 1] > 0)],
        watch["peak"] * (watch["peak"] > recent),
        ramp if ramp["seen"] * SECOND > recent else 0,
        overspeed if overspeed["level"] else 0,
        *(interval[name] for name in ("open", "number", "flat", "directions", "direction_changes", "east", "speeds")),
    ]
    return b"|".join(np.asarray(part).tobytes() for part in parts)
