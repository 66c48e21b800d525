"""Counts the hats that several heights of one mast see at once, and how many would coincide by chance."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from monitor.core.sensor import Sensor
from monitor.quantities.times import INTERVAL_S, SECOND, to_datetime
from monitor.series.arrays import Floats, Integers, Mask
from monitor.studies.hats.survey import HatSurvey
from monitor.studies.missing import Missing

WITHIN_S = 2
LEAST_SECONDS = 540
LISTED = 10
# To measure chance, hats are shifted circularly within their 10 minutes, which keeps their rate in each wind.
_SHIFTS_S = np.array([67, 181, 293, 419, 523])
_INTERVAL = INTERVAL_S * SECOND


@dataclass(frozen=True)
class Pair:
    """Of one sensor's hats while the other was measuring, the share that the other saw too."""

    hats: int
    share: float
    chance: float


@dataclass(frozen=True)
class SharedHat:
    time: datetime
    rise: bool
    sensor: str  # whose hat the others are near
    severity: float
    heights: list[float]


@dataclass(frozen=True)
class Together:
    pairs: dict[str, dict[str, Pair]]
    hats: int  # that another height could have seen, counted at each sensor
    by_heights: dict[int, float]  # their share by the number of heights that saw them
    by_chance: dict[int, float]
    widest: list[SharedHat]


def together(sensors: Sequence[Sensor], surveys: Mapping[int, HatSurvey]) -> dict[str, Together | Missing]:
    """The coincidences at each mast. A rotor wind is left out, since it shares its members' hats by construction."""
    masts: dict[str, dict[Sensor, HatSurvey]] = {}
    for index, survey in surveys.items():
        masts.setdefault(sensors[index].mast, {})[sensors[index]] = survey
    return {
        name: _mast({sensor: each for sensor, each in mast.items() if sensor.height is not None and not sensor.derived})
        for name, mast in masts.items()
    }


def _mast(surveys: Mapping[Sensor, HatSurvey]) -> Together | Missing:
    heights = sorted({sensor.height or 0.0 for sensor in surveys})
    if len(heights) < 2:
        return Missing("Hats seen together need sensors at two known heights of one mast.")
    shifts = [0, *(_SHIFTS_S * SECOND)]
    pairs: dict[str, dict[str, Pair]] = {sensor.name: {} for sensor in surveys}
    spread = np.zeros((len(shifts), len(heights) + 1), np.int64)
    shared_hats = []
    keys = {sensor: np.sort(_keys(each.peaks["time"], each.peaks["severity"])) for sensor, each in surveys.items()}
    for sensor, survey in surveys.items():
        order = np.argsort(own := _keys(survey.peaks["time"], survey.peaks["severity"]))
        own, peaks = own[order], survey.peaks[order]
        starts, offsets = np.divmod(peaks["time"], _INTERVAL)
        seen = np.zeros((len(shifts), len(heights), len(own)), bool)
        watched = np.zeros(len(own), bool)
        for other, theirs in surveys.items():
            covered = theirs.intervals["time"][theirs.intervals["seconds"] >= LEAST_SECONDS]
            both = np.isin(starts, covered // _INTERVAL)
            if other is sensor or not both.any():
                continue
            level = heights.index(other.height or 0.0)
            # Each height gets a different shift, or the heights would still coincide with each other.
            moves = [shift and (shift + 7 * SECOND * level) for shift in shifts]
            near = both & [_near(own - offsets + (offsets + move) % _INTERVAL, keys[other]) for move in moves]
            shares = near.sum(axis=1) / both.sum()
            pairs[sensor.name][other.name] = Pair(int(both.sum()), float(shares[0]), float(shares[1:].mean()))
            seen[:, level] |= near
            watched |= both & (other.height != sensor.height)
        seen[:, heights.index(sensor.height or 0.0)] = True
        levels = seen.sum(axis=1)
        spread += [np.bincount(row[watched], minlength=len(heights) + 1) for row in levels]
        for row in np.lexsort([-abs(peaks["severity"]), -levels[0]])[:LISTED]:
            time, size = peaks[row].tolist()
            at = np.compress(seen[0, :, row], heights).tolist()
            shared_hats.append(SharedHat(to_datetime(time), size > 0, sensor.name, abs(size), at))
    if not (hats := int(spread[0].sum())):
        return Missing(f"No hat falls in a 10-minute interval of which another height has {LEAST_SECONDS} s.")
    observed, chance = spread[0, 1:] / hats, spread[1:, 1:].mean(axis=0) / hats
    return Together(pairs, hats, dict(enumerate(observed, 1)), dict(enumerate(chance, 1)), _widest(shared_hats))


def _keys(time: Integers, signed: Floats) -> Integers:
    """Times, with the dips moved far from the rises, so that one search finds a hat of the same sign."""
    return np.where(signed > 0, time, time + 2**61)


def _near(times: Integers, others: Integers) -> Mask:
    following = np.append(others, np.iinfo(np.int64).max)[others.searchsorted(times - WITHIN_S * SECOND)]
    return np.asarray(following <= times + WITHIN_S * SECOND)


def _widest(shared_hats: list[SharedHat]) -> list[SharedHat]:
    """The hats seen at the most heights. One that several sensors report is listed once."""
    kept: list[SharedHat] = []
    for shared in sorted(shared_hats, key=lambda shared: (-len(shared.heights), -shared.severity)):
        again = any(k.rise == shared.rise and abs(k.time - shared.time).total_seconds() <= 2 * WITHIN_S for k in kept)
        if len(shared.heights) > 1 and not again:
            kept.append(shared)
    return kept[:LISTED]
