"""How far the rotor wind is from the free wind where cups come in pairs, beside an even share for each cup.

python -m tests.benchmarks.free_cup
"""

import numpy as np
import polars as pl

from monitor.studies.resource import shadow
from tests.core.test_rotor import gusts, rotor_samples, run, weights, wind
from tests.data import real

HEIGHTS, DAYS = [40, 60, 80], 10


def rotor_wind(speeds, heights):
    output = run(speeds, heights=heights)
    return rotor_samples(output, heights)["speed"], len(gusts(output))


def means(speeds):
    return speeds.reshape(-1, 600).mean(axis=1)


def measured_shadow():
    """Synthetic 1 Hz wind, with BrightWind's directions, their deviations, and its cups' ratios by direction."""
    mast = pl.read_csv(real("masts/brightwind.csv.gz"), infer_schema_length=None)
    direction, seconds = mast["Dir38mS"].to_numpy(), np.arange(DAYS * 86400)
    vane, spread = (mast[name].to_numpy()[: DAYS * 144] for name in ("Dir38mS", "Dir38mSStd"))
    swings = np.convolve(np.random.default_rng(0).normal(size=len(seconds)), np.ones(30) / 30**0.5, "same")
    turning = np.interp(seconds / 600, np.arange(len(vane)), np.unwrap(vane, period=360)) + swings * spread.repeat(600)
    free, cups = wind(len(seconds), HEIGHTS), []
    for column, height in zip(free.T, HEIGHTS, strict=True):
        ratios = shadow.sector_ratios(*(mast[f"Spd{height}m{boom}"].to_numpy() for boom in "NS"), direction)
        ratio = np.interp(turning, np.arange(0, 360, 10), ratios / np.median(ratios), period=360)
        cups += [column * np.minimum(ratio, 1), column / np.maximum(ratio, 1)]
    cups, slices = np.column_stack(cups), weights([30, 50, 70, 90])
    true, even = means(free @ slices), means(cups @ slices.repeat(2) / 2)
    inside, pairs = even < 0.98 * true, np.repeat(HEIGHTS, 2).tolist()
    found, alerts = rotor_wind(cups, pairs)
    print(f"Synthetic wind with BrightWind's shadow, {inside.sum()} of {len(inside)} intervals in it:")
    for label, speeds in (("even shares", even), ("the free cup", means(found))):
        print(f"  {label}: {100 * np.mean((speeds / true)[inside] - 1):+.1f} %")
    print(f"  {alerts} gust alerts, against {rotor_wind(free, HEIGHTS)[1]} with no shadow")
    for gain in (1.1, 1.3, 2.0):
        for cup in (0, 2, 4):
            faulty = free[:86400].repeat(2, axis=1)
            faulty[:, cup] *= np.where(seconds[:86400] // 7200 % 2, gain, 1)
            more = means(rotor_wind(faulty, pairs)[0]) / means(faulty @ slices.repeat(2) / 2) - 1
            print(f"  a cup at {pairs[cup]} m times {gain}: at most {100 * more.max():.1f} % above even shares")


def iowa():
    table = pl.read_csv(real("fast/iowa-1hz.csv"))
    cups = table.select(pl.col("^WS_(120|80|40)m.*$")).to_numpy()
    found, alerts = rotor_wind(cups, [120, 120, 80, 80, 40, 40])
    slices, late = weights([20, 60, 100, 140])[::-1], slice(420, len(found))
    even, faster = cups[late] @ slices.repeat(2) / 2, cups[late].mean(axis=0).reshape(3, 2).max(axis=1) @ slices
    print(
        f"Iowa, last 3 minutes: {found[late].mean():.2f} m/s; even shares {even.mean():.2f}, "
        f"the faster booms {faster:.2f}; {alerts} gust alerts"
    )


if __name__ == "__main__":
    iowa()
    measured_shadow()
