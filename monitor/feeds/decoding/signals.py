"""Reads the turbine signals in a message, and finds the sensor that each belongs to."""

import math
import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import Any

import numpy as np

from monitor.core.signals.records import (
    DEFAULT_EXPONENT,
    MOST_SIGNALS,
    SIGNAL_READING,
    Signal,
    SignalReadings,
    check_signals,
)
from monitor.errors import InputError
from monitor.feeds.decoding.channels import Channels, Identity
from monitor.feeds.decoding.fields import number
from monitor.feeds.decoding.sensor_index import SensorIndex
from monitor.feeds.formats.base import FieldSet
from monitor.feeds.messages import Message, Reason, Unusable, shown
from monitor.feeds.mqtt.topics import compile_pattern
from monitor.feeds.settings import Limits, Source

_SEPARATOR = re.compile(r"[./_ :-]")
_CACHED = 100_000
# A field, the signal's name, its exponent, and the values of the placeholders in the field's pattern.
SignalField = tuple[str, str, float, dict[str, str]]


class SignalFields:
    """Which fields are signals, by one source's settings."""

    def __init__(self, source: Source) -> None:
        self._patterns = [
            (*compile_pattern(field, ".+?"), name, m) for name, (field, m) in source.named_signals.items()
        ]
        self._default_keys = source.format == "json" and not source.speeds
        self._of_field = lru_cache(_CACHED)(self._match)

    def __call__(self, record: FieldSet) -> list[SignalField]:
        if self._patterns:
            return [each for field in record.fields for each in self._of_field(field)]
        return list(_default_fields(record.fields)) if self._default_keys else []

    def _match(self, field: str) -> list[SignalField]:
        return [
            (field, name, exponent, dict(zip(placeholders, match.groups(), strict=True)))
            for expression, placeholders, name, exponent in self._patterns
            if (match := expression.fullmatch(field))
        ]


def _default_fields(fields: dict[str, Any]) -> Iterator[SignalField]:
    for key in ("signals", "loads"):
        for name, value in fields[key].items() if isinstance(fields.get(key), dict) else ():
            exponent = fields.get(f"exponents.{name}", DEFAULT_EXPONENT) if key == "loads" else 0
            if value is None or type(value) in (int, float):
                yield f"{key}.{name}", name, exponent if type(exponent) in (int, float) else math.nan, {}


class SignalReader:
    def __init__(self, sensors: SensorIndex, limits: Limits, known: Iterable[tuple[int, str]]) -> None:
        self._sensors, self._limits = sensors, limits
        self._names: dict[int, set[str]] = {}
        for sensor, name in known:
            self._names.setdefault(sensor, set()).add(name)
        self._count = sum(map(len, self._names.values()))
        self._checked: set[Signal] = set()
        self._owner = lru_cache(_CACHED)(self._find_owner)
        # Each signal's last stamp and value, and how many readings have shared that stamp.
        self._last: dict[Signal, tuple[int, float, int]] = {}
        self._signals: dict[Signal, int] = {}
        self.rows: list[tuple[int, int, float]] = []

    def take(self) -> SignalReadings:
        readings = SignalReadings(list(self._signals), np.array(self.rows, SIGNAL_READING))
        self._signals, self.rows = {}, []
        return readings

    def read(
        self,
        field: SignalField,
        record: FieldSet,
        time: int,
        message: Message,
        labels: dict[str, str],
        channels: Channels,
    ) -> bool:
        """Add one reading. True if its time was made up, so that a redelivery must be known by other means."""
        path, name, exponent, own = field
        site, sensor, is_named, is_good = channels.owner_of(record, message.topic, labels, path, own)
        index = self._sensors.indices.get((site, sensor))
        if index is None:
            index = self._owner(site, sensor, path, len(self._sensors.sensors))
        if index is None and not is_named:
            raise Unusable(Reason.NAME, f"the signal {shown(path)} belongs to no sensor heard so far. Set sensor")
        if index is None:
            identity = Identity(site, sensor, "", None, channels.source.synthetic)
            index = self._sensors.register(identity, channels.source, message.arrival)
        signal = Signal(index, name, float(exponent), channels.source.hold)
        if signal not in self._checked:
            self._check(signal)
        value = number(path, record.fields[path]) if is_good else math.nan
        # Fast readings may share a coarse stamp. They are kept in order, a microsecond apart.
        stamp, last, shared = self._last.get(signal, (0, 0.0, 0))
        shared = shared + (value != last) if time == stamp else 0
        self._last[signal] = time, value, shared
        self.rows.append((self._signals.setdefault(signal, len(self._signals)), time + shared, value))
        return shared > 0

    def _find_owner(self, site: str, name: str, field: str, known: int) -> int | None:
        """For `Farm.T1.Power` the sensor `Farm.T1`; else, for a signal of `T1`, the first sensor such as `T1.cup`."""
        starts = [field[: match.start()] for match in _SEPARATOR.finditer(field)]
        for wanted in (each for start in reversed(starts) for each in (f"{name}.{start}", start)):
            if (site, wanted) in self._sensors.indices:
                return self._sensors.indices[site, wanted]
        beginnings = [f"{name}.", *(field[: len(start) + 1] for start in reversed(starts[1:]))]
        sensors = [(n, each.name) for n, each in enumerate(self._sensors.sensors) if each.site == site]
        return next((n for start in beginnings for n, each in sensors if each.startswith(start)), None)

    def _check(self, signal: Signal) -> None:
        try:
            check_signals([], {signal.name: signal.exponent or DEFAULT_EXPONENT})
        except InputError as error:
            raise Unusable(Reason.VALUE, str(error)) from None
        names = self._names.setdefault(signal.sensor, set())
        if signal.name not in names:
            if len(names) >= MOST_SIGNALS or self._count >= self._limits.signals:
                limit = f"{MOST_SIGNALS} signals for a sensor, or {self._limits.signals} in all ([limits] signals)"
                raise Unusable(Reason.SENSORS, f"{shown(signal.name)} would be over the limit of {limit}")
            names.add(signal.name)
            self._count += 1
        if len(self._checked) > 2 * self._limits.signals:
            self._checked, self._last = set(), {}
        self._checked.add(signal)
