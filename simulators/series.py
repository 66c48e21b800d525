"""The one shape in which wind passes between the simulators."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

SECOND = 1_000_000

Floats: TypeAlias = NDArray[np.float64]


@dataclass(frozen=True)
class SignalSeries:
    """One of a turbine's signals, at its own rate. A load has its Wöhler exponent."""

    name: str
    time: NDArray[np.int64]
    value: Floats
    exponent: float = 0.0


@dataclass(frozen=True)
class FeedSeries:
    """One anemometer's readings, in time order. Times count microseconds since 1970; NaN means absent."""

    name: str
    time: NDArray[np.int64]
    speed: Floats
    direction: Floats | None = None
    height: float | None = None
    mast: str | None = None
    synthetic: bool = False
    signals: tuple[SignalSeries, ...] = ()


# All sensors over one stretch of time. A feed is a run of pieces in time order.
Piece: TypeAlias = list[FeedSeries]
