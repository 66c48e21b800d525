"""The outlook's skill, its alert beside a pre-alarm, and its cost: python -m tests.benchmarks.outlook [PART...]

The parts are skill, upwind, alert and cost. Finse and Nevada are real wind, and need the folder of test data.
"""

import sys
import time

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from monitor.core.alerts.kinds import Rules
from monitor.core.alerts.limit import WorkLimit
from monitor.core.alerts.outlook import CLEAR_AFTER_S
from monitor.core.fleet import Fleet
from monitor.core.outlook import stage, upwind
from monitor.core.sensor import Sensor
from tests.core.feeding import T0
from tests.core.outlook_scores import cases, finse, in_turn, measured, nevada, pinball, replay, scores
from tests.core.weather import weather
from tests.data import FOLDER

FINSE, NEVADA = FOLDER / "fast/finse-1hz.csv", FOLDER / "fast/nevada-desert-1hz.csv.gz"
CLIMATES = [
    {},
    {"mean": 14, "intensity": 0.08},
    {"mean": 5, "intensity": 0.2, "scale": 60},
    {"mean": 7, "intensity": 0.16, "scale": 150},
]


def synthetic(hours):
    speeds = np.column_stack([weather(hours, 1000 + n, **climate) for n, climate in enumerate(CLIMATES)])
    return T0 + np.arange(len(speeds)), speeds


def skill():
    print("Pinball loss as a share of each peer's, and how often each line held; the mean over the sensors")
    print("wind        horizon  persistence  mean + kσ    50 %    90 %    99 %")
    for name, wind in (("Finse", finse(FINSE)), ("Nevada", nevada(NEVADA)[2]), ("synthetic", synthetic(120))):
        output = replay(*wind)
        for horizon in (60, 600):
            each = [scores(cases(output, sensor, horizon)) for sensor in np.unique(output.outlooks["sensor"])]
            print("{:11} {:7} {:12.3f} {:10.3f} {:7.1%} {:7.1%} {:7.1%}".format(name, horizon, *np.mean(each, 0)))


def gain():
    names, positions, wind = nevada(NEVADA)
    outputs = replay(*wind), replay(*wind, positions)
    print("Nevada: pinball loss with positions, as a share of that without")
    print("horizon  hours " + "".join(f"{name:>7}" for name in names))
    for horizon, hours in ((60, 2), (60, 6), (600, 6)):
        ratios = []
        for sensor in range(len(names)):
            alone, joined = (cases(output, sensor, horizon) for output in outputs)
            late = alone["time"] > (wind[0][-1] - hours * 3600) * 10**6
            losses = [pinball(case["outcome"][late], case["lines"][late]) for case in (alone, joined)]
            ratios.append(losses[1] / losses[0])
        print(f"{horizon:7} last {hours}" + "".join(f"{ratio:7.3f}" for ratio in ratios))


def _standing(alerts, kind, sensor, first, seconds):
    standing = np.zeros(seconds, bool)
    for alert in alerts:
        if (alert.kind, alert.sensor) == (kind, str(sensor)):
            standing[int(alert.raised.timestamp()) - first :] = alert.level != "cleared"
    return standing


def _starts(standing):
    return np.flatnonzero(np.diff(standing.astype(int), prepend=0) > 0)


def _leads(alarm, over):
    """For each exceedance, the seconds that the alarm had stood before it, since the last exceedance ended."""
    quiet = np.maximum.accumulate(np.where(alarm & ~over, 0, np.arange(len(over))))
    return [start - 1 - quiet[start - 1] for start in _starts(over) if start > 600]


def _in_vain(alarm, over):
    """The share of the alarms during which the limit was never over."""
    return 1 - np.logical_or.reduceat(alarm & over, _starts(alarm)).mean()


def _pre_alarm(means, threshold):
    """On at the threshold, and off as long after the last time as the outlook alert."""
    seconds = np.arange(len(means))
    return seconds - np.maximum.accumulate(np.where(means > threshold, seconds, -CLEAR_AFTER_S)) < CLEAR_AFTER_S


