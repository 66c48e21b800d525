"""Judges columns by their values, where a name has misled: no wind is constant, or half negative."""

import math
from dataclasses import dataclass

import numpy as np

from monitor.quantities.names import Quantity
from monitor.recordings.model import Values

_ENOUGH = 30
_SAMPLED = 1024
# Below -90 and from 900 up, numbers are markers; but a vane's reach -180.
_LOWEST = {Quantity.SPEED: -90.0, Quantity.DIRECTION: -180.0}
_HIGHEST = 900.0
# A cup that stands still reads its offset, which is less than this, in m/s.
IDLE = 1.0


@dataclass
class ValueCounts:
    """What a speed's or a vane's numbers are like, as written. Once they vary, a sample of each block is enough."""

    positive: int = 0  # or zero
    negative: int = 0
    low: float = math.inf
    high: float = -math.inf

    def add(self, values: Values, quantity: Quantity) -> None:
        if quantity not in _LOWEST:
            return
        stride = 1 + len(values) // _SAMPLED if self.low < self.high else 1
        values = values[::stride]
        negative = values[(values < 0) & (values > _LOWEST[quantity])]
        # One or two negative numbers that keep coming are a logger's markers.
        if len(np.unique(negative)) > 3:
            self.negative += len(negative) * stride
        if len(positive := values[(values >= 0) & (values < _HIGHEST)]):
            self.positive += len(positive) * stride
            self.low, self.high = min(self.low, float(positive.min())), max(self.high, float(positive.max()))

    @property
    def signed(self) -> bool:
        """Whether over a fifth are negative, as with a component, or with an angle from the nacelle's axis."""
        return self.negative > self.positive / 4

    @property
    def constant(self) -> bool:
        return self.positive >= _ENOUGH and self.low == self.high
