"""How far the fits lie from SciPy's on the raw samples of real wind, and what the statistics cost.

python -m tests.benchmarks.fits [accuracy|cost]
"""

import sys
import time
import tracemalloc

import numpy as np
import polars as pl
from scipy import optimize

from monitor.core.fleet import Fleet, join
from monitor.core.records import Readings
from monitor.core.sensor import Sensor
from monitor.core.statistics.engine import Statistics
from monitor.core.statistics.records import FAMILIES, FRAMES, QUANTITIES
from monitor.core.statistics.views import fit_of
from monitor.quantities.times import SECOND
from tests.core.statistics.scipy_fits import MIXTURE, SCIPY, arguments, mixture_cost, scipy_fit
from tests.data import FOLDER

# SciPy is slow, so frames are sampled: their length, and the seconds from one that is compared to the next.
SAMPLED = {"10min": (600, 7200), "1h": (3600, 6 * 3600), "12h": (43200, 2 * 86400)}


def finse():
    """What the core makes of 63 hours of real wind."""
    table = pl.read_csv(FOLDER / "fast/finse-1hz.csv", try_parse_dates=True)
    fleet = Fleet()
    fleet.add(Sensor(site="finse", mast="finse", name="sonic"))
    readings = Readings.of(0, table["time"].dt.epoch("us").to_numpy(), table["wind_speed"].to_numpy())
    return join([fleet.update(readings), fleet.finish()]), fleet.sensors


def compare(fitted, values, single_shape):
    """The largest relative difference in a parameter, and by how much SciPy's log-likelihood is the greater."""
    if fitted.family == "weibull_mixture":
        ours = np.array([fitted.parameters[name] for name in MIXTURE])
        shapes, scales = (0.3 * single_shape, 12 * single_shape), (0.01, 100)
        found = optimize.minimize(mixture_cost, ours, (values,), bounds=[(0.02, 0.98), *[shapes, scales] * 2])
        return abs(ours / found.x - 1).max(), (mixture_cost(ours, values) - found.fun) * len(values)
    reference, ours = SCIPY[fitted.family][0], np.array(arguments(fitted))
    theirs = np.array(reference.fit(values) if single_shape is None else scipy_fit(fitted.family, values))
    difference = abs(ours[theirs != 0] / theirs[theirs != 0] - 1).max()
    return difference, reference.logpdf(values, *theirs).sum() - reference.logpdf(values, *ours).sum()


def accuracy():
    output, sensors = finse()
    statistics = Statistics(open_every=0)
    fits = np.concatenate(
        [statistics.update(output.closed, output.events, sensors).fits, statistics.finish(sensors).fits]
    )
    fits = fits[np.isin(fits["frame"], [FRAMES.index(name) for name in SAMPLED])]
    found, single_shape = {}, None
    for row in fits:
        quantity, frame, family = QUANTITIES[row["quantity"]], FRAMES[row["frame"]], FAMILIES[row["family"]]
        length, every = SAMPLED[frame]
        if quantity == "width" or row["time"] % (every * SECOND):
            continue
        source = output.closed if quantity == "speed" else output.events
        source = source[(source["time"] >= row["time"]) & (source["time"] < row["time"] + length * SECOND)]
        values = abs(source["speeds" if quantity == "speed" else quantity]).ravel()
        single_shape = None if quantity != "speed" else row["shape"] if family == "weibull" else single_shape
        found.setdefault((quantity, family), []).append(compare(fit_of(row), values[values > 0], single_shape))
    print(
        "| Quantity | Family | Frames | Within 1 % | Median difference | Largest | Log-likelihood within 1, or better |"
    )
    print("|---|---|---|---|---|---|---|")
    for (quantity, family), pairs in found.items():
        differences, losses = np.array(pairs).T
        figures = f"{(differences < 0.01).sum()} | {np.median(differences):.2%} | {differences.max():.2%}"
        print(f"| {quantity} | {family} | {len(pairs)} | {figures.replace('%', ' %')} | {(losses < 1).sum()} |")


def cost(sensors=1000):
    """Each sensor gets another hour of the recording, and all cross the hour together."""
    output, _ = finse()
    members = [Sensor(site="s", mast=str(n // 8), name=str(n), height=30 + 10 * (n % 8)) for n in range(sensors)]
    first = output.closed["time"][3]
    closed, events = [], []
    for sensor in range(sensors):
        shift = sensor % 60 * 3600 * SECOND
        for source, parts, length in ((output.closed, closed, 3600), (output.events, events, 3900)):
            part = source[(source["time"] >= first + shift) & (source["time"] < first + shift + length * SECOND)]
            part["sensor"] = sensor
            for name in {"time", "closed"} & set(part.dtype.names):
                part[name] -= shift
            parts.append(part)
    closed, events = np.concatenate(closed), np.concatenate(events)
    early, statistics = events["time"] < first + 3600 * SECOND, Statistics()

    def timed(label, work):
        start = time.process_time()
        result = work()
        print(f"{label}: {(time.process_time() - start) / sensors * 1000:.2f} ms of CPU a sensor")
        return result

    rows = [closed[closed["time"] == start] for start in np.unique(closed["time"])]
    timed("An interval with no fits", lambda: Statistics(fits=False).update(rows[0], events[:0], members))
    statistics.update(np.concatenate(rows[:4]), events[:0], members)
    timed("An interval", lambda: statistics.update(rows[4], events[:0], members))
    timed("An hour's events", lambda: statistics.update(closed[:0], events[early], members))
    timed("The turn of the hour, with open frames", lambda: statistics.update(rows[5], events[~early], members))
    saved = timed("A snapshot", statistics.snapshot)
    timed("A restore", lambda: Statistics.restore(saved))
    tracemalloc.start()
    statistics = Statistics.restore(saved)
    print(f"A sensor takes {tracemalloc.get_traced_memory()[0] / sensors / 1000:.0f} KB of memory", end="")
    print(f" and {len(saved) / sensors / 1000:.0f} KB in a snapshot")


if __name__ == "__main__":
    for name in sys.argv[1:] or ("accuracy", "cost"):
        {"accuracy": accuracy, "cost": cost}[name]()
