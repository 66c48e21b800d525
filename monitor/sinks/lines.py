"""Records as InfluxDB's line protocol, built a column at a time.

A point is never written with two sets of values: the same record always gives the same line.
"""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from typing import Any, TypeAlias

import msgspec
import numpy as np
from numpy.typing import NDArray

from monitor.core.records import FIRST_STORE_ONLY_FLAG, Alert, Rows
from monitor.core.sensor import Sensor
from monitor.escaping import one_line, tag_value
from monitor.quantities.times import iso, to_microseconds
from monitor.record_kinds import SAMPLES, RecordKind, field_types, kind_named, value_fields
from monitor.sinks.base import Heartbeat, RecordBatch

Column: TypeAlias = NDArray[Any]
Value: TypeAlias = float | int | bool | str | None

# Every other field of an alert is a field of its point.
_ALERT_TAGS_AND_TIME = {"site", "mast", "sensor", "height", "synthetic", "kind", "level", "time"}
_ALERT_TAGS_AND_TIME |= {"local", "corrected", "limit"}
# InfluxDB takes no string over 64 KB, and a character may need four bytes.
LONGEST_TEXT = 16_000

_ESCAPED_IN_TAG = str.maketrans({",": r"\,", "=": r"\=", " ": r"\ "})
_ESCAPED_IN_TEXT = str.maketrans({'"': r"\"", "\\": r"\\"})


class Lines:
    """Turns batches into lines, and remembers each sensor's tags."""

    def __init__(self) -> None:
        self._sensors: list[Sensor] = []
        self._tags: Column = np.empty(0, object)
        self._alert_fields = {
            name: kind for name, kind in field_types(Alert).items() if name not in _ALERT_TAGS_AND_TIME
        }

    def of(self, batch: RecordBatch) -> bytes:
        """A batch as lines, each ending in a newline. Alerts come first, as they are the most urgent."""
        self._update_tags(batch.sensors)
        parts = [_alert(alert, self._alert_fields) for alert in batch.alerts]
        if batch.heartbeat:
            parts.append(_heartbeat(batch.heartbeat))
        for name, rows in batch.rows.items():
            sent = rows[rows["flag"] < FIRST_STORE_ONLY_FLAG] if name == SAMPLES.name else rows
            parts += self._records(kind_named(name), sent)
        return b"".join(parts)

    def _update_tags(self, sensors: Sequence[Sensor]) -> None:
        # Lists compare by identity first, so this costs next to nothing while the sensors stay the same.
        sensors, known = list(sensors), self._sensors
        if not sensors or sensors == known:
            return
        tags = [
            self._tags[index] if index < len(known) and sensor == known[index] else _sensor_tags(sensor)
            for index, sensor in enumerate(sensors)
        ]
        self._sensors, self._tags = sensors, np.array(tags, object)

    def _records(self, kind: RecordKind, rows: Rows) -> Iterator[bytes]:
        """The lines of one kind. Rows with the same values of its tags go together."""
        names = [name for name in value_fields(rows.dtype) if name not in kind.tags]
        texts = {name for name in names if name in kind.codes or rows.dtype[name].kind == "U"}
        groups = np.zeros(len(rows), np.int64)
        for tag in kind.tags:
            values, numbers = np.unique(rows[tag], return_inverse=True)
            groups = groups * len(values) + numbers
        for group in np.unique(groups):
            alike = rows[groups == group] if kind.tags else rows
            first = {tag: alike[tag][0].item() for tag in kind.tags}
            first |= {tag: value.decode() for tag, value in first.items() if isinstance(value, bytes)}
            tags = _tags(**{tag: str(kind.code_names.get(tag, {}).get(value, value)) for tag, value in first.items()})
            fields = {name: _quoted(kind, name, alike[name]) if name in texts else alike[name] for name in names}
            yield from self._points(kind.measurement + tags.decode(), alike, fields)

    def _points(self, head: str, rows: Rows, fields: Mapping[str, Column]) -> Iterator[bytes]:
        """Format rows, grouped by the fields they lack. `head` is the measurement and any tags besides the sensor's."""
        lacking = np.zeros(len(rows), np.int64)
        for bit, column in enumerate(fields.values()):
            if column.dtype.kind == "f":
                lacking[~np.isfinite(column)] |= 1 << bit
        for pattern in np.unique(lacking).tolist():
            chosen = np.flatnonzero(lacking == pattern)
            present = {name: column[chosen] for bit, (name, column) in enumerate(fields.items()) if ~pattern >> bit & 1}
            if present:
                yield _block(head, self._tags[rows["sensor"][chosen]], present, rows["time"][chosen])


