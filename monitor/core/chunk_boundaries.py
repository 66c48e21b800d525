"""Lets a parallel scan work on a recording in separate chunks, and still give the records of one pass.

A chunk starts from an empty state, a little before its time. That nearly always leads to the same state as one pass,
but not in the middle of a long dropout or overspeed. Comparing digests of the two states at the boundary tells which.
"""

from collections.abc import Mapping

import numpy as np

from monitor.core.alerts.kinds import DETECTORS
from monitor.core.derived import join, rotor
from monitor.core.matching.ring_buffer import TAIL
from monitor.core.records import Rows
from monitor.core.settings import LONGEST_WAIT_S, Analysis
from monitor.quantities.times import INTERVAL_S, SECOND

# No alert takes in a hit from further off than this: the widest window, and the longest `gust_merge`.
_MERGES_S = 120


def lead_in(analysis: Analysis) -> int:
    """How many readings a chunk starts with before its own, so that all state that fades with time has faded."""
    return 6 * INTERVAL_S + analysis.flat_after


def state_digest(state: Mapping[str, Rows], analysis: Analysis) -> bytes:
    """The part of one sensor's state that affects its later records. Counters and unused slots are left out."""
    grid, cleaning, ring, interval = state["grid"], state["cleaning"], state["ring"], state["intervals"]
    recent = (ring["second"] - _MERGES_S) * SECOND
    waiting, unconfirmed, queued = grid["count"] > 0, int(grid["unconfirmed"]), int(cleaning["queued"])
    slow_steps = int(grid["slow_steps"])
    unbroken = min(int(ring["length"]), TAIL)
    parts = [
        *(min(int(grid["placed"]), 2), grid["cursor"], grid["head"], grid["fingerprints"], grid["agreeing"]),
        *(grid["pace"], min(slow_steps, LONGEST_WAIT_S + 1), np.roll(grid["steps"], -slow_steps)[::-1][:slow_steps]),
        *(grid[name][waiting] for name in ("count", "speed", "direction")),
        *(grid[name][:unconfirmed] for name in ("pending_time", "pending_age", "pending_speed")),
        *(cleaning[name] for name in ("open", "second", "speed", "suspect", "dropout")),
        *(cleaning[name][:queued] for name in ("queue_second", "queue_flag", "queue_raw")),
        *(min(int(cleaning["unchanged"]), analysis.flat_after), cleaning["dropout_time"] * (cleaning["dropout"] > 0)),
        *(unbroken, ring["second"], ring["decided"], ring["speeds"], ring["east"], ring["north"]),
        state["tail"][(ring["second"] - np.arange(unbroken)) % TAIL],
        *(*join.digest(state["join"]), *rotor.digest(state["rotor"])),
        *(detector.digest(state[kind], recent) for kind, detector in DETECTORS.items()),
        *(interval[name] for name in ("open", "number", "flat", "directions", "direction_changes", "east", "speeds")),
    ]
    return b"|".join(np.asarray(part).tobytes() for part in parts)
