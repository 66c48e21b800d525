"""What goes into the stage for turbine signals, and what comes out. Arrays are as in `core/records.py`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import accumulate
from typing import Self

import msgspec
import numpy as np

from monitor.core.records import Rows
from monitor.errors import InputError

NAME_BYTES = 64
MOST_SIGNALS = 64
DEFAULT_EXPONENT = 4.0
# A larger value is taken for a fault. Its highest power still fits a float.
LARGEST = 1e13
HIGHEST_EXPONENT = 20


class Signal(msgspec.Struct, frozen=True, array_like=True):
    """One signal of a sensor. A load has its Wöhler exponent; `hold` is as for a sensor."""

    sensor: int
    name: str
    exponent: float = 0.0
    hold: int = 0


def check_signals(signals: Sequence[str], exponents: Mapping[str, float]) -> None:
    """Check one sensor's plain signals, and its loads with their exponents."""
    if len(signals) + len(exponents) > MOST_SIGNALS:
        raise InputError(f"signals and loads must be at most {MOST_SIGNALS} for one sensor")
    for name in (*signals, *exponents):
        if not (name.strip() and name.isprintable() and len(name.encode()) <= NAME_BYTES):
            raise InputError(f"a signal's name must be one line of 1 to {NAME_BYTES} bytes, not {name[:80]!r}")
    for name, exponent in exponents.items():
        if name in signals:
            raise InputError(f"loads has {name!r}, and so has signals. Name it once: a load is stored as a signal too")
        if not 1 <= exponent <= HIGHEST_EXPONENT:
            raise InputError(f"the exponent of {name!r} must be between 1 and {HIGHEST_EXPONENT}, not {exponent:g}")


SIGNAL_READING = np.dtype([("signal", "i8"), ("time", "i8"), ("value", "f8")])


@dataclass(frozen=True, slots=True)
class SignalReadings:
    """Rows of SIGNAL_READING in order of arrival. Their `signal` is an index into `signals`. NaN is a bad reading."""

    signals: Sequence[Signal] = ()
    rows: Rows = field(default_factory=lambda: np.empty(0, SIGNAL_READING))

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        rows = np.concatenate([cls().rows, *(part.rows for part in parts)])
        starts = list(accumulate((len(part.signals) for part in parts), initial=0))
        rows["signal"] += np.repeat(starts[:-1], [len(part.rows) for part in parts]).astype(np.int64)
        return cls([signal for part in parts for signal in part.signals], rows)


def _record(*figures: str) -> np.dtype[np.void]:
    """`signal` is the name, in UTF-8."""
    return np.dtype([("sensor", "i4"), ("time", "i8"), ("signal", f"S{NAME_BYTES}"), *((n, "f8") for n in figures)])


SIGNAL = _record("value")
RESPONSE = _record("baseline", "change", "lag", "amplitude")
# `seconds` is how much of the 10 minutes had readings.
LOAD = _record("exponent", "equivalent_load", "damage", "seconds")


@dataclass(frozen=True, slots=True)
class SignalOutput:
    signals: Rows = field(default_factory=lambda: np.empty(0, SIGNAL))
    responses: Rows = field(default_factory=lambda: np.empty(0, RESPONSE))
    loads: Rows = field(default_factory=lambda: np.empty(0, LOAD))
    # Readings that came too late, or whose stamp lay far ahead; and those of loads that were taken for spikes.
    misplaced: int = 0
    spikes: int = 0
