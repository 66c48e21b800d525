"""How many added gusts and hats are found, how soon, and how many notifications come with none added.

python -m tests.benchmarks.detection [TABLE...]
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from msgspec import structs

from monitor.archive.scan import Scanner
from monitor.core.alerts.kinds import Rules
from monitor.core.derived import rotor
from monitor.core.sensor import Sensor
from monitor.core.settings import Analysis
from monitor.notify.settings import Notify
from monitor.recordings.model import Options, Piece, Series
from monitor.recordings.recording import open_recording
from simulators.mast import HEIGHTS, START, Mast, design_gusts
from tests.core import reference
from tests.core.feeding import T0, run, seconds_of
from tests.data import FOLDER

GUSTS, EVERY_S, QUIET_DAYS = 2000, 300, 30
MASTS = {"5, 40 to 140 m": (40, 65, 90, 115, 140), "3, 40 to 140 m": (40, 90, 140), "8, 30 to 100 m": HEIGHTS}
FIVE, HUB, ROTOR = MASTS["5, 40 to 140 m"], "ws90", "m.rotor"
RULES, NOTIFY = Rules(rotor_wind=True, watch=True), Notify(min_impact=0.5)
RECORDS = ["finse-1hz.csv", "iowa-1hz.csv", "nevada-desert-1hz.csv.gz", "nrg-logr-1hz.dat", "toa5-20hz.dat"]


def speeds(mean, turbulence, seconds, seed, gusts=()):
    return Mast(seed=seed, mean=mean, turbulence=turbulence, heights=[100.0], gusts=gusts).take(seconds)[0].speed


def scanned(names_and_heights, pieces):
    """The alerts of one mast, with its rotor wind if it has one."""
    sensors = [Sensor(site="s", name=name, mast="m", height=height, rules=RULES) for name, height in names_and_heights]
    scanner = Scanner([*sensors, *rotor.missing(sensors)], Analysis(), ["alerts"], None)
    return [alert for result in scanner.scan(pieces) for alert in result.alerts]


def synthetic(heights, mean, turbulence, gusts=()):
    """With no shear, so that the hub and the rotor have the same mean. With no gusts, QUIET_DAYS of wind."""
    mast = Mast(seed=1 if gusts else 2, mean=mean, turbulence=turbulence, heights=heights, shear=0, gusts=gusts)
    pieces = mast.pieces(len(gusts) * EVERY_S or QUIET_DAYS * 86400, 86400)
    pieces = (Piece([Series(each.time, each.speed, each.direction) for each in piece]) for piece in pieces)
    return scanned([(f"ws{height:g}", height) for height in heights], pieces)


def notifying(alerts, sensor=None, kinds=("gust", "ramp")):
    """The records that notify at NOTIFY: of the whole mast, or of one sensor as if it stood alone."""
    if sensor:
        alerts = [structs.replace(alert, local=False) for alert in alerts if alert.sensor == sensor]
    return [alert for alert in alerts if alert.kind in kinds and NOTIFY.notifies(alert)]


def near(alerts, gusts, within=5, start=START / 1e6):
    """For each gust, the records whose peak is near its own, in the order raised."""
    times = np.array([alert.time.timestamp() - start for alert in alerts])
    return [[alerts[n] for n in np.flatnonzero(abs(times - gust.peak) <= within)] for gust in gusts]


def delays(alerts, gusts, within=5):
    """Seconds from each gust's peak to its first record; NaN where there is none."""
    first = [own[0].raised.timestamp() - START / 1e6 if own else np.nan for own in near(alerts, gusts, within)]
    return np.array(first) - [gust.peak for gust in gusts]


def ends_as_dip(records):
    """Whether the last word of the first alert is a dip."""
    return bool(records) and [each for each in records if each.id == records[0].id][-1].amplitude < 0


def count(alerts):
    return len({alert.id for alert in alerts})


def share(which):
    return f"{100 * np.mean(which):.1f} %"


def a_day(alerts):
    return f"{count(alerts) / QUIET_DAYS:.1f}"


def row(*cells, header=False):
    print("| " + " | ".join(map(str, cells)) + " |" + ("\n" + "|---" * len(cells) + "|") * header, flush=True)


def mast_table():
    row(
        "Heights", "Turbulence", "Design gusts notified", "Notifications a day, none added", "Median delay", header=True
    )
    gusts = design_gusts(GUSTS, GUSTS * EVERY_S)
    for turbulence in (0.10, 0.14, 0.18):
        for name, heights in MASTS.items():
            added, quiet = synthetic(heights, 15, turbulence, gusts), synthetic(heights, 15, turbulence)
            for label, sensor in [("One cup", HUB)] * (heights is FIVE) + [(name, None)]:
                delay = delays(notifying(added, sensor, ["gust"]), gusts)
                cells = share(~np.isnan(delay)), a_day(notifying(quiet, sensor)), f"{np.nanmedian(delay):.1f} s"
                row(label, f"{100 * turbulence:.0f} %", *cells)


