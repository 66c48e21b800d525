"""Tables in long form, where a column says which station, sensor or height each row is from."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import polars as pl

from monitor.errors import InputError
from monitor.quantities.names import height_in, to_words
from monitor.quantities.numbers import is_missing
from monitor.quantities.spellings import split_unit
from monitor.recordings import limits
from monitor.recordings.sheet import LINE, ReadFailures, Sheet, SheetColumn, clean_text
from monitor.recordings.times.stamps import looks_like_stamp, time_role

_VALUE_NAMES = ("value", "val", "wert", "messwert", "reading")
_ROLES = {
    "station": r"(stations?|stn|site|mast|turbine|wind turbine|wtg|wea|buoy|location|asset|standort|anlage|device)"
    r" ?(id|name|code|no|nr|number|abbr)?",
    "sensor": r"(sensor|channel|kanal|tag|variable|parameter|signal) ?(id|name)?",
    "height": r"height|hohe|messhohe|altitude|z",
    "unit": r"units?|einheit",
}


@dataclass(frozen=True)
class Origin:
    """The station, sensor and height that some rows come from."""

    stations: tuple[str, ...] = ()
    sensor: str | None = None
    height: float | None = None
    unit: str | None = None

    @property
    def labels(self) -> tuple[str, ...]:
        return (*self.stations, self.sensor or "", f"{self.height:g}m" if self.height else "")

    def adapt(self, columns: list[SheetColumn]) -> list[SheetColumn]:
        """Apply this origin to the columns. A generic column such as `value` takes the sensor's name."""
        values = [column for column in columns if to_words(column.name) in _VALUE_NAMES]
        height = self.height or (height_in(self.sensor) if self.sensor else None)
        return [
            replace(
                column,
                name=self.sensor if self.sensor and column in values else column.name,
                unit=column.unit or (self.unit if column in values or len(columns) == 1 else None),
                height=column.height or height,
            )
            for column in columns
        ]


class KeyColumns:
    """The columns that tell rows with the same time apart."""

    def __init__(self, sheet: Sheet, columns: list[SheetColumn], times: list[SheetColumn]) -> None:
        self.sheet = sheet
        self.roles: dict[str, str] = {}
        stamps = [column.key for column in times]
        repeats = bool(stamps) and sheet.sample.select(stamps).n_unique() < 0.7 * sheet.sample.height
        for column in columns:
            words = to_words(split_unit(column.name)[0])
            role = next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, words)), None)
            if column.role:
                self.roles |= {column.key: column.role} if column.role in _ROLES else {}
            elif (
                role and self._is_key(column, role, repeats) and (role == "station" or role not in self.roles.values())
            ):
                self.roles[column.key] = role
        if repeats and not self._tell_rows_apart(stamps):
            # A text column that tells rows with the same time apart names the stations, whatever it is called.
            for column in columns:
                if self._may_name_stations(column) and self._tell_rows_apart([*stamps, column.key]):
                    self.roles[column.key] = "station"
                    break
        self._feet = any(
            self.roles.get(c.key) == "height" and (c.unit or split_unit(c.name)[1]) == "ft" for c in columns
        )

    def _may_name_stations(self, column: SheetColumn) -> bool:
        if column.numeric or column.role or column.key in self.roles or time_role(column.name):
            return False
        return not any(map(looks_like_stamp, self.sheet.sample[column.key].head(5).cast(pl.String).drop_nulls()))

    def _tell_rows_apart(self, keys: list[str]) -> bool:
        return self.sheet.sample.select(*keys, *self.roles).n_unique() > 0.95 * self.sheet.sample.height

    def _is_key(self, column: SheetColumn, role: str, repeats: bool) -> bool:
        cells = [cell for cell in self.sheet.sample[column.key].cast(pl.String).drop_nulls() if not is_missing(cell)]
        if role == "height":
            return bool(cells) and column.numeric and (repeats or len(set(cells)) == 1)
        if not column.numeric:
            return True
        # A column called `mast` or `turbine` may as well hold the wind there.
        whole = bool(cells) and all(cell.isdigit() for cell in cells)
        return whole and role != "unit" and (repeats or len(set(cells)) <= max(1, len(cells) // 20))

    def split(self, frame: pl.DataFrame, failures: ReadFailures) -> Iterator[tuple[Origin, pl.DataFrame]]:
        if not self.roles:
            yield Origin((self.sheet.station,) if self.sheet.station else ()), frame
            return
        frame = frame.with_columns(pl.col(*self.roles).cast(pl.String).str.strip_chars().fill_null(""))
        if frame.select(*self.roles).n_unique() > limits.CHANNELS:
            raise InputError(f"{self.sheet.name}: more stations and sensors than the limit of {limits.CHANNELS:,}.")
        for cells, rows in frame.partition_by(*self.roles, as_dict=True).items():
            labelled = [(role, clean_text(cell)) for role, cell in zip(self.roles.values(), cells, strict=True)]
            by_role = dict(labelled)
            if not any(cell for role, cell in labelled if role != "unit") and set(by_role) - {"height", "unit"}:
                failures.add("row", "no station or sensor is named", rows[LINE])
                continue
            height = height_in(f"{by_role.get('height')} {'ft' if self._feet else 'm'} x")
            stations = tuple(cell for role, cell in labelled if role == "station")
            yield Origin(stations, by_role.get("sensor") or None, height, by_role.get("unit") or None), rows
