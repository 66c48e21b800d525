"""The sensors that the feed has named so far, and their indices."""

from collections.abc import Sequence

from monitor.core.settings import Sensor
from monitor.feeds.channels import Identity
from monitor.feeds.messages import Reason, Unusable, shown
from monitor.feeds.settings import Limits, Source


class Roster:
    def __init__(self, known: Sequence[Sensor], limits: Limits) -> None:
        self.sensors = list(known)
        self._limits = limits
        self._indices = {(sensor.site, sensor.name): index for index, sensor in enumerate(known)}
        self._described: dict[int, tuple[Identity, Source]] = {}
        self._former_mast: dict[int, str] = {}
        self._changed: set[int] = set()

    def find(self, identity: Identity) -> int | None:
        return self._indices.get((identity.site, identity.name))

    def enrol(self, identity: Identity, source: Source) -> int:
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
        if index is None:
            if (index := len(self.sensors)) >= self._limits.sensors:
                limit = f"the limit of {self._limits.sensors} sensors ([limits] sensors)"
                raise Unusable(Reason.SENSORS, f"{shown(identity.name)} would be over {limit}")
            self._indices[identity.site, identity.name] = index
            self.sensors.append(sensor)
        else:
            self._check_move(index, identity)
            self.sensors[index] = sensor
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

    def _check_move(self, index: int, identity: Identity) -> None:
        """A sensor may move to another mast. One that moves back again is two sensors with one name."""
        before = self._described[index][0].mast if index in self._described else ""
        if before and identity.mast and before != identity.mast:
            if self._former_mast.get(index) == identity.mast:
                masts = f"masts {shown(before)} and {shown(identity.mast)}"
                advice = 'Set sensor = "{mast}-{sensor}"'
                raise Unusable(Reason.AMBIGUOUS, f"{masts} both have a sensor {shown(identity.name)}. {advice}")
            self._former_mast[index] = before
