"""A small TOML file in which the user says what each column holds. It overrules all that the recording says."""

import json
import tomllib
from dataclasses import dataclass, field, replace
from typing import Literal

import msgspec

from monitor.errors import InputError
from monitor.quantities.names import Quantity, normalised
from monitor.quantities.spellings import speed_unit
from monitor.quantities.units import SPEED_UNITS
from monitor.recordings.columns.conversion import IN_SPEED_UNITS, split_scale
from monitor.recordings.sheet import Sheet, SheetColumn, clean_text, quoted

TIME_ROLES = ("time", "year", "month", "day", "doy", "hour", "minute", "second")
_ROLES = (*TIME_ROLES, "station", "sensor", "height", "unit", "ignore")
_HELP = f"""\
# What each column holds. Correct it, and give it to --description. A column that is not listed is read as usual.
# quantity: {", ".join(list(Quantity)[:7])},
#   {", ".join(list(Quantity)[7:])};
#   or {", ".join(_ROLES)}
# unit: such as "kn" or "0.1 m/s". height: in metres, or 0 for none. of: the mean that a statistic belongs to.
# missing: the numbers that stand for no reading, such as [-1, 99].
format = 1
"""


class _Column(msgspec.Struct, forbid_unknown_fields=True):
    quantity: str
    unit: str | None = None
    height: float | None = None
    of: str | None = None
    missing: tuple[float, ...] = ()


class _File(msgspec.Struct, forbid_unknown_fields=True):
    columns: dict[str, object]
    format: Literal[1] = 1
    timezone: str | None = None


@dataclass
class Description:
    name: str = ""
    columns: dict[str, SheetColumn] = field(default_factory=dict)
    zone: str | None = None
    overrules: bool = False  # the recording's own units and zone
    used: set[str] = field(default_factory=set)

    def mark_roles(self, sheet: Sheet) -> None:
        """Mark the columns that tell times and stations, and remove those to ignore."""
        for column, name in zip(list(sheet.columns), unique_names(sheet), strict=True):
            if (known := self.columns.get(normalised(name))) is None:
                continue
            column.name, column.role = name, known.role or ("value" if self.overrules else None)
            self.used.add(known.name)
            if known.role == "ignore":
                sheet.columns.remove(column)

    def apply(self, column: SheetColumn) -> SheetColumn:
        known = self.columns.get(normalised(column.name))
        if known is None:
            return column
        self.used.add(known.name)
        return replace(
            column,
            unit=(known.unit or column.unit) if self.overrules else (column.unit or known.unit),
            height=known.height if known.height is not None else column.height,
            quantity=known.quantity,
            of=known.of or column.of,
            markers=column.markers + known.markers,
        )


def unique_names(sheet: Sheet) -> list[str]:
    """A name of its own for every column."""
    names: dict[str, str] = {}
    for number, column in enumerate(sheet.columns, 1):
        name = column.name or f"column {number}"
        if normalised(name) in names and column.statistic:
            name += f" {column.statistic}"
        while normalised(name) in names:
            name += f" (column {number})"
        names[normalised(name)] = name
    return list(names.values())


def parse_description(name: str, text: bytes) -> Description:
    try:
        model = msgspec.convert(tomllib.loads(text.decode()), _File)
    except (ValueError, msgspec.MsgspecError, RecursionError) as error:
        raise InputError(
            f"{name}: not a description of columns: {clean_text(str(error))}. `gustmon inspect --out` writes one."
        ) from None
    columns = {normalised(title): _column(name, title, entry) for title, entry in model.columns.items()}
    return Description(name, columns, model.timezone, overrules=True)


def _column(name: str, title: str, entry: object) -> SheetColumn:
    where = f"{name}, column {quoted(title)}"
    try:
        given = msgspec.convert(entry, _Column)
    except msgspec.MsgspecError as error:
        raise InputError(f"{where}: {clean_text(str(error))}.") from None
    if given.quantity in _ROLES:
        return SheetColumn("", title, role=given.quantity)
    if given.quantity not in list(Quantity):
        raise InputError(f"{where}: {quoted(given.quantity)} is none of {', '.join((*Quantity, *_ROLES))}.")
    quantity, unit = Quantity(given.quantity), clean_text(given.unit or "") or None
    if quantity in IN_SPEED_UNITS and unit and not speed_unit(split_scale(unit)[1]):
        raise InputError(f"{where}: {quoted(unit)} is no unit of speed. Use one of {', '.join(SPEED_UNITS)}.")
    if not 0 <= (given.height or 0) < 100_000:
        raise InputError(f"{where}: give the height in metres above the ground.")
    return SheetColumn("", title, unit, given.height, quantity, of=given.of, markers=given.missing)


def format_description(columns: list[SheetColumn], timezone: str | None) -> str:
    def text(value: object) -> str:
        return json.dumps(value, ensure_ascii=False)

    zone = f"timezone = {text(timezone)}" if timezone else '# timezone = "Europe/Berlin"'
    lines = [_HELP + zone, "", "[columns]"]
    for column in columns:
        entry = {"quantity": column.role or column.quantity or Quantity.OTHER, "unit": column.written_unit}
        given = {**entry, "height": column.height, "of": column.of, "missing": column.markers}
        pairs = (f"{key} = {text(value)}" for key, value in given.items() if value)
        lines.append(f"{text(column.name)} = {{ {', '.join(pairs)} }}")
    return "\n".join(lines) + "\n"
