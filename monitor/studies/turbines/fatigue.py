"""A load's damage, the share of it around severe hats, and the wind's own cycles."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from monitor.core.signals.records import DEFAULT_EXPONENT
from monitor.quantities.times import HOUR_S
from monitor.series.arrays import Floats
from monitor.studies.missing import Missing
from monitor.studies.turbines.comparison import DEVIATIONS, LEAST_FLEET
from monitor.studies.turbines.sums import LEAST_BLOCKS, errors_needed, jackknife
from monitor.studies.turbines.survey import Survey

# A turbine is named for an equivalent load this much over its neighbours', in at least so many hours.
LEAST_EXCESS, LEAST_HOURS = 0.1, 6


@dataclass(frozen=True)
class Share:
    """Around severe hats. `related` says whether the two shares can be told apart."""

    of_damage: float
    of_time: float
    related: bool


@dataclass(frozen=True)
class Load:
    turbine: str
    signal: str
    exponent: float
    hours: float
    damage: float
    equivalent_load: float
    over_neighbours: float | Missing
    named: bool
    around_severe_hats: Share | Missing


@dataclass(frozen=True)
class WindExposure:
    sensor: str
    hours: float
    mean_wind: float
    severe_hats: int
    equivalent_range: float  # in m/s


def exposure(name: str, survey: Survey) -> WindExposure:
    seconds, speeds, severe, damage = survey.wind
    return WindExposure(
        name, seconds / HOUR_S, speeds / seconds, round(severe), (damage / seconds) ** (1 / DEFAULT_EXPONENT)
    )


def loads(key: tuple[str, float], fleet: Mapping[str, Survey]) -> list[Load]:
    """One load of neighbouring turbines."""
    blocks = {name: survey.loads[key].sums[:, 0] for name, survey in fleet.items() if key in survey.loads}
    fits = {name: jackknife(lambda s: (s[..., 0] / s[..., 1]) ** (1 / key[1]), own) for name, own in blocks.items()}
    found = []
    for name, (load, error) in fits.items():
        (damage, seconds), others = blocks[name].sum(axis=0), np.array([fits[n][0] for n in fits if n != name])
        excess: float | Missing = Missing(
            f"A comparison needs {LEAST_FLEET} like turbines with this load, at one site."
        )
        named = False
        if len(fits) >= LEAST_FLEET and (usual := np.median(others)) > 0:
            excess, spread = float(load / usual - 1), 1.4826 * np.median(abs(others - usual))
            least = max(LEAST_EXCESS * usual, DEVIATIONS * spread, 2 * error)
            named = bool(seconds >= LEAST_HOURS * HOUR_S and load - usual > least)
        share = _share(fleet[name].shares[key].sums[:, 0])
        found.append(Load(name, *key, seconds / HOUR_S, damage, float(load), excess, named, share))
    return found


def _share(blocks: Floats) -> Share | Missing:
    near, near_seconds, damage, seconds = blocks.sum(axis=0)
    if not damage:
        return Missing("The load has no cycles while the wind is known.")
    if not near_seconds:
        return Missing("There was no severe hat.")
    excess, error = jackknife(lambda sums: sums[..., 0] / sums[..., 2] - sums[..., 1] / sums[..., 3], blocks)
    sure = np.count_nonzero(blocks[:, 1]) >= LEAST_BLOCKS and abs(excess) > error * errors_needed(len(blocks))
    return Share(near / damage, near_seconds / seconds, bool(sure))
