"""The models' inputs, derived from the reference, its vane and the columns that the user names."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Literal, TypeAlias

import msgspec
import numpy as np

from monitor.series.arrays import Floats
from monitor.studies.air import air_density

Values: TypeAlias = Mapping[str, Floats]
Role: TypeAlias = Literal["speed", "deviation", "direction", "temperature", "pressure", "humidity", "vertical", "other"]

# A speed that is a divisor is raised to at least this, in m/s.
_CALM = 0.1
# Between heights closer than this ratio, the booms' effects outweigh the shear.
_SHEAR_APART = 1.1


class FeatureColumn(msgspec.Struct, frozen=True):
    name: str
    role: Role
    height: float | None = None
    of: str | None = None  # the column that this is a statistic of


def _ratio(upper: Floats, lower: Floats) -> Floats:
    return upper / np.maximum(lower, _CALM)


# Each with the least and the most columns that it takes.
_FORMULAS: dict[str, tuple[Callable[..., Floats], int, int]] = {
    "value": (lambda value: value, 1, 1),
    "sine": (lambda degrees: np.sin(np.radians(degrees)), 1, 1),
    "cosine": (lambda degrees: np.cos(np.radians(degrees)), 1, 1),
    "ratio": (_ratio, 2, 2),
    "log_ratio": (lambda one, other: np.log(_ratio(np.maximum(one, _CALM), other)), 2, 2),
    "difference": (np.subtract, 2, 2),
    "turn": (lambda one, other: (one - other + 180) % 360 - 180, 2, 2),
    "inflow": (lambda vertical, speed: np.degrees(np.arctan2(vertical, speed)), 2, 2),
    "density": (air_density, 2, 3),
}


class Feature(msgspec.Struct, frozen=True):
    """`scale` times a formula of some columns."""

    name: str
    formula: str
    columns: tuple[str, ...]
    scale: float = 1.0

    def __post_init__(self) -> None:
        _, least, most = _FORMULAS.get(self.formula, (None, 1, 0))
        if not least <= len(self.columns) <= most:
            raise ValueError(f"no formula {self.formula[:40]!r} takes {len(self.columns)} columns")

    def of(self, values: Values) -> Floats:
        return self.scale * _FORMULAS[self.formula][0](*(values[name] for name in self.columns))


def matrix(features: Sequence[Feature], values: Values) -> Floats:
    return np.column_stack([feature.of(values) for feature in features])


def plan(columns: Sequence[FeatureColumn]) -> list[Feature]:
    """The features that these columns give. The first speed is the reference, and the first direction its vane."""

    def having(role: Role) -> list[FeatureColumn]:
        return [column for column in columns if column.role == role]

    speeds, vanes = having("speed"), having("direction")
    reference = speeds[0]
    found = [Feature(f"Speed, {each.name}", "value", (each.name,)) for each in speeds]
    for vane in vanes[:1]:
        found += [Feature(f"Direction, {formula}", formula, (vane.name,)) for formula in ("sine", "cosine")]
    for each in having("deviation"):
        mean = each.of if each.of in [speed.name for speed in speeds] else reference.name
        found.append(Feature(f"Turbulence intensity, {each.name}", "ratio", (each.name, mean)))
    found += [_profile(reference, each) for each in speeds[1:]]
    found += [Feature(f"Veer, {each.name}", "turn", (each.name, vanes[0].name)) for each in vanes[1:]]
    found += [Feature(f"Inflow angle, {e.name}", "inflow", (e.name, reference.name)) for e in having("vertical")]
    thermometers = having("temperature")
    for each in thermometers[1:]:
        found.append(Feature(f"Temperature difference, {each.name}", "difference", (each.name, thermometers[0].name)))
    if thermometers and having("pressure"):
        air = (thermometers[0], having("pressure")[0], *having("humidity")[:1])
        found.append(Feature("Air density", "density", tuple(each.name for each in air)))
    used = {name for feature in found for name in feature.columns}
    return found + [Feature(each.name, "value", (each.name,)) for each in columns if each.name not in used]


def _profile(reference: FeatureColumn, other: FeatureColumn) -> Feature:
    pair = (other.name, reference.name)
    if min(reference.height or 0, other.height or 0) > 0:
        assert reference.height and other.height
        apart = math.log(other.height / reference.height)
        if abs(apart) > math.log(_SHEAR_APART):
            return Feature(f"Shear, {other.name}", "log_ratio", pair, 1 / apart)
    return Feature(f"Speed ratio, {other.name}", "log_ratio", pair)


def sensors(columns: Sequence[FeatureColumn]) -> dict[str, str]:
    """The sensor behind each column: a statistic belongs to its anemometer or vane."""
    return {column.name: column.of or column.name for column in columns}


def without(columns: Sequence[FeatureColumn], name: str) -> list[FeatureColumn]:
    """The columns without this one and without its statistics."""
    return [column for column in columns if name not in (column.name, column.of)]
