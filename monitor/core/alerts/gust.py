"""Gust alerts: hats that are large against the design gust, raised as soon as their own window is complete."""

import numpy as np

from monitor.core.jit.compiler import Record, helper, kernel
from monitor.core.matching.correlator import Floats, Speeds, fit, peak_speed
from monitor.core.matching.templates import SLACK, STEPS
from monitor.core.records import Rows
from monitor.core.stage_rows import CRITICAL, GUST, WARNING, put_hit
from monitor.quantities.times import SECOND

# Wide templates finish later than narrow ones, so hits come out of order and several alerts can be open at once.
REMEMBERED = 16
GUSTS = np.dtype([("raised", "i8"), ("peak", "i8", REMEMBERED), ("level", "i8", REMEMBERED)])

# Positions are ruled out against the least design amplitude of this many at a time.
BLOCK = 128

# Cleaning knows a dropout by its fall from over 4 m/s. In lighter wind, or with a half-dead second at its edge, it
# shows as an exact zero beside a reading of this much.
ZERO_BESIDE = int(1.5 * STEPS)


@kernel
def find_gusts(
    x: Speeds,
    context: Rows,
    runs: Rows,
    squared: Floats,
    loudness: Floats,
    templates: Rows,
    reach: int,
    setups: Rows,
    state: Rows,
    hits: Rows,
    count: int,
) -> int:
    """Append to `hits`, which has `count` rows so far, and return the new count."""
    for r in range(len(runs)):
        run = runs[r]
        setup = setups[run.sensor]
        if not setup.gust:
            continue
        promising, examined, least = setup.gust_score * setup.gust_score - SLACK, run.fresh, 0.0
        first = max(run.start, run.fresh - reach)
        # The correlator's results only say where a closer look could find something; they never decide.
        for i in range(first, run.stop):
            if (i - first) % BLOCK == 0:
                least = np.inf
                for end in range(max(i, run.fresh), min(i + BLOCK + reach, run.stop)):
                    least = min(least, context[end].design)
            loud = max(loudness[0, i] * (squared[0, i] >= promising), loudness[1, i] * (squared[1, i] >= promising))
            if _could_alert(loud, least, setup):
                stop = min(i + reach + 1, run.stop)
                for end in range(max(examined, i), stop):
                    now, alerts = context[end], state[run.sensor]
                    if now.mean * now.gain >= setup.cut_in:
                        while _raise_best(x, end, now, run, squared, loudness, templates, setup, alerts, hits, count):
                            count += 1
                examined = stop
    return count


@helper
def _could_alert(loudness: float, design: float, setup: Record) -> bool:
    return bool(loudness * (1 + SLACK) >= (setup.gust_warning * design) * (setup.gust_warning * design))


@helper
def _raise_best(
    x: Speeds,
    end: int,
    now: Record,
    run: Record,
    squared: Floats,
    loudness: Floats,
    templates: Rows,
    setup: Record,
    open_alerts: Record,
    hits: Rows,
    count: int,
) -> bool:
    """Of the windows that end here and say something new, raise the gravest; among equals, the best fit."""
    promising, best, chosen, chosen_level, joins = setup.gust_score * setup.gust_score - SLACK, 0.0, -1, WARNING, -1
    for t in range(len(templates)):
        template = templates[t]
        i = end - template.pairs
        if i + template.phase - template.pairs < run.start or template.width < setup.gust_min_width - 1e-9:
            continue
        if not _could_alert(loudness[template.phase, i], now.design, setup) or squared[template.phase, i] < promising:
            continue
        score, amplitude = fit(x, i, template)
        severity = abs(amplitude) / now.design
        if abs(score) < setup.gust_score or severity < setup.gust_warning:
            continue
        level = CRITICAL if severity >= setup.gust_critical else WARNING
        if level < chosen_level or (level == chosen_level and abs(score) <= best):
            continue
        alert = _alert_near(open_alerts, _time(run, i, template), setup.gust_merge)
        if (alert < 0 or open_alerts.level[alert] < level) and not _is_fault(x, i, template, amplitude):
            best, chosen, chosen_level, joins = abs(score), t, level, alert
    if chosen < 0:
        return False

    template = templates[chosen]
    i = end - template.pairs
    if joins < 0:
        joins = open_alerts.raised % REMEMBERED
        open_alerts.raised += 1
        open_alerts.peak[joins] = _time(run, i, template)
    open_alerts.level[joins] = chosen_level
    hit = put_hit(hits, count, run.sensor, GUST, chosen_level, open_alerts.peak[joins], run.epoch + end)
    hit.score, hit.amplitude = fit(x, i, template)
    hit.row, hit.width, hit.mean_speed, hit.severity = end, template.width, now.mean, abs(hit.amplitude) / now.design
    hit.peak_speed = peak_speed(x, i, template.phase, hit.amplitude)
    return True


@helper
def _time(run: Record, i: int, template: Record) -> int:
    return int((2 * (run.epoch + i) + template.phase) * (SECOND // 2))


@helper
def _alert_near(open_alerts: Record, time: int, merge_s: float) -> int:
    """The earliest raised of the alerts that a hit at this time belongs to, or -1."""
    for n in range(max(0, open_alerts.raised - REMEMBERED), open_alerts.raised):
        if abs(open_alerts.peak[n % REMEMBERED] - time) <= merge_s * SECOND:
            return n % REMEMBERED
    return -1


@helper
def _is_fault(x: Speeds, i: int, template: Record, amplitude: float) -> bool:
    """Whether the hat rests on one sample, or holds a dropout."""
    for m in range(i + template.phase - template.pairs + 1, i + template.pairs):
        tap = template.taps[m - i if m > i else i + template.phase - m]
        if is_faulty_sample(x, m, tap / (template.norm * amplitude)):
            return True
    return False


@helper
def is_faulty_sample(x: Speeds, m: int, weight: float) -> bool:
    """`weight` is the share of the amplitude that 1 m/s more in this sample would add."""
    mended = (float(x[m - 1]) + float(x[m + 1])) / 2
    return bool(weight * (mended - x[m]) / STEPS < -0.5 or (x[m] == 0 and max(x[m - 1], x[m + 1]) >= ZERO_BESIDE))
