"""Scores outlooks against what the wind then did, in plain numpy."""

import numpy as np
import polars as pl
from numpy.lib.stride_tricks import sliding_window_view

from monitor.core.fleet import Fleet, join
from monitor.core.records import Flag, Readings
from monitor.core.sensor import Sensor

QUANTILES = np.array([0.5, 0.9, 0.99])
LINES = ("q50", "q90", "q99")


def fleet_of(count, positions=None, **settings):
    fleet = Fleet(intervals=False, outlooks=True)
    for n in range(count):
        fleet.add(Sensor(site="s", mast=f"m{n}", name=f"{n}", position=positions and positions[n], **settings))
    return fleet


def in_turn(seconds, speeds, directions=np.nan):
    """Readings of a table with a column for each sensor, row by row."""
    speeds = np.reshape(speeds, (len(seconds), -1))
    sensors = np.tile(np.arange(speeds.shape[1]), len(seconds))
    directions = np.broadcast_to(directions, speeds.shape).ravel()
    return Readings.of(sensors, np.repeat(seconds, speeds.shape[1]) * 10**6, speeds.ravel(), directions)


def replay(seconds, speeds, directions=np.nan, positions=None, **settings):
    fleet = fleet_of(np.size(speeds) // len(seconds), positions, **settings)
    return join([fleet.update(in_turn(seconds, speeds, directions)), fleet.finish()])


def measured(output, sensor):
    """The first second, and the valid speeds from there on, with NaN for all others."""
    rows = output.samples[(output.samples["sensor"] == sensor) & (output.samples["flag"] == Flag.OK)]
    seconds = rows["time"] // 10**6
    speeds = np.full(np.ptp(seconds) + 1, np.nan)
    speeds[seconds - seconds.min()] = rows["speed"]
    return seconds.min(), speeds


def cases(output, sensor, horizon):
    """The outlooks whose wind is known for 90 % of the horizon and of the ten minutes before, each with its outcome."""
    first, speeds = measured(output, sensor)
    gusts = np.append([np.nan] * 2, sliding_window_view(speeds, 3).mean(1))
    rows = output.outlooks[(output.outlooks["sensor"] == sensor) & (output.outlooks["horizon"] == horizon)]
    at = rows["time"] // 10**6 - first
    inside = (at >= 599) & (at + horizon < len(speeds))
    rows, at = rows[inside], at[inside]
    before, after = gusts[at[:, None] + np.arange(-599, 1)], gusts[at[:, None] + np.arange(1, horizon + 1)]
    known = np.min([np.isfinite(each).mean(1) for each in (before, before[:, -horizon:], after)], 0) >= 0.9
    past = speeds[at[known, None] + np.arange(-599, 1)]
    return {
        "time": rows["time"][known],
        "lines": np.column_stack([rows[name][known] for name in LINES]),
        "outcome": np.nanmax(after[known], 1),
        "last": np.nanmax(before[known, -horizon:], 1),
        "mean": np.nanmean(past, 1),
        "deviation": np.nanstd(past, 1),
    }


def pinball(outcome, lines):
    error = outcome[:, None] - lines
    return np.maximum(QUANTILES * error, (QUANTILES - 1) * error).mean()


def scores(case):
    """The loss over that of persistence and of mean + k σ, at their best constants; and how often each line held."""
    outcome, last, mean, deviation = (case[name] for name in ("outcome", "last", "mean", "deviation"))
    persistence = last[:, None] + np.quantile(outcome - last, QUANTILES)
    multiples = np.quantile((outcome - mean) / deviation, QUANTILES, weights=deviation, method="inverted_cdf")
    peers = persistence, mean[:, None] + deviation[:, None] * multiples
    ratios = [pinball(outcome, case["lines"]) / pinball(outcome, peer) for peer in peers]
    return [*ratios, *(outcome[:, None] <= case["lines"]).mean(0)]


def finse(path):
    table = pl.read_csv(path, try_parse_dates=True)
    return table["time"].dt.epoch("s").to_numpy(), table["wind_speed"].to_numpy()


def nevada(path):
    """The sensors' names and positions, and seconds, speeds and directions."""
    table = pl.read_csv(path, try_parse_dates=True, infer_schema_length=None)
    places = pl.read_csv(path.with_name("nevada-desert-positions.csv"))
    names = places["sensor"].to_list()
    columns = [table.select(f"{kind}_{name}" for name in names).cast(float) for kind in ("speed", "direction")]
    wind = table["time"].dt.epoch("s").to_numpy(), *(each.to_numpy() for each in columns)
    return names, places.select("lat", "lon").rows(), wind
