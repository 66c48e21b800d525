"""Takes weight from a cup in the mast's shadow, where another cup at its height is free.

The trailing 10-minute means alone decide. So no vane is needed, and nothing older than a quarter of an hour counts.
"""

import math

import numpy as np

from monitor.core.jit.compiler import Record, helper
from monitor.core.matching.templates import STEPS
from monitor.core.records import Rows
from monitor.quantities.times import INTERVAL_S

# The mast's blockage alone makes two cups differ by about this much.
_TOLERANCE = 0.03
# In lighter wind, a cup's friction and offset make as much difference.
_LEAST_SPEED = 4.0
# A cup loses or regains its weight over this long, which is many times the length of a gust.
_CHANGE_S = 120
# A shadowed cup keeps this much, so that its height still has weight when the free cup drops out.
_LEAST_TRUST = 0.02
_USUAL_SHEAR, _MOST_SHEAR = 1 / 7, 0.5


@helper
def trust(state: Record) -> float:
    """A member's weight beside that of a free cup at its height."""
    return float(1 - (1 - _LEAST_TRUST) * state.shadowed_s / _CHANGE_S)


@helper
def update(states: Rows, links: Rows, index: int, second: int) -> bool:
    """Move on the trust in each member of rotor wind `index` by one second. Returns whether any changed."""
    changed, m = False, links[index].next
    first = m  # the first member at m's height
    while m >= 0:
        first = first if links[first].height == links[m].height else m
        fastest, other = 0.0, first
        while other >= 0 and links[other].height == links[m].height:
            fastest = max(fastest, _mean(states[other], second) if other != m else 0.0)
            other = links[other].next
        own = _mean(states[m], second) if fastest >= _LEAST_SPEED else 0.0
        # Either this cup reads low or the other reads high. The other heights tell which.
        shadowed = 0 < own * (1 + _TOLERANCE) < fastest and (
            _expected(states, links, index, links[m].height, second) > (own + fastest) / 2
        )
        before = states[m].shadowed_s
        states[m].shadowed_s = min(before + 1, _CHANGE_S) if shadowed else max(before - 1, 0)
        changed, m = changed or states[m].shadowed_s != before, links[m].next
    return changed


@helper
def _mean(state: Record, second: int) -> float:
    """0 unless the member has a speed in this second, and in half of its last 10 minutes."""
    usable = state.speeds[second % INTERVAL_S] > 0 and 2 * state.count >= INTERVAL_S
    return float(state.total / (state.count * STEPS)) if usable else 0.0


@helper
def _expected(states: Rows, links: Rows, index: int, height: float, second: int) -> float:
    """The mean at a height, by the power law from the fastest cups of the two nearest other heights. 0 with none."""
    near, far, at_near, at_far, m = np.inf, np.inf, 0.0, 0.0, links[index].next
    while m >= 0:
        other, mean, m = links[m].height, _mean(states[m], second), links[m].next
        if other == height or mean == 0:
            continue
        if other == near:
            at_near = max(at_near, mean)
        elif other == far:
            at_far = max(at_far, mean)
        elif abs(other - height) < abs(near - height):
            near, at_near, far, at_far = other, mean, near, at_near
        elif abs(other - height) < abs(far - height):
            far, at_far = other, mean
    shear = min(max(math.log(at_far / at_near) / math.log(far / near), 0.0), _MOST_SHEAR) if at_far else _USUAL_SHEAR
    return float(at_near * (height / near) ** shear)
