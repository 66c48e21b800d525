"""The form in which every layout returns a file: named columns, and rows that come a block at a time."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field

import polars as pl

from monitor.errors import InputError
from monitor.quantities.names import Quantity
from monitor.words import counted

LINE = "line"


class NotARecordingError(InputError):
    """The file holds no table of readings. In a folder or an archive, such a file is passed over."""


@dataclass
class SheetColumn:
    """A column as the file describes it. What is missing here is worked out from its name."""

    key: str  # its name in the frames
    name: str
    unit: str | None = None
    height: float | None = None
    quantity: Quantity | None = None
    statistic: str = ""  # Avg, Std, Max and the like
    of: str | None = None
    markers: tuple[float, ...] = ()
    numeric: bool = True
    scale: float = 1.0  # 0.1 where the numbers count tenths of the unit
    certain: bool = False  # the layout says what this is, so its values are not questioned
    role: str | None = None  # from the user's description: time, station, value and the like

    @property
    def written_unit(self) -> str | None:
        return self.unit if self.scale == 1 or not self.unit else f"{self.scale:g} {self.unit}"


@dataclass
class ReadFailures:
    """Counts what could not be read in one file, by reason, with the first line of each."""

    counts: dict[tuple[str, str], tuple[int, int]] = field(default_factory=dict)

    def add(self, what: str, reason: str, lines: pl.Series) -> None:
        if len(lines):
            line = int(lines[0])
            count, first = self.counts.get((what, reason), (0, line))
            self.counts[what, reason] = (count + len(lines), min(first, line))

    @property
    def rows(self) -> int:
        return sum(count for (what, _), (count, _) in self.counts.items() if what == "row")

    def describe(self) -> list[str]:
        return [
            f"{counted(count, what)} could not be read, {'the first ' * (count > 1)}at line {line}: {why}"
            for (what, why), (count, line) in sorted(self.counts.items(), key=lambda item: item[1][1])
        ]


@dataclass
class Sheet:
    """One file's table.

    `frames(numbers, failures)` yields blocks of rows, with each of `columns` under its key and line numbers under LINE.
    Any column may come as text; those whose keys are in `numbers` may be parsed already. `sample` holds the first rows.
    """

    name: str
    layout: str
    columns: list[SheetColumn]
    sample: pl.DataFrame
    frames: Callable[[Collection[str], ReadFailures], Iterator[pl.DataFrame]]
    station: str | None = None
    zone: str | None = None
    unclear_zone: str | None = None  # text that looks like a zone, and is not understood
    day_first: bool | None = None  # the layout's habit, for dates that leave it open
    height: float | None = None  # where the titles name one
    unit: str | None = None  # of speeds, where the titles name one
    any_unit: bool = False  # the layout names no units, and its users choose them
    decimal_comma: bool | None = None  # None where the first rows hold only whole numbers
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def quoted(text: object, most: int = 60) -> str:
    """A file's own text, safe to show in a terminal."""
    return f'"{clean_text(str(text)[:most])}{"..." * (len(str(text)) > most)}"'


def clean_text(text: str) -> str:
    """A name from a file, with single spaces for whatever cannot be printed."""
    return " ".join("".join(char if char.isprintable() else " " for char in text).split())
