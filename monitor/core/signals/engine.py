"""Any number of turbine signals, from readings to records. It runs after the wind's stages, and cannot affect them.

A signal's time is its own stamps. Only its silence is timed by its sensor's wind, so that no clock is read.
"""

from collections.abc import Iterator, Sequence
from typing import Self

import numpy as np
from numpy.typing import NDArray

from monitor.core import snapshots
from monitor.core.jit.memory import join_rows
from monitor.core.records import FIRST_STORE_ONLY_FLAG, Rows
from monitor.core.settings import LONGEST_HOLD_S
from monitor.core.signals import ordering, streaming
from monitor.core.signals.rainflow import COUNTER
from monitor.core.signals.records import (
    LOAD,
    NAME_BYTES,
    RESPONSE,
    SIGNAL,
    SIGNAL_READING,
    Signal,
    SignalOutput,
    SignalReadings,
)
from monitor.core.signals.responses import BASELINE_S, LEAST_SEVERITY, WINDOW_S, response
from monitor.core.state import grown
from monitor.quantities.times import INTERVAL_S, SECOND

SNAPSHOT_VERSION = 1
# A hat finds its signals if they are no further ahead of it than this.
HISTORY_S = 300
# After this much wind with no reading, a signal's last readings stop waiting for later ones.
_IDLE_S = 30
_ENDED, _IDLE, _ACTIVE = range(3)

# `wind` is the newest second of the sensor's wind, and `heard` what that was at the signal's last reading.
_STATE = np.dtype(
    [(name, "i8") for name in ("sensor", "wind", "heard", "activity")]
    + [("name", f"S{NAME_BYTES}"), *ordering.ORDER, *streaming.STREAM]
)
_SECOND = np.dtype([("second", "i8"), ("value", "f8")])
_HAT = np.dtype([("signal", "i8"), ("time", "i8"), ("amplitude", "f8")])


class _SignalsSnapshot(snapshots.Versioned):
    arrays: dict[str, dict[str, snapshots.SavedColumn]]


