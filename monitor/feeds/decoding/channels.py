"""From a record of named fields to readings of named sensors, by one source's settings."""

import math
import re
from collections.abc import Iterator
from typing import Any
from urllib.parse import unquote

import msgspec

from monitor.core.records import Mark
from monitor.feeds.decoding.fields import FieldRole, Roles, number
from monitor.feeds.decoding.units import FieldUnits
from monitor.feeds.formats.base import FieldSet, PayloadFormat
from monitor.feeds.messages import Reason, Unusable, shown
from monitor.feeds.mqtt.topics import PLACEHOLDER
from monitor.feeds.settings import HIGHEST_M, Limits, Source
from monitor.quantities.directions import HIGHEST_DIRECTION
from monitor.quantities.spellings import bearing
from monitor.quantities.units import MARKERS, SPEED_UNITS

DEFAULT_SITE = "default"
# Labels that say where a sensor is or what relayed it. They are left out of its default name.
_NOT_IN_NAME = ("site", "host", "group")
_METRES = re.compile(r"(\d+(?:\.\d*)?) ?m?", re.ASCII)
_MARKERS = frozenset(MARKERS)


class Identity(msgspec.Struct, frozen=True):
    """A sensor as one reading describes it. `mast` and `height` are empty where it does not say."""

    site: str
    name: str
    mast: str
    height: float | None
    synthetic: bool


class FeedReading(msgspec.Struct):
    identity: Identity
    speed: float
    direction: float
    mark: int
    # False for a vane that was recognised by its name alone, and belongs to none of the speeds beside it.
    creates_sensor: bool = True


