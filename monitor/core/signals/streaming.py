"""From a signal's readings, in order, to the mean of each second; and for a load, to the damage of each 10 minutes.

A load is counted at its own rate, twice: afresh in each 10 minutes, and as a running total whose residue carries on.
The readings on both sides of a hole are joined, which can lose cycles but adds none.
"""

import numpy as np
from numpy.typing import NDArray

from monitor.core.jit.compiler import Record, helper, kernel
from monitor.core.records import Rows
from monitor.core.signals.rainflow import push, total
from monitor.core.signals.records import LARGEST
from monitor.quantities.times import INTERVAL_S, SECOND
from monitor.quantities.units import MARKERS

STREAM = [
    *[("exponent", "f8"), ("hold", "i8")],
    # The last reading's stamp and value, and the last second that has been given out.
    *[("time", "i8"), ("value", "f8"), ("emitted", "i8")],
    # The second of that reading, while it is open.
    *[("sum", "f8"), ("count", "i8")],
    # The last value that passed as no spike, its second, and the mean step between such values. `steps` counts them.
    *[("passed", "f8"), ("passed_second", "i8"), ("usual_step", "f8"), ("steps", "i8")],
    # The range of those values. It narrows over about 10 minutes.
    *[("low", "f8"), ("high", "f8")],
    # A value that leaps, and waits for the next to show whether it is a spike; and `steps` at the last spike.
    *[("leap", "f8"), ("leap_second", "i8"), ("has_leap", "i8"), ("last_spike", "i8")],
    # The seconds of the open 10 minutes that have readings; -1 once their record is out.
    ("covered", "i8"),
]
# `count` seconds from `second` on have this value.
SPAN = np.dtype([("signal", "i8"), ("second", "i8"), ("count", "i8"), ("value", "f8")])
STRETCH = np.dtype([("signal", "i8"), ("second", "i8"), ("covered", "i8"), ("own", "f8"), ("running", "f8")])
# How much of each output has been written, and the spikes.
TALLY = np.dtype([("spans", "i8"), ("stretches", "i8"), ("spikes", "i8")])

# A spike is one value outside the recent range, this many usual steps from the last. It is over within _SPIKE_S.
_SPIKE_STEPS, _SPIKE_S = 10, 5
_STEP_MEMORY = 100
# Readings further apart than this, or than `hold`, have a hole between them.
_HOLE_S = 10
_MARKERS = np.array(MARKERS)


@kernel
def stream(readings: Rows, state: Rows, counters: Rows, spans: Rows, stretches: Rows, tallies: Rows) -> None:
    """Take readings that are in order, and write the seconds and the 10 minutes that they close."""
    tally = tallies[0]
    for n in range(len(readings)):
        signal, time, value = readings[n].signal, readings[n].time, readings[n].value
        row, second = state[signal], time // SECOND
        if time <= row.time:
            continue
        if second > row.time // SECOND:
            _close_seconds(row, signal, second - 1, spans, tally)
        row.time, row.value = time, value if _is_valid(row, value) else np.nan
        if row.value != row.value:
            continue
        if second > row.emitted:
            row.sum, row.count = row.sum + value, row.count + 1
        if row.has_leap:
            row.has_leap = 0
            returns = 2 * abs(value - row.passed) < abs(row.leap - row.passed) and second - row.leap_second <= _SPIKE_S
            if returns:
                row.last_spike, tally.spikes = row.steps, tally.spikes + 1
            else:
                _count(row, counters[signal], signal, row.leap_second, row.leap, stretches, tally)
        # Leaps that keep coming are a lively signal, and no spikes.
        elif row.exponent and row.steps > row.last_spike + 1 and _leaps(row, value):
            row.leap, row.leap_second, row.has_leap = value, second, 1
            continue
        _count(row, counters[signal], signal, second, value, stretches, tally)


@kernel
def close(
    signals: NDArray[np.int64],
    until: NDArray[np.int64],
    state: Rows,
    counters: Rows,
    spans: Rows,
    stretches: Rows,
    tallies: Rows,
) -> None:
    """Give out these signals' open seconds. Where `until` is not 0, also values held until then, and the 10 minutes."""
    for n in range(len(signals)):
        row = state[signals[n]]
        _close_seconds(row, signals[n], until[n], spans, tallies[0])
        if until[n]:
            _close_interval(row, counters[signals[n]], signals[n], stretches, tallies[0])


@helper
def _is_valid(row: Record, value: float) -> bool:
    """A positive marker, such as 999, is also a power in kW. It passes where the signal has come close to it."""
    if abs(value) < 99:
        return True
    for marker in _MARKERS:
        if value == marker:
            return bool(value > 0 and row.steps and abs(value - row.passed) <= 3 * row.usual_step)
    return abs(value) < LARGEST


@helper
def _leaps(row: Record, value: float) -> bool:
    # The usual step is uncertain at first.
    least = _SPIKE_STEPS * (1 + 10 / row.steps) * row.usual_step
    return bool(row.steps > 3 and abs(value - row.passed) > least and not row.low <= value <= row.high)


@helper
def _close_seconds(row: Record, signal: int, until: int, spans: Rows, tally: Record) -> None:
    second = row.time // SECOND
    if row.count:
        _put_span(row, signal, second, second, row.sum / row.count, spans, tally)
        row.sum, row.count = 0.0, 0
    first, last = max(second, row.emitted) + 1, min(until, second + row.hold)
    if first <= last and row.value == row.value:
        _put_span(row, signal, first, last, row.value, spans, tally)


@helper
def _put_span(row: Record, signal: int, first: int, last: int, value: float, spans: Rows, tally: Record) -> None:
    span = spans[tally.spans]
    span.signal, span.second, span.count, span.value = signal, first, last + 1 - first, value
    row.emitted, tally.spans = last, tally.spans + 1


@helper
def _count(row: Record, counters: Rows, signal: int, second: int, value: float, stretches: Rows, tally: Record) -> None:
    if row.exponent:
        gap, into = second - row.passed_second, second % INTERVAL_S
        bridged = gap <= max(_HOLE_S, row.hold)
        if gap > into:
            if bridged and row.covered > 0:
                row.covered += INTERVAL_S - 1 - row.passed_second % INTERVAL_S
            _close_interval(row, counters, signal, stretches, tally)
            row.covered = into + 1 if bridged else 1
            counters[0].closed, counters[0].depth = 0.0, 0
        elif row.covered >= 0:
            row.covered += gap if bridged else 1
        kept = max(1 - gap / INTERVAL_S, 0.0)
        row.low, row.high = value + kept * min(row.low - value, 0.0), value + kept * max(row.high - value, 0.0)
        push(counters[0], value, row.exponent)
        push(counters[1], value, row.exponent)
    if row.steps:
        row.usual_step += (abs(value - row.passed) - row.usual_step) / min(row.steps, _STEP_MEMORY)
    row.passed, row.passed_second, row.steps = value, second, row.steps + 1


@helper
def _close_interval(row: Record, counters: Rows, signal: int, stretches: Rows, tally: Record) -> None:
    # One second of readings gives no load of 10 minutes.
    if row.exponent and row.covered > 1:
        out = stretches[tally.stretches]
        out.signal, out.second, out.covered = signal, row.passed_second // INTERVAL_S * INTERVAL_S, row.covered
        out.own, out.running = total(counters[0], row.exponent), total(counters[1], row.exponent)
        tally.stretches += 1
    row.covered = -1