class Signals:
    def __init__(self) -> None:
        # A row for each signal, and room for more.
        self._state = np.zeros(0, _STATE)
        self._counters, self._history = np.zeros((0, 2), COUNTER), np.zeros((0, HISTORY_S), _SECOND)
        # Readings that wait to be put in order, and hats that wait for the seconds after them.
        self._waiting, self._hats = np.empty(0, SIGNAL_READING), np.empty(0, _HAT)
        self._rows: dict[tuple[int, str], int] = {}
        self._configured: dict[Signal, int] = {}

    @property
    def names(self) -> list[tuple[int, str]]:
        """The sensor and the name of each signal."""
        return list(self._rows)

    def update(
        self, readings: SignalReadings, samples: Rows, events: Rows, stopped: Sequence[int] = (), reorder: int = 5
    ) -> SignalOutput:
        """Take readings, and the wind's records of the same batch. The `stopped` sensors have no more wind."""
        if not (self._rows or readings.signals):
            return SignalOutput()
        fresh = join_rows([readings.rows], SIGNAL_READING)
        fresh["signal"] = np.array([self._row(signal) for signal in readings.signals], np.int64)[fresh["signal"]]
        state = self._state[: len(self._rows)]
        heard = np.bincount(fresh["signal"], minlength=len(state)) > 0
        self._follow_wind(state, samples, heard)
        self._add_hats(state, events)
        idle, ending = self._falling_silent(state, stopped)

        admitted = np.empty(len(fresh) + len(state), SIGNAL_READING)
        count, misplaced = ordering.admit(fresh, state, reorder * SECOND, admitted)
        ready = self._release(state, admitted[:count], idle | ending, reorder)
        room = 2 * (len(ready) + len(state))
        out = np.empty(room, streaming.SPAN), np.empty(room, streaming.STRETCH), np.zeros(1, streaming.TALLY)
        streaming.stream(ready, state, self._counters, *out)
        # A fast signal that stalls may yet add to its open second.
        closing = np.flatnonzero(ending | (idle & (state["hold"] > 0)))
        streaming.close(closing, (np.maximum(state["wind"], 1) * ending)[closing], state, self._counters, *out)
        state["activity"][idle], state["activity"][ending] = _IDLE, _ENDED

        spans, stretches, (tally,) = out
        signals, seconds = _each_second(spans[: tally["spans"]])
        responses = self._answer_hats(state, signals, seconds, ending)
        self._history[signals, seconds["second"] % HISTORY_S] = seconds
        means = self._records(SIGNAL, signals, time=seconds["second"] * SECOND, value=seconds["value"])
        loads = self._loads(stretches[: tally["stretches"]])
        return SignalOutput(means, responses, loads, misplaced, int(tally["spikes"]))

    def snapshot_in_pieces(self) -> Iterator[bytes]:
        """The state is copied at once, so the pieces may be taken later."""
        arrays = {name: getattr(self, name)[: len(self._rows)] for name in ("_state", "_counters", "_history")}
        arrays |= {"_waiting": self._waiting, "_hats": self._hats}
        saved = {name[1:]: snapshots.to_columns(rows.copy()) for name, rows in arrays.items()}
        return snapshots.in_pieces({"version": SNAPSHOT_VERSION, "arrays": saved})

    @classmethod
    def restore(cls, data: bytes | memoryview) -> Self:
        self = cls()
        with snapshots.opened("state of the turbine signals", data, _SignalsSnapshot, SNAPSHOT_VERSION) as saved:
            for name, columns in saved.arrays.items():
                rows = grown(vars(self)[f"_{name}"], next(iter(columns.values())).shape[0])
                snapshots.fill_from(columns, rows)
                setattr(self, f"_{name}", rows)
        names = zip(self._state["sensor"].tolist(), self._state["name"].tolist(), strict=True)
        self._rows = {(sensor, name.decode()): row for row, (sensor, name) in enumerate(names)}
        return self

    def _row(self, signal: Signal) -> int:
        if signal in self._configured:
            return self._configured[signal]
        if (index := self._rows.get((signal.sensor, signal.name))) is None:
            index = self._rows[signal.sensor, signal.name] = len(self._rows)
            if index == len(self._state):
                arrays = self._state, self._counters, self._history
                self._state, self._counters, self._history = (grown(each, index + index // 4 + 8) for each in arrays)
            new = self._state[index]
            new["sensor"], new["name"], new["value"] = signal.sensor, signal.name.encode(), np.nan
            new["head"] = new["time"] = new["emitted"] = new["passed_second"] = ordering.NO_HEAD
        row = self._state[index]
        self._configured.pop(Signal(signal.sensor, signal.name, float(row["exponent"]), int(row["hold"])), None)
        if row["exponent"] != signal.exponent:
            # Damage under one exponent says nothing of that under another.
            self._counters[index], row["covered"] = 0, 0
        row["exponent"], row["hold"], self._configured[signal] = signal.exponent, signal.hold, index
        return index

    def _follow_wind(self, state: Rows, samples: Rows, heard: NDArray[np.bool_]) -> None:
        placed = samples["flag"] < FIRST_STORE_ONLY_FLAG
        newest = np.zeros(max(state["sensor"].max(), samples["sensor"].max(initial=0)) + 1, np.int64)
        np.maximum.at(newest, samples["sensor"][placed], samples["time"][placed] // SECOND)
        state["wind"] = np.maximum(state["wind"], newest[state["sensor"]])
        since = heard | (state["heard"] == 0)
        state["heard"][since], state["activity"][heard] = state["wind"][since], _ACTIVE

    def _falling_silent(self, state: Rows, stopped: Sequence[int]) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        """Which signals have just become idle, and which have ended."""
        silence = state["wind"] - state["heard"]
        ending = silence > INTERVAL_S + state["hold"]
        if len(stopped):
            # A turbine may well go on while its anemometer is dead.
            ending |= np.isin(state["sensor"], stopped) & (state["head"] // SECOND < state["wind"] + INTERVAL_S // 2)
        return (silence > _IDLE_S) & (state["activity"] == _ACTIVE), ending & (state["activity"] != _ENDED)

    def _release(self, state: Rows, admitted: Rows, silent: NDArray[np.bool_], reorder: int) -> Rows:
        """The readings that need wait no longer, in order. The wind bears out a silent signal's last stamp."""
        confirmed = silent & (state["has_suspect"] > 0) & (state["suspect_time"] // SECOND <= state["wind"] + reorder)
        suspects = np.empty(confirmed.sum(), SIGNAL_READING)
        suspects["signal"] = np.flatnonzero(confirmed)
        suspects["time"], suspects["value"] = state["suspect_time"][confirmed], state["suspect_value"][confirmed]
        state["head"][confirmed], state["has_suspect"][confirmed] = suspects["time"], 0
        readings = join_rows([self._waiting, admitted, suspects], SIGNAL_READING)
        is_ready = readings["time"] <= (state["head"] - reorder * SECOND * ~silent)[readings["signal"]]
        self._waiting = readings.compress(~is_ready)
        return ordering.in_order(readings.compress(is_ready))

    def _add_hats(self, state: Rows, events: Rows) -> None:
        severe = events[events["severity"] >= LEAST_SEVERITY][["sensor", "time", "amplitude"]].tolist()
        hats = [
            (signal, time, amplitude)
            for sensor, time, amplitude in severe
            for signal in np.flatnonzero((state["sensor"] == sensor) & (state["activity"] != _ENDED))
        ]
        self._hats = np.append(self._hats, np.array(hats, _HAT)) if hats else self._hats

    def _answer_hats(self, state: Rows, signals: Rows, seconds: Rows, ending: NDArray[np.bool_]) -> Rows:
        """The responses to the hats whose seconds are all known. `seconds` are the new ones of `signals`."""
        hats, peaks = self._hats, self._hats["time"] // SECOND
        due = (state["emitted"][hats["signal"]] >= peaks + WINDOW_S[1]) | ending[hats["signal"]]
        # A signal whose clock is far behind would let them pile up.
        self._hats = hats[~due & (state["wind"][hats["signal"]] - peaks < 2 * LONGEST_HOLD_S)]
        found = []
        for signal in np.unique(hats["signal"][due]).tolist():
            known = np.sort(self._history[signal][self._history["second"][signal] != 0], order="second")
            known = np.concatenate([known, seconds[signals == signal]])
            times = known["second"] * SECOND
            for _, time, amplitude in hats[due & (hats["signal"] == signal)].tolist():
                near = slice(*np.searchsorted(times, time + SECOND * np.array([BASELINE_S[0], WINDOW_S[1] + 1])))
                if figures := response((times[near] - time) / SECOND, known["value"][near]):
                    found.append((state["sensor"][signal], time, state["name"][signal], *figures, amplitude))
        return np.array(found, RESPONSE)

    def _loads(self, stretches: Rows) -> Rows:
        exponent, seconds = self._state["exponent"][stretches["signal"]], stretches["covered"]
        figures = {"exponent": exponent, "equivalent_load": (stretches["own"] / seconds) ** (1 / exponent)}
        figures |= {"time": stretches["second"] * SECOND, "damage": stretches["running"], "seconds": seconds}
        return self._records(LOAD, stretches["signal"], **figures)

    def _records(self, kind: np.dtype[np.void], signals: Rows, **columns: Rows) -> Rows:
        rows = np.empty(len(signals), kind)
        rows["sensor"], rows["signal"] = self._state["sensor"][signals], self._state["name"][signals]
        for name, column in columns.items():
            rows[name] = column
        return rows


def _each_second(spans: Rows) -> tuple[Rows, Rows]:
    """The signal of each second in these spans, and the seconds."""
    counts = spans["count"]
    seconds = np.empty(counts.sum(), _SECOND)
    seconds["second"] = np.repeat(spans["second"] - (np.cumsum(counts) - counts), counts) + np.arange(len(seconds))
    seconds["value"] = np.repeat(spans["value"], counts)
    return np.repeat(spans["signal"], counts), seconds
