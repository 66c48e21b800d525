"""Frames in and out. pandas is imported only for those who have given a frame of it."""

import re
from typing import Any

import polars as pl

from monitor.quantities.names import Quantity
from monitor.quantities.spellings import CONVERSIONS, split_unit
from monitor.recordings.columns.conversion import IN_SPEED_UNITS, split_scale
from monitor.recordings.model import Channel
from monitor.recordings.recording import Recording

_UNITS = {
    **dict.fromkeys(IN_SPEED_UNITS, "m/s"),
    **dict.fromkeys((Quantity.DIRECTION, Quantity.DIRECTION_STD), "deg"),
    Quantity.TEMPERATURE: "°C",
    Quantity.PRESSURE: "hPa",
    Quantity.POWER: "kW",
    Quantity.HUMIDITY: "%",
}


def channel_frame(recording: Recording) -> pl.DataFrame:
    table = recording.table()
    columns = {"time": pl.Series(table.time).cast(pl.Datetime("us", "UTC"))}
    for channel in recording.channels:
        name = _converted_name(channel)
        while name in columns:
            name += f" ({len(columns)})"
        columns[name] = pl.Series(table.columns[channel.name], nan_to_null=True)
    return pl.DataFrame(columns)


def _converted_name(channel: Channel) -> str:
    """`Speed [kn]` becomes `Speed [m/s]`, or else the frame would be converted again when it is given back."""
    name = re.sub(r"\s*[(\[](?:in )?([^()\[\]]*)[)\]]", lambda m: m[0] * (split_scale(m[1])[0] == 1), channel.name)
    stem, written = split_unit(name)
    unit = _UNITS.get(channel.quantity)
    if unit and (name != channel.name or (written in CONVERSIONS and written != unit)):
        return f"{stem} [{unit}]"
    return stem if channel.quantity is Quantity.TURBULENCE else channel.name


def to_pandas(frame: pl.DataFrame) -> Any:
    """Polars' own conversion would need pyarrow."""
    import pandas as pd

    columns = {}
    for column in frame:
        values = pd.Series(column.to_numpy(writable=True))
        columns[column.name] = values.dt.tz_localize("UTC") if column.dtype == pl.Datetime else values
    return pd.DataFrame(columns)
