"""The early watch: the first part of a gust, up to just past its peak."""

import numpy as np

from monitor.core.compiled import kernel
from monitor.core.correlator import Speeds
from monitor.core.gusts import is_faulty_sample
from monitor.core.records import Rows
from monitor.core.rows import NOTICE, WATCH, put_hit
from monitor.core.templates import STEPS, ricker
from monitor.core.units import SECOND

LENGTH = 10
WATCHES = np.dtype([("raised", "i8"), ("peak", "i8")])
PART = np.dtype([("ago", "f8"), ("width", "f8"), ("norm", "f8"), ("taps", "f8", LENGTH)])


def _part(ago: float, b: float) -> tuple[float, float, float, Rows]:
    hat = ricker(np.arange(1 - LENGTH, 1) + ago, b)
    hat -= hat.mean()
    norm = float(np.linalg.norm(hat))
    return ago, 2 * b, norm, hat / norm


PARTS = np.array([_part(ago, b) for ago in (1.0, 1.5) for b in (1.4, 1.6, 1.9)], PART)


@kernel
def find_watches(
    x: Speeds, context: Rows, runs: Rows, parts: Rows, setups: Rows, state: Rows, hits: Rows, count: int
) -> int:
    """Append to `hits`, which has `count` rows so far, and return the new count."""
    for r in range(len(runs)):
        run = runs[r]
        setup, watch = setups[run.sensor], state[run.sensor]
        if not setup.watch:
            continue
        for end in range(max(run.fresh, run.start + LENGTH - 1), run.stop):
            now, begin = context[end], end - LENGTH + 1
            if now.mean * now.gain < setup.cut_in:
                continue
            total = squares = 0.0
            for k in range(begin, end + 1):
                value = (x[k] - x[end]) / STEPS
                total += value
                squares += value * value
            spread = np.sqrt(squares - total * total / LENGTH)
            for p in range(len(parts)):
                part, product = parts[p], 0.0
                for k in range(LENGTH):
                    product += part.taps[k] * (x[begin + k] - x[end]) / STEPS
                amplitude, time = product / part.norm, (run.epoch + end) * SECOND - int(part.ago * SECOND)
                if amplitude < setup.watch_severity * now.design or product < setup.watch_score * spread:
                    continue
                refused = watch.raised > 0 and abs(time - watch.peak) <= setup.gust_merge * SECOND
                for k in range(1, LENGTH - 1):
                    refused |= is_faulty_sample(x, begin + k, part.taps[k] / product)
                if refused:
                    continue
                watch.raised, watch.peak = watch.raised + 1, time
                hit = put_hit(hits, count, run.sensor, WATCH, NOTICE, time, run.epoch + end)
                hit.severity, hit.amplitude, hit.score = amplitude / now.design, amplitude, product / spread
                hit.width, hit.mean_speed, hit.peak_speed = part.width, now.mean, max(x[end - 1], x[end - 2]) / STEPS
                count += 1
    return count
