"""Records as polars frames.

The columns are `site, sensor, time`, the fields that the kind was first released with, `mast, height, synthetic`, and
then any newer fields. So a new field never moves a column that a script may read by position.
"""

from collections.abc import Mapping, Sequence
from datetime import datetime

import numpy as np
import polars as pl

from monitor.core.records import Alert, Rows
from monitor.core.sensor import Sensor
from monitor.record_kinds import RecordKind, field_types, value_fields

TIME = pl.Datetime("us", "UTC")

_SENSOR = {"site": pl.String, "sensor": pl.String, "mast": pl.String, "height": pl.Float64, "synthetic": pl.Boolean}
_ACKNOWLEDGEMENT = {"acknowledged": TIME, "acknowledged_by": pl.String(), "note": pl.String()}
_TYPES = {datetime: TIME, str: pl.String(), bool: pl.Boolean(), int: pl.Int64(), float: pl.Float64()}
# As `RecordKind.columns`: never add to it.
_ALERT_COLUMNS = "id kind level severity amplitude peak_speed raised message score width mean_speed rarity"


def by_time(rows: Rows) -> Rows:
    """Sort by time. Rows of one time keep their order."""
    return rows.take(np.argsort(np.ascontiguousarray(rows["time"]), kind="stable"))


def record_frame(kind: RecordKind, rows: Rows, sensors: Sequence[Sensor]) -> pl.DataFrame:
    """NaN becomes null, and codes become names."""
    about = [(sensor.site, sensor.name, sensor.mast, sensor.height, sensor.synthetic) for sensor in sensors]
    columns = pl.DataFrame(about, _SENSOR, orient="row")[np.ascontiguousarray(rows["sensor"])].to_dict()
    columns["time"] = pl.Series(np.ascontiguousarray(rows["time"])).cast(TIME)
    for name in value_fields(rows.dtype):
        columns[name] = pl.Series(np.ascontiguousarray(rows[name]), nan_to_null=True)
        if rows.dtype[name].kind == "S":
            columns[name] = pl.Series(rows[name].tolist(), dtype=pl.Binary).cast(pl.String)
        if name in kind.codes:
            columns[name] = columns[name].replace_strict(kind.code_names[name], return_dtype=pl.String)
    return _in_order(columns, kind.columns)


def alert_frame(
    alerts: Sequence[Alert], acknowledged: Mapping[str, tuple[datetime, str, str]] | None = None
) -> pl.DataFrame:
    """With `acknowledged`, which has the time, name and note by alert id, the frame has a column for each."""
    columns = {}
    if acknowledged is not None:
        seen = [[each or None for each in acknowledged.get(alert.id, [None] * 3)] for alert in alerts]
        columns = pl.DataFrame(seen, _ACKNOWLEDGEMENT, orient="row").to_dict()
    for name, kind in field_types(Alert).items():
        dtype = next(dtype for base, dtype in _TYPES.items() if issubclass(kind, base))
        values = [getattr(alert, name) for alert in alerts]
        columns[name] = pl.Series([str(each) if isinstance(each, str) else each for each in values], dtype=dtype)
    return _in_order(columns, _ALERT_COLUMNS)


def _in_order(columns: Mapping[str, pl.Series], released: str) -> pl.DataFrame:
    order = ["site", "sensor", "time", *released.split(), "mast", "height", "synthetic", *columns]
    return pl.DataFrame({name: columns[name] for name in order})
