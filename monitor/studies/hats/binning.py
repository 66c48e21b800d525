"""Histogram bins for rounded values. Edges fall between the possible values, or the counts would alternate."""

import numpy as np

from monitor.core.statistics import summaries
from monitor.core.statistics.summaries import AXES
from monitor.series.arrays import Floats

QUANTITIES = ("peak_speed", "width", "amplitude")


def step_of(values: Floats, quantity: str) -> float:
    """The resolution of the values, such as that of a cup or of the template widths. 0 if they are continuous."""
    return float(summaries.step_of(summaries.summarise(values, quantity), AXES[quantity])[0])


def between_steps(edges: Floats, values: Floats, step: float) -> Floats:
    """Moves the edges to half way between rounded values, and adds outer edges that enclose all values."""
    distinct = np.unique(values)
    margin = step / 2 or (distinct[-1] - distinct[0]) / (2 * len(values))
    low, high = max(distinct[0] - margin, min(distinct[0], 0.0)), distinct[-1] + margin
    inner = edges[(edges > distinct[0]) & (edges <= distinct[-1])]
    if step:
        above = distinct.searchsorted(inner)
        inner = np.maximum((distinct[above - 1] + distinct[above]) / 2, distinct[above] - step / 2)
    return np.unique(np.concatenate([[low], inner, [high]]))


def histogram_edges(values: Floats, step: float) -> Floats:
    """Equal bins up to the 99.9th percentile, by Rice's rule but at most 50, then one for the rest."""
    low, high = values.min() - step / 2, np.quantile(values, 0.999, method="higher") + step / 2
    width = (high - low) / min(50, round(2 * len(values) ** (1 / 3))) or 1.0
    if step:
        width = max(round(width / step), 1) * step
    return between_steps(np.arange(low + width, high - width / 2, width), values, step)
