"""Decides what each column measures. The options rank first, then the mast's description, the file and the name."""

import re
from dataclasses import replace

from monitor.errors import InputError
from monitor.quantities import names
from monitor.quantities.names import Quantity
from monitor.quantities.spellings import known_unit, speed_unit, split_unit
from monitor.quantities.units import SPEED_UNITS
from monitor.recordings.columns.conversion import IN_SPEED_UNITS
from monitor.recordings.columns.iea43 import Description
from monitor.recordings.model import Options
from monitor.recordings.sheet import Sheet, SheetColumn, quoted


def make_names_unique(sheet: Sheet) -> None:
    """Give every column a name of its own."""
    taken: set[str] = set()
    for number, column in enumerate(sheet.columns, 1):
        column.name = column.name or f"column {number}"
        if names.normalised(column.name) in taken:
            column.name += f" {column.statistic}" if column.statistic else ""
        while names.normalised(column.name) in taken:
            column.name += f" (column {number})"
        taken.add(names.normalised(column.name))


def is_called(name: str, wanted: str) -> bool:
    return names.normalised(wanted) in (names.normalised(name), names.normalised(split_unit(name)[0]))


def is_requested(column: SheetColumn, options: Options) -> bool:
    return any(is_called(column.name, wanted) for wanted in (*options.columns, *options.speeds))


def identify(sheet: Sheet, columns: list[SheetColumn], options: Options, description: Description) -> list[SheetColumn]:
    """Copies of `columns` with their quantity, unit and height filled in. What was assumed goes to the notes."""
    siblings = {column.name.lower() for column in columns}
    classified = [_recognise(description.apply(column), siblings) for column in columns]
    _find_components(classified)
    for column in classified:
        if is_requested(column, options) and column.quantity is not Quantity.SPEED:
            _make_speed(sheet, column, options)
    stated = {names.base_name(c.name): c.unit for c in classified if c.quantity is Quantity.SPEED and c.unit}
    given = {column.unit for column in classified if column.quantity in IN_SPEED_UNITS and column.unit}
    for column in classified:
        if column.quantity in IN_SPEED_UNITS:
            # One unit in the header, as in `Speed (kn), Gust`, is the unit of them all.
            usual = stated.get(names.base_name(column.name)) or (next(iter(given)) if len(given) == 1 else sheet.unit)
            _choose_unit(sheet, column, options, usual)
    return classified


def unneeded_vanes(columns: list[SheetColumn], options: Options, description: Description) -> list[SheetColumn]:
    """The vanes that need not be read. A file with no speed keeps them, so that its error can list them."""
    if options.vanes_needed:
        return []
    siblings = {column.name.lower() for column in columns}
    quantities = [_recognise(description.apply(column), siblings).quantity for column in columns]
    vanes = [column for column, quantity in zip(columns, quantities, strict=True) if quantity is Quantity.DIRECTION]
    return [vane for vane in vanes if not is_requested(vane, options)] if Quantity.SPEED in quantities else []


def _recognise(column: SheetColumn, siblings: set[str]) -> SheetColumn:
    unit = known_unit(column.unit) or column.unit if column.unit else split_unit(column.name)[1]
    quantity = column.quantity or names.quantity_of(column.name, unit, column.statistic, siblings)
    height = column.height if column.height is not None else names.height_in(column.name)
    if quantity in IN_SPEED_UNITS and unit and unit not in SPEED_UNITS:
        quantity = Quantity.OTHER
    return replace(column, unit=unit, quantity=quantity, height=height or None)


def _find_components(columns: list[SheetColumn]) -> None:
    """Mark pairs of wind components: `u80` alone is a speed, but with `v80` it is a component."""
    components: dict[tuple[Quantity, str], SheetColumn] = {}
    for column in columns:
        if column.quantity in (Quantity.SPEED, Quantity.OTHER) and (part := names.component(column.name)):
            components.setdefault(part, column)
    for (kind, rest), column in components.items():
        partner = components.get((Quantity.V if kind is Quantity.U else Quantity.U, rest))
        if partner and all(each.unit is None or each.unit in SPEED_UNITS for each in (column, partner)):
            column.quantity, column.of = kind, rest
        elif not re.match(r"(wind )?[uv]\b(?! comp)", names.to_words(column.name)):
            column.quantity = Quantity.ANCILLARY


def _make_speed(sheet: Sheet, column: SheetColumn, options: Options) -> None:
    if column.unit and column.unit not in SPEED_UNITS and not options.unit:
        raise InputError(
            f"{sheet.name}: the column {quoted(column.name)} is in {quoted(column.unit)}, which is no unit of speed "
            f"known here. If it is a wind speed, pass --unit with one of {', '.join(SPEED_UNITS)}."
        )
    if column.quantity is Quantity.DIRECTION:
        sheet.warnings.append(f"{quoted(column.name)} is read as a speed, as asked, though it looks like a vane")
    elif column.quantity is not Quantity.OTHER:
        sheet.notes.append(f"{quoted(column.name)} is read as a speed, as asked, though it looks like none.")
    column.quantity, column.of = Quantity.SPEED, None


def _choose_unit(sheet: Sheet, column: SheetColumn, options: Options, usual: str | None) -> None:
    if options.unit:
        unit = speed_unit(options.unit)
        if column.unit not in (None, unit):
            sheet.notes.append(f"Speeds are read in {unit}, as --unit says, where the file says {column.unit}.")
        column.unit = unit
    elif column.unit is None:
        column.unit = usual or "m/s"
        sheet.notes.append(f"Speeds with no unit are taken to be in {column.unit}; --unit sets another.")


def from_components(sheet: Sheet, columns: list[SheetColumn]) -> list[tuple[SheetColumn, SheetColumn, SheetColumn]]:
    """The speeds and directions to derive from components, each with its u and v column."""
    derived = []
    present = {(column.quantity, column.height) for column in columns}
    taken = {names.normalised(column.name) for column in columns}
    for u in (column for column in columns if column.quantity is Quantity.U):
        v = next((other for other in columns if other.quantity is Quantity.V and other.of == u.of), None)
        suffix = "".join(f"_{word}" for word in re.sub(r"(?<=\d) m\b", "m", u.of or "").split())
        for quantity, unit in ((Quantity.SPEED, "m/s"), (Quantity.DIRECTION, "deg")):
            if v and (quantity, u.height) not in present:
                name = f"{quantity}{suffix}" + "_uv" * (f"{quantity}{suffix}" in taken)
                derived.append((SheetColumn("", name, unit, u.height, quantity), u, v))
                axes = ", taken as eastward and northward" * (quantity is Quantity.DIRECTION)
                sheet.notes.append(f"{quoted(name)} is made from {quoted(u.name)} and {quoted(v.name)}{axes}.")
    return derived
