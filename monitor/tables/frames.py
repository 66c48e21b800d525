"""Each kind of record as a polars frame: `site, sensor, time`, its own fields, then `mast, height, synthetic`."""

from collections.abc import Sequence

import msgspec
import numpy as np
import polars as pl

from monitor.core.records import Alert, Flag, Rows
from monitor.core.settings import Sensor
from monitor.core.statistics.records import FIT_NAMES

TIME = pl.Datetime("us", "UTC")

_NAMES = {"flag": {int(flag): flag.name.lower() for flag in Flag}} | {
    field: dict(enumerate(names)) for field, names in FIT_NAMES.items()
}
# These stand after the others, where their place in the record would put them first.
_LAST = ("flag", "raw", "filled")
_ABOUT_SENSOR = {"mast": pl.String(), "height": pl.Float64(), "synthetic": pl.Boolean()}
_ALERT: dict[str, pl.DataType] = {
    "site": pl.String(),
    "sensor": pl.String(),
    "time": TIME,
    **dict.fromkeys(("id", "kind", "level"), pl.String()),
    **dict.fromkeys(("severity", "amplitude", "peak_speed"), pl.Float64()),
    "raised": TIME,
    "message": pl.String(),
    **dict.fromkeys(("score", "width", "mean_speed", "rarity"), pl.Float64()),
    **_ABOUT_SENSOR,
}


def by_time(rows: Rows) -> Rows:
    """Rows of one time keep their order."""
    return rows.take(np.argsort(np.ascontiguousarray(rows["time"]), kind="stable"))


def record_frame(rows: Rows, sensors: Sequence[Sensor]) -> pl.DataFrame:
    """Samples, events, scores, intervals or fits. NaN becomes null, and codes become names."""
    about = pl.DataFrame(
        [(sensor.site, sensor.name, sensor.mast, sensor.height, sensor.synthetic) for sensor in sensors],
        {"site": pl.String(), "sensor": pl.String(), **_ABOUT_SENSOR},
        orient="row",
    )[np.ascontiguousarray(rows["sensor"])]
    present = [name for name in rows.dtype.names or () if name not in ("sensor", "time")]
    fields = []
    for name in sorted(present, key=lambda name: _LAST.index(name) if name in _LAST else -1):
        column = pl.Series(name, np.ascontiguousarray(rows[name]), nan_to_null=True)
        fields.append(column.replace_strict(_NAMES[name], return_dtype=pl.String) if name in _NAMES else column)
    time = pl.Series("time", np.ascontiguousarray(rows["time"])).cast(TIME)
    return pl.DataFrame([about["site"], about["sensor"], time, *fields, *(about[name] for name in _ABOUT_SENSOR)])


def alert_frame(alerts: Sequence[Alert]) -> pl.DataFrame:
    records = [
        msgspec.structs.asdict(alert) | {"kind": alert.kind.value, "level": alert.level.value} for alert in alerts
    ]
    return pl.DataFrame({name: [record[name] for record in records] for name in _ALERT}, _ALERT)
