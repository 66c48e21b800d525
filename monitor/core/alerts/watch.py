"""The early watch: the first part of a design gust, up to just past its peak, or just before it in a rotor wind.

It compares the changes from second to second, not the speeds. Turbulence has most of its energy at long periods, so
its changes are nearly white noise, and against white noise the plain correlation is the best linear detector.
"""

from typing import TYPE_CHECKING

import msgspec
import numpy as np

from monitor.core.alerts.base import AlertKind, Course, Detector, Hit, where
from monitor.core.alerts.gust import is_faulty_sample
from monitor.core.jit.compiler import kernel
from monitor.core.matching.correlator import Speeds
from monitor.core.matching.events import impact
from monitor.core.matching.templates import STEPS
from monitor.core.records import Kind, Level, Rows
from monitor.core.settings import require_within
from monitor.core.stage_rows import NOTICE, kind_code, put_hit
from monitor.core.turbine import HAT_SHARE, design_gust_shape
from monitor.quantities.times import SECOND

if TYPE_CHECKING:
    from monitor.core.sensor import Sensor


class WatchSettings(msgspec.Struct):
    watch: bool = False
    watch_score: float = 0.8
    watch_severity: float = 0.7

    def __post_init__(self) -> None:
        require_within(self, watch_score=(0.5, 1), watch_severity=(0.01, 100))


_CODE = kind_code(Kind.WATCH)
CHANGES = 9
_STATE = np.dtype([("raised", "i8"), ("peak", "i8")])
# `taps` are the changes of a gust of amplitude 1 that peaked `ago` µs before, at unit length, from index 1.
PART = np.dtype([("ago", "i8"), ("norm", "f8"), ("taps", "f8", CHANGES + 1)])


def _part(ago: float) -> tuple[int, float, Rows]:
    changes = np.diff([design_gust_shape(ago + t) / HAT_SHARE for t in range(-CHANGES, 1)])
    norm = float(np.linalg.norm(changes))
    return round(ago * SECOND), norm, np.pad(changes / norm, (1, 0))


# Whenever a gust peaks, one sample falls between 1 and 2 s after it. A rotor wind is smooth enough to be judged 2 s
# sooner, by the second row. That part also depends less on the gust's length.
PARTS = np.array([[_part(ago - sooner) for ago in (1.0, 1.3, 1.6, 1.9)] for sooner in (0, 2)], PART)


@kernel
def _find_watches(
    x: Speeds, context: Rows, runs: Rows, setups: Rows, all_parts: Rows, state: Rows, hits: Rows, count: int
) -> int:
    """At each sample, correlate the last changes with each of the sensor's parts, and raise the best if it passes."""
    for r in range(len(runs)):
        run = runs[r]
        setup, watch = setups[run.sensor], state[run.sensor]
        if setup.muted or not setup.watch:
            continue
        parts = all_parts[int(setup.derived)]
        for end in range(max(run.fresh, run.start + CHANGES), run.stop):
            now, begin = context[end], end - CHANGES
            if now.mean * now.gain < setup.cut_in:
                continue
            best, chosen, squares = 0.0, 0, 0.0
            for p in range(len(parts)):
                product = squares = 0.0
                for k in range(1, CHANGES + 1):
                    change = (float(x[begin + k]) - float(x[begin + k - 1])) / STEPS
                    product += parts[p].taps[k] * change
                    squares += change * change
                if product > best:
                    best, chosen = product, p
            part = parts[chosen]
            amplitude, time = best / part.norm, (run.epoch + end) * SECOND - part.ago
            if amplitude < setup.watch_severity * now.design or best < setup.watch_score * np.sqrt(squares):
                continue
            refused = watch.raised > 0 and abs(time - watch.peak) <= setup.gust_merge * SECOND
            for k in range(1, CHANGES):
                refused |= is_faulty_sample(x, begin + k, (part.taps[k] - part.taps[k + 1]) / best)
            if not refused:
                watch.raised, watch.peak = watch.raised + 1, time
                hit = put_hit(hits, count, run.sensor, _CODE, NOTICE, time, run.epoch + end)
                hit.severity, hit.amplitude, hit.score = amplitude / now.design, amplitude, best / np.sqrt(squares)
                hit.mean_speed = now.mean
                hit.peak_speed = (x[end] if part.ago < 0 else max(x[end - 1], x[end - 2])) / STEPS
                hit.row, hit.impact = end, impact(now, amplitude, setup)
                count += 1
    return count


def _describe(hit: Hit, level: Level, sensor: "Sensor") -> str:
    size = f"{hit['peak_speed']:.1f} m/s{' or more' * sensor.derived} ({hit['amplitude']:+.1f}){where(sensor)}"
    return f"Possible gust to {size}: {hit['severity']:.2f} of the design gust, unconfirmed"


KIND = AlertKind(
    course=Course.BRIEF,
    settings=WatchSettings,
    detector=Detector(
        state=_STATE,
        find=lambda batch, state, hits, count: _find_watches(*batch.columns, PARTS, state, hits, count),
        digest=lambda state, recent: state["peak"] * (state["peak"] > recent),
        history=CHANGES,
    ),
    describe=_describe,
    plot_s=12,
)
