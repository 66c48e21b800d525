"""Rainflow counting beside the package `rainflow`, on a synthetic load; and what a slow rate costs on the records."""

import numpy as np
import polars as pl

from monitor.core.signals.engine import Signals
from monitor.core.signals.rainflow import damage
from tests.benchmarks.correlator import least_time
from tests.core.test_signals import TOWER, feed, reference, run, step, swaying
from tests.data import FOLDER

LOADS = [("dtu-turbine-25hz", 25, "blade_a_mx_knm", 10)]
LOADS += [
    (f"sim-5mw-turbulent-{speed}ms-10hz", 10, *load)
    for speed in (8, 12)
    for load in (("blade_flap_knm", 10), ("tower_base_knm", 4))
]


def main():
    values = swaying(1_000_000)
    seconds = np.arange(len(values)) / 50
    readings = feed(TOWER, seconds, values)
    peer = least_time(lambda: reference(values), 3)
    work = {"the counter": lambda: damage(values[None], 4), "readings to records": lambda: step(Signals(), readings)}
    for name, each in work.items():
        took = least_time(each, 5)
        print(f"{name}: {len(values) / took / 1e6:.0f} million values a second, {peer / took:.1f} times the package")
    print(f"difference in damage: {run(TOWER, seconds, values).loads['damage'][-1] / reference(values) - 1:.1e}")
    for name, rate, column, exponent in LOADS if FOLDER.exists() else ():
        load = pl.read_csv(FOLDER / "turbines" / f"{name}.csv.gz", columns=[column])[column].to_numpy()[: 600 * rate]
        whole, means, single = (
            damage(each[None], exponent)[0] ** (1 / exponent)
            for each in (load, load.reshape(600, rate).mean(axis=1), load[::rate])
        )
        print(f"{name} {column}: means of 1 s {means / whole - 1:.0%}, one sample a second {single / whole - 1:.0%}")


if __name__ == "__main__":
    main()
