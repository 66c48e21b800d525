"""Finds a turbine's responses to a gust alert, and words them. The notifications and the panels both use this."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from monitor.core.records import Alert, Rows
from monitor.escaping import one_line
from monitor.quantities.times import SECOND, to_microseconds
from monitor.words import decimal

# How many changes a message gives in per cent, and how many in the signal's own unit.
_MOST_RELATIVE, _MOST_ABSOLUTE = 3, 2


class SignalChange(NamedTuple):
    signal: str
    baseline: float
    change: float
    lag: float

    @property
    def share(self) -> float | None:
        """The change over the baseline. None if that is negative or near zero, where a percentage would mislead."""
        return self.change / self.baseline if abs(self.change) <= self.baseline / 2 and self.baseline else None

    @property
    def text(self) -> str:
        """
        >>> SignalChange("rotor_speed", 12, 1.08, 1.5).text, SignalChange("pitch", 0.2, -4.13, -2).text
        ('+9 %, 1.5 s later', '−4.13 from 0.20, 2 s earlier')
        """
        if not self.change:
            return "no change"
        if self.share is None:
            digits = min(max(2 - math.floor(math.log10(abs(self.change))), 0), 9)
            size = f"{decimal(self.change, digits, signed=True)} from {decimal(self.baseline, digits)}"
        else:
            size = f"{decimal(100 * self.share, int(abs(self.share) < 0.01), signed=True)} %"
        lag = round(self.lag, 1)
        return f"{size}, {abs(lag):g} s {'later' if lag > 0 else 'earlier'}" if lag else f"{size}, at the peak"


def responses_to(alert: Alert, rows: Rows) -> list[SignalChange]:
    """Of one sensor's RESPONSE rows round an alert, those of the nearest hat that has the alert's sign."""
    rows = rows[rows["amplitude"] * (alert.amplitude or 0) > 0]
    if not len(rows):
        return []
    nearest = rows["time"][np.abs(rows["time"] - to_microseconds(alert.time)).argmin()]
    found = rows[rows["time"] == nearest][["signal", "baseline", "change", "lag"]].tolist()
    return [SignalChange(name.decode(), *figures) for name, *figures in found]


def span_around(alert: Alert, same_gust: float) -> tuple[int, int]:
    """The times between which a hat counts as the alert's."""
    time, reach = to_microseconds(alert.time), round(same_gust * SECOND)
    return time - reach, time + reach + 1


def largest_changes(responses: Sequence[SignalChange]) -> str:
    """Changes with no percentage cannot be ranked against the others, so they have places of their own."""
    relative = sorted((each for each in responses if abs(each.share or 0) >= 0.005), key=lambda r: -abs(r.share or 0))
    absolute = [each for each in responses if each.share is None and each.change]
    absolute.sort(key=lambda each: abs(each.baseline / each.change))
    chosen = relative[:_MOST_RELATIVE] + absolute[:_MOST_ABSOLUTE]
    return "; ".join(f"{one_line(each.signal).replace('_', ' ')} {each.text}" for each in chosen)
