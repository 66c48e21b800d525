"""Drafts the description of a recording's columns, for the user to correct. The file need not be readable yet."""

from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path

from monitor.errors import InputError
from monitor.quantities.names import Quantity, normalised
from monitor.recordings.columns import classify
from monitor.recordings.columns.description import Description, format_description, unique_names
from monitor.recordings.columns.long_form import KeyColumns
from monitor.recordings.layouts.detect import read_sheet
from monitor.recordings.model import Options
from monitor.recordings.rows.reading import open_sources
from monitor.recordings.sheet import NotARecordingError, Sheet, SheetColumn
from monitor.recordings.times.time_columns import TimeReader


def draft_description(paths: Sequence[Path], options: Options) -> str:
    columns: dict[str, SheetColumn] = {}
    problem: InputError = InputError("no files to describe.")
    with ExitStack() as stack:
        sources, description, _ = open_sources(paths, options, stack)
        for source in sources:
            try:
                sheet = read_sheet(source, options)
            except NotARecordingError as error:
                problem = error
                continue
            for column in _columns(sheet, options, description):
                first = columns.setdefault(normalised(column.name), column)
                # Where files differ, each keeps its own.
                if first.written_unit != column.written_unit:
                    first.unit = None
                if first.height != column.height:
                    first.height = None
    if not columns:
        raise problem
    ignored = [column for column in description.columns.values() if column.role == "ignore"]
    zone = options.timezone or (description.zone if description.overrules else None)
    return format_description([*columns.values(), *ignored], zone)


def _columns(sheet: Sheet, options: Options, description: Description) -> list[SheetColumn]:
    description.mark_roles(sheet)
    roles: dict[str, str] = {}
    times: list[SheetColumn] = []
    with suppress(InputError):
        reader = TimeReader(sheet, options)
        times, roles = reader.columns, reader.roles()
    for column, name in zip(sheet.columns, unique_names(sheet), strict=True):
        column.name = name
    roles |= KeyColumns(sheet, [column for column in sheet.columns if column not in times], times).roles
    values = [column for column in sheet.columns if column.key not in roles]
    known = {
        column.key: replace(column, role=None) for column in classify.identify(sheet, values, options, description)
    }
    # A column of text that is not recognised is left out, since listing it would make it a channel.
    return [
        known.get(column.key) or SheetColumn("", column.name, role=roles[column.key])
        for column in sheet.columns
        if column.numeric
        or column.key in roles
        or known[column.key].quantity not in (Quantity.OTHER, Quantity.ANCILLARY)
    ]
