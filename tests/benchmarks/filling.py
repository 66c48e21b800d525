"""Gap filling on 180-day holes in twelve Irish stations, against the median-ratio method.

python -m tests.benchmarks.filling [--holes N] [--seed N]

Each hole is removed before `fill` sees the station, so neither a fit nor the choice of method has seen what it is
scored on. The methods that it is measured against are written out here, and share no code with it.
"""

import argparse
from collections import Counter

import numpy as np
import polars as pl

from monitor.quantities.times import DAY_S
from monitor.series.grid import Grid
from monitor.studies.gaps.names import FillMethod
from monitor.studies.gaps.study import LABELS, Station, fill
from monitor.studies.power import BUILT_IN
from tests.data import FOLDER

FILE = "stations/ireland-12-daily.csv"
LENGTH = 180
TARGET = 0.85


def references(target, others, year, hole):
    """Two readings of "yearly median ratio", from neighbours with r of 0.7 or more, and plain least squares."""
    medians, ratios = [], []
    for other in others:
        both = ~np.isnan(target + other)
        if np.corrcoef(target[both], other[both])[0, 1] >= 0.7:
            rows = {each: both & (year == each) & (other > 0) for each in set(year[hole])}
            of_ratios = {each: np.median(target[at] / other[at]) for each, at in rows.items()}
            of_medians = {each: np.median(target[at]) / np.median(other[at]) for each, at in rows.items()}
            medians.append(other[hole] * [of_ratios[each] for each in year[hole]])
            ratios.append(other[hole] * [of_medians[each] for each in year[hole]])
    x = np.column_stack([np.ones(len(target)), *others])
    rows = ~np.isnan(target + x.sum(axis=1))
    return {
        "median of ratios": np.ma.masked_invalid(medians).mean(axis=0).filled(np.nan),
        "ratio of medians": np.ma.masked_invalid(ratios).mean(axis=0).filled(np.nan),
        "least squares": x[hole] @ np.linalg.lstsq(x[rows], target[rows])[0],
    }


def run(path, holes, seed, stations=slice(None)):
    """A row for each hidden value that every method but linear and analogue could fill; and the methods chosen."""
    frame = pl.read_csv(path, try_parse_dates=True)
    year = frame["time"].dt.year().to_numpy()
    grid = Grid(frame["time"].dt.epoch("us")[0], DAY_S, frame.height)
    speeds = {name: frame[name].to_numpy() for name in frame.columns[1:]}
    random, parts, chosen = np.random.default_rng(seed), [], Counter()
    for name, truth in list(speeds.items())[stations]:
        others = {other: values for other, values in speeds.items() if other != name}
        for start in random.integers(1, grid.size - LENGTH, holes):
            hole = np.arange(start, start + LENGTH)
            target = truth.copy()
            target[hole] = np.nan
            filling = fill(Station(name, grid, target, others), BUILT_IN["sg-10.0-193"])
            chosen.update(str(LABELS[label]) for label in filling.label[hole])
            inside = np.isin(np.flatnonzero(filling.holes), hole)
            own = {str(each): filling.estimates[each][inside] for each in FillMethod if each != FillMethod.LINEAR}
            columns = {"truth": truth[hole], "fill": filling.speed[hole]} | own
            columns |= references(target, list(others.values()), year, hole)
            parts.append(pl.DataFrame(columns).with_columns(station=pl.lit(name)))
    rows = pl.concat(parts)
    return rows.drop_nans([name for name in rows.columns if name not in ("station", "analogue")]), chosen


def rmse(rows, name):
    return float(np.sqrt(np.nanmean((rows[name] - rows["truth"]).to_numpy() ** 2)))


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--holes", type=int, default=20, help="for each station")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    rows, chosen = run(FOLDER / FILE, options.holes, options.seed)
    print(f"{rows.height:,} values; chosen: {dict(chosen)}\n")
    print(f"{'':20}  bias   RMSE  over ratio  variance  mean cube")
    for name in rows.columns[1:-1]:
        own = rows.drop_nans(name)
        made, truth, error = own[name].to_numpy(), own["truth"].to_numpy(), rmse(own, name)
        # About each station's own mean, or the differences between stations would count as variance kept.
        spread = own.select((pl.col(name, "truth") - pl.col(name, "truth").mean().over("station")).var()).row(0)
        print(
            f"{name:20}{np.mean(made - truth):+6.2f} {error:6.3f} {error / rmse(own, 'ratio'):11.3f}"
            f"{spread[0] / spread[1]:10.0%} {np.mean(made**3) / np.mean(truth**3) - 1:+10.1%}"
        )
    print()
    for (station,), own in rows.group_by("station", maintain_order=True):
        print(
            f"{station}  {rmse(own, 'fill'):.3f} m/s, {rmse(own, 'fill') / rmse(own, 'median of ratios'):.3f} of ratio"
        )
    share = rmse(rows, "fill") / min(rmse(rows, "median of ratios"), rmse(rows, "ratio of medians"))
    print(f"\nOver the better median-ratio method: {share:.3f}; the target is {TARGET} or less.")
    raise SystemExit(share > TARGET)


if __name__ == "__main__":
    main()