def point(measurement: str, tags: bytes, fields: Mapping[str, Value], time: datetime) -> bytes:
    present = ",".join(f"{name}={text}" for name, value in fields.items() if (text := _value(value)))
    return b"%s%s %s %d\n" % (measurement.encode(), tags, present.encode(), to_microseconds(time) * 1000)


def _quoted(kind: RecordKind, name: str, column: Column) -> Column:
    """A field's codes or texts as quoted strings."""
    values = np.unique(column)
    texts = [kind.code_names[name].get(value, "unknown") if name in kind.codes else value for value in values.tolist()]
    return np.array([str(_value(text)).encode() for text in texts], object)[np.searchsorted(values, column)]


def _block(head: str, tags: Column, fields: Mapping[str, Column], times: Column) -> bytes:
    """Lays the pieces of all lines into one list, column by column, so that no Python code runs per row."""
    template = [head.encode(), b""]
    joint = " "
    for name, column in fields.items():
        template += [f"{joint}{name}=".encode(), b""]
        joint = "i," if column.dtype.kind in "iu" else ","
    # Nanoseconds are the one precision that every version spells alike.
    template += [joint.replace(",", " ").encode(), b"", b"000\n"]
    pieces = template * len(times)
    for place, column in enumerate((tags, *fields.values(), times)):
        pieces[2 * place + 1 :: len(template)] = _texts(column)
    return b"".join(pieces)


def _texts(column: Column) -> list[bytes]:
    if column.dtype.kind == "O":
        return list(column.tolist())
    # msgspec writes the shortest digits that read back exactly, several times faster than repr does.
    return msgspec.json.encode(column.tolist())[1:-1].split(b",")


def _value(value: Value) -> str | None:
    match value:
        case bool():
            return "true" if value else "false"
        case int():
            return f"{value}i"
        case float() if np.isfinite(value):
            return repr(value)
        case str():
            return f'"{one_line(value, LONGEST_TEXT).translate(_ESCAPED_IN_TEXT)}"'
    return None


def _tags(**tags: str) -> bytes:
    """Format tags in sorted order. InfluxDB refuses an empty value, so that tag is left out."""
    pairs = (f",{key}={tag_value(value).translate(_ESCAPED_IN_TAG)}" for key, value in sorted(tags.items()) if value)
    return "".join(pairs).encode()


def _sensor_tags(of: Sensor | Alert, **more: str) -> bytes:
    return _tags(
        site=of.site,
        mast=of.mast,
        sensor=of.name if isinstance(of, Sensor) else of.sensor,
        height="" if of.height is None else repr(float(of.height)).removesuffix(".0"),
        synthetic="true" if of.synthetic else "",
        **more,
    )


def _alert(alert: Alert, types: Mapping[str, type]) -> bytes:
    fields: dict[str, Value] = dict.fromkeys(("id", "raised", "message"))
    for name, kind in types.items():
        # By the declared type, since InfluxDB refuses an integer in a field that holds floats.
        if (value := getattr(alert, name)) is not None:
            fields[name] = iso(value) if kind is datetime else kind(value)
    marks = {"local": "true" * alert.local, "corrected": "true" * alert.corrected}
    tags = _sensor_tags(alert, kind=alert.kind, level=alert.level, limit=alert.limit or "", **marks)
    return point("alert", tags, fields, alert.time)


def _heartbeat(beat: Heartbeat) -> bytes:
    counts = {name: int(getattr(beat, name)) for name in ("sensors", "messages", "backlog")}
    lines = [point("heartbeat", _tags(monitor=beat.monitor), {"ready": bool(beat.ready), **counts}, beat.time)]
    for each in beat.limits:
        fields: dict[str, Value] = {"speed": float(each.speed), "state": each.state, "chance": each.chance}
        lines.append(point("work_limit", _sensor_tags(each.sensor, limit=each.name), fields, beat.time))
    return b"".join(lines)
