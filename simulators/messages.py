"""Turns wind into the default feed: one JSON message per reading, on wind/<site>/<sensor>."""

import heapq
import json
from collections import deque
from collections.abc import Iterable, Iterator
from operator import itemgetter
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
        ends = [last and series.name not in continuing for series in piece]
        signals = [_signal_messages(*each, shift) for each in zip(piece, topics, tails, strict=True) if each[0].signals]
        # A second's signals go first, since the wind's message may be the sensor's last.
        yield from heapq.merge(*signals, _wind_messages(piece, topics, tails, ends, shift), key=itemgetter(0))


def _wind_messages(
    piece: Piece, topics: list[str], tails: list[str], last: list[bool], shift: int
) -> Iterator[OutgoingMessage]:
    lengths = [len(series.time) for series in piece]
    source = np.repeat(np.arange(len(piece)), lengths)
    time = np.concatenate([series.time for series in piece]) + shift
    speed = np.concatenate([series.speed for series in piece])
    direction = np.concatenate(
        [np.full(len(series.time), np.nan) if series.direction is None else series.direction for series in piece]
    )
    final = np.zeros(len(time), bool)
    final[np.cumsum(lengths) - 1] = last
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


def _signal_messages(series: FeedSeries, topic: str, tail: str, shift: int) -> Iterator[OutgoingMessage]:
    """A batch for each second, with a record for each stamp."""
    exponents = {each.name: each.exponent for each in series.signals if each.exponent}
    tail += f',"exponents":{json.dumps(exponents)}' * bool(exponents)
    seconds = np.unique(np.concatenate([each.time // SECOND for each in series.signals])) * SECOND
    edges = [np.append(each.time.searchsorted(seconds), len(each.time)) for each in series.signals]
    for n, second in enumerate(seconds.tolist()):
        records: dict[int, dict[str, dict[str, float | None]]] = {}
        for each, own in zip(series.signals, edges, strict=True):
            key, part = "loads" if each.exponent else "signals", slice(own[n], own[n + 1])
            for time, value in zip(each.time[part].tolist(), each.value[part].tolist(), strict=True):
                records.setdefault(time, {}).setdefault(key, {})[each.name] = value if value - value == 0 else None
        texts = [
            f'{{"time":"{np.datetime64(time + shift, "us")}Z",{json.dumps(records[time])[1:-1]}{tail}}}'
            for time in sorted(records)
        ]
        yield OutgoingMessage(second + shift, topic, f"[{','.join(texts)}]".encode())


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
