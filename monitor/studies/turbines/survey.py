"""One pass over the records, which leaves a fixed number of sums for each sensor and signal."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from monitor.core.records import EVENT, Flag, Rows
from monitor.core.sensor import Sensor
from monitor.core.signals.rainflow import damage
from monitor.core.signals.records import DEFAULT_EXPONENT, LOAD
from monitor.core.signals.responses import BASELINE_S, WINDOW_S
from monitor.quantities.times import DAY_S, HOUR_S, INTERVAL_S, SECOND
from monitor.series.arrays import Floats
from monitor.series.tables import Tables, oldest
from monitor.studies.turbines.sums import BlockSums

KINDS = ("samples", "events", "signals", "loads")

SEVERE = 0.75
LAGS = np.arange(WINDOW_S[0], WINDOW_S[1] + 1.0)
# Where each class of mean wind starts, as a share of rated wind. Turbines are compared within a class.
WINDS = (0.0, 0.7, 0.85, 1.0, 1.15, 1.3, 1.5, 1.75)
# How far from its hat a random window lies: clear of it, and yet in like wind.
RANDOM_S = (60, 300)
LONGEST_HOLE_S = 10
SWING_S = 11
_MARGIN_S = RANDOM_S[1] - BASELINE_S[0] + 2 * LONGEST_HOLE_S
_POINT = np.dtype([("time", "i8"), ("value", "f8")])


class Survey:
    """One sensor's sums. A stands for a hat's amplitude, and y for a signal's departure from its baseline at `LAGS`."""

    def __init__(self, sensor: Sensor) -> None:
        self.sensor = sensor
        self.first, self.last = np.inf, -np.inf
        # Seconds of wind, its sum, severe hats, and the damage of its own cycles.
        self.wind = np.zeros(4)
        # By signal; for rises and dips below rated wind, then above: hats, A², |A| y, and |A| y of random windows.
        self.responses: dict[str, BlockSums] = defaultdict(lambda: BlockSums(4, 2 + 2 * len(LAGS)))
        # By signal; for each of WINDS: A², and A times each step of y.
        self.steps: dict[str, BlockSums] = defaultdict(lambda: BlockSums(len(WINDS), len(LAGS)))
        # By load and exponent: damage and seconds.
        self.loads: dict[tuple[str, float], BlockSums] = defaultdict(lambda: BlockSums(1, 2))
        # The same, where the wind is known: around severe hats, and then in all.
        self.shares: dict[tuple[str, float], BlockSums] = defaultdict(lambda: BlockSums(1, 4))
        # Rows that wait for those around them. The wind is the series without a name.
        self._series: dict[str, list[Rows]] = defaultdict(list)
        self._events, self._loads = [np.zeros(0, EVENT)], [np.zeros(0, LOAD)]
        self._done: int | None = None

    def add(self, tables: Tables, reached: int) -> None:
        """Take this sensor's next rows. None that follow may be over an hour older than `reached`."""
        self.first = min(self.first, oldest(tables))
        self.last = max(self.last, *(int(rows["time"].max()) for rows in tables.values()))
        if (rows := tables.get("samples")) is not None:
            rows = rows[(rows["flag"] <= Flag.BAD) & (rows["flag"] != Flag.FLAT)]
            self._series[""].append(_points(rows["time"], rows["speed"]))
        if (rows := tables.get("signals")) is not None:
            left = np.ones(len(rows), bool)
            while left.any():
                own = rows["signal"] == (name := rows["signal"][left.argmax()])
                left &= ~own
                self._series[name.decode()].append(_points(rows["time"][own], rows["value"][own]))
        if (rows := tables.get("events")) is not None:
            self._events.append(rows)
        if (rows := tables.get("loads")) is not None:
            self._loads.append(rows)
            for key, own in _by_load(rows).items():
                self.loads[key].add(own["time"] // SECOND, 0, np.column_stack([_damage(own), own["seconds"]]))
        settled = (reached // SECOND - HOUR_S - _MARGIN_S) // INTERVAL_S * INTERVAL_S
        if self._done is None or settled - self._done >= 6 * HOUR_S:
            self._sum_up(settled)

    def finish(self) -> None:
        self._sum_up(int(self.last) // SECOND + DAY_S)

    def _sum_up(self, until: int) -> None:
        """Add all before this second to the sums, a day at a time, and drop the rows that are no longer needed."""
        series = {name: _in_order(parts) for name, parts in self._series.items()}
        events, loads = _in_order(self._events), _in_order(self._loads)
        start = until if self._done is None else self._done
        while later := [rows["time"][0] for each in series.values() if len(rows := _between(each, start, until))]:
            start = int(min(later)) // SECOND // INTERVAL_S * INTERVAL_S
            end = min(int(max(each["time"].max(initial=0) for each in series.values())) // SECOND, start + DAY_S)
            end = min((end // INTERVAL_S + 1) * INTERVAL_S, until)
            self._sum_stretch(start, end, series, events, _between(loads, start, end))
            start = end
        self._done, kept = until, (until - _MARGIN_S) * SECOND
        self._series.update({name: [rows[rows["time"] >= kept]] for name, rows in series.items()})
        self._events, self._loads = [events[events["time"] >= kept]], [loads[loads["time"] >= kept]]

    def _sum_stretch(self, start: int, end: int, series: dict[str, Rows], events: Rows, loads: Rows) -> None:
        origin, inner = start - _MARGIN_S, slice(_MARGIN_S, -_MARGIN_S)
        wind = _grid(series.get("", np.zeros(0, _POINT)), start, end, 1)
        hats, turbine, valid = _between(events, start, end), self.sensor.turbine, np.isfinite(wind)
        cycles = damage(wind.reshape(-1, INTERVAL_S), DEFAULT_EXPONENT).sum()
        self.wind += valid.sum(), wind[valid].sum(), (hats["severity"] >= SEVERE).sum(), cycles

        near = np.zeros(end - start, bool)
        peaks = events["time"][events["severity"] >= SEVERE] // SECOND - start
        seconds = np.add.outer(peaks, LAGS.astype(int))
        near[seconds[(seconds >= 0) & (seconds < len(near))]] = True
        hats = hats[(hats["mean_speed"] >= turbine.cut_in) & (hats["mean_speed"] <= turbine.cut_out)]
        by_load = _by_load(loads)
        for name in filter(None, series):
            values = _grid(series[name], origin, end + _MARGIN_S, LONGEST_HOLE_S)
            self._sum_responses(name, hats, values, origin)
            for key in (key for key in by_load if key[0] == name):
                swings = np.ptp(sliding_window_view(np.pad(values, SWING_S // 2), SWING_S), axis=1)[inner]
                self._sum_share(key, by_load[key], start, swings, near, valid)

    def _sum_responses(self, name: str, hats: Rows, values: Floats, origin: int) -> None:
        around = sliding_window_view(values, WINDOW_S[1] - BASELINE_S[0] + 2)

        def departures(peaks: Floats) -> Floats:
            windows, part = around[peaks.astype(int) + BASELINE_S[0]], peaks[:, None] % 1
            windows = windows[:, :-1] + part * np.diff(windows)
            baselines = windows[:, : BASELINE_S[1] - BASELINE_S[0] + 1].mean(axis=1, keepdims=True)
            found: Floats = windows[:, -len(LAGS) :] - baselines
            return found

        peaks, seconds, amplitude = hats["time"] / SECOND - origin, hats["time"] // SECOND, hats["amplitude"][:, None]
        # The hat's time seeds the draw, so that it does not depend on how the records are cut.
        draw = (seconds.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(40)).astype(np.int64)
        away = (RANDOM_S[0] + draw // 2 % (RANDOM_S[1] - RANDOM_S[0])) * (draw % 2 * 2 - 1)
        own, random, mirrored = departures(peaks), departures(peaks + away), departures(peaks - away)
        random = np.where(np.isnan(random).any(axis=1, keepdims=True), mirrored, random)
        rows = np.hstack([np.ones_like(amplitude), amplitude**2, abs(amplitude) * own, abs(amplitude) * random])
        whole, share = np.isfinite(rows).all(axis=1), hats["mean_speed"] / self.sensor.turbine.rated
        self.responses[name].add(seconds[whole], (2 * (share >= 1) + (hats["amplitude"] < 0))[whole], rows[whole])
        rows = np.hstack([amplitude**2, amplitude * np.diff(own)])
        self.steps[name].add(seconds[whole], np.searchsorted(WINDS, share[whole], "right") - 1, rows[whole])

    def _sum_share(
        self, key: tuple[str, float], loads: Rows, start: int, swings: Floats, near: Rows, valid: Rows
    ) -> None:
        """Spread each 10 minutes' damage over its seconds, by the load's swing around each to the power m."""
        weights = np.nan_to_num(swings).reshape(-1, INTERVAL_S) ** key[1]
        totals = np.full(len(weights), np.nan)
        totals[(loads["time"] // SECOND - start) // INTERVAL_S] = _damage(loads)
        spread = (weights / weights.sum(axis=1, keepdims=True).clip(1e-300) * totals[:, None]).ravel()
        known = valid & np.isfinite(spread + swings)
        spread[~known] = 0
        minutes = np.column_stack([spread * near, known & near, spread, known]).reshape(-1, 60, 4).sum(axis=1)
        used = np.flatnonzero(minutes[:, 3])
        self.shares[key].add(start + 60 * used, 0, minutes[used])


def survey(sensors: Sequence[Sensor], streams: Iterable[Iterable[Tables]]) -> list[Survey]:
    """The surveys of the sensors that have records. Each sensor's come in one stream, made by `in_time_order`."""
    done: dict[int, Survey] = {}
    for stream in streams:
        surveys: dict[int, Survey] = {}
        for tables in stream:
            reached = oldest(tables)
            for index, own in _by_sensor(tables).items():
                if index not in surveys:
                    surveys[index] = Survey(sensors[index])
                surveys[index].add(own, reached)
        for each in surveys.values():
            each.finish()
        done |= surveys
    return [done[index] for index in sorted(done)]


def _by_sensor(tables: Tables) -> dict[int, dict[str, Rows]]:
    parts: dict[int, dict[str, Rows]] = defaultdict(dict)
    for kind, rows in tables.items():
        order = np.argsort(rows["sensor"], kind="stable")
        indices, starts = np.unique(rows["sensor"][order], return_index=True)
        for index, own in zip(indices.tolist(), np.split(order, starts[1:]), strict=False):
            parts[index][kind] = rows.take(own)
    return parts


def _by_load(loads: Rows) -> dict[tuple[str, float], Rows]:
    keys = dict.fromkeys(loads[["signal", "exponent"]].tolist())
    return {(name.decode(), m): loads[(loads["signal"] == name) & (loads["exponent"] == m)] for name, m in keys}


def _damage(loads: Rows) -> Floats:
    found: Floats = loads["equivalent_load"] ** loads["exponent"] * loads["seconds"]
    return found


def _points(times: NDArray[np.int64], values: Floats) -> Rows:
    points = np.empty(len(times), _POINT)
    points["time"], points["value"] = times, values
    return points[np.isfinite(values)]


def _in_order(parts: list[Rows]) -> Rows:
    rows = np.concatenate(parts)
    return rows.take(np.argsort(rows["time"], kind="stable"))


def _between(rows: Rows, start: int, end: int) -> Rows:
    return rows[slice(*rows["time"].searchsorted([start * SECOND, end * SECOND]))]


def _grid(points: Rows, start: int, end: int, longest: int) -> Floats:
    """A value for each second. Neighbours up to `longest` seconds apart are joined by a line; the rest is NaN."""
    points, seconds = _between(points, start, end), np.arange(start, end)
    if not len(points):
        return np.full(len(seconds), np.nan)
    known = points["time"] // SECOND
    values: Floats = np.interp(seconds, known, points["value"], np.nan, np.nan)
    after, before = known.searchsorted(seconds).clip(max=len(known) - 1), known.searchsorted(seconds, "right") - 1
    values[known[after] - known[before] > longest] = np.nan
    return values
