"""Gives each sensor its own turbine, thresholds and work limits: those of its site, then of its mast, then its own."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from fnmatch import fnmatchcase
from pathlib import Path

import msgspec

from monitor.core.alerts.kinds import Rules
from monitor.core.alerts.limit import WorkLimit
from monitor.core.calibration_factors import MOST_BYTES, read_factors
from monitor.core.derived.rotor import at_hub
from monitor.core.sensor import Sensor
from monitor.core.turbine import Turbine
from monitor.errors import InputError
from monitor.service.settings.model import MistakeError, Override, Settings, WorkLimitEntry

log = logging.getLogger(__name__)


def _matches(pattern: str, name: str) -> bool:
    """Match a name to a pattern in which only `*` is special: names such as "WS[1]" are common in SCADA."""
    return fnmatchcase(name, pattern.replace("[", "[[]").replace("?", "[?]")) if "*" in pattern else pattern == name


def _read_calibrations(entries: tuple[Override, ...]) -> dict[int, tuple[float, ...]]:
    """The factors of each entry that sets any. Many entries may name one file."""
    read: dict[tuple[str, str | None], tuple[float, ...]] = {("", None): ()}
    result = {}
    for number, entry in enumerate(entries):
        if entry.calibration is None:
            continue
        key = entry.calibration, entry.calibration_target
        if key not in read:
            try:
                with Path(entry.calibration).open("rb") as file:
                    read[key] = read_factors(file.read(MOST_BYTES + 1), entry.calibration_target)
            except (OSError, InputError) as error:
                what = f"calibration {entry.calibration} cannot be used: {getattr(error, 'strerror', error)}"
                raise MistakeError(("override", number, "calibration"), what) from None
        result[number] = read[key]
    return result


class _Matcher:
    """Finds the entries of one table that apply to a sensor."""

    def __init__(self, entries: Sequence[Override | WorkLimitEntry]) -> None:
        self._entries = entries
        self.unused = set(range(len(entries)))
        # A fleet may have an entry for each of thousands of sensors, so those that name one are looked up.
        self._named: dict[str, list[int]] = defaultdict(list)
        self._patterns: list[int] = []
        for number, each in enumerate(entries):
            (self._patterns if "*" in each.sensor else self._named[each.sensor]).append(number)

    def __call__(self, site: str, mast: str, sensor: str) -> tuple[int, ...]:
        """The entries that apply, the narrowest last. Among equals, the later one is last."""
        result = [
            number
            for number in (*self._patterns, *self._named.get(sensor, ()))
            if all(map(_matches, _names(self._entries[number]), (site, mast, sensor)))
        ]
        self.unused.difference_update(result)
        return tuple(sorted(result, key=lambda number: (_narrowness(self._entries[number]), number)))


class Overrides:
    def __init__(self, settings: Settings) -> None:
        self._factors = _read_calibrations(settings.override)
        self._settings = settings
        self._merged: dict[tuple[int, ...], tuple[Turbine, Rules]] = {}
        self.matching, self._matching_limits = _Matcher(settings.override), _Matcher(settings.work_limit)
        self._limits = [entry.limit for entry in settings.work_limit]

    def merged(self, numbers: tuple[int, ...]) -> tuple[Turbine, Rules]:
        """Apply these entries over [turbine] and [alerts]. Raises msgspec.ValidationError if they conflict."""
        if numbers not in self._merged:
            turbine, alerts = map(msgspec.structs.asdict, (self._settings.turbine, self._settings.alerts))
            for number in numbers:
                turbine |= self._settings.override[number].turbine
                alerts |= self._settings.override[number].alerts
            self._merged[numbers] = msgspec.convert(turbine, Turbine), msgspec.convert(alerts, Rules)
        return self._merged[numbers]

    def apply(self, sensor: Sensor) -> Sensor:
        if sensor.retired:
            return sensor
        names = sensor.site, sensor.mast, sensor.name
        numbers = self.matching(*names)
        while True:
            try:
                turbine, rules = self.merged(numbers)
                break
            except msgspec.ValidationError as error:
                # Patterns that overlap only in this sensor's names could not be tried together at the start.
                log.error(
                    "[[override]] number %d is ignored for %s/%s, where it meets the others: %s",
                    *(numbers[0] + 1, sensor.site, sensor.name, error),
                )
                numbers = numbers[1:]
        heights = [sensor.height, *(self._settings.override[number].height for number in numbers)]
        height = next((height for height in reversed(heights) if height is not None), None)
        factors = next((self._factors[number] for number in reversed(numbers) if number in self._factors), ())
        position = next(filter(None, (self._settings.override[number].position for number in reversed(numbers))), None)
        # Of limits with one name, the narrowest entry counts.
        limits = {self._limits[n].name: self._limits[n] for n in self._matching_limits(*names)}
        sensor = msgspec.structs.replace(sensor, height=height, turbine=turbine, rules=rules, factors=factors)
        return at_hub(msgspec.structs.replace(sensor, work_limits=tuple(limits.values()), position=position))

    def unmatched_limits(self, sensors: Sequence[Sensor]) -> list[WorkLimit]:
        """The limits that have matched no sensor, or whose sensors have all been retired. Any thread may ask."""
        held, unused = {limit.name for each in sensors for limit in each.work_limits}, self._matching_limits.unused
        return [limit for number, limit in enumerate(self._limits) if number in unused or limit.name not in held]

    def unused(self) -> list[str]:
        """The entries that have matched no sensor so far, in words."""
        tables = {"override": self.matching.unused, "work_limit": self._matching_limits.unused}
        return [
            f"[[{table}]] number {', '.join(str(number + 1) for number in sorted(numbers)[:20])}"
            for table, numbers in tables.items()
            if numbers
        ]


def _names(entry: Override | WorkLimitEntry) -> tuple[str, str, str]:
    return entry.site, entry.mast, entry.sensor


def _narrowness(entry: Override | WorkLimitEntry) -> tuple[int, ...]:
    return tuple(0 if name == "*" else 1 if "*" in name else 2 for name in reversed(_names(entry)))
