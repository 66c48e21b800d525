"""Turns one device's values into default messages, and logs when it fails and recovers."""

import logging
import math
from collections.abc import Callable, Mapping
from datetime import UTC, datetime

import msgspec

from monitor.bridge.settings import WIND, Device
from monitor.quantities.directions import HIGHEST_DIRECTION
from monitor.quantities.spellings import speed_unit
from monitor.quantities.units import MARKERS, SPEED_UNITS

log = logging.getLogger(__name__)

PORT_IN_USE = "another program, perhaps a running bridge, has the port"


class DeviceOutput:
    def __init__(self, device: Device, publish: Callable[[str, bytes], None], quiet: bool = False) -> None:
        self.device = device
        # What is wrong, for a person to read, and the values last sent.
        self.problem = self.advice = ""
        self.last: Mapping[str, float] = {}
        self._publish, self._quiet, self._topic = publish, quiet, device.topic
        self._signals: dict[float, dict[str, dict[str, float]]] = {}
        self._unit = speed_unit(device.unit) or "m/s"
        labels = {"site": device.site, "sensor": device.sensor, "mast": device.mast or None, "height": device.height}
        self._labels = {key: value for key, value in labels.items() if value is not None}

    def convert(self, name: str, value: float | None, unit: str | None = None) -> float | None:
        """The wind in m/s or degrees, or a signal as it is; None if it stands for "no reading"."""
        if value is None or not math.isfinite(value):
            return None
        if name not in WIND:
            return value
        if round(value, 3) in MARKERS:
            return None
        if name == "speed":
            return value * SPEED_UNITS[unit or self._unit]
        degrees = math.degrees(value) if self.device.direction_unit == "rad" else value
        return (degrees + self.device.direction_offset) % 360 if -180 <= degrees <= HIGHEST_DIRECTION else None

    def send(self, time: float, values: Mapping[str, float]) -> None:
        """Publish one second's converted values, which include a speed."""
        if not self.last:
            self._log(logging.INFO, "is being read")
        self.last = {name: round(value, 4) for name, value in values.items()}
        message = {"time": datetime.fromtimestamp(time, UTC), **self.last, **self._labels}
        self._publish(self._topic, msgspec.json.encode(message))

    def add_signal(self, path: str, time: float, value: float) -> None:
        key, _, name = path.partition(".")
        self._signals.setdefault(time, {}).setdefault(key, {})[name] = value

    def send_signals(self) -> None:
        """Publish the signals that were added, in one message."""
        shared = {"exponents": self.device.exponents} | self._labels
        batch = [
            {"time": datetime.fromtimestamp(t, UTC), **each, **shared} for t, each in sorted(self._signals.items())
        ]
        if batch:
            self._publish(self._topic, msgspec.json.encode(batch))
        self._signals = {}

    def report(self, problem: str) -> None:
        """Note what is wrong, or with "" that nothing is. Only a change is logged."""
        if problem and problem != self.problem:
            self._log(logging.WARNING, f"has a fault: {problem}. Trying again")
        elif self.problem and not problem:
            self._log(logging.INFO, "works again")
        self.problem = problem

    def advise(self, advice: str) -> None:
        """Note a setting that is missing, though the device can be read."""
        if advice != self.advice:
            self._log(logging.WARNING, advice)
        self.advice = advice

    def _log(self, level: int, text: str) -> None:
        if not self._quiet:
            log.log(level, "%s at %s %s", self.device.name, self.device.url, text, extra={"kind": self._topic})
