"""Campbell Scientific TOB1: five lines of text (logger, names, units, processing, types), then binary records."""

import csv
import re
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from monitor.errors import InputError
from monitor.quantities.times import SECOND
from monitor.recordings import limits
from monitor.recordings.layouts.campbell import mark_ancillary
from monitor.recordings.sheet import LINE, NotARecordingError, ReadFailures, Sheet, SheetColumn, clean_text, quoted
from monitor.recordings.sources import InputFile

MAGIC = (b'"TOB1"', b'"TOB2"', b'"TOB3"')
_CONVERT = "Convert it to TOA5 with Campbell's CardConvert."
_HEADER_LINES = 5
_SECONDS_TO_1990 = 631_152_000  # where the logger's clock starts
_NUMBERS = {
    "IEEE4": "<f4",
    "IEEE4L": "<f4",
    "IEEE4B": ">f4",
    "IEEE8": "<f8",
    "IEEE8L": "<f8",
    "IEEE8B": ">f8",
    "ULONG": "<u4",
    "LONG": "<i4",
    "USHORT": "<u2",
    "SHORT": "<i2",
    "FP2": ">u2",
    "UINT2": ">u2",
    "INT2": ">i2",
    "UINT4": ">u4",
    "INT4": ">i4",
}
# Flags, and the times of extremes, are stepped over.
_SKIPPED = {"BOOL": "V1", "BOOL8": "V1", "BOOL2": "V2", "BOOL4": "V4", "SECNANO": "V8", "NSEC": "V8"}


def read(source: InputFile) -> Sheet:
    *lines, _ = source.start(limits.HEADER_BYTES).split(b"\n", _HEADER_LINES)
    if lines and not lines[0].startswith(MAGIC[0]):
        raise NotARecordingError(f"{source.name}: a TOB2 or TOB3 file from a logger's card. {_CONVERT}")
    try:
        logger, names, units, statistics, types = (next(csv.reader([_decode(line)])) for line in lines)
    except (ValueError, csv.Error):
        raise InputError(f"{source.name}: the five lines of the TOB1 header are damaged. Copy it again.") from None
    if not 0 < len(names) == len(types) <= limits.COLUMNS:
        raise InputError(
            f"{source.name}: {len(names):,} names and {len(types):,} types in the TOB1 header; there must be as many "
            f"of each, from 1 to {limits.COLUMNS:,}."
        )
    types = [kind.strip().upper() for kind in types]
    record = np.dtype([(str(place), _stored_as(kind, source)) for place, kind in enumerate(types)])
    clock = {name: str(place) for place, name in enumerate(names[:2]) if types[place] in ("ULONG", "LONG")}
    columns = [SheetColumn("stamp", "TIMESTAMP", numeric=False)] if "SECONDS" in clock else []
    padding = [""] * len(names)
    for place, (name, unit, statistic) in enumerate(zip(names, units + padding, statistics + padding, strict=False)):
        if types[place] not in _SKIPPED and name not in ("SECONDS", "NANOSECONDS"):
            name, numeric = clean_text(name)[: limits.NAME_LENGTH], types[place] in _NUMBERS
            column = SheetColumn(str(place), name, clean_text(unit) or None, statistic=statistic, numeric=numeric)
            columns.append(column)

    def cells(rows: NDArray[np.void], key: str) -> pl.Series:
        if key != "stamp":
            return pl.Series(key, _values(rows[key], types[int(key)]))
        time = (rows[clock["SECONDS"]].astype(np.int64) + _SECONDS_TO_1990) * SECOND
        if "NANOSECONDS" in clock:
            time += rows[clock["NANOSECONDS"]] // 1000
        return pl.Series(key, time).cast(pl.Datetime("us"))

    def frames(numbers: Collection[str], failures: ReadFailures) -> Iterator[pl.DataFrame]:
        rest, skip, line = b"", sum(map(len, lines)) + _HEADER_LINES, _HEADER_LINES + 1
        for chunk in source.chunks(2 * limits.HEADER_BYTES):
            rest, skip = rest + chunk[skip:], 0
            rows = np.frombuffer(rest, record, len(rest) // record.itemsize)
            rest = rest[rows.nbytes :]
            if "NANOSECONDS" in clock and len(bad := np.flatnonzero(rows[clock["NANOSECONDS"]] >= 10**9)):
                # Nothing marks where a record starts, so after lost or added bytes every value would be wrong.
                raise InputError(
                    f"{source.name}: record {line - _HEADER_LINES + bad[0]:,} does not fit the header. The file is "
                    "damaged, or joined from several. Copy it again as binary, or give its parts."
                )
            yield pl.DataFrame([cells(rows, column.key) for column in read_columns]).with_row_index(LINE, line)
            line += len(rows)
        if rest:
            failures.add("row", "the file is cut off there", pl.Series([line]))

    read_columns = list(columns)
    sample = next(frames((), ReadFailures())).head(400)
    if not sample.height:
        raise NotARecordingError(f"{source.name}: a TOB1 header with no records.")
    sheet = Sheet(source.name, "tob1", columns, sample, frames, clean_text("".join(logger[1:2])) or None)
    mark_ancillary(sheet)
    return sheet


def _decode(text: bytes) -> str:
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("cp1252", "replace")


def _stored_as(kind: str, source: InputFile) -> str:
    if text := re.fullmatch(r"ASCII\(([1-9][0-9]{0,3})\)", kind):
        return f"S{text[1]}"
    if kind not in _NUMBERS | _SKIPPED:
        raise InputError(f"{source.name}: the TOB1 type {quoted(kind)} is not known here. {_CONVERT}")
    return (_NUMBERS | _SKIPPED)[kind]


def _values(stored: NDArray[Any], kind: str) -> NDArray[Any]:
    if kind not in _NUMBERS:
        texts, places = np.unique(stored, return_inverse=True)
        return np.array([_decode(text.partition(b"\0")[0]) for text in texts], str)[places]
    if kind == "FP2":
        # A sign bit, two bits for the decimal places, and 13 for the digits. From 7999 up they mean NaN or infinity.
        digits = stored & 0x1FFF
        values = np.where(stored >> 15, -1.0, 1.0) * digits / 10.0 ** (stored >> 13 & 3)
        return np.where(np.abs(values) >= 7999, np.nan, values)
    with np.errstate(invalid="ignore"):
        values = stored.astype(np.float64)
    missing = {"UINT2": 0xFFFF, "LONG": -(2**31), "INT4": -(2**31)}
    return np.where(values == missing[kind], np.nan, values) if kind in missing else values