def _compare(seconds, speeds, average):
    """Limits at the 80, 90 and 97 % points of each sensor's 10-minute peaks. Gives (means, limit, over, alert)."""
    for column in speeds.reshape(len(seconds), -1).T:
        first, valid = measured(replay(seconds, column), 0)
        means = np.append([np.nan] * (average - 1), sliding_window_view(valid, average).mean(1))
        peaks = np.nan_to_num(means[: len(means) // 600 * 600]).reshape(-1, 600).max(1)
        for speed in np.quantile(peaks, [0.8, 0.9, 0.97]).tolist():
            limit = WorkLimit(name="limit", speed=speed, average=average)
            alerts = replay(seconds, column, work_limits=(limit,), rules=Rules(outlook=True)).alerts
            yield means / speed, *(_standing(alerts, kind, 0, first, len(means)) for kind in ("limit", "outlook"))


def alert():
    print("Time in alarm counts while the limit is not over. The pre-alarm's share is set to give the same time.")
    print("wind       average  exceedances  alarm        time  starts  in vain  announced  60 s ahead  median lead")
    for name, wind in (("Finse", finse(FINSE)), ("synthetic", synthetic(72))):
        for average in (3, 60, 600):
            shares, over, ours = (np.concatenate(each) for each in zip(*_compare(*wind, average), strict=True))
            low, high = 0.5, 1.0
            for _ in range(12):
                theirs = _pre_alarm(shares, share := (low + high) / 2)
                low, high = (share, high) if (theirs & ~over).sum() > (ours & ~over).sum() else (low, share)
            for title, alarm in (("outlook", ours), (f"at {share:.0%}", theirs)):
                leads = np.array(_leads(alarm, over))
                print(
                    f"{name:10} {average:7} {len(leads):12}  {title:9} {(alarm & ~over).mean():7.1%} "
                    f"{len(_starts(alarm)):7} {_in_vain(alarm, over):8.0%} {np.mean(leads >= 10):10.0%} "
                    f"{np.mean(leads >= 60):11.0%} {np.median(leads[leads >= 10]):10.0f} s"
                )


def cost(sensors=1000, batch=50, seconds=120):
    """The core with and without outlooks, on the same batches, as small as the live ones: 20 a second."""
    wind = weather(3, 0)
    speeds = np.column_stack([wind[7 * n : 7 * n + 1200 + seconds] for n in range(sensors)])
    readings = in_turn(T0 + np.arange(len(speeds)), speeds, 270.0)
    fleets = {"none": Fleet(), "outlooks": Fleet(outlooks=True), "with positions, alert": Fleet(outlooks=True)}
    for name, fleet in fleets.items():
        full = "positions" in name
        for n in range(sensors):
            position = (54 + n % 10 * 0.005, 6 + n // 10 % 10 * 0.008) if full else None
            settings = {"rules": Rules(outlook=full), "work_limits": (WorkLimit(name="lift", speed=12),)}
            fleet.add(Sensor(site=f"{n // 100}", mast=f"{n}", name=f"{n}", position=position, **settings))
        fleet.update(readings[: 1200 * sensors])
    used = dict.fromkeys(fleets, 0.0)
    for start in range(1200 * sensors, len(readings), batch):
        for name, fleet in fleets.items():
            before = time.process_time()
            fleet.update(readings[start : start + batch])
            used[name] += (time.process_time() - before) / (seconds * sensors) * 1e6
    print(f"µs of the core's CPU a message at {sensors:,} sensors (`live_cpu` gives the whole process's)")
    for name, each in used.items():
        print(f"{name:22} {each:6.1f} {each - used['none']:+6.1f}")
    state = sum(kind.itemsize for kind in stage.STATE.values())
    print(f"Bytes a sensor: {state + upwind.NEIGHBOURS.itemsize:,}, and {state:,} more during a checkpoint")


if __name__ == "__main__":
    parts = {"skill": skill, "upwind": gain, "alert": alert, "cost": cost}
    for part in sys.argv[1:] or parts:
        parts[part]()
        print()
