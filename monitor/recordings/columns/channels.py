"""Names the channels of all files together, ties statistics to their means, and pairs anemometers with vanes."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from difflib import SequenceMatcher, get_close_matches
from functools import lru_cache

from monitor.errors import InputError
from monitor.quantities.names import Quantity, base_name, normalised, to_words
from monitor.quantities.spellings import split_unit
from monitor.recordings.model import Anemometer, Channel
from monitor.recordings.rows.ingest import CollectedColumn
from monitor.recordings.sheet import quoted

_MEANS = {
    **dict.fromkeys((Quantity.SPEED_STD, Quantity.SPEED_MIN, Quantity.SPEED_MAX, Quantity.TURBULENCE), Quantity.SPEED),
    Quantity.DIRECTION_STD: Quantity.DIRECTION,
}
_SHOWN = 40
_COMPARED = 16  # the most vanes at one height whose names are compared


class ChannelIndex:
    """Makes a channel of each column, in the same order, and finds channels by name."""

    def __init__(self, columns: Sequence[CollectedColumn], steps: Sequence[float | None]) -> None:
        self._columns = columns
        self._by_origin: dict[tuple[str, ...], list[int]] = defaultdict(list)
        for index, entry in enumerate(columns):
            self._by_origin[entry.origin.labels].append(index)
        self.channels: list[Channel] = []
        for name, entry, step in zip(self._names(), columns, steps, strict=True):
            column, station = entry.column, ".".join(filter(None, entry.origin.stations)) or None
            assert column.quantity
            unit = column.written_unit
            self.channels.append(Channel(name, column.quantity, unit, column.height, station, None, step))
        for index, channel in enumerate(self.channels):
            if channel.quantity in _MEANS:
                self.channels[index] = replace(channel, of=self._mean_of(index))
        self._exact = {channel.name: channel for channel in self.channels}

    def _same_origin(self, index: int, quantity: Quantity) -> list[int]:
        others = self._by_origin[self._columns[index].origin.labels]
        return [other for other in others if self._columns[other].column.quantity is quantity]

    def _names(self) -> list[str]:
        """A unique name for each channel: its column's, prefixed by the station if several stations have it."""
        origins_by_name: dict[str, set[tuple[str, ...]]] = defaultdict(set)
        for entry in self._columns:
            origins_by_name[normalised(entry.column.name)].add(entry.origin.labels)
        constant = {
            name: {parts[0] for parts in zip(*labels, strict=False) if len(set(parts)) == 1}
            for name, labels in origins_by_name.items()
        }
        names: dict[str, str] = {}
        for index, entry in enumerate(self._columns):
            column, origin = entry.column, entry.origin
            common = constant[normalised(column.name)] - {origin.sensor}
            prefix = [label for label in origin.labels if label and label not in common and label != column.name]
            only = (
                entry.long_form
                and column.quantity is Quantity.SPEED
                and len(self._same_origin(index, Quantity.SPEED)) == 1
            )
            name = ".".join(prefix if prefix and only and column.name != origin.sensor else [*prefix, column.name])
            if normalised(name) in names and column.height:
                name += f" ({column.height:g} m)"
            while normalised(name) in names:
                name += f" ({index + 1})"
            names[normalised(name)] = name
        return list(names.values())

    def _mean_of(self, index: int) -> str | None:
        column = self._columns[index].column
        means = {
            other: self._columns[other].column
            for other in self._same_origin(index, _MEANS[self.channels[index].quantity])
        }
        lone = len(means) == 1
        for matches in (
            [other for other, mean in means.items() if column.of and normalised(column.of) == normalised(mean.name)],
            [other for other, mean in means.items() if base_name(mean.name) == base_name(column.name)],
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
            related = (self.channels[other] for other in self._same_origin(index, quantity))
            return next((channel.name for channel in related if channel.of == speed.name), None)

        statistics = map(statistic, (Quantity.SPEED_STD, Quantity.SPEED_MIN, Quantity.SPEED_MAX))
        return Anemometer(speed.name, speed.height, speed.station, speed.step, self._vane(index), *statistics)

    def _vane(self, index: int) -> str | None:
        """Choose a speed's vane: by nearest height, then by most similar name (same boom), then by nearest column."""
        speed = self.channels[index]
        vanes = self._same_origin(index, Quantity.DIRECTION) or [
            other
            for other, channel in enumerate(self.channels)
            if channel.quantity is Quantity.DIRECTION and channel.station == speed.station
        ]
        # An empty vane tells nothing, and one that swings about zero is relative to the nacelle.
        vanes = [other for other in vanes if (seen := self._columns[other].evidence).positive and not seen.signed]

        def distance(other: int) -> float:
            height = self.channels[other].height
            return abs(height - speed.height) if height and speed.height else 1e6 * (height != speed.height)

        nearest, own = min(map(distance, vanes), default=0), _distinctive_part(speed.name)
        by_column = sorted(vanes, key=lambda other: abs(other - index - 0.5))
        names = [self.channels[other].name for other in by_column if distance(other) == nearest]
        names = [name for name in names if _distinctive_part(name) == own] or names[:_COMPARED]
        return max(names, key=lambda name: SequenceMatcher(None, own, _distinctive_part(name)).ratio(), default=None)

    def matches(self, name: str) -> list[Channel]:
        """The channels that a name selects: by channel name, else by column name, else all of a station's speeds."""
        if name in self._exact:
            return [self._exact[name]]
        tiers: list[list[Channel]] = [[], [], []]
        for channel, entry in zip(self.channels, self._columns, strict=True):
            columns = (entry.column.name, split_unit(entry.column.name)[0])
            labels = [label for label in entry.origin.labels if label]
            spellings = (
                [channel.name],
                [*columns, *(f"{label}.{column}" for label in labels for column in columns)],
                labels if channel.quantity is Quantity.SPEED else [],
            )
            for tier, spelt in zip(tiers, spellings, strict=True):
                if normalised(name) in map(normalised, spelt):
                    tier.append(channel)
        if best := next(filter(None, tiers), None):
            return best
        names = {normalised(channel.name): channel.name for channel in self.channels}
        near = get_close_matches(normalised(name), names, 1)
        hint = f"Did you mean {quoted(names[near[0]])}?" if near else f"There are: {listed(list(names.values()))}."
        raise InputError(f"no numeric column is called {quoted(name)}. {hint}")

    def find(self, name: str) -> Channel:
        matches = self.matches(name)
        if len(matches) > 1:
            raise InputError(f"{quoted(name)} could be any of {listed([each.name for each in matches])}. Name one.")
        return matches[0]


@lru_cache(maxsize=4096)
def _distinctive_part(name: str) -> str:
    words = to_words(split_unit(name)[0][:100])
    return re.sub(r"wind|speed|spd|direction|dir|vane|geschwindigkeit|richtung|\bw[sd]\b| ", "", words)


def listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _SHOWN:,} more" if len(names) > _SHOWN else ""
    return ", ".join(map(quoted, names[:_SHOWN])) + more
