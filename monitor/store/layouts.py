"""Arrays of records as bytes, and back, even after their dtype has gained or lost a field.

Every stored array comes with the id of its layout, and the table `layouts` holds the dtype for each id. Reading matches
fields by name. A field that the stored rows lack is absent: NaN for a float, else zero or empty.
"""

import hashlib
import json
import sqlite3
import zlib
from collections.abc import Iterable, Mapping
from functools import cache
from itertools import groupby
from operator import itemgetter
from typing import Any, TypeAlias

import numpy as np

from monitor.core.records import Rows
from monitor.record_kinds import value_fields

Layout: TypeAlias = np.dtype[Any]

FAST_READING = np.dtype([("sensor", "i4"), ("value", "f4"), ("time", "i8")])
# The columns of `Readings`, in the order that the journal stores them.
READING = np.dtype([("time", "i8"), ("speed", "f8"), ("direction", "f8"), ("sensor", "i4"), ("mark", "u1")])

# Format 1 stored no layout ids. These were its layouts, so they never change. A field with no type is an f8.
_FORMAT_1 = {
    "samples": "sensor:i4 flag:u1 time:i8 speed direction raw",
    "events": "sensor:i4 filled:i4 time:i8 score width amplitude peak_speed mean_speed severity",
    "intervals": "sensor:i4 count:i4 time:i8 mean std min max ti gust_3s gust_factor skewness kurtosis direction shear "
    "calms:i4 flat:i4",
    **dict.fromkeys(
        ("fits", "fit_open"),
        "sensor:i4 time:i8 quantity:u1 frame:u1 family:u1 count:i8 kl partial:? best:? shape scale location exponent "
        "weight shape2 scale2 calms:i8 p50 p90 p99 rise_rate dip_rate",
    ),
    "fast": "sensor:i4 value:f4 time:i8",
    "closed": "sensor:i4 flat:i4 time:i8 closed:i8 speeds:(600,)f8 directions:i8 east north direction_changes:i8",
    "readings": "time:i8 speed direction sensor:i4 mark:u1",
}
FORMAT_1 = {
    name: np.dtype([(*field.split(":"), "f8")[:2] for field in fields.split()], align=name == "samples")
    for name, fields in _FORMAT_1.items()
}

# The layouts that this process has met. An id is a hash of its layout, so it means the same in every store.
_BY_ID: dict[int, Layout] = {}


def _as_json(layout: Layout) -> str:
    """The argument from which `np.dtype` builds the layout again."""
    fields: Mapping[str, Any] = layout.fields or {}
    formats = [f"{field[0].shape or ''}{field[0].base.str}" for field in fields.values()]
    offsets = [field[1] for field in fields.values()]
    return json.dumps({"names": list(fields), "formats": formats, "offsets": offsets, "itemsize": layout.itemsize})


@cache
def id_of(layout: Layout) -> int:
    return int.from_bytes(hashlib.sha256(_as_json(layout).encode()).digest()[:6])


def register(writer: sqlite3.Connection, layouts: Iterable[Layout]) -> None:
    """Save the layouts that this release writes, for later releases to read."""
    writer.executemany(
        "INSERT OR IGNORE INTO layouts VALUES (?, ?)", [(id_of(each), _as_json(each)) for each in layouts]
    )


def look_up(connection: sqlite3.Connection, name: str, id: int | None = None) -> Layout:
    """The layout with this id. Rows with no id have the layout that their kind, `name`, had in format 1."""
    if id is None:
        return FORMAT_1[name]
    if id not in _BY_ID:
        selected = connection.execute("SELECT dtype FROM layouts WHERE id = ?", (id,)).fetchall()
        if not selected:
            raise sqlite3.DatabaseError(f"the layout of some {name} is missing")
        _BY_ID[id] = np.dtype(json.loads(selected[0][0]))
    return _BY_ID[id]


def rows_from(columns: Mapping[str, Any], count: int, dtype: Layout) -> Rows:
    """Rows of `dtype` with the values in `columns`. Other fields are absent."""
    rows = np.zeros(count, dtype)
    for name in dtype.names or ():
        if name in columns:
            rows[name] = columns[name]
        elif dtype[name].base.kind == "f":
            rows[name] = np.nan
    return rows


def read_rows(
    connection: sqlite3.Connection, name: str, arrays: Iterable[tuple[int | None, Any]], dtype: Layout
) -> Rows:
    """Join arrays that were stored with `tobytes`, each given as (layout id, bytes), into one array of `dtype`."""
    parts = []
    for id, alike in groupby(arrays, key=itemgetter(0)):
        layout = look_up(connection, name, id)
        rows = np.frombuffer(bytearray().join(map(itemgetter(1), alike)), dtype if layout == dtype else layout)
        if layout != dtype:
            rows = rows_from({field: rows[field] for field in layout.names or ()}, len(rows), dtype)
        parts.append(rows)
    return parts[0] if len(parts) == 1 else np.concatenate([np.zeros(0, dtype), *parts], dtype=dtype)


def read_columns(data: bytes, layout: Layout, names: Iterable[str], count: int) -> dict[str, Rows]:
    """Split bytes that hold `count` values of one field after another."""
    columns, offset = {}, 0
    for name in names:
        columns[name] = np.frombuffer(data, layout[name], count, offset)
        offset += columns[name].nbytes
    return columns


def pack_chunk(rows: Rows) -> bytes:
    """Compress one sensor's rows for history: field by field, with times as differences, since that packs best."""
    steps = rows["time"].copy()
    steps[1:] -= rows["time"][:-1]
    return zlib.compress(b"".join([steps.tobytes(), *(rows[name].tobytes() for name in value_fields(rows.dtype))]), 1)


def unpack_chunk(layout: Layout, packed: bytes, sensor: int, count: int, dtype: Layout) -> Rows:
    columns = read_columns(zlib.decompress(packed), layout, ["time", *value_fields(layout)], count)
    return rows_from(columns | {"sensor": sensor, "time": columns["time"].cumsum()}, count, dtype)
