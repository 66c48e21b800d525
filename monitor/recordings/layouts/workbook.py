"""Excel workbooks. A worksheet is written out as text and read like any other table, so it may be as untidy."""

import io
import re
import zipfile
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import polars as pl

from monitor.errors import InputError
from monitor.recordings import limits
from monitor.recordings.model import Options
from monitor.recordings.sheet import NotARecordingError, Sheet, clean_text, quoted
from monitor.recordings.sources import InputFile, check_unpacked, check_whole, unpacking
from monitor.recordings.times.time_columns import TimeReader

OLD_MAGIC = b"\xd0\xcf\x11\xe0"
_CELL = re.compile(rb' r=["\']([A-Z]{1,3})(\d+)[^<>]{0,200}(?<!/)>')  # one that only has a style closes itself


def read(source: InputFile, read_text: Callable[[InputFile], Sheet]) -> Sheet:
    """The first worksheet with times and readings; failing that, the first with readings."""
    import fastexcel

    content = source.whole()
    _check_size(source, content)
    readable: list[tuple[str, Sheet]] = []
    problem: InputError = NotARecordingError(f"{source.name}: the workbook is empty.")
    try:
        book = fastexcel.read_excel(content)
        for title in book.sheet_names:
            cells = book.load_sheet(title, header_row=None, skip_rows=0, dtypes="string").to_polars()
            if not cells.height:
                continue
            text = _as_text(cells)
            try:
                sheet = read_text(replace(source, opener=partial(io.BytesIO, text), depth=0, length=len(text)))
            except NotARecordingError as error:
                problem = error
                continue
            readable.append((title, sheet))
            if _has_times(sheet):
                readable.reverse()
                break
    except (fastexcel.FastExcelError, pl.exceptions.PolarsError) as error:
        raise InputError(
            f"{source.name}: a damaged workbook ({clean_text(str(error))[:200]}). Save it again."
        ) from None
    if not readable:
        raise problem
    title, sheet = readable[0]
    sheet.layout = "xlsx" if sheet.layout in ("tsv", "csv", "text") else f"{sheet.layout} in xlsx"
    if others := [quoted(other) for other in book.sheet_names if other != title]:
        sheet.warnings.append(f"only the worksheet {quoted(title)} is read, not {', '.join(others[:12])}")
    return sheet


def _has_times(sheet: Sheet) -> bool:
    try:
        return bool(sheet.sample.height and TimeReader(replace(sheet, notes=[]), Options()).columns)
    except InputError:
        return False


def _as_text(cells: pl.DataFrame) -> bytes:
    tidy = cells.select(pl.all().str.replace_all(r"[\t\r\n]", " "))
    return tidy.write_csv(include_header=False, separator="\t", quote_style="never").encode()


def _check_size(source: InputFile, content: bytes) -> None:
    """Refuse a worksheet that spans too many cells. It is loaded as a full rectangle, however few are filled."""
    with unpacking(source.name), zipfile.ZipFile(io.BytesIO(content)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        check_unpacked(source.name, size, len(content))
        check_whole(source.name, size)
        for name in archive.namelist():
            if "worksheets/" not in name:
                continue
            rows = columns = filled = 0
            with archive.open(name) as stream:
                rest = b""
                while chunk := stream.read(limits.MIB):
                    cells, rest = _CELL.findall(rest + chunk), chunk[-80:]
                    filled += len(cells)
                    rows = max(rows, *(int(row[:9]) for row in {row for _, row in cells}), 0)
                    columns = max(columns, *map(_column_number, {letters for letters, _ in cells}), 0)
            sparse = filled < rows * columns / 10
            if rows * columns > (most := limits.SPARSE_SHEET_CELLS if sparse else limits.SHEET_CELLS):
                raise InputError(
                    f"{source.name}: a worksheet spans {rows:,} rows by {columns:,} columns, over the limit of "
                    f"{most:,} cells{' for a mostly empty one' * sparse}. Delete stray cells far from the table, or "
                    "save it as CSV."
                )


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters)))
