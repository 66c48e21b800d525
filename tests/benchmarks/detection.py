"""How many added gusts and hats are found in synthetic wind, how soon, and how many alerts come with none added."""

import numpy as np
import polars as pl

from monitor.core.alerts.kinds import Rules
from simulators.mast import Mast, design_gusts
from tests.core import reference
from tests.core.feeding import T0, alerts_of, run, seconds_of
from tests.data import FOLDER

GUSTS, EVERY_S, QUIET_DAYS = 2000, 300, 30
WINDS = [(8, 0.10), (15, 0.07), (15, 0.10), (15, 0.14), (24, 0.08)]
WATCHING = {"watch": True}


def speeds(mean, turbulence, seconds, seed, gusts=()):
    return Mast(seed=seed, mean=mean, turbulence=turbulence, heights=[100.0], gusts=gusts).take(seconds)[0].speed


def delays(output, kind, peaks, near):
    """Seconds from each peak to the first alert whose own peak is near it; NaN where there is none."""
    time, raised = np.array([(time, raised) for time, _, raised in alerts_of(output, kind)]).reshape(-1, 2).T
    return np.array([min(raised[np.abs(time - peak) <= near], default=np.nan) - peak for peak in peaks])


def count(output, kind):
    return len({alert.id for alert in output.alerts if alert.kind == kind})


def design_gust_table():
    print("| Mean, turbulence | Alerted | Of those, within 7 s | Median delay | Alerts a day, none added |", end="")
    print(" Watched within 2 s | Watches a day, none added | Ramps a day |\n" + "|---" * 8 + "|")
    for mean, turbulence in WINDS:
        gusts = design_gusts(GUSTS, GUSTS * EVERY_S)
        peaks = [gust.peak for gust in gusts]
        added = run(speeds(mean, turbulence, GUSTS * EVERY_S, 1, gusts), rules=WATCHING)
        quiet = run(speeds(mean, turbulence, QUIET_DAYS * 86400, 2), rules=WATCHING)
        delay = delays(added, "gust", peaks, Rules().gust_merge)
        delay, early = delay[~np.isnan(delay)], delays(added, "watch", peaks, 2)
        gust, watch, ramp = (count(quiet, kind) / QUIET_DAYS for kind in ("gust", "watch", "ramp"))
        print(
            f"| {mean} m/s, {100 * turbulence:.0f} % | {100 * len(delay) / GUSTS:.1f} % "
            f"| {100 * np.mean(delay <= 7):.1f} % | {np.median(delay):.1f} s | {gust:.1f} "
            f"| {100 * np.mean(early <= 2):.1f} % | {watch:.1f} | {ramp:.1f} |"
        )


def pace_table(mean=15, turbulence=0.10):
    print("| A reading every | Design gusts alerted | If each is a mean since the last |\n|---|---|---|")
    gusts = design_gusts(GUSTS, GUSTS * EVERY_S)
    wind, peaks = speeds(mean, turbulence, GUSTS * EVERY_S, 1, gusts), [gust.peak for gust in gusts]
    for pace in (1, 2, 3, 5):
        seconds = np.arange(pace - 1, len(wind), pace)
        outputs = run(wind[seconds], seconds), run(wind.reshape(-1, pace).mean(axis=1), seconds)
        shares = [np.mean(~np.isnan(delays(output, "gust", peaks, Rules().gust_merge))) for output in outputs]
        print(f"| {pace} s | " + " | ".join(f"{100 * share:.1f} %" for share in shares) + " |")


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


def real_wind():
    if (path := FOLDER / "fast" / "finse-1hz.csv").exists():
        table = pl.read_csv(path, try_parse_dates=True)
        output = run(table["wind_speed"].to_numpy(), table["time"].dt.epoch("s").to_numpy() - T0, rules=WATCHING)
        print(", ".join(f"{count(output, kind)} {kind}" for kind in ("gust", "watch", "ramp")), "alerts in", path.name)


if __name__ == "__main__":
    print(f"Synthetic wind: {GUSTS} design gusts, and {QUIET_DAYS} days with none.\n")
    design_gust_table()
    print()
    pace_table()
    print("\nPer cent of hats, added to synthetic wind of 15 m/s, with an event within 1 s. By width and turbulence.\n")
    hat_table()
    print()
    real_wind()
