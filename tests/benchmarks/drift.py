"""False `drift` notices on real masts, and the delay of the notice for a change that is added.

    python -m tests.benchmarks.drift [--change 0.03]

The 10-minute means go straight to the part of the statistics that compares a mast's sensors. Each added change
scales one sensor, up or down, from one moment on, and is followed for 60 days.
"""

import argparse
from dataclasses import dataclass, replace

import msgspec
import numpy as np
import polars as pl

from monitor.core.records import Kind
from monitor.core.sensor import Sensor
from monitor.core.statistics.intervals import SensorInterval
from monitor.core.statistics.masts import Masts, SavedMasts
from monitor.quantities.times import DAY, to_microseconds
from tests.data import FOLDER

FOLLOWED = 60 * DAY


@dataclass
class Recording:
    name: str
    times: np.ndarray
    means: dict[str, np.ndarray]  # NaN where missing, and negative where the cup stood still
    heights: dict[str, float]
    directions: np.ndarray

    def only(self, name, *sensors):
        return replace(self, name=name, means={sensor: self.means[sensor] for sensor in sensors})

    @property
    def sensors(self):
        return [Sensor(site="s", mast="s", name=name, height=self.heights[name]) for name in self.means]

    def feed(self, masts, start, end, scaled=None, factor=1.0):
        """The drift notices from `start` to `end`. With a sensor scaled, it stops at that sensor's first."""
        sensors, notices = self.sensors, []
        table = np.stack([means * (factor if name == scaled else 1) for name, means in self.means.items()], axis=1)
        first, last = np.searchsorted(self.times, [start, end])
        for row in range(first, last, 144):
            rows = slice(row, min(row + 144, last))
            day = zip(self.times[rows].tolist(), table[rows].tolist(), self.directions[rows].tolist(), strict=True)
            reports = [
                SensorInterval(index, time, 600, abs(mean), True, mean > 0, direction == direction or None, direction)
                for time, means, direction in day
                for index, mean in enumerate(means)
                if mean == mean
            ]
            masts.update(reports, sensors)
            notices += [alert for alert in masts.take()[1] if alert.kind == Kind.DRIFT]
            if any(notice.sensor == scaled for notice in notices):
                break
        return notices


def brightwind():
    table = pl.read_csv(FOLDER / "masts/brightwind.csv.gz", try_parse_dates=True, infer_schema_length=None)
    heights = {f"Spd{height}m{boom}": height for height in (80, 60, 40) for boom in "NS"}
    means = {name: np.where(table[name + "Std"] > 0, table[name], -table[name]) for name in heights}
    return Recording("BrightWind", table[:, 0].dt.epoch("us").to_numpy(), means, heights, table["Dir38mS"].to_numpy())


def pcwg():
    table = pl.read_csv(FOLDER / "masts/pcwg-1.dat", separator="\t", infer_schema_length=None)
    table = table.with_columns(pl.col("TimeStamp").str.to_datetime("%d/%m/%Y %H:%M")).sort("TimeStamp")
    heights = {f"Mast - {height}m Wind Speed Mean": height for height in (96.0, 89.1, 40.0)}
    heights |= {f"LiDAR - {height}m Wind Speed Mean": height for height in (97.5, 67.5)}

    def column(name):
        return np.where(table[name] >= 0, table[name], np.nan)

    times, means = table["TimeStamp"].dt.epoch("us").to_numpy(), {name: column(name) for name in heights}
    return Recording("PCWG set 1", times, means, heights, column("Mast - 92.1m Wind Direction Mean"))


def fino1():
    def read(name):
        lines = (FOLDER / f"fino1-10min/FINO1_{name}_20131220_20140121.dat").read_text("latin-1").splitlines()
        rows = [line.split("\t") for line in lines if line[:1].isdigit()]
        values = np.array([row[1] for row in rows], float)
        return np.array([row[0] for row in rows], "M8[us]").astype(np.int64), np.where(values >= 0, values, np.nan)

    heights = {f"{height}m": height for height in (33, 40, 50, 60, 70, 80, 90, 100)}
    times, directions = read("Windrichtung_90m")
    return Recording(
        "FINO1", times, {name: read(f"Windgeschwindigkeit_{name}")[1] for name in heights}, heights, directions
    )


def measure(recording, change, starts):
    """One line of the table, and the notices that came with nothing added."""
    masts, notices, delays, trials, blamed = Masts(), [], [], 0, 0
    begin, end = recording.times[0], recording.times[-1] + 1
    moments = [begin + day * DAY for day in starts]
    for number, (before, moment) in enumerate(zip([begin, *moments], [*moments, end], strict=True)):
        notices += recording.feed(masts, before, moment)
        if moment == end:
            break
        saved = msgspec.msgpack.encode(masts.save())
        for place, name in enumerate(recording.means):
            copy = Masts().load(msgspec.msgpack.decode(saved, type=SavedMasts))
            factor = 1 + change * (-1) ** (number + place + 1)
            found = recording.feed(copy, moment, moment + FOLLOWED, name, factor)
            trials += 1
            delays += [(to_microseconds(notice.raised) - moment) / DAY for notice in found if notice.sensor == name]
            blamed += any(notice.sensor != name for notice in found)
    years = len(recording.means) * len(recording.times) / 144 / 365.25
    delay = f"{np.median(delays):.0f} | {max(delays):.0f}" if delays else "|"
    return (
        f"| {recording.name} | {years:.1f} | {len(notices)} | {len(delays)} of {trials} | {delay} | {blamed} |",
        notices,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--change", type=float, default=0.03)
    change = parser.parse_args().change
    mast, seasons = brightwind(), (90, 200, 310, 420, 530)
    no_vane = replace(mast, name="BrightWind, vane withheld", directions=mast.directions * np.nan)
    print("| Mast | Sensor-years | False notices | Changes found | Median delay, days | Longest | Neighbour named |")
    print("|---|---|---|---|---|---|---|")
    unprompted = []
    for recording, starts in (
        (mast, seasons),
        (mast.only("BrightWind, north booms", "Spd80mN", "Spd60mN", "Spd40mN"), seasons),
        (mast.only("BrightWind, south booms", "Spd80mS", "Spd60mS", "Spd40mS"), seasons),
        (no_vane, seasons),
        (pcwg(), (120, 180)),
        (fino1(), (22,)),
    ):
        line, notices = measure(recording, change, starts)
        print(line, flush=True)
        unprompted += [f"{recording.name}, {n.sensor}, {n.raised:%Y-%m-%d}: {n.message}" for n in notices]
    print("", *unprompted, sep="\n")


if __name__ == "__main__":
    main()
