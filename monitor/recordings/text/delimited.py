"""Reads the rows of a text table. A clean block goes straight through polars' parser; any other, line by line."""

import re
from collections.abc import Collection, Iterator

import polars as pl

from monitor.errors import InputError
from monitor.quantities.names import height_in, normalised
from monitor.quantities.numbers import is_missing
from monitor.quantities.spellings import speed_unit
from monitor.recordings import limits
from monitor.recordings.sheet import LINE, NotARecordingError, ReadFailures, Sheet, SheetColumn, quoted
from monitor.recordings.text.cells import has_decimal_commas, is_number, mostly_numbers
from monitor.recordings.text.encoding import Block, TextFile, count_of
from monitor.recordings.text.header import SPACES, Header, find_header, split
from monitor.recordings.text.titles import apply_titles, settings_below

_NULLS = ["NAN", "NA", "N/A", "NULL", "null", "MM", "_", "-"]
_LAYOUTS = {",": "csv", ";": "csv", "|": "csv", "\t": "tsv", SPACES: "text"}
_TEXT = "text"
_LINES = 1 << 18


def read_table(text: TextFile, lines: list[str]) -> tuple[Sheet, Header]:
    """Make a sheet of a text table. `lines` are the first lines of `text`."""
    header, lines = _find_table(text, lines)
    below = settings_below(text.tail(), header)
    commas = has_decimal_commas(cell for row in header.rows[:30] for cell in row[:100])
    rows = _Rows(text, header, below, commas)
    first = len(header.above)
    sample = rows.parse_lines(lines[first:], first + 1, ReadFailures())
    columns = rows.columns
    described = zip(rows.keys, header.names, header.units, header.statistics, header.heights, strict=True)
    for key, name, unit, statistic, height in described:
        numeric = mostly_numbers(sample[key].head(100))
        unit = "" if is_missing(unit) or unit.startswith("<") else unit.strip("[]() ")
        columns.append(SheetColumn(key, name, unit or None, height_in(height), statistic=statistic, numeric=numeric))
    sheet = Sheet(text.name, _LAYOUTS[header.separator], columns, sample, rows.frames, decimal_comma=commas)
    if commas:
        sheet.notes.append("A comma in a number is taken as its decimal mark.")
    apply_titles(sheet, header, below)
    sheet.warnings += [f"the line {quoted(line)} under the names is not understood" for line in header.unread[:3]]
    if text.code_page:
        sheet.notes.append("The text is not UTF-8, and is read as Windows-1252.")
    return sheet, header


def _find_table(text: TextFile, lines: list[str]) -> tuple[Header, list[str]]:
    """Find the header in `lines` or, if they end too soon, in as many lines as may stand above a table."""
    header = None
    for longest in (False, True):
        lines = text.head(longest) if longest else lines
        try:
            header = find_header(text.name, lines)
        except NotARecordingError:
            if text.short:
                raise
        if header and (text.short or len(header.rows) >= 30):
            break
    if header is None or header.names_line > limits.HEADER_LINES:
        raise NotARecordingError(
            f"{text.name}: found no rows of readings within the limit of {limits.HEADER_LINES:,} lines, or "
            f"{limits.HEADER_BYTES >> 20} MiB, above the table. If it starts later, delete the lines above it. "
            "Each row needs a time and a number."
        )
    return header, lines


