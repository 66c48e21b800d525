"""Gust alerts: hats that are large against the design gust, raised as soon as their own window is complete."""

from typing import TYPE_CHECKING, Literal

import msgspec
import numpy as np

from monitor.core.alerts.base import AlertKind, Course, Detector, DetectorInput, Hit, where
from monitor.core.jit.compiler import Record, helper, kernel
from monitor.core.jit.simd import LANES, any_above, load, spread
from monitor.core.matching.correlator import Floats, Speeds, fit, peak_speed
from monitor.core.matching.events import impact
from monitor.core.matching.templates import SLACK, STEPS
from monitor.core.records import Kind, Level, Rows
from monitor.core.settings import WIDEST_S, require_within
from monitor.core.stage_rows import CRITICAL, WARNING, kind_code, put_hit
from monitor.quantities.times import SECOND

if TYPE_CHECKING:
    from monitor.core.sensor import Sensor


class GustSettings(msgspec.Struct):
    # "auto": on, except below the rotor on a mast that has sensors at the rotor's heights. Covers ramp and watch too.
    gust: bool | Literal["auto"] = "auto"
    # Judge the mean of the mast's heights within the rotor, and notify people of that alone.
    rotor_wind: bool = False
    gust_score: float = 0.85
    # Narrower templates match a one-sample glitch as well as they match a gust.
    gust_min_width: float = 2.6
    gust_warning: float = 0.75
    gust_critical: float = 1.0
    # Hits this many seconds from an alert's peak, or fewer, belong to that alert.
    gust_merge: float = 5.0

    def __post_init__(self) -> None:
        require_within(
            self,
            gust_score=(0.5, 1),
            gust_min_width=(0, WIDEST_S),
            gust_warning=(0.01, 100),
            gust_critical=(self.gust_warning, 100),
            gust_merge=(1, 60),
        )


_CODE = kind_code(Kind.GUST)
# The width of the hat that fits the design gust best.
DESIGN_WIDTH_S = 3.2
# A hat is called slow from this many times that width. Narrow templates pass first, so the hat itself is wider still.
_SLOW = 1.7
# Wide templates finish later than narrow ones, so hits come out of order and several alerts can be open at once.
REMEMBERED = 16
# The latest alerts, in a ring. `raised` counts all so far. `amplitude` is 0 once a hat can no longer be corrected.
_STATE = np.dtype(
    [("raised", "i8"), ("peak", "i8", REMEMBERED), ("level", "i8", REMEMBERED), ("amplitude", "f8", REMEMBERED)]
)

# For speed, positions are screened in blocks of this many, against the block's least design amplitude.
BLOCK = 4 * LANES

# Cleaning misses a dropout that falls from under 4 m/s, or in two steps. An exact zero beside a reading of at least
# this much is taken for one.
ZERO_BESIDE = int(1.5 * STEPS)


@kernel
def _find_gusts(
    x: Speeds,
    context: Rows,
    runs: Rows,
    setups: Rows,
    squared: Floats,
    squared_amplitude: Floats,
    templates: Rows,
    reach: int,
    state: Rows,
    hits: Rows,
    count: int,
) -> int:
    """Raise each hat that passes the thresholds, at the sample that ends its window.

    `squared` and `squared_amplitude` are the correlator's bounds, which rule out nearly all positions.
    """
    for r in range(len(runs)):
        run = runs[r]
        setup = setups[run.sensor]
        if setup.muted:
            continue
        promising, examined, least = setup.gust_score * setup.gust_score - SLACK, run.fresh, 0.0
        first = max(run.start, run.fresh - reach)
        # The correlator's results only say where a closer look could find something; they never decide.
        for block in range(first, run.stop, LANES):
            if (block - first) % BLOCK == 0:
                least = np.inf
                for end in range(max(block, run.fresh), min(block + BLOCK + reach, run.stop)):
                    least = min(least, context[end].design)
            small = spread((setup.gust_warning * least) * (setup.gust_warning * least) * (1 - 2 * SLACK))
            if not (
                any_above(load(squared_amplitude[0], block), small)
                or any_above(load(squared_amplitude[1], block), small)
            ):
                continue
            for i in range(block, min(block + LANES, run.stop)):
                bound = max(
                    squared_amplitude[0, i] * (squared[0, i] >= promising),
                    squared_amplitude[1, i] * (squared[1, i] >= promising),
                )
                if not _could_alert(bound, least, setup):
                    continue
                stop = min(i + reach + 1, run.stop)
                for end in range(max(examined, i), stop):
                    now, alerts = context[end], state[run.sensor]
                    if now.mean * now.gain >= setup.cut_in:
                        while _raise_best(
                            x, end, now, run, squared, squared_amplitude, templates, setup, alerts, hits, count
                        ):
                            count += 1
                examined = stop
    return count


@helper
def _could_alert(squared_amplitude: float, design: float, setup: Record) -> bool:
    return bool(squared_amplitude * (1 + SLACK) >= (setup.gust_warning * design) * (setup.gust_warning * design))


