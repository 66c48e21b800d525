"""Decides what each column measures. The options rank first, then the mast's description, the file and the name."""

import re
from dataclasses import replace

from monitor.errors import InputError
from monitor.quantities import names
from monitor.quantities.names import Quantity
from monitor.quantities.spellings import is_unit, known_unit, speed_unit, split_unit
from monitor.quantities.units import SPEED_UNITS
from monitor.recordings.columns.conversion import IN_SPEED_UNITS, split_scale
from monitor.recordings.columns.description import Description
from monitor.recordings.model import Options
from monitor.recordings.sheet import Sheet, SheetColumn, quoted
from monitor.recordings.text.cells import to_numbers


def is_called(name: str, wanted: str) -> bool:
    return names.normalised(wanted) in (names.normalised(name), names.normalised(split_unit(name)[0]))


def is_requested(column: SheetColumn, options: Options) -> bool:
    return any(is_called(column.name, wanted) for wanted in (*options.columns, *options.speeds))


def identify(sheet: Sheet, columns: list[SheetColumn], options: Options, description: Description) -> list[SheetColumn]:
    """Copies of `columns` with their quantity, unit and height filled in. What was assumed goes to the notes."""
    siblings = {column.name.lower() for column in columns}
    described = [_describe(column, options, description) for column in columns]
    classified = [_recognise(column, siblings) for column in described]
    guessed = [column for column, given in zip(classified, described, strict=True) if given.quantity is None]
    _find_components(guessed)
    _find_axes(sheet, guessed)
    _leave_out_weak(sheet, guessed, classified, options)
    for column in classified:
        if is_requested(column, options) and column.quantity is not Quantity.SPEED:
            _make_speed(sheet, column, options)
    speeds = [pair for pair in zip(classified, described, strict=True) if pair[0].quantity is Quantity.SPEED]
    if sheet.height and len(speeds) == 1 and speeds[0][1].height is None:
        speeds[0][0].height = names.height_in(speeds[0][0].name, bare=False) or sheet.height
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
    quantities = [_recognise(_describe(column, options, description), siblings).quantity for column in columns]
    vanes = [column for column, quantity in zip(columns, quantities, strict=True) if quantity is Quantity.DIRECTION]
    return [vane for vane in vanes if not is_requested(vane, options)] if Quantity.SPEED in quantities else []


def _describe(column: SheetColumn, options: Options, description: Description) -> SheetColumn:
    """A turbine's signal is no wind, whatever it is called, and is neither converted nor held to a range."""
    is_signal = any(is_called(column.name, wanted) for wanted in options.exponents)
    return replace(column, quantity=Quantity.OTHER) if is_signal else description.apply(column)


def _recognise(column: SheetColumn, siblings: set[str]) -> SheetColumn:
    name, unit = column.name, column.unit
    bracket = re.search(r"[(\[](?:in )?([^()\[\]]*)[)\]]", name)
    if bracket and (scaled := split_scale(bracket[1]))[0] != 1 and is_unit(scaled[1]):
        name, unit = name.replace(bracket[0], ""), unit or bracket[1]
    scale, unit = split_scale(unit) if unit else (1.0, split_unit(name)[1])
    unit = unit and (known_unit(unit) or unit)
    quantity = column.quantity or names.quantity_of(name, unit, column.statistic, siblings)
    # In a run such as ws8, ws9, ws10, the numbers count sensors.
    counted = all(re.sub(r"\d\d+", digit, name.lower(), count=1) in siblings - {name.lower()} for digit in "89")
    height = column.height if column.height is not None else names.height_in(name, bare=not counted)
    if quantity in IN_SPEED_UNITS and unit and unit not in SPEED_UNITS:
        quantity = Quantity.OTHER
    return replace(column, unit=unit, quantity=quantity, height=height or None, scale=scale)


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


def _find_axes(sheet: Sheet, columns: list[SheetColumn]) -> None:
    """Mark pairs with the axis anywhere in their names. `speed_x` and `speed_y` need a negative value to be one."""
    axes = {part: c for c in columns if c.quantity is Quantity.SPEED and (part := names.axis(c.name))}
    for (kind, rest), u in axes.items():
        if kind is Quantity.U and (v := axes.get((Quantity.V, rest))):
            samples = (to_numbers(sheet.sample[each.key], sheet.decimal_comma)[0] for each in (u, v))
            if not names.names_a_speed(u.name) or any(each.is_between(-90, -1e-9).any() for each in samples):
                u.quantity, v.quantity, u.of, v.of = Quantity.U, Quantity.V, rest, rest


def _leave_out_weak(sheet: Sheet, guessed: list[SheetColumn], columns: list[SheetColumn], options: Options) -> None:
    """Beside a clear wind speed, a column with only a unit of speed, or a lone letter, is none."""
    weak = [c for c in guessed if c.quantity is Quantity.SPEED and not names.names_a_speed(c.name)]
    weak = [column for column in weak if not is_requested(column, options)]
    if not weak or options.columns:
        return
    listed = ", ".join(quoted(column.name) for column in weak[:12]) + " and more" * (len(weak) > 12)
    if sum(column.quantity in (Quantity.SPEED, Quantity.U) for column in columns) == len(weak):
        if len(weak) == 1:
            sheet.notes.append(f"{listed} is taken for the wind speed, though its name does not say so.")
        else:
            sheet.warnings.append(f"no name says wind speed, so all of {listed} are taken for it; --column chooses")
        return
    for column in weak:
        column.quantity = Quantity.OTHER
    sheet.warnings.append(f"not clearly a wind speed, and so left out: {listed}. Name the anemometers with --column")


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
        if sheet.any_unit and not usual and column.quantity is Quantity.SPEED:
            sheet.warnings.append("the file names no unit, and may well be in mph or km/h; pass --unit to be sure")


def from_components(sheet: Sheet, columns: list[SheetColumn]) -> list[tuple[SheetColumn, SheetColumn, SheetColumn]]:
    """The speeds and directions to derive from components, each with its u and v column."""
    derived = []
    present = {(column.quantity, column.height) for column in columns}
    taken = {names.normalised(column.name) for column in columns}
    for u in (column for column in columns if column.quantity is Quantity.U):
        partners = [other for other in columns if other.quantity is Quantity.V and other.of == u.of]
        v = min(partners, key=lambda other: other.height != u.height, default=None)
        suffix = "".join(f"_{word}" for word in re.sub(r"(?<=\d) m\b", "m", u.of or "").split())
        for quantity, unit in ((Quantity.SPEED, "m/s"), (Quantity.DIRECTION, "deg")):
            if v and (quantity, u.height) not in present:
                name = f"{quantity}{suffix}" + "_uv" * (f"{quantity}{suffix}" in taken)
                derived.append((SheetColumn("", name, unit, u.height, quantity), u, v))
                axes = ", taken as eastward and northward" * (quantity is Quantity.DIRECTION)
                sheet.notes.append(f"{quoted(name)} is made from {quoted(u.name)} and {quoted(v.name)}{axes}.")
    return derived