class Channels:
    def __init__(self, source: Source, reader: PayloadFormat, limits: Limits) -> None:
        self.source = source
        self._speeds = source.speeds or [reader.speed] * bool(reader.speed)
        directions = source.directions or [reader.direction] * bool(reader.direction)
        self._roles = Roles(self._speeds, directions, limits.name)
        self._speed_labels = {name for speed in self._speeds for name in PLACEHOLDER.findall(speed)}
        self._speed_labels |= {"field"} if len(self._speeds) > 1 else set()
        self._good = {_normalise_flag(value) for value in source.good}
        self._most_channels = max(limits.batch, 1000)
        self._default_keys = source.format == "json"
        self.units = FieldUnits(source)

    def readings(self, record: FieldSet, topic: str, labels: dict[str, str]) -> Iterator[FeedReading | Unusable]:
        wind_fields = [(name, role) for name in record.fields for role in self._roles[name]]
        if len(wind_fields) > self._most_channels:
            raise Unusable(Reason.BATCH, f"a record has over {self._most_channels} wind fields ([limits] batch)")
        if "%" in topic:
            # Where a topic level is a percent-encoded name, prefer the plain name in the payload.
            labels = labels | {
                key: name for key, name in record.tags.items() if unquote(labels.get(key, "")) == name != ""
            }
        speeds = [(name, role) for name, role in wind_fields if role.is_speed]
        # Vanes by their label names, then by those labels' values. A speed takes the most specific vane that fits.
        vanes: dict[tuple[str, ...], dict[tuple[str | None, ...], tuple[str, FieldRole]]] = {}
        for name, role in wind_fields:
            if not role.is_speed:
                vanes.setdefault(tuple(role.labels), {})[tuple(role.labels.values())] = name, role
        keys = sorted(vanes, key=len, reverse=True)

        pairs: list[tuple[FieldRole, str | None, str | None]] = []
        paired = set()
        for name, role in speeds:
            candidates = (vanes[key].get(tuple(map(role.labels.get, key))) for key in keys)
            vane = next(filter(None, candidates), None)
            pairs.append((role, name, vane[0] if vane else None))
            paired.add(id(vane))
        for vane in (vane for key in keys for vane in vanes[key].values() if id(vane) not in paired):
            if vane[1].labels.keys() >= self._speed_labels:
                pairs.append((vane[1], None, vane[0]))

        seen: dict[tuple[str, str], str] = {}
        for role, speed_field, vane_field in pairs:
            try:
                reading, vane_fault = self._reading(record, topic, labels, role, speed_field, vane_field)
                reading.creates_sensor = role.is_speed or role.configured or not speeds
                sensor = reading.identity.site, reading.identity.name
                if speed_field and seen.setdefault(sensor, speed_field) != speed_field:
                    both = f"{shown(seen[sensor])} and {shown(speed_field)}"
                    raise Unusable(Reason.AMBIGUOUS, f"{both} are both sensor {shown(sensor[1])}. Set speed or sensor")
                if vane_fault:
                    yield vane_fault
                if speed_field or not vane_fault:
                    yield reading
            except Unusable as fault:
                yield fault

    def time_of(self, record: FieldSet) -> Any:
        """The record's stamp as it came, or None."""
        if not self.source.time:
            return record.time
        if record.fields.get(self.source.time) is None:
            raise Unusable(Reason.TIME, f'no field "{self.source.time}", which the setting time names')
        return record.fields[self.source.time]

    def owner_of(
        self, record: FieldSet, topic: str, topic_labels: dict[str, str], field: str, own: dict[str, str]
    ) -> tuple[str, str, bool, bool]:
        """For a signal: its site and sensor, whether a setting or a label states that name, and whether it is good."""
        source, labels = self.source, {"field": field} | record.tags | topic_labels | own
        good = not source.quality or self._is_good(record.fields.get(_expand(source.quality, labels, record.fields)))
        site, name = self._names(record, topic, topic_labels, FieldRole(False, own), labels)
        return site, name, bool(source.sensor) or "sensor" in labels, good and field not in record.bad

    def describe_missing(self) -> str:
        return (
            "no field " + " or ".join(f'"{name}"' for name in self._speeds) if self._speeds else "no usual wind field"
        )

    def _reading(
        self,
        record: FieldSet,
        topic: str,
        topic_labels: dict[str, str],
        role: FieldRole,
        speed: str | None,
        vane: str | None,
    ) -> tuple[FeedReading, Unusable | None]:
        """The reading, and what was wrong with its direction, which never costs the speed."""
        source, fields = self.source, record.fields
        labels = {"field": speed or vane} | record.tags | topic_labels | role.labels
        good = not source.quality or self._is_good(fields.get(_expand(source.quality, labels, fields)))
        mark = Mark.HISTORICAL * record.historical | Mark.LAST * (self._default_keys and fields.get("last") is True)
        direction, vane_fault = math.nan, None
        if vane and good and vane not in record.bad:
            try:
                direction = self._direction_in(record, vane)
            except Unusable as fault:
                vane_fault = fault.with_traceback(None)
        if speed is None:
            value, mark = math.nan, mark | Mark.DIRECTION_ONLY
        elif good and speed not in record.bad:
            value = self.speed(number(speed, fields[speed]), self.units.of_speed(record, speed))
        else:
            value, mark = self._bad_speed(record, speed), mark | Mark.BAD

        identity = Identity(
            *self._names(record, topic, topic_labels, role, labels),
            _expand(source.mast, labels, fields) or _text("mast", labels.get("mast", "")),
            self._height(labels, fields, role),
            source.synthetic or (self._default_keys and fields.get("synthetic") is True),
        )
        return FeedReading(identity, value, direction, mark), vane_fault

    def _names(
        self, record: FieldSet, topic: str, topic_labels: dict[str, str], role: FieldRole, labels: dict[str, Any]
    ) -> tuple[str, str]:
        source, fields, site = self.source, record.fields, labels.get("site", labels.get("group", DEFAULT_SITE))
        return (
            _expand(source.site, labels, fields) or _text("site", site),
            _expand(source.sensor, labels, fields) or self._default_name(record, topic_labels, role) or topic,
        )

    def speed(self, value: float, unit: str) -> float:
        return value if value in _MARKERS else (value * self.source.scale + self.source.offset) * SPEED_UNITS[unit]

    def direction(self, value: float, unit: str) -> float:
        """Degrees, with the source's offset. A marker is left as it is, for the core to drop."""
        if value in _MARKERS or value != value:
            return value
        degrees, offset = math.degrees(value) if unit == "rad" else value, self.source.direction_offset
        if not -360 <= degrees <= HIGHEST_DIRECTION:
            raise Unusable(Reason.VALUE, f"the direction {value:g} {unit} is not from -360 to {HIGHEST_DIRECTION:g}°")
        return (degrees + offset) % 360 if offset or degrees < 0 else degrees

    def _direction_in(self, record: FieldSet, field: str) -> float:
        value = record.fields[field]
        if isinstance(value, str) and not value[-1:].isdigit():
            if (degrees := bearing(value)) is not None:
                return self.direction(degrees, "deg")
            value = value.removesuffix("°")
        return self.direction(number(field, value), self.units.of_direction(record, field))

    def _bad_speed(self, record: FieldSet, field: str) -> float:
        """The value of a speed flagged as bad, or NaN: with that flag, gateways may send anything as the value."""
        try:
            return self.speed(number(field, record.fields[field]), self.units.of_speed(record, field))
        except Unusable:
            return math.nan

    def _is_good(self, flag: Any) -> bool:
        return flag is None or (not isinstance(flag, dict | list) and _normalise_flag(flag) in self._good)

    def _default_name(self, record: FieldSet, topic_labels: dict[str, str], role: FieldRole) -> str:
        if "sensor" in role.labels:
            return role.labels["sensor"]
        if (given := topic_labels.get("sensor", record.tags.get("sensor"))) is not None:
            parts = {"sensor": given} | role.labels
        else:
            parts = topic_labels | ({} if self._default_keys else record.tags) | role.labels
        words = (_text(key, value) for key, value in parts.items() if key not in _NOT_IN_NAME)
        return ".".join(filter(None, dict.fromkeys(words)))

    def _height(self, labels: dict[str, Any], fields: dict[str, Any], role: FieldRole) -> float | None:
        setting = self.source.height
        height: Any = _expand(setting, labels, fields) if isinstance(setting, str) else setting
        height = labels.get("height", role.height) if height is None else height
        if isinstance(height, str) and (match := _METRES.fullmatch(height)):
            height = float(match[1])
        if height is not None and not (type(height) in (int, float) and 0 <= height <= HIGHEST_M):
            raise Unusable(Reason.VALUE, f"the height {shown(height)} is not 0 to {HIGHEST_M} metres")
        return None if height is None else float(height)


def _normalise_flag(flag: object) -> str:
    """A quality flag in a form that is the same for `192`, `192.0` and `"192"`."""
    return str(flag).lower().removesuffix(".0")


def _text(key: str, value: Any) -> str:
    if type(value) not in (str, int, float):
        raise Unusable(Reason.NAME, f"{shown(key)} is {shown(value)}, not a name")
    return str(value)


def _expand(template: str, labels: dict[str, Any], fields: dict[str, Any]) -> str:
    def value(match: re.Match[str]) -> str:
        if (given := labels.get(match[1], fields.get(match[1]))) is None or given == "":
            raise Unusable(Reason.NAME, f'"{template}" needs {match[0]}, which is no placeholder, tag or field here')
        return _text(match[1], given)

    return PLACEHOLDER.sub(value, template) if "{" in template else template
