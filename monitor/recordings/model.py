"""What callers give the readers and get back. Times are microseconds since 1970, UTC; NaN means absent."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from monitor.core.signals.records import DEFAULT_EXPONENT
from monitor.quantities.names import Quantity
from monitor.quantities.numbers import parse_number

Times: TypeAlias = NDArray[np.int64]
Values: TypeAlias = NDArray[np.float64]


@dataclass(frozen=True, kw_only=True)
class Options:
    """What a file does not say, or says wrongly."""

    columns: tuple[str, ...] = ()  # these are speeds, and the only anemometers
    speeds: tuple[str, ...] = ()  # these are speeds too
    signals: tuple[str, ...] = ()  # these are a turbine's signals, read as they are written
    loads: tuple[str, ...] = ()  # and these its loads, each as COLUMN or COLUMN:EXPONENT
    unit: str | None = None
    timezone: str | None = None
    date_format: str | None = None
    start: str | None = None
    description: Path | None = None  # of the columns: our own TOML, or IEA Task 43
    wind_needed: bool = True  # else a recording with no speed opens, and has no anemometers
    vanes_needed: bool = True  # else they may be left unread
    filled: bool = False  # keep the values that `gustmon fill` made; else they are missing

    @property
    def exponents(self) -> dict[str, float | None]:
        """The columns of the signals and loads. A load has its exponent.

        >>> Options(signals=("power",), loads=("blade:10", "T1:tower")).exponents
        {'power': None, 'blade': 10.0, 'T1:tower': 4.0}
        """
        exponents: dict[str, float | None] = dict.fromkeys(self.signals)
        for text in self.loads:
            column, _, number = text.rpartition(":")
            exponent = parse_number(number) if column else None
            exponents |= {text: DEFAULT_EXPONENT} if exponent is None else {column: exponent}
        return exponents


@dataclass(frozen=True)
class Channel:
    """One numeric column. `unit` is the file's; the values handed out are converted."""

    name: str
    quantity: Quantity
    unit: str | None = None
    height: float | None = None
    station: str | None = None
    of: str | None = None  # the speed or vane that this is a statistic of
    step: float | None = None  # seconds


@dataclass(frozen=True)
class Anemometer:
    """A speed channel, and the names of the channels that go with it."""

    name: str
    height: float | None
    station: str | None
    step: float | None
    vane: str | None = None
    std: str | None = None
    minimum: str | None = None
    maximum: str | None = None


@dataclass(frozen=True)
class Series:
    """One anemometer's rows. An empty cell is NaN; a logger's marker or a negative speed comes as it was written."""

    time: Times
    speed: Values
    direction: Values


@dataclass(frozen=True)
class Piece:
    """A stretch of time, with one series for each of the recording's anemometers."""

    series: list[Series]
    # The stamps and values of each of the recording's signals, at their own rate.
    signals: Sequence[tuple[Times, Values]] = ()

    @property
    def rows(self) -> int:
        return sum(len(series.time) for series in self.series)


@dataclass(frozen=True)
class ColumnTable:
    """Whole columns on common stamps. Whatever is not a valid value is NaN."""

    time: Times
    columns: dict[str, Values]
    step: float | None
    find: Callable[[str], Channel]

    def __getitem__(self, name: str) -> Values:
        return self.columns[self.find(name).name]
