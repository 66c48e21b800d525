"""Checks the columns that the user names, and reads them from a recording as a `Campaign`."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from monitor.errors import InputError
from monitor.quantities.directions import HIGHEST_DIRECTION
from monitor.quantities.names import Quantity
from monitor.quantities.times import INTERVAL_S
from monitor.recordings.model import Channel
from monitor.recordings.recording import Recording
from monitor.recordings.sheet import quoted
from monitor.series.arrays import Floats, Integers
from monitor.studies.calibration.features import FeatureColumn, Role, Values
from monitor.studies.calibration.filters import Air, RecordFilter, ten_minute_means
from monitor.studies.power import PowerCurve
from monitor.words import duration

MOST_FEATURES = 16
MOST_TARGETS = 24
_ROLES: dict[Quantity, Role] = {
    Quantity.SPEED: "speed",
    Quantity.SPEED_STD: "deviation",
    Quantity.DIRECTION: "direction",
    Quantity.TEMPERATURE: "temperature",
    Quantity.PRESSURE: "pressure",
    Quantity.HUMIDITY: "humidity",
    Quantity.VERTICAL: "vertical",
}
_UNKNOWN = (Quantity.OTHER, Quantity.ANCILLARY)
# No sensor reads as much, and the square of much more would overflow.
_LARGEST = 1e12


@dataclass(frozen=True)
class Names:
    reference: str
    direction: str
    targets: Sequence[str]
    features: Sequence[str]
    powers: Sequence[str]


@dataclass(frozen=True, kw_only=True)
class Campaign:
    """The records and the settings that a calibration is trained on."""

    time: Integers
    step: float
    values: Values
    columns: list[FeatureColumn]  # all that a model may see: the reference, its vane, then the others
    targets: list[str]
    limits: RecordFilter = field(default_factory=RecordFilter)
    air: Air = field(default_factory=Air)
    above_barometer: dict[str, float] = field(default_factory=dict)  # each hub's height over it, where known
    icing: bool = True
    powers: list[str] = field(default_factory=list)  # none, or a column for each target
    turbine: PowerCurve | None = None
    synthetic: bool = False
    seed: int = 0


def _pair(flag: str, text: str, example: str) -> tuple[float, float]:
    match = re.fullmatch(r"\s*(\d{1,3}(?:\.\d+)?)\s*[-–:]\s*(\d{1,3}(?:\.\d+)?)\s*", text)
    if not match:
        raise InputError(f"{flag} {quoted(text)}: give two numbers with a dash between them, as in {example}.")
    return float(match[1]), float(match[2])


def limits(speed_range: str | None, sectors: Sequence[str]) -> RecordFilter:
    valid = RecordFilter().speeds if speed_range is None else _pair("--speed-range", speed_range, "4-16")
    if not 0.5 <= valid[0] < valid[1]:
        raise InputError("--speed-range must rise, and start at 0.5 m/s or more: a ratio to a calm means nothing.")
    pairs = tuple(_pair("--sector", text, "330-60") for text in sectors)
    if any(max(pair) > 360 or pair[0] == pair[1] for pair in pairs):
        raise InputError("--sector takes two different bearings from 0 to 360, clockwise, as in 330-60.")
    return RecordFilter(valid, pairs)


def speeds(columns: Sequence[FeatureColumn]) -> tuple[str, ...]:
    return tuple(column.name for column in columns if column.role == "speed")


def read_columns(recording: Recording, columns: Sequence[FeatureColumn]) -> tuple[Integers, dict[str, Floats], float]:
    """Stamps, values and the step in seconds. A value that its sensor cannot have read is NaN."""
    table, values = recording.table(column.name for column in columns), {}
    for column in columns:
        found = table[column.name]
        ranges = {"direction": (-180, HIGHEST_DIRECTION), "deviation": (0, 90)}
        low, high = ranges.get(column.role, (-_LARGEST, _LARGEST))
        found = np.where((found >= low) & (found <= high), found, np.nan)
        values[column.name] = found % 360 if column.role == "direction" else found
    return table.time, values, max(recording.channel(columns[0].name).step or INTERVAL_S, 1.0)


def _column(channel: Channel) -> FeatureColumn:
    return FeatureColumn(channel.name, _ROLES.get(channel.quantity, "other"), channel.height, channel.of)


def _of_kind(recording: Recording, flag: str, name: str, quantity: Quantity) -> Channel:
    channel = recording.channel(name)
    if channel.quantity not in (quantity, *_UNKNOWN):
        kinds = [quoted(each.name) for each in recording.channels if each.quantity is quantity]
        hint = f"Choose among {', '.join(kinds[:12])}." if kinds else "`gustmon inspect` lists the columns."
        raise InputError(f"{flag} {quoted(name)}: this column is read as {channel.quantity}, not {quantity}. {hint}")
    return channel


def _air(recording: Recording, features: Sequence[Channel], reference: Channel) -> Air:
    """The columns for the air: those among the features, else the mast's nearest in height to the reference."""

    def nearest(quantity: Quantity) -> str | None:
        own = [each for each in recording.channels if each.station == reference.station]
        own.sort(key=lambda each: abs((each.height or 0) - (reference.height or 0)))
        return next((each.name for each in (*features, *own) if each.quantity is quantity), None)

    return Air(nearest(Quantity.TEMPERATURE), nearest(Quantity.HUMIDITY), nearest(Quantity.PRESSURE))


