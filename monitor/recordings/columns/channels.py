"""Names the channels of all files together, ties statistics to their means, and pairs anemometers with vanes."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from difflib import SequenceMatcher, get_close_matches
from functools import lru_cache

from monitor.errors import InputError
from monitor.quantities.names import Quantity, family, folded, plain
from monitor.quantities.spellings import split_unit
from monitor.recordings.model import Anemometer, Channel
from monitor.recordings.rows.ingest import FoundColumn
from monitor.recordings.sheet import quoted

_MEANS = {
    **dict.fromkeys((Quantity.SPEED_STD, Quantity.SPEED_MIN, Quantity.SPEED_MAX, Quantity.TURBULENCE), Quantity.SPEED),
    Quantity.DIRECTION_STD: Quantity.DIRECTION,
}
_SHOWN = 40
_COMPARED = 16  # vanes at one height, for the likeness of their names


class ChannelIndex:
    """The channels, in the order of `found`."""

    def __init__(self, found: Sequence[FoundColumn], steps: Sequence[float | None]) -> None:
        self._found = found
        self._by_origin: dict[tuple[str, ...], list[int]] = defaultdict(list)
        for index, each in enumerate(found):
            self._by_origin[each.origin.labels].append(index)
        self.channels: list[Channel] = []
        for name, each, step in zip(self._names(), found, steps, strict=True):
            column, station = each.column, ".".join(filter(None, each.origin.stations)) or None
            assert column.quantity
            self.channels.append(Channel(name, column.quantity, column.unit, column.height, station, None, step))
        for index, channel in enumerate(self.channels):
            if channel.quantity in _MEANS:
                self.channels[index] = replace(channel, of=self._mean_of(index))
        self._exact = {channel.name: channel for channel in self.channels}

    def _beside(self, index: int, quantity: Quantity) -> list[int]:
        others = self._by_origin[self._found[index].origin.labels]
        return [other for other in others if self._found[other].column.quantity is quantity]

    def _names(self) -> list[str]:
        """The column's name; and where several stations have that column, what tells them apart before it."""
        namesakes: dict[str, set[tuple[str, ...]]] = defaultdict(set)
        for each in self._found:
            namesakes[folded(each.column.name)].add(each.origin.labels)
        constant = {
            name: {parts[0] for parts in zip(*labels, strict=False) if len(set(parts)) == 1}
            for name, labels in namesakes.items()
        }
        names: dict[str, str] = {}
        for index, each in enumerate(self._found):
            column, origin = each.column, each.origin
            common = constant[folded(column.name)] - {origin.sensor}
            prefix = [label for label in origin.labels if label and label not in common and label != column.name]
            only = (
                each.long_form and column.quantity is Quantity.SPEED and len(self._beside(index, Quantity.SPEED)) == 1
            )
            name = ".".join(prefix if prefix and only and column.name != origin.sensor else [*prefix, column.name])
            if folded(name) in names and column.height:
                name += f" ({column.height:g} m)"
            while folded(name) in names:
                name += f" ({index + 1})"
            names[folded(name)] = name
        return list(names.values())

    def _mean_of(self, index: int) -> str | None:
        column = self._found[index].column
        means = {
            other: self._found[other].column for other in self._beside(index, _MEANS[self.channels[index].quantity])
        }
        lone = len(means) == 1
        for matches in (
            [other for other, mean in means.items() if column.of and folded(column.of) == folded(mean.name)],
            [other for other, mean in means.items() if family(mean.name) == family(column.name)],
            [
                other
                for other, mean in means.items()
                if column.height in (None, mean.height) or (lone and not mean.height)
            ],
        ):
            if len(matches) == 1:
                return self.channels[matches[0]].name
        return None

    def anemometer(self, index: int) -> Anemometer:
        speed = self.channels[index]

        def statistic(quantity: Quantity) -> str | None:
            beside = (self.channels[other] for other in self._beside(index, quantity))
            return next((channel.name for channel in beside if channel.of == speed.name), None)

        statistics = map(statistic, (Quantity.SPEED_STD, Quantity.SPEED_MIN, Quantity.SPEED_MAX))
        return Anemometer(speed.name, speed.height, speed.station, speed.step, self._vane(index), *statistics)

    def _vane(self, index: int) -> str | None:
        """The nearest in height; then the one whose name ends alike, as on the same boom; then the nearest column."""
        speed = self.channels[index]
        vanes = self._beside(index, Quantity.DIRECTION) or [
            other
            for other, channel in enumerate(self.channels)
            if channel.quantity is Quantity.DIRECTION and channel.station == speed.station
        ]

        def distance(other: int) -> float:
            height = self.channels[other].height
            return abs(height - speed.height) if height and speed.height else 1e6 * (height != speed.height)

        nearest = min(map(distance, vanes), default=0)
        level = sorted((other for other in vanes if distance(other) == nearest), key=lambda at: abs(at - index - 0.5))
        names, own = [self.channels[other].name for other in level], _rest(speed.name)
        names = [name for name in names if _rest(name) == own] or names[:_COMPARED]
        return max(names, key=lambda name: SequenceMatcher(None, own, _rest(name)).ratio(), default=None)

    def matches(self, name: str) -> list[Channel]:
        """By its name in any case; else by its column's, with or without the unit; else a station's speeds."""
        if name in self._exact:
            return [self._exact[name]]
        tiers: list[list[Channel]] = [[], [], []]
        for channel, each in zip(self.channels, self._found, strict=True):
            columns = (each.column.name, split_unit(each.column.name)[0])
            labels = [label for label in each.origin.labels if label]
            spellings = (
                [channel.name],
                [*columns, *(f"{label}.{column}" for label in labels for column in columns)],
                labels if channel.quantity is Quantity.SPEED else [],
            )
            for tier, spelt in zip(tiers, spellings, strict=True):
                if folded(name) in map(folded, spelt):
                    tier.append(channel)
        if found := next(filter(None, tiers), None):
            return found
        names = {folded(channel.name): channel.name for channel in self.channels}
        near = get_close_matches(folded(name), names, 1)
        hint = f"Did you mean {quoted(names[near[0]])}?" if near else f"There are: {listed(list(names.values()))}."
        raise InputError(f"no numeric column is called {quoted(name)}. {hint}")

    def find(self, name: str) -> Channel:
        found = self.matches(name)
        if len(found) > 1:
            raise InputError(f"{quoted(name)} could be any of {listed([channel.name for channel in found])}. Name one.")
        return found[0]


@lru_cache(maxsize=4096)
def _rest(name: str) -> str:
    words = plain(split_unit(name)[0][:100])
    return re.sub(r"wind|speed|spd|direction|dir|vane|geschwindigkeit|richtung|\bw[sd]\b| ", "", words)


def listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _SHOWN:,} more" if len(names) > _SHOWN else ""
    return ", ".join(map(quoted, names[:_SHOWN])) + more
