"""Turns wind into the default feed: one JSON message per reading, on wind/<site>/<sensor>."""

import json
from collections import deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple
from urllib.parse import quote

import numpy as np

from simulators.series import SECOND, FeedSeries, Piece

# A reading counts as a sensor's last if none follows within this time, which is over one 10-minute interval.
_ENDED_AFTER = 660 * SECOND
# Readings turned into Python objects at a time, which bounds memory whatever the size of a piece.
_SLICE = 8192


class OutgoingMessage(NamedTuple):
    time: int  # microseconds since 1970
    topic: str
    payload: bytes


def topic_level(name: str) -> str:
    """The name, with whatever MQTT forbids or gives a meaning percent-encoded."""
    return "".join(quote(char, "") if char in "/+#%" or not char.isprintable() else char for char in name)


def messages(
    pieces: Iterable[Piece], site: str = "site", last: bool = True, shift: int = 0
) -> Iterator[OutgoingMessage]:
    """All readings in time order, stamped `shift` microseconds later. With `last`, each sensor's final one says so."""
    for piece, continuing in _with_continuing(pieces):
        topics = [f"wind/{topic_level(site)}/{topic_level(series.name)}" for series in piece]
        tails = [_constant_fields(series, site) for series in piece]
        lengths = [len(series.time) for series in piece]
        source = np.repeat(np.arange(len(piece)), lengths)
        time = np.concatenate([series.time for series in piece]) + shift
        speed = np.concatenate([series.speed for series in piece])
        direction = np.concatenate(
            [np.full(len(series.time), np.nan) if series.direction is None else series.direction for series in piece]
        )
        final = np.zeros(len(time), bool)
        final[np.cumsum(lengths) - 1] = [last and series.name not in continuing for series in piece]
        order = np.argsort(time, kind="stable")
        for begin in range(0, len(order), _SLICE):
            rows = order[begin : begin + _SLICE]
            stamps = np.datetime_as_string(time[rows].astype("M8[us]"), "us" if (time[rows] % SECOND).any() else "s")
            columns = (source[rows], time[rows], stamps, speed[rows], direction[rows], final[rows])
            for index, moment, stamp, value, angle, ends in zip(*(column.tolist() for column in columns), strict=True):
                # `x - x == 0` is false for NaN and the infinities, which JSON cannot hold.
                text = f'{{"time":"{stamp}Z","speed":{value if value - value == 0 else "null"}'
                if angle - angle == 0:
                    text += f',"direction":{angle}'
                text += tails[index] + (',"last":true}' if ends else "}")
                yield OutgoingMessage(moment, topics[index], text.encode())


def _constant_fields(series: FeedSeries, site: str) -> str:
    fields = {
        "height": series.height,
        "mast": series.mast,
        "synthetic": series.synthetic or None,
        "site": site if topic_level(site) != site else None,
        "sensor": series.name if topic_level(series.name) != series.name else None,
    }
    return "".join(f',"{key}":{json.dumps(value)}' for key, value in fields.items() if value is not None)


def _with_continuing(pieces: Iterable[Piece]) -> Iterator[tuple[Piece, set[str]]]:
    """Each piece that has readings, and the names of the sensors that go on soon after it."""
    waiting: deque[tuple[Piece, int]] = deque()

    def release() -> tuple[Piece, set[str]]:
        return waiting.popleft()[0], {series.name for later, _ in waiting for series in later}

    for whole in pieces:
        if piece := [series for series in whole if len(series.time)]:
            waiting.append((piece, max(int(series.time[-1]) for series in piece)))
            while waiting[-1][1] - waiting[0][1] > _ENDED_AFTER:
                yield release()
    while waiting:
        yield release()