class _Rows:
    def __init__(self, text: TextFile, header: Header, below: list[str], decimal_comma: bool | None) -> None:
        self.text = text
        self.header = header
        self.decimal_comma = decimal_comma
        # Shared with the sheet, so that a column which a caller removes there is not parsed.
        self.columns: list[SheetColumn] = []
        self.skipping = True
        self.nulls: list[str] | None = None
        self.keys = [str(index) for index in range(len(header.names))]
        self.repeats = [line.strip().lower() for line in header.above + below]
        self.names = [normalised(name) for name in header.names]
        # A spreadsheet may end every row with empty cells.
        self.width = max(len(self.keys), min(map(len, header.rows), default=0))

    def frames(self, numbers: Collection[str], failures: ReadFailures) -> Iterator[pl.DataFrame]:
        before: list[bytes] = []
        for block in self.text.blocks():
            if (skip := len(self.header.above) + 1 - block.first) >= block.count:
                continue
            if skip > 0:
                data = block.data.split(b"\n", skip)[-1]
                block = Block(data, block.first + skip, block.count - skip, block.ended)
            if not block.ended and self._is_truncated(block.data, before):
                failures.add("row", "the last line is cut off", pl.Series([block.first]))
                continue
            before = block.data[-20_000:].split(b"\n")[1:-1]
            if (frame := self._parse_block(block, numbers)) is not None:
                yield frame
            elif not block.data.isspace():
                lines = block.data.decode().split("\n")[:-1]
                for start in range(0, len(lines), _LINES):
                    yield self.parse_lines(lines[start : start + _LINES], block.first + start, failures)

    def _is_truncated(self, last: bytes, before: list[bytes]) -> bool:
        """Whether a last line with no line end is cut off: its last number is shorter than those above it."""

        def digits(line: bytes) -> tuple[int, int] | None:
            cell = (split(line.decode(errors="replace").rstrip("\n"), self.header.separator) or [""])[-1]
            match = re.fullmatch(r"[-+]?(\d*)[.,]?(\d*)", cell)
            return (len(match[1]), len(match[2])) if match and is_number(cell) else None

        above = [counts for line in before[-100:] if (counts := digits(line))]
        own = digits(last)
        if last.count(b'"') % 2 or not own or not above:
            return last.count(b'"') % 2 == 1
        decimals = sorted(count for _, count in above)
        if own[1]:
            # Among a few rows, a number may be the shortest by chance.
            return own[1] < decimals[0] and len(above) >= 30
        return decimals[0] > 0 or (own[0] < above[-1][0] and decimals[len(decimals) // 2] > 0)

    def _parse_block(self, block: Block, numbers: Collection[str]) -> pl.DataFrame | None:
        separator = self.header.separator
        if separator == SPACES or count_of(separator, block.data) != block.count * (self.width - 1):
            return None
        if self.decimal_comma and (separator == "," or re.search(rb"\.\d{3}(?!\d)", block.data)):
            return None
        spare = [str(index) for index in range(len(self.keys), self.width)]
        needed, last = {column.key for column in self.columns}, str(self.width - 1)
        skipped = {key for key in self.keys if self.skipping and key not in needed and key != last}
        try:
            frame = pl.read_csv(
                block.data,
                has_header=False,
                separator=separator,
                schema={key: pl.Float64 if key in numbers else pl.String for key in self.keys + spare},
                columns=[int(key) for key in self.keys + spare if key not in skipped] if skipped else None,
                null_values=self.nulls,
                decimal_comma=bool(self.decimal_comma),
            )
        except pl.exceptions.PolarsError:
            # Matching these words slows the parser by half, so it is turned on only once a block has one.
            if self.nulls is None and any(separator.encode() + word.encode() in block.data for word in _NULLS):
                self.nulls = _NULLS
                return self._parse_block(block, numbers)
            return None
        if skipped and frame[last].null_count():
            # Parse again in full: a short row means that another is too long, which polars misses when skipping.
            self.skipping = False
            return self._parse_block(block, numbers)
        if frame.height != block.count or any(frame[key].null_count() < frame.height for key in spare):
            return None
        return frame.drop(spare).with_row_index(LINE, block.first)

    def parse_lines(self, lines: list[str], first: int, failures: ReadFailures) -> pl.DataFrame:
        """Split lines into cells of text. Empty rows, comments and repeats of the header are skipped silently."""
        line, size = pl.col(_TEXT), len(self.keys)
        frame = pl.DataFrame({_TEXT: lines}, schema={_TEXT: pl.String}).with_row_index(LINE, first)
        frame = frame.filter(line.str.contains(r'[^\s,;|"\x00]'))
        frame = frame.filter(~line.str.strip_chars().str.to_lowercase().is_in(self.repeats))
        self._refuse_other_columns(frame)
        frame = frame.filter(~line.str.contains(r"^\s*(#\s|#$|#[^N\d])"))
        cells = frame.select(LINE, self._cells(frame[_TEXT].str.contains('"', literal=True).any()))
        fits = (line.list.len() >= size) & (line.list.slice(size).list.join("").str.strip_chars(' "') == "")
        if self.header.remarks:
            fits = (line.list.len() >= size) & (line.list.get(size, null_on_oob=True).fill_null("") == "")
        failures.add("row", f"not the header's {size} columns", cells.filter(~fits)[LINE])
        each = (line.list.get(int(key)).str.strip_chars(' \t"\u00a0').alias(key) for key in self.keys)
        return cells.filter(fits).select(LINE, *each)

    def _cells(self, quotes: bool) -> pl.Expr:
        line, separator = pl.col(_TEXT), self.header.separator
        if separator == SPACES:
            return line.str.extract_all(r'"[^"]*"|\S+')
        if not quotes:
            return line.str.split(separator)
        mark = rf"\x{ord(separator):02x}"
        cells = (line + separator).str.extract_all(rf'(?: *"(?:[^"]|"")*" *|[^{mark}]*){mark}')
        return cells.list.eval(pl.element().str.strip_suffix(separator))

    def _refuse_other_columns(self, frame: pl.DataFrame) -> None:
        """Refuse a second header with other columns or units, as in files that were joined end to end."""
        names = {name for name in self.names if name}
        unit = self.header.setting("parameter")
        non_numeric = frame.filter(~pl.col(_TEXT).str.contains(r"\d[:/-]\d|\d{8}|^[\d\s.,;+-]*$"))
        for number, line in non_numeric.head(1000).select(LINE, _TEXT).iter_rows():
            cells = [normalised(cell) for cell in split(line.lstrip("# "), self.header.separator)]
            known = names & set(cells) or any(map(speed_unit, cells))
            renamed = known and sum(map(bool, cells)) > 1 and not any(map(is_number, cells))
            if renamed and cells[: len(self.names)] == self.names:
                self.repeats.append(line.strip().lower())
            elif renamed or (unit and re.match(r"#\s*parameter", line, re.IGNORECASE)):
                raise InputError(
                    f"{self.text.name}, line {number}: a second header, with other columns or units than the first. "
                    "Split the file there, and give both parts."
                )
