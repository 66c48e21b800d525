"""Which records a calibration may learn from."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import msgspec
import numpy as np

from monitor.quantities.times import INTERVAL_S, SECOND
from monitor.series.arrays import Floats, Integers, Mask
from monitor.series.means import block_directions, block_means
from monitor.series.stuck import flat
from monitor.studies.calibration.features import FeatureColumn, Values
from monitor.studies.missing import Missing

ICING_CELSIUS = 2.0
ICING_HUMIDITY = 80.0
# A cup has stopped if it reads under 0.5 m/s while another reads over 4.
_STOPPED, _WINDY = 0.5, 4.0
_LEAST_COVERAGE = 0.8


class RecordFilter(msgspec.Struct, frozen=True):
    """Reference speeds in m/s, and sectors clockwise from the first bearing to the second. No sectors means all."""

    speeds: tuple[float, float] = (4.0, 16.0)
    sectors: tuple[tuple[float, float], ...] = ()

    def in_sector(self, direction: Floats) -> Mask:
        inside = np.full(len(direction), not self.sectors)
        for start, end in self.sectors:
            inside |= (direction - start) % 360 <= ((end - start) % 360 or 360)
        return inside

    def in_range(self, speed: Floats) -> Mask:
        return (speed >= self.speeds[0]) & (speed <= self.speeds[1])


@dataclass(frozen=True)
class FilterStep:
    """The result of one filter. It counts only the records that the earlier filters kept."""

    name: str
    rule: str
    removed: int | Missing
    left: int


def losses(steps: Sequence[FilterStep]) -> str:
    """What was removed, as in "speed range 572, icing 12"."""
    return ", ".join(f"{s.name.lower()} {s.removed:,}" for s in steps if isinstance(s.removed, int) and s.removed)


@dataclass(frozen=True)
class Air:
    """The columns used for icing and air density. A model gets them only if they are also features."""

    temperature: str | None = None
    humidity: str | None = None
    pressure: str | None = None


def any_stuck(columns: Sequence[FeatureColumn], values: Values, step: float) -> Mask:
    """The records in which a cup or vane is flat, or one cup stands still while another reads wind."""
    speeds = np.array([values[each.name] for each in columns if each.role == "speed"])
    found = (np.fmin.reduce(speeds) < _STOPPED) & (np.fmax.reduce(speeds) > _WINDY)
    for each in columns:
        if each.role in ("speed", "direction"):
            found |= flat(values[each.name], step)
    return np.asarray(found)


def apply_filters(
    columns: Sequence[FeatureColumn],
    target: str,
    values: Values,
    complete: Mask,
    limits: RecordFilter,
    air: Air | None,
    step: float,
) -> tuple[Mask, list[FilterStep]]:
    """The records to keep, and each filter's count. `complete` marks those with every feature. Icing needs `air`."""
    reference, direction = values[columns[0].name], values[columns[1].name]

    def tests() -> Iterator[tuple[str, str, Mask | None]]:
        yield "Missing values", "The target and every input are present", complete & ~np.isnan(values[target])
        sectors = ", ".join(f"{start:g}° to {end:g}°" for start, end in limits.sectors)
        yield "Valid sector", sectors or "All directions", limits.in_sector(direction)
        yield "Speed range", "Reference from {:g} to {:g} m/s".format(*limits.speeds), limits.in_range(reference)
        if air is None or air.temperature is None:
            yield "Icing", "Turned off" if air is None else "There is no temperature to tell by", None
        else:
            icy, rule = values[air.temperature] < ICING_CELSIUS, f"Not while {air.temperature} < {ICING_CELSIUS:g} °C"
            if air.humidity:
                icy &= ~(values[air.humidity] <= ICING_HUMIDITY)
                rule += f" and {air.humidity} > {ICING_HUMIDITY:g} %"
            yield "Icing", rule, ~icy
        moving = ~any_stuck([*columns, FeatureColumn(target, "speed")], values, step)
        yield "Stuck sensors", "No cup or vane repeats one value, and no cup has stopped", moving

    kept, steps = np.ones(len(reference), bool), []
    for name, rule, passed in tests():
        removed = Missing(f"{rule}.") if passed is None else int((kept & ~passed).sum())
        kept &= True if passed is None else passed
        steps.append(FilterStep(name, rule, removed, int(kept.sum())))
    return kept, steps


def ten_minute_means(
    time: Integers, values: Values, step: float, bearings: Sequence[str]
) -> tuple[Integers, dict[str, Floats]]:
    """Averages faster readings over 10 minutes. A mean needs 80 % of its column's usual readings."""
    starts, block = np.unique(time // (INTERVAL_S * SECOND), return_inverse=True)
    means = {}
    for name, column in values.items():
        stamps = time[~np.isnan(column)]
        own_step = max(step, float(np.median(np.diff(stamps))) / SECOND) if len(stamps) > 1 else step
        average = block_directions if name in bearings else block_means
        means[name] = average(block, column, least=int(_LEAST_COVERAGE * INTERVAL_S / own_step))
    return starts * INTERVAL_S * SECOND, means
