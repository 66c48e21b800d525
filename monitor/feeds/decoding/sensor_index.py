"""The sensors that the feed has named so far, and their indices."""

from collections.abc import Sequence

from monitor.core.sensor import Sensor
from monitor.feeds.decoding.channels import Identity
from monitor.feeds.messages import Reason, Unusable, shown
from monitor.feeds.settings import Limits, Source
from monitor.quantities.times import SECOND

_QUICK_RETURN = 60 * SECOND
# A smaller change of height is no move: a sensor on a crane or a buoy varies that much between readings.
_APART_M = 5.0


class SensorIndex:
    def __init__(self, known: Sequence[Sensor], limits: Limits) -> None:
        self.sensors = list(known)
        self._limits = limits
        self.indices = {(sensor.site, sensor.name): index for index, sensor in enumerate(known)}
        self._described: dict[int, tuple[Identity, Source]] = {}
        # Each sensor's place before its last move, and the latest time at which a message gave that place.
        self._moves: dict[int, tuple[Identity, int]] = {}
        self._changed: set[int] = set()
        self._retired = {index for index, sensor in enumerate(known) if sensor.retired}

    def reserve(self, sensors: Sequence[Sensor]) -> None:
        for sensor in sensors[len(self.sensors) :]:
            self.indices[sensor.site, sensor.name] = len(self.sensors)
            self.sensors.append(sensor)

    def replace(self, sensors: Sequence[tuple[int, Sensor]]) -> None:
        for index, sensor in sensors:
            self.sensors[index] = sensor
            self._described.pop(index, None)
            self._retired = self._retired | {index} if sensor.retired else self._retired - {index}

    def is_retired(self, identity: Identity) -> bool:
        return self.find(identity) in self._retired

    def find(self, identity: Identity) -> int | None:
        return self.indices.get((identity.site, identity.name))

    def source_of(self, index: int) -> Source | None:
        return self._described[index][1] if index in self._described else None

    def register(self, identity: Identity, source: Source, arrival: int) -> int:
        """The sensor's index. A new sensor is added, and a known one takes on this description."""
        index = self.find(identity)
        if index is not None and self._described.get(index) == (identity, source):
            return index
        for key, name in (("site", identity.site), ("sensor", identity.name), ("mast", identity.mast or identity.site)):
            self._check_name(key, name)
        known = None if index is None else self.sensors[index]
        sensor = Sensor(
            site=identity.site,
            name=identity.name,
            mast=identity.mast or identity.site,
            height=known.height if known and identity.height is None else identity.height,
            rate_hz=source.rate_hz,
            hold=source.hold,
            synthetic=identity.synthetic,
        )
        if (known is None or known.retired) and len(self.sensors) - len(self._retired) >= self._limits.sensors:
            limit = f"the limit of {self._limits.sensors} sensors ([limits] sensors)"
            raise Unusable(Reason.SENSORS, f"{shown(identity.name)} would be over {limit}")
        if index is None:
            index = self.indices[identity.site, identity.name] = len(self.sensors)
            self.sensors.append(sensor)
        else:
            self._check_move(index, identity, arrival)
            self.sensors[index] = sensor
            self._retired.discard(index)
        self._described[index] = identity, source
        if sensor != known:
            self._changed.add(index)
        return index

    def changes(self) -> list[tuple[int, Sensor]]:
        """The sensors added or changed since the last call."""
        changed, self._changed = self._changed, set()
        return [(index, self.sensors[index]) for index in sorted(changed)]

    def _check_name(self, key: str, name: str) -> None:
        if len(name) > self._limits.name:
            limit = f"{self._limits.name} characters ([limits] name)"
            raise Unusable(Reason.NAME, f"the {key} {shown(name)} is longer than {limit}")
        # NUL ends a string early in C libraries, and half of a surrogate pair cannot be encoded.
        if not name or any(char == "\0" or "\ud800" <= char <= "\udfff" for char in name):
            raise Unusable(Reason.NAME, f"the {key} {shown(name)} is empty or not text")

    def _check_move(self, index: int, identity: Identity, arrival: int) -> None:
        """Refuse a sensor that returns to its former place within a minute: that is two sensors with one name."""
        if index not in self._described or not _apart(before := self._described[index][0], identity):
            return
        former, when = self._moves.get(index, (before, 0))
        if not _apart(former, identity) and when and arrival - when < _QUICK_RETURN:
            self._moves[index] = former, arrival
            places = " and ".join(_describe_place(one) for one in (before, identity))
            advice = 'Tell them apart, as in sensor = "{mast}-{height}"'
            raise Unusable(Reason.AMBIGUOUS, f"two sensors are named {shown(identity.name)}: {places}. {advice}")
        self._moves[index] = before, arrival


def _apart(one: Identity, other: Identity) -> bool:
    if one.mast and other.mast and one.mast != other.mast:
        return True
    return one.height is not None and other.height is not None and abs(one.height - other.height) >= _APART_M


def _describe_place(identity: Identity) -> str:
    return f"on {shown(identity.mast or identity.site)}" + (f" at {identity.height:g} m" if identity.height else "")
