"""Which fields hold wind, and what their values mean."""

import math
from collections.abc import Sequence
from typing import Any

import msgspec

from monitor.feeds.messages import Reason, Unusable, shown
from monitor.feeds.mqtt.topics import PLACEHOLDER, compile_pattern
from monitor.quantities.names import wind_field
from monitor.quantities.numbers import is_missing, parse_number

_MOST_CACHED_NAMES = 100_000


class FieldRole(msgspec.Struct, frozen=True):
    """Whether a field is a speed or a direction, and which channel it belongs to."""

    is_speed: bool
    # These tell the source's channels apart. A vane is paired with the speeds whose labels include its own.
    labels: dict[str, str]
    height: str | None = None
    # Whether the settings name the field, or it was only recognised.
    configured: bool = True


def recognise(name: str) -> FieldRole | None:
    """The role of a field with a usual name.

    >>> recognise("Farm.M1.WS_80m").labels, recognise("Farm.T1.Generator.Speed")
    ({'prefix': 'Farm.M1', 'suffix': '80m'}, None)
    """
    if not (match := wind_field(name)):
        return None
    labels = {part: match[part] for part in ("prefix", "suffix") if match[part]}
    return FieldRole(bool(match["speed"] or match["bare"]), labels, match["height"], configured=False)


class Roles(dict[str, tuple[FieldRole, ...]]):
    """Caches the roles of each field name. Where the settings name no field, usual names are recognised."""

    def __init__(self, speeds: Sequence[str], directions: Sequence[str], longest_name: int) -> None:
        self._speeds, self._directions, self._longest = speeds, directions, longest_name
        self._patterns = {pattern: compile_pattern(pattern, ".+?") for pattern in (*speeds, *directions)}

    def __missing__(self, name: str) -> tuple[FieldRole, ...]:
        if len(name) > self._longest:
            return ()
        if len(self) > _MOST_CACHED_NAMES:
            self.clear()
        roles = self[name] = self._configured(name) or self._recognised(name)
        return roles

    def _configured(self, name: str) -> tuple[FieldRole, ...]:
        for speed in self._speeds:
            if (labels := self._match(speed, name)) is not None:
                return (FieldRole(True, labels | self._field_label(speed, labels)),)
        speeds = self._speeds or [""]
        directions = self._directions if len(self._directions) > 1 else [*self._directions] * len(speeds)
        return tuple(
            FieldRole(False, labels | self._field_label(speed, labels))
            for speed, direction in zip(speeds, directions, strict=False)
            if (labels := self._match(direction, name)) is not None
        )

    def _recognised(self, name: str) -> tuple[FieldRole, ...]:
        role = recognise(name)
        if not role or (self._speeds if role.is_speed else self._directions):
            return ()
        # Skip a labelled vane if the settings name the speeds: it could belong to any of them.
        return () if self._speeds and role.labels else (role,)

    def _match(self, pattern: str, name: str) -> dict[str, str] | None:
        expression, placeholders = self._patterns[pattern]
        match = expression.fullmatch(name)
        return dict(zip(placeholders, match.groups(), strict=True)) if match else None

    def _field_label(self, speed: str, labels: dict[str, str]) -> dict[str, str]:
        """Where the settings list several speeds, a label with the field's name, to tell the channels apart."""
        if len(self._speeds) < 2 or not labels.keys() >= set(PLACEHOLDER.findall(speed)):
            return {}
        return {"field": PLACEHOLDER.sub(lambda match: labels[match[1]], speed)}


def number(name: str, value: Any) -> float:
    """A reading's value, which may be text. NaN stands for none."""
    if type(value) is float:
        return value
    if type(value) is int:
        return float(value) if abs(value) < 1e300 else math.inf
    if value is None:
        return math.nan
    if isinstance(value, str):
        if (parsed := parse_number(value)) is not None:
            return parsed
        if is_missing(value.strip(), strict=True):
            return math.nan
    raise Unusable(Reason.VALUE, f"{shown(name)} is {shown(value)}, not a number")
