"""Feeds a recording's turbine signals through the core."""

from collections.abc import Iterable, Iterator

import numpy as np

from monitor.core.jit.memory import join_rows
from monitor.core.records import EVENT, SAMPLE, Rows
from monitor.core.signals.engine import Signals
from monitor.core.signals.records import SIGNAL_READING, SignalOutput, SignalReadings
from monitor.core.signals.responses import LEAST_SEVERITY
from monitor.errors import InputError
from monitor.recordings.recording import Recording


def scan_signals(recording: Recording, events: Iterable[Rows] = ()) -> Iterator[SignalOutput]:
    """The records of each piece. Responses need the wind's `events`, which are all taken first."""
    if not recording.signals:
        raise InputError("No column is named as a turbine's signal. Name them with --signal, and loads with --load.")
    engine, signals, no_wind = Signals(), list(recording.signals.values()), np.zeros(0, SAMPLE)
    waiting, end = join_rows([rows[rows["severity"] >= LEAST_SEVERITY] for rows in events], EVENT), recording.end
    for columns in recording.columns(list(recording.signals), averaged=False):
        times, values = zip(*columns.values(), strict=True)
        rows = np.empty(sum(map(len, times)), SIGNAL_READING)
        rows["signal"] = np.repeat(np.arange(len(signals)), list(map(len, times)))
        rows["time"], rows["value"] = np.concatenate(times), np.concatenate(values)
        if len(rows):
            reached = int(rows["time"].max())
            due, end = waiting["time"] <= reached, max(end, reached)
            yield engine.update(SignalReadings(signals, rows), no_wind, waiting[due])
            waiting = waiting[~due]
    last = np.zeros(len(recording.anemometers), SAMPLE)
    last["sensor"], last["time"] = np.arange(len(last)), end
    yield engine.update(SignalReadings(), last, waiting, stopped=range(len(last)))
