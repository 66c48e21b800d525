"""Records as InfluxDB's line protocol, built a column at a time.

A point is never written with two sets of values: the same record always gives the same line.
"""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from typing import Any, TypeAlias

import msgspec
import numpy as np
from numpy.typing import NDArray

from monitor.core.records import FIRST_STORE_ONLY_FLAG, Alert, Flag, Rows
from monitor.core.settings import Sensor
from monitor.core.statistics.records import FIT_NAMES
from monitor.escaping import one_line, tag_value
from monitor.quantities.times import iso, to_microseconds
from monitor.sinks.base import Heartbeat, RecordBatch

Column: TypeAlias = NDArray[Any]
Value: TypeAlias = float | int | bool | str | None

ALERT_FIGURES = ("severity", "amplitude", "peak_speed", "score", "width", "mean_speed", "rarity")
# InfluxDB takes no string over 64 KB, and a character may need four bytes.
LONGEST_TEXT = 16_000

_ESCAPED_IN_TAG = str.maketrans({",": r"\,", "=": r"\=", " ": r"\ "})
_ESCAPED_IN_TEXT = str.maketrans({'"': r"\"", "\\": r"\\"})
_FLAGS = np.full(256, b'"unknown"', object)
_FLAGS[list(Flag)] = [b'"%s"' % flag.name.lower().encode() for flag in Flag]


class Lines:
    """Turns batches into lines, and remembers each sensor's tags."""

    def __init__(self) -> None:
        self._sensors: list[Sensor] = []
        self._tags: Column = np.empty(0, object)

    def of(self, batch: RecordBatch) -> bytes:
        """Each line ends in a newline. Alerts come first, as they are the most urgent."""
        self._learn(batch.sensors)
        parts = [_alert(alert) for alert in batch.alerts]
        if batch.heartbeat:
            parts.append(_heartbeat(batch.heartbeat))
        if batch.samples is not None:
            rows = batch.samples[batch.samples["flag"] < FIRST_STORE_ONLY_FLAG]
            parts += self._points("wind", rows, _fields(rows) | {"flag": _FLAGS[rows["flag"]]})
        if batch.events is not None:
            parts += self._points("gust", batch.events, _fields(batch.events))
        if batch.intervals is not None:
            parts += self._points("interval", batch.intervals, _fields(batch.intervals))
        for measurement, fits in (("fit", batch.fits), ("fit_open", batch.fit_open)):
            if fits is not None:
                parts += self._fits(measurement, fits)
        return b"".join(parts)

    def _learn(self, sensors: Sequence[Sensor]) -> None:
        # Lists compare by identity first, so this costs next to nothing while the sensors stay the same.
        sensors, known = list(sensors), self._sensors
        if not sensors or sensors == known:
            return
        tags = [
            self._tags[index] if index < len(known) and sensor == known[index] else _sensor_tags(sensor)
            for index, sensor in enumerate(sensors)
        ]
        self._sensors, self._tags = sensors, np.array(tags, object)

    def _fits(self, measurement: str, fits: Rows) -> Iterator[bytes]:
        kinds = np.ravel_multi_index([fits[tag] for tag in FIT_NAMES], [len(names) for names in FIT_NAMES.values()])
        for kind in np.unique(kinds):
            rows = fits[kinds == kind]
            tags = _tags(**{tag: names[rows[tag][0]] for tag, names in FIT_NAMES.items()})
            yield from self._points(measurement + tags.decode(), rows, _fields(rows))

    def _points(self, head: str, rows: Rows, fields: Mapping[str, Column]) -> Iterator[bytes]:
        """`head` is the measurement and any tags beside the sensor's. Rows that lack the same fields go together."""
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


def _fields(rows: Rows) -> dict[str, Column]:
    return {name: rows[name] for name in rows.dtype.names or () if name not in ("sensor", "time", *FIT_NAMES)}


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
    """An empty value is no valid tag. Leaving it out reads back the same."""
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


def _alert(alert: Alert) -> bytes:
    fields: dict[str, Value] = {"id": alert.id, "raised": iso(alert.raised), "message": alert.message}
    fields |= {name: float(value) for name in ALERT_FIGURES if (value := getattr(alert, name)) is not None}
    return point("alert", _sensor_tags(alert, kind=alert.kind, level=alert.level), fields, alert.time)


def _heartbeat(beat: Heartbeat) -> bytes:
    counts = {name: int(getattr(beat, name)) for name in ("sensors", "messages", "backlog")}
    return point("heartbeat", _tags(monitor=beat.monitor), {"ready": bool(beat.ready), **counts}, beat.time)
