"""On a synthetic farm: python -m tests.benchmarks.turbines [PART...]

warning  how much sooner the last row is warned of a front, with upwind sensors than without
pitch    how much wind it takes to name a slow pitch drive among 10 turbines, and how often a sound one is named
"""

import sys
from dataclasses import replace

import msgspec
import numpy as np

from monitor.core.alerts.kinds import Rules
from monitor.core.alerts.limit import WorkLimit
from monitor.core.fleet import Fleet
from monitor.core.records import Readings
from monitor.quantities.times import DAY_S, HOUR_S, SECOND
from monitor.studies.turbines.study import study
from simulators.farm import WindFarm, fronts_every
from simulators.turbine import Design
from tests.studies.fleet import sensors_of, tables_of

DAYS = (0.25, 0.5, 1)
LAGS = (None, 0.6, 1.0)
CHANGE_DAYS = (1, 2)


def warning():
    _warning(every=6, hours=240)
    _warning(every=1, hours=48)


def _warning(every, hours, limit=17):
    print(
        f"A front of 6 m/s every {every} h, in 12 m/s; a limit of {limit} m/s in the last row, 105 s behind the first"
    )
    farm = WindFarm(6, mean=12, fronts=fronts_every(every * HOUR_S, every * HOUR_S / 2))
    piece = farm.take(hours * HOUR_S)
    speeds, directions = (np.column_stack([getattr(s, name) for s in piece]).ravel() for name in ("speed", "direction"))
    readings = Readings.of(np.tile(np.arange(6), hours * HOUR_S), piece[0].time.repeat(6), speeds, directions)
    print("positions  exceedances  announced 10 s ahead  median lead  quartiles  alerts  time in alarm")
    for placed in (False, True):
        fleet, settings = (
            Fleet(outlooks=True),
            {"rules": Rules(outlook=True), "work_limits": (WorkLimit(name="lift", speed=limit),)},
        )
        for sensor in sensors_of(farm):
            position = farm.positions[sensor.name] if placed else None
            fleet.add(msgspec.structs.replace(sensor, position=position, **settings))
        alerts = [
            alert for at in range(0, len(readings), 3600) for alert in fleet.update(readings[at : at + 3600]).alerts
        ]
        leads, raised, standing = [], 0, 0
        for name in ("T03", "T06"):
            since = None
            for alert in sorted((alert for alert in alerts if alert.sensor == name), key=lambda alert: alert.raised):
                second, starts = alert.raised.timestamp(), alert.level != "cleared"
                if alert.kind == "outlook":
                    raised, standing = raised + starts, standing + (0 if starts else second - since)
                    since = second if starts else None
                elif alert.kind == "limit" and starts:
                    leads.append(second - (since or second))
        low, middle, high = np.percentile(leads, [25, 50, 75])
        print(
            f"{placed!s:9} {len(leads):12} {np.mean(np.array(leads) >= 10):21.0%} {middle:10.0f} s "
            f"{low:5.0f},{high:4.0f} {raised:7} {standing / (2 * hours * HOUR_S):14.1%}"
        )


def _trial(seed):
    """Fleets in the same wind: sound, with a slow drive in one turbine, and with one that slows halfway."""
    random = np.random.default_rng(seed)
    phases, gains, lags = random.uniform(0, 7, 2), random.normal(1, 0.02, 10), random.uniform(0.15, 0.25, 10)

    def weather(seconds):
        """From about 6 to 16 m/s, so on both sides of rated wind."""
        return 1 + 0.3 * np.sin(seconds / 5300 + phases[0]) + 0.15 * np.sin(seconds / 31_000 + phases[1])

    def records(before, after, days):
        farm = WindFarm(10, seed=seed, mean=11, turbulence=0.12, weather=weather)
        for turbine, lag in zip(farm.turbines.values(), lags, strict=True):
            turbine.design = Design(pitch_lag=float(lag))

        def pieces():
            for quarter in range(4 * days):
                if lag := before if quarter < 2 * days else after:
                    farm.turbines[slow].design = Design(pitch_lag=lag)
                piece = farm.take(DAY_S // 4)
                yield [replace(each, speed=each.speed * gain) for each, gain in zip(piece, gains, strict=True)]

        return sensors_of(farm), list(tables_of(farm, pieces()))

    slow = f"T{seed % 10 + 1:02}"
    for lag in LAGS:
        sensors, tables = records(lag, lag, DAYS[-1])
        for days in DAYS:
            named = set(study(sensors, [tables[: round(4 * days)]]).look_at)
            yield (lag or "sound", days), (slow in named and bool(lag), bool(named - {lag and slow}))
    for days in CHANGE_DAYS:
        sensors, tables = records(None, 1.0, days)
        half = tables[0]["samples"]["time"][0] / SECOND + days * DAY_S / 2
        changes = [each for each in study(sensors, [tables]).differences if each.since]
        found = any(each.turbine == slow and abs(each.since.timestamp() - half) < DAY_S / 4 for each in changes)
        yield ("1.0 from halfway", days), (found, any(each.turbine != slow for each in changes))


def pitch(fleets=10):
    print(f"{fleets} fleets. Sound pitch drives lag by 0.15 to 0.25 s, and anemometers are off by about 2 %")
    trials = [dict(_trial(seed)) for seed in range(fleets)]
    print("slow drive's lag  days  it is named  another is named")
    for lag, days in trials[0]:
        right, wrong = np.sum([trial[lag, days] for trial in trials], axis=0)
        print(f"{lag:>16} {days:5} {right:12} {wrong:17}")


if __name__ == "__main__":
    for part in sys.argv[1:] or ("warning", "pitch"):
        {"warning": warning, "pitch": pitch}[part]()