@helper
def _raise_best(
    x: Speeds,
    end: int,
    now: Record,
    run: Record,
    squared: Floats,
    squared_amplitude: Floats,
    templates: Rows,
    setup: Record,
    open_alerts: Record,
    hits: Rows,
    count: int,
) -> bool:
    """Of the windows that end here and would start or change an alert, take the highest level, then the best fit.

    Returns whether it wrote a hit.
    """
    promising, best, chosen, chosen_level, joins = setup.gust_score * setup.gust_score - SLACK, 0.0, -1, WARNING, -1
    for t in range(len(templates)):
        template = templates[t]
        i = end - template.pairs
        if i + template.phase - template.pairs < run.start or template.width < setup.gust_min_width - 1e-9:
            continue
        if (
            not _could_alert(squared_amplitude[template.phase, i], now.design, setup)
            or squared[template.phase, i] < promising
        ):
            continue
        score, amplitude = fit(x, i, template)
        severity = abs(amplitude) / now.design
        if abs(score) < setup.gust_score or severity < setup.gust_warning:
            continue
        level = CRITICAL if severity >= setup.gust_critical else WARNING
        if level < chosen_level or (level == chosen_level and abs(score) <= best):
            continue
        alert = _alert_near(open_alerts, _time(run, i, template), setup.gust_merge)
        if (alert < 0 or _is_news(open_alerts, alert, level, amplitude)) and not _is_fault(x, i, template, amplitude):
            best, chosen, chosen_level, joins = abs(score), t, level, alert
    if chosen < 0:
        return False

    template = templates[chosen]
    i = end - template.pairs
    if joins < 0:
        joins = open_alerts.raised % REMEMBERED
        open_alerts.raised += 1
        open_alerts.peak[joins], open_alerts.level[joins] = _time(run, i, template), 0
    hit = put_hit(hits, count, run.sensor, _CODE, chosen_level, open_alerts.peak[joins], run.epoch + end)
    hit.score, hit.amplitude = fit(x, i, template)
    hit.row, hit.width, hit.mean_speed, hit.severity = end, template.width, now.mean, abs(hit.amplitude) / now.design
    hit.peak_speed = peak_speed(x, i, template.phase, hit.amplitude)
    hit.impact, hit.corrected = impact(now, hit.amplitude, setup), open_alerts.level[joins] == chosen_level
    open_alerts.level[joins], open_alerts.amplitude[joins] = chosen_level, 0.0 if hit.corrected else hit.amplitude
    return True


@helper
def _is_news(open_alerts: Record, alert: int, level: int, amplitude: float) -> bool:
    """Whether a hat raises an alert's level, or corrects it: the dip before a gust is complete first."""
    before = open_alerts.amplitude[alert]
    corrects = level == open_alerts.level[alert] and amplitude * before < 0 and abs(amplitude) > abs(before)
    return bool(level > open_alerts.level[alert] or corrects)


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
    """Whether sample m makes over half of a hat's amplitude by itself, or is a dropout.

    `weight` is the share of the amplitude that 1 m/s more in this sample would add.
    """
    smoothed = (float(x[m - 1]) + float(x[m + 1])) / 2
    return bool(weight * (smoothed - x[m]) / STEPS < -0.5 or (x[m] == 0 and max(x[m - 1], x[m + 1]) >= ZERO_BESIDE))


def _find(batch: DetectorInput, state: Rows, hits: Rows, count: int) -> int:
    best, bank = batch.best, batch.bank
    return _find_gusts(
        *batch.columns, best.squared_score, best.squared_amplitude, bank.templates, bank.reach, state, hits, count
    )


def _digest(state: Record, recent: int) -> Rows:
    alerts = np.roll(
        np.column_stack([state["peak"], state["level"], state["amplitude"].view("i8")]), -int(state["raised"]), axis=0
    )
    return np.asarray(alerts[(alerts[:, 0] > recent) & (alerts[:, 1] > 0)])


def hat_name(amplitude: float, width: float) -> str:
    """What people call a hat. A wide one is not to be taken for the design gust."""
    if width / DESIGN_WIDTH_S < _SLOW:
        return "gust" if amplitude > 0 else "dip"
    return "slow rise" if amplitude > 0 else "slow dip"


def _describe(hit: Hit, level: Level, sensor: "Sensor") -> str:
    name, slower = hat_name(hit["amplitude"], hit["width"]).capitalize(), hit["width"] / DESIGN_WIDTH_S
    what = f"{name} to {hit['peak_speed']:.1f} m/s ({hit['amplitude']:+.1f}){where(sensor)}"
    if slower < _SLOW:
        return f"{what}: {hit['severity']:.2f} of the design gust, {hit['width']:.1f} s wide"
    size = f"{hit['severity']:.2f} of the design gust's height, but {slower:.0f} times as slow"
    return f"{what}: {size}, {hit['width']:.1f} s wide"


KIND = AlertKind(
    course=Course.BRIEF,
    settings=GustSettings,
    # A sample ends two windows of every length, and each can give a hit.
    detector=Detector(state=_STATE, find=_find, digest=_digest, most_hits=lambda bank: 2 * bank.reach),
    describe=_describe,
    plot_s=12,
)