def campaign(recording: Recording, names: Names, warn: Callable[[str], None], **settings: Any) -> Campaign:
    if len(names.features) > MOST_FEATURES or len(names.targets) > MOST_TARGETS:
        raise InputError(f"calibrate takes at most {MOST_FEATURES} features and {MOST_TARGETS} targets at a time.")
    if len(names.powers) not in (0, len(names.targets)):
        raise InputError("give --power once for each --target, in the same order.")
    reference = recording.channel(names.reference)
    vane = _of_kind(recording, "--direction", names.direction, Quantity.DIRECTION)
    targets = [recording.channel(name).name for name in names.targets]
    powers = [_of_kind(recording, "--power", name, Quantity.POWER).name for name in names.powers]
    extra = {each.name: each for each in map(recording.channel, names.features) if each not in (reference, vane)}
    name, times = Counter([reference.name, vane.name, *targets, *powers]).most_common(1)[0]
    if times > 1:
        raise InputError(
            f"{quoted(name)} is named twice. The reference, the vane and each target need their own column."
        )
    for each in extra.values():
        if each.name in (*targets, *powers) or each.of in targets:
            raise InputError(
                f"--feature {quoted(each.name)} is measured at the target, and would give it away. Leave it out."
            )

    columns = [_column(reference), FeatureColumn(vane.name, "direction", vane.height), *map(_column, extra.values())]
    air = _air(recording, list(extra.values()), reference)
    others = [
        FeatureColumn(name, "other") for name in (*targets, *powers, *vars(air).values()) if name and name not in extra
    ]
    time, values, step = read_columns(recording, [*columns, *others])
    if step < 0.99 * INTERVAL_S:
        time, values = ten_minute_means(time, values, step, [each.name for each in columns if each.role == "direction"])
        note = f"Readings come every {duration(step)}, and are averaged over 10 minutes for the calibration."
        recording.notes.append(note)
        warn(note)
        step = INTERVAL_S
    barometer = recording.channel(air.pressure).height if air.pressure else None
    hubs = {name: recording.channel(name).height or reference.height for name in targets}
    return Campaign(
        time=time,
        step=float(step),
        values=values,
        columns=columns,
        targets=targets,
        air=air,
        above_barometer={name: hub - barometer for name, hub in hubs.items() if hub and barometer is not None},
        powers=powers,
        synthetic=recording.synthetic,
        **settings,
    )