def speed_table(turbulence=0.14):
    row("Mean", "Notified: one cup", "five heights", "Worded as a dip: one cup", "five heights", header=True)
    gusts = design_gusts(GUSTS, GUSTS * EVERY_S)
    for mean in (6, 8, 10, 12, 15, 20, 24):
        alerts = synthetic(FIVE, mean, turbulence, gusts)
        found = [near(notifying(alerts, sensor, ["gust"]), gusts) for sensor in (HUB, None)]
        uncorrected = [[[alert for alert in own if not alert.corrected] for own in each] for each in found]
        dips = [
            " → ".join(share(list(map(ends_as_dip, each))) for each in both)
            for both in zip(uncorrected, found, strict=True)
        ]
        row(f"{mean} m/s", *(share(list(map(bool, each))) for each in found), *dips)


def watch_table(lengths=(8, 10.5, 12, 14)):
    header = (f"{length} s" for length in lengths)
    row("Heights", "Turbulence", *header, "Median delay", "Watches a day, none added", header=True)
    gusts = design_gusts(GUSTS, GUSTS * EVERY_S)
    gusts = [replace(gust, length=lengths[n % len(lengths)]) for n, gust in enumerate(gusts)]
    for turbulence in (0.14, 0.18):
        for name, heights in MASTS.items():
            added, quiet = synthetic(heights, 15, turbulence, gusts), synthetic(heights, 15, turbulence)
            for label, sensor in [("One cup", HUB)] * (heights is FIVE) + [(name, ROTOR)]:
                delay = delays(notifying(added, sensor, ["watch"]), gusts, 2)
                cells = (share(column <= 2) for column in delay.reshape(-1, len(lengths)).T)
                rest = f"{np.nanmedian(delay):+.1f} s", a_day(notifying(quiet, sensor, ["watch"]))
                row(label, f"{100 * turbulence:.0f} %", *cells, *rest)


def real_table():
    row("Record", "Hours", "Cups", "Gust and ramp alerts", "Most at one cup", "Notified", "Watches", header=True)
    for path in filter(Path.exists, (FOLDER / "fast" / name for name in RECORDS)):
        recording = open_recording([path], Options())
        alerts = scanned([(each.name, each.height) for each in recording.anemometers], recording.pieces())
        brief = [alert for alert in alerts if alert.kind in ("gust", "ramp")]
        most = max(count(alert for alert in brief if alert.sensor == each.name) for each in recording.anemometers)
        watches = f"{count(a for a in alerts if a.kind == 'watch')} → {count(notifying(alerts, kinds=['watch']))}"
        hours = f"{(recording.end - recording.start) / 3.6e9:.1f}"
        row(path.name, hours, len(recording.anemometers), count(brief), most, count(notifying(alerts)), watches)


def pace_table(mean=15, turbulence=0.10):
    print("| A reading every | Design gusts alerted | If each is a mean since the last |\n|---|---|---|")
    gusts = design_gusts(GUSTS, GUSTS * EVERY_S)
    wind = speeds(mean, turbulence, GUSTS * EVERY_S, 1, gusts)
    for pace in (1, 2, 3, 5):
        seconds = np.arange(pace - 1, len(wind), pace)
        outputs = run(wind[seconds], seconds), run(wind.reshape(-1, pace).mean(axis=1), seconds)
        found = (near([a for a in output.alerts if a.kind == "gust"], gusts, start=T0) for output in outputs)
        row(f"{pace} s", *(share(list(map(bool, each))) for each in found))


def hat_table(mean=15, hats=500, every=120):
    widths, levels = (2.4, 4, 8), (0.07, 0.10, 0.14)
    print(
        "| Amplitude | " + " | ".join(f"{width} s, {100 * level:.0f} %" for level in levels for width in widths) + " |"
    )
    print("|---" * (1 + len(widths) * len(levels)) + "|")
    peaks = (np.arange(hats) + 0.5) * every + np.random.default_rng(0).random(hats)
    from_peak = np.arange(hats * every) - np.repeat(peaks, every)
    winds = [speeds(mean, level, hats * every, 3) for level in levels]
    for amplitude in (0, 1, 2, 3, 5):
        shares = []
        for wind in winds:
            for width in widths:
                events = run(wind + amplitude * reference.hat(from_peak, width / 2)).events
                rises = np.array(seconds_of(events[events["amplitude"] > 0]))
                shares.append(np.mean([np.abs(rises - peak).min() <= 1 for peak in peaks]))
        print(f"| {amplitude} m/s | " + " | ".join(f"{100 * share:.0f}" for share in shares) + " |")


TABLES = {"masts": mast_table, "speeds": speed_table, "real": real_table, "watch": watch_table}
TABLES |= {"paces": pace_table, "hats": hat_table}

if __name__ == "__main__":
    print(f"All but `real` is synthetic wind: {GUSTS} design gusts, and {QUIET_DAYS} days with none.")
    for name in sys.argv[1:] or TABLES:
        print(f"\n{name}\n")
        TABLES[name]()
