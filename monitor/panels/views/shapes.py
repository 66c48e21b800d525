"""The vertical profile and the wind rose, as columns for their figures."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from monitor import theme
from monitor.core.sensor import Sensor
from monitor.core.statistics.intervals import shear
from monitor.panels.messages import column
from monitor.series.arrays import sector_of

SECTORS = 16
CLASSES = 5

Speeds: TypeAlias = NDArray[np.float64]


def mean_and_range(speeds: Speeds) -> tuple[Speeds, Speeds, Speeds]:
    """The mean, lowest and highest of each row; NaN for one with no value."""
    counts = (~np.isnan(speeds)).sum(1)
    means = np.nansum(speeds, 1) / np.where(counts, counts, np.nan)
    return means, np.fmin.reduce(speeds, 1), np.fmax.reduce(speeds, 1)


def profile(sensors: list[Sensor], means: Speeds, lows: Speeds, highs: Speeds, colours: list[str]) -> dict[str, Any]:
    """Mean, lowest and highest speed at each height, and the power law through the means. Empty with no heights."""
    rows = [n for n, each in enumerate(sensors) if each.height and not each.derived and not np.isnan(means[n])]
    if not rows:
        return {}
    heights = np.array([sensors[n].height for n in rows], float)
    means = means[rows]
    law, note = {"x": column([]), "y": column([])}, ""
    if means.min() > 0 and np.isfinite(exponent := shear(heights.tolist(), means.tolist())):
        along = np.geomspace(heights.min(), heights.max(), 16)
        at_1m = np.exp(np.log(means / heights**exponent).mean())
        law = {"x": column(at_1m * along**exponent, 2), "y": column(along, 1)}
        note = f"shear {exponent:.2f}".replace("-", "−")
    turbine = sensors[rows[0]].turbine
    return {
        "points": {
            "y": column(heights),
            "x": column(means, 2),
            "low": column(lows[rows], 1),
            "high": column(highs[rows], 1),
            "colour": [colours[n] for n in rows],
        },
        "law": law,
        "rotor": [turbine.lower_tip, turbine.lower_tip + turbine.rotor],
        "top": float(heights.max()) * 1.12,
        "note": note,
    }


def rose(speeds: Speeds, directions: NDArray[Any], focus: int, labels: list[str], dark: bool = False) -> dict[str, Any]:
    """The share of samples by direction and speed class, at the nearest height with a vane. The outer ring is 1."""
    usable = ~np.isnan(speeds) & ~np.isnan(directions)
    vanes = np.flatnonzero(usable.any(axis=1))
    if not len(vanes):
        return {}
    row = int(vanes[np.abs(vanes - focus).argmin()])
    speed, direction = speeds[row, usable[row]], directions[row, usable[row]]
    # The classes cover the bulk of the samples; the first and the last are open.
    low, high = np.percentile(speed, [2, 98])
    step = next((step for step in (0.5, 1, 2, 3, 4, 5, 10) if step * CLASSES >= high - low), 20)
    edges = step * (max(0, round((low + high) / 2 / step - CLASSES / 2)) + np.arange(1, CLASSES))
    sector = sector_of(direction, SECTORS)
    counts = np.bincount(sector * CLASSES + np.digitize(speed, edges), minlength=SECTORS * CLASSES)
    shares = 100 * counts.reshape(SECTORS, CLASSES) / len(speed)
    outer = shares.cumsum(axis=1)
    ring = next(ring for ring in (5, 10, 15, 20, 25, 30, 40, 50) if 2 * ring >= outer.max() - 1e-9)
    names = [f"<{edges[0]:g}", *(f"{a:g}–{a + step:g}" for a in edges[:-1]), f"≥{edges[-1]:g}"]
    colours = theme.ramp(CLASSES, dark)
    sectors, classes = np.nonzero(shares)
    middle = np.pi / 2 - sectors * 2 * np.pi / SECTORS
    return {
        "wedges": {
            "inner": column((outer - shares)[sectors, classes] / (2 * ring)),
            "outer": column(outer[sectors, classes] / (2 * ring)),
            "start": column(middle - 0.92 * np.pi / SECTORS),
            "end": column(middle + 0.92 * np.pi / SECTORS),
            "colour": [colours[n] for n in classes],
        },
        "rings": [f"{ring} %", f"{2 * ring} %"],
        "key": list(zip(names, colours, strict=True)),
        "note": labels[row],
    }
