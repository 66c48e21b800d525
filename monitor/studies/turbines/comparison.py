"""Which turbines answer a gust unlike their neighbours, or unlike they did before.

A turbine's mean response is fitted, within each class of wind, as a reference response that is scaled and delayed.
That gives two figures, `size` and `delay`, each with a standard error.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from monitor.quantities.times import SECOND, to_datetime
from monitor.series.arrays import Floats
from monitor.studies.turbines.responses import REGIMES
from monitor.studies.turbines.sums import LEAST_BLOCKS, BlockSums, errors_needed, jackknife
from monitor.studies.turbines.survey import WINDS

FIGURES = ("size", "delay")
# Smaller differences are not named, however sure: a share of the size, and seconds.
LEAST_DIFFERENCE = np.array([0.2, 0.3])
# Of two turbines that differ, nobody can say which is the odd one.
LEAST_FLEET = 3
# A turbine must also lie this many deviations of its neighbours from them.
DEVIATIONS = 3
# The others' mean response must be clear enough to explain this share of a typical turbine's.
_LEAST_SIZE = 0.7


@dataclass(frozen=True)
class Difference:
    """`size` is a share more than the reference, and `delay` is in seconds. `named` lists those that stand out."""

    turbine: str
    signal: str
    regime: str
    size: float
    size_error: float
    delay: float
    delay_error: float
    named: list[str]
    # For a change: about when. The figures are then those after it, against those before.
    since: datetime | None = None


def compare(signal: str, fleet: Mapping[str, BlockSums], tests: int) -> Iterator[Difference]:
    """Each turbine against its neighbours, and each change that stands out. `tests` counts all turbines' signals."""
    tests *= 2 * len(REGIMES) * len(FIGURES)
    above = np.array(WINDS) >= 1
    for regime, winds in zip(REGIMES, (~above, above), strict=True):
        blocks = {}
        for name, each in fleet.items():
            if (used := each.sums[:, winds, 0].any(axis=1)).sum() >= LEAST_BLOCKS:
                blocks[name] = each.starts[used], each.sums[used][:, winds]
        yield from _against_neighbours(signal, regime, {name: sums for name, (_, sums) in blocks.items()}, tests)
        yield from _against_before(signal, regime, blocks, tests)


def _against_neighbours(signal: str, regime: str, fleet: dict[str, Floats], tests: int) -> Iterator[Difference]:
    total = np.sum([blocks.sum(axis=0) for blocks in fleet.values()], axis=0)
    fits = {name: jackknife(_fit, _equations(blocks, total)) for name, blocks in fleet.items()}
    fits = {name: fit for name, fit in fits.items() if np.isfinite(fit).all()}
    # Noise alone fits a reference that it is part of, so here each turbine is left out of it.
    sizes = [jackknife(_fit, _equations(fleet[name], total - fleet[name].sum(axis=0)))[0][0] for name in fits]
    if len(fits) < LEAST_FLEET or not np.median(sizes) >= _LEAST_SIZE:
        return
    figures, errors = np.array(list(fits.values())).swapaxes(0, 1)
    for row, name in enumerate(fits):
        others = np.delete(figures, row, axis=0)
        usual = np.median(others, axis=0)
        # The variance of a median is π/2 times that of a mean.
        error = np.sqrt(errors[row] ** 2 + np.pi / 2 * np.median(errors, axis=0) ** 2 / len(others))
        spread = 1.4826 * np.median(abs(others - usual), axis=0)
        least = np.maximum(error * errors_needed(len(fleet[name]), tests), DEVIATIONS * spread)
        scale = np.array([usual[0], 1])
        yield _difference(name, signal, regime, (figures[row] - usual) / scale, error / scale, least / scale)


def _against_before(
    signal: str, regime: str, fleet: dict[str, tuple[np.ndarray, Floats]], tests: int
) -> Iterator[Difference]:
    equations = {name: _equations(blocks, blocks.sum(axis=0)) for name, (_, blocks) in fleet.items()}

    def change(name: str, second: int) -> Floats:
        """The change at this second, its error, and the least that is beyond chance."""
        parts = np.split(equations[name], [fleet[name][0].searchsorted(second)])
        if (fewest := min(map(len, parts))) < LEAST_BLOCKS:
            return np.full((3, 2), np.nan)
        (before, early), (after, late) = (jackknife(_fit, part) for part in parts)
        scale = np.array([max(before[0], 1e-9), 1])
        error = np.hypot(early, late) / scale
        return np.array([(after - before) / scale, error, error * errors_needed(fewest, tests * len(equations[name]))])

    for name, (starts, _) in fleet.items():
        changes = np.array([change(name, second) for second in starts])
        sure = (abs(changes[:, 0]) > np.maximum(changes[:, 2], LEAST_DIFFERENCE)).any(axis=1)
        if not sure.any():
            continue
        best = np.argmax(np.nan_to_num(abs(changes[:, 0]) / changes[:, 1].clip(1e-9)).max(axis=1) * sure)
        own, error, least = changes[best]
        # What the neighbours did at the same time is the weather's doing.
        others = [
            each for other in fleet if other != name and np.isfinite(each := change(other, starts[best])[0]).all()
        ]
        if len(others) >= LEAST_FLEET - 1:
            least = np.where(abs(own - np.median(others, axis=0)) > np.maximum(least, LEAST_DIFFERENCE), least, np.inf)
        found = _difference(name, signal, regime, own, error, least, to_datetime(int(starts[best]) * SECOND))
        if found.named:
            yield found


def _difference(
    name: str, signal: str, regime: str, figures: Floats, errors: Floats, least: Floats, since: datetime | None = None
) -> Difference:
    named = np.compress(abs(figures) > np.maximum(least, LEAST_DIFFERENCE), FIGURES).tolist()
    return Difference(name, signal, regime, figures[0], errors[0], figures[1], errors[1], named, since)


def _equations(blocks: Floats, reference: Floats) -> Floats:
    """Each block's normal equations for a fit by the reference's mean steps and by their slope, as five sums."""
    mean = reference[:, 1:] / reference[:, :1].clip(1e-300)
    terms = np.stack([mean, -np.gradient(mean, axis=1)])
    left = np.einsum("bw,iwl,jwl->bij", blocks[..., 0], terms, terms).reshape(-1, 4)[:, [0, 1, 3]]
    return np.hstack([left, np.einsum("bwl,iwl->bi", blocks[..., 1:], terms)])


def _fit(equations: Floats) -> Floats:
    a, b, c, first, second = np.moveaxis(equations, -1, 0)
    size, shift = (c * first - b * second) / (a * c - b * b), (a * second - b * first) / (a * c - b * b)
    return np.stack([size, shift / size], axis=-1)
