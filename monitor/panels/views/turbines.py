"""A turbine's signals under its wind, its equivalent loads, and its site's ranking by damage."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.core.records import Rows
from monitor.panels.display import Display
from monitor.panels.messages import LiveTable, Parts, ShowRequest, column
from monitor.panels.status import MonitorStatus, is_stale, silence_text
from monitor.panels.views.window import MOST_TRACES, SampleWindow, SignalWindow
from monitor.quantities.times import DAY_S, INTERVAL_S, SECOND

SPAN_S, RENEW_S = 300, 5
# The ranking covers a week, or as long as gives this many records of loads if every signal is a load.
RANKED_S, MOST_LOADS = 7 * DAY_S, 300_000
# Ten minutes with fewer seconds of readings are left out of the ranking.
_LEAST_SECONDS = 0.9 * INTERVAL_S


class TurbinesView:
    def __init__(self, show: ShowRequest, display: Display) -> None:
        self._show, self._display = show, display
        self._signals = SignalWindow(-1)
        self._live: tuple[object, Parts] = (None, {})
        self._fatigue: tuple[object, Parts] = (None, {})

    def parts(self, monitor: MonitorStatus) -> Parts:
        named = monitor.choose(self._show.site, self._show.sensor, self._show.mast)
        shown = (
            i for members in monitor.all_masts.values() for i in members if i == named or not monitor.sensors[i].retired
        )
        order = [index for index in shown if index in monitor.signals]
        if not order:
            return {"empty": "No turbine signal has been heard yet. A source names them in `signals` and `loads`."}
        near = [] if named is None else [named, *monitor.mast_of(named)]
        near += [index for index in order if monitor.sensors[index].site == self._show.site]
        index = next((index for index in near if index in order), order[0])
        sensor, status = monitor.sensors[index], monitor.statuses[index]
        stale = is_stale(status)
        # A turbine may go on while its anemometer is dead, so the plots run on with the machine's clock.
        end = (status.time or 0) // SECOND + 1 + (round(status.age) if stale and np.isfinite(status.age) else 0)
        if (key := (index, end // RENEW_S)) != self._live[0]:
            self._live = key, self._traces(monitor, index, end)
        if (key := (index, end // 60)) != self._fatigue[0]:
            fleet = [other for other in order if monitor.sensors[other].site == sensor.site]
            self._fatigue = key, _fatigue(monitor, index, fleet)
        return {
            "empty": "",
            "turbines": [(monitor.sensors[other].site, monitor.sensors[other].name) for other in order],
            "chosen": {"site": sensor.site, "mast": sensor.mast, "sensor": sensor.name},
            "stale": f"Wind: {silence_text(status)}" if stale else "",
            **self._live[1],
            **self._fatigue[1],
        }

    def _traces(self, monitor: MonitorStatus, index: int, end: int) -> Parts:
        wind = SampleWindow([index], SPAN_S, end)
        wind.read(monitor.source, wind.start)
        if self._signals.sensor != index:
            self._signals = SignalWindow(index)
        signals = self._signals.read(monitor.source, monitor.signals[index], wind.start, end)
        traces = [{"label": "Wind", "speed": True, "y": self._display.speeds(wind.speed[0])}]
        traces += [{"label": name, "y": significant(values)} for name, values in signals.items()]
        return {
            "signals": {"range": [wind.start, end], "traces": traces, "more": len(monitor.signals[index][MOST_TRACES:])}
        }


def significant(values: NDArray[np.float64]) -> list[float | None]:
    """Round for sending. Signals keep their sender's unit, so they may be of any size."""
    return [None if value != value else float(f"{value:.6g}") for value in values.tolist()]


def _fatigue(monitor: MonitorStatus, index: int, fleet: list[int]) -> Parts:
    signals = sum(len(monitor.signals[other]) for other in fleet)
    count = min(RANKED_S // INTERVAL_S, MOST_LOADS // signals)
    # From the middle turbine's clock, so that one that is far ahead or behind hides no other.
    newest = sorted(monitor.statuses[other].time or 0 for other in fleet)[len(fleet) // 2]
    end = (newest // SECOND // INTERVAL_S + 1) * INTERVAL_S
    rows = monitor.source.loads(fleet, (end - count * INTERVAL_S) * SECOND, end * SECOND)
    own, traces, rankings = rows[rows["sensor"] == index], [], LiveTable()
    start = int(own["time"].min(initial=(end - 6 * INTERVAL_S) * SECOND)) // SECOND
    for name in np.unique(own["signal"])[:MOST_TRACES].tolist():
        mine, values = own[own["signal"] == name], np.full((end - start) // INTERVAL_S, np.nan)
        values[(mine["time"] // SECOND - start) // INTERVAL_S] = mine["equivalent_load"]
        traces.append({"label": name.decode(), "y": significant(values)})
    for name in np.unique(rows["signal"]).tolist():
        named = rows[rows["signal"] == name]
        for exponent in np.unique(named["exponent"]).tolist():
            ranked, seconds = rank_by_damage(named[named["exponent"] == exponent])
            listed = [[monitor.sensors[other].name, *figures] for other, *figures in ranked]
            rankings[str(len(rankings))] = {
                "load": name.decode(), "exponent": exponent, "seconds": seconds, "turbines": listed
            }  # fmt: skip
    return {"loads": {"range": [start, end], "step": INTERVAL_S, "traces": traces}, "rankings": rankings}


def rank_by_damage(rows: Rows) -> tuple[list[tuple[Any, ...]], int]:
    """Compare LOAD rows of one load and exponent over the ten minutes that the turbines have in common.

    Gives each sensor with its damage over the median and its equivalent load, the highest first, and the seconds
    compared. A turbine whose holes would leave under half of the best one's time comes last, with no figures.
    """
    sensors, row = np.unique(rows["sensor"], return_inverse=True)
    times, place = np.unique(rows["time"], return_inverse=True)
    loads, exponent = np.full((len(sensors), len(times)), np.nan), rows["exponent"][0]
    loads[row, place] = np.where(rows["seconds"] >= _LEAST_SECONDS, rows["equivalent_load"], np.nan)
    known = ~np.isnan(loads)
    common, ranked, least = np.ones(len(times), bool), [], max(known.sum(1).max() / 2, 1)
    for each in np.argsort(-known.sum(1), kind="stable").tolist():
        if (common & known[each]).sum() >= least:
            common &= known[each]
            ranked.append(each)
    left_out = [(int(sensor), None, None) for sensor in np.delete(sensors, ranked)]
    if not ranked:
        return [*left_out], 0
    damage = (loads[ranked][:, common] ** exponent).mean(1)
    shares = damage / (np.median(damage) or np.nan)
    figures = [*zip(sensors[ranked].tolist(), column(shares, 2), significant(damage ** (1 / exponent)), strict=True)]
    return [figures[n] for n in np.argsort(-damage, kind="stable")] + left_out, int(common.sum()) * INTERVAL_S
