"""Turns a batch of messages into readings. It does no I/O and reads no clock, and no message can make it raise."""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice

import numpy as np
from msgspec import structs

from monitor.core.records import Mark, Readings
from monitor.core.sensor import Sensor
from monitor.core.signals.records import SignalReadings
from monitor.feeds.decoding import fast_json
from monitor.feeds.decoding.arrivals import Arrivals
from monitor.feeds.decoding.channels import Channels, FeedReading, Identity
from monitor.feeds.decoding.fast_json import UNSTAMPED, FastJsonReader, Row, series_of
from monitor.feeds.decoding.heartbeats import Heartbeats
from monitor.feeds.decoding.sensor_index import SensorIndex
from monitor.feeds.decoding.shared_stamps import SharedStamps
from monitor.feeds.decoding.signals import SignalField, SignalFields, SignalReader
from monitor.feeds.decoding.stamps import Stamps
from monitor.feeds.decoding.state import DecoderState
from monitor.feeds.formats import make_format
from monitor.feeds.formats.base import Death, FieldSet, PayloadFormat
from monitor.feeds.messages import Message, Reason, RejectedMessage, Unusable, shown
from monitor.feeds.mqtt.topics import SPARKPLUG, fewest_filters, narrowed
from monitor.feeds.settings import Limits, Source

_ROW = np.dtype([("sensor", "i4"), ("time", "i8"), ("speed", "f8"), ("direction", "f8"), ("mark", "u1")])
_LONGEST_TOPIC = 1024
_ANY_AGE = "a retained message with no time could be of any age"
# A row, and the time at which its message was sent where that can make it a heartbeat.
_SentRow = tuple[Row, int | None]


@dataclass(slots=True)
class Decoded:
    """Each message is accepted, repeated, rejected or ignored. A rejected batch's good readings are still kept."""

    readings: Readings = field(init=False)
    signals: SignalReadings = field(init=False)
    # New or changed, by ascending index.
    sensors: list[tuple[int, Sensor]] = field(default_factory=list)
    # Sensors whose device has announced that it is offline (a Sparkplug death), and has sent nothing since.
    deaths: list[int] = field(default_factory=list)
    rejections: list[RejectedMessage] = field(default_factory=list)
    # Valid messages that hold no wind.
    ignored: list[RejectedMessage] = field(default_factory=list)
    accepted: int = 0
    # Messages with no time of their own that the broker sent a second time.
    repeated: int = 0
    redelivered: bool = False
    # Changes to the decoder's state, to commit with the readings.
    state: dict[str, bytes] = field(default_factory=dict)
    # Topics and payloads to publish.
    requests: list[tuple[str, bytes]] = field(default_factory=list)


@dataclass(slots=True)
class _Route:
    """How one topic is read. The first pattern that matches it decides, and all sources with that pattern apply."""

    reader: PayloadFormat
    labels: dict[str, str]
    sources: list[tuple[Channels, Stamps]]
    signal_fields: list[SignalFields]
    allows_fast_json: bool


class Decoder:
    """`sensors`, `state` and `signals` restore what earlier runs committed. `within` narrows the subscriptions."""

    def __init__(
        self,
        sources: Sequence[Source],
        limits: Limits,
        sensors: Sequence[Sensor] = (),
        state: Mapping[str, bytes] | None = None,
        within: Sequence[str] = (),
        signals: Sequence[tuple[int, str]] = (),
    ) -> None:
        self._limits = limits
        self._state = DecoderState(state or {})
        self._sensor_index = SensorIndex(sensors, limits)
        self._signals = SignalReader(self._sensor_index, limits, signals)
        self._signal_fields = {id(source): SignalFields(source) for source in sources}
        # For the signals of a message with no time: the row of its wind, its arrival, and their own rows.
        self._unstamped: list[tuple[int, int, slice]] = []
        self._arrivals = Arrivals(self._state)
        self._shared_stamps, self._heartbeats = SharedStamps(self._state), Heartbeats(self._state)
        self._kinds = {int(index): kind for index, kind in self._state.load("kind/", str).items()}
        self._readers: dict[str, tuple[PayloadFormat, list[Channels]]] = {}
        for source in sources:
            if source.topic not in self._readers:
                self._readers[source.topic] = make_format(source, limits, self._state), []
            reader, channels = self._readers[source.topic]
            channels.append(Channels(source, reader, limits))
        self._patterns = [(pattern, source.topic) for source in sources for pattern in source.patterns()]
        self._routes: dict[str, _Route] = {}
        self._fast_readers: dict[str, FastJsonReader] = {}
        self._devices = {int(index): device for index, device in self._state.load("device/", str).items()}
        self._dead: set[int] = set()

        filters = [pattern.filter for pattern, _ in self._patterns]
        self.filters = fewest_filters(narrowed(filters, within) if within else filters)
        # A persistent session keeps the subscriptions of older settings until it is told to drop them.
        earlier = self._state.load("filters", list[str]).get("", [])
        self.had_session = bool(earlier)
        self.stale_filters = tuple(topic for topic in earlier if topic not in self.filters)
        if not set(self.filters) <= set(earlier):
            self._state.save("filters", [*self.stale_filters, *self.filters])
        self._nodes = None
        if any(source.format == "sparkplug" for source in sources):
            from monitor.feeds.formats import sparkplug, sparkplug_nodes

            readers = [reader for reader, _ in self._readers.values() if isinstance(reader, sparkplug.Reader)]
            self._nodes = sparkplug_nodes.Nodes(readers, self.filters, limits, self._state)

    @property
    def sensors(self) -> Sequence[Sensor]:
        return self._sensor_index.sensors

    def source_of(self, index: int) -> Source | None:
        """The source that last described a sensor, if one has since the start."""
        return self._sensor_index.source_of(index)

    def reserve(self, sensors: Sequence[Sensor]) -> None:
        """Given all sensors, keep the indices of those that the monitor has added itself."""
        self._sensor_index.reserve(sensors)

    def replace(self, sensors: Sequence[tuple[int, Sensor]]) -> None:
        """Note sensors that were retired, or put back in service."""
        self._sensor_index.replace(sensors)

    def decode(self, messages: Sequence[Message]) -> Decoded:
        decoded = Decoded()
        rows: list[Row] = []
        fast_readers, largest = self._fast_readers, self._limits.payload
        if messages and messages[0].session_lost:
            self._state.save("session_lost", messages[0].arrival)
            if self._nodes:
                self._nodes.on_session_lost()
        for message in messages:
            if message.dup:
                decoded.redelivered = True
                if self._arrivals.seen(message):
                    decoded.repeated += 1
                    continue
            fast = fast_readers.get(message.topic)
            ordinary = fast and not (message.retain or message.size or len(message.payload) > largest)
            if ordinary and fast and (row := fast.read(message)):
                rows.append(row)
                if row[1] == UNSTAMPED:
                    self._arrivals.add(len(rows) - 1, row[0], row[4], message)
                elif fast.over_1_hz:
                    self._spread(rows, [len(rows) - 1], message)
                continue
            try:
                self._read(message, rows, decoded)
            except Unusable as fault:
                decoded.rejections.append(RejectedMessage(message, fault.reason, fault.detail))

        table = np.array(rows, _ROW)
        if stamped := self._arrivals.stamps(self._sensor_index.sensors):
            positions, times, backlog = np.array(stamped, np.int64).T
            table["time"][positions] = times
            table["mark"][positions[backlog > 0]] |= np.uint8(Mark.HISTORICAL)
        decoded.readings = Readings.of(*(table[name] for name in ("sensor", "time", "speed", "direction", "mark")))
        decoded.signals = self._signals.take()
        for wind, arrival, own in self._unstamped:
            decoded.signals.rows["time"][own] += table["time"][wind] - arrival
        self._unstamped = []
        decoded.accepted = len(messages) - decoded.repeated - len(decoded.rejections) - len(decoded.ignored)
        decoded.sensors = self._sensor_index.changes()
        decoded.deaths, self._dead = sorted(self._dead), set()
        decoded.state = self._state.changes()
        decoded.requests = [request for reader, _ in self._readers.values() for request in reader.requests()]
        return decoded

    def _read(self, message: Message, rows: list[Row], decoded: Decoded) -> None:
        if self._nodes and message.topic.startswith(SPARKPLUG):
            # A birth or death that is redelivered must not take effect again.
            self._arrivals.remember(message)
            self._nodes.watch(message)
        route = self._routes.get(message.topic) or self._route(message.topic)
        if (size := message.size or len(message.payload)) > self._limits.payload:
            raise Unusable(Reason.SIZE, f"{size} bytes are over the limit of {self._limits.payload} ([limits] payload)")
        if not size:
            raise Unusable(Reason.MALFORMED, "the payload is empty")
        items = route.reader.items(message.topic, message.payload)
        found: list[_SentRow] = []
        faults: list[Unusable] = []
        signals = [
            (each, item, *source)
            for item in items
            if isinstance(item, FieldSet)
            for fields, source in zip(route.signal_fields, route.sources, strict=True)
            for each in fields(item)
        ]
        for item in items:
            if isinstance(item, FieldSet):
                count = len(found) + len(faults)
                for channels, stamps in route.sources:
                    faults += self._add(item, message, route.labels, channels, stamps, found)
                if route.reader.needs_wind and not signals and count == len(found) + len(faults):
                    faults.append(Unusable(Reason.NO_WIND, _no_wind(route, [item])))
            elif isinstance(item, Death):
                # Ignore a retained death: it may be old, and the device may be back.
                self._dead |= set() if message.retain else self._sensors_of(item.device)
            else:
                faults.append(item)

        self._append(found, message, rows)
        kept = len(found)
        if signals:
            first = len(self._signals.rows)
            faults += self._add_signals(signals, message, route.labels)
            kept += len(self._signals.rows) - first
            if found and all(row[1] == UNSTAMPED for row, _ in found):
                self._unstamped.append((len(rows) - 1, message.arrival, slice(first, len(self._signals.rows))))
        if faults:
            rest = f" ({len(faults)} unusable, {kept} kept)" if kept or len(faults) > 1 else ""
            raise Unusable(faults[0].reason, faults[0].detail + rest)
        if not kept and not any(isinstance(item, Death) for item in items):
            records = [item for item in items if isinstance(item, FieldSet)]
            decoded.ignored.append(RejectedMessage(message, Reason.NO_WIND, _no_wind(route, records)))
        elif route.allows_fast_json and not signals:
            with contextlib.suppress(ValueError, Unusable):
                fast = FastJsonReader(message.payload, rows[-1][0], self._sensor_index.sensors, route.sources[0][0])
                self._fast_readers[message.topic] = fast

    def _append(self, found: list[_SentRow], message: Message, rows: list[Row]) -> None:
        """Add one message's rows in order of their stamps, and settle the stamps that need it."""
        found.sort(key=lambda one: (one[0][1] == UNSTAMPED, one[0][1]))
        sensors, start = self._sensor_index.sensors, len(rows)
        series: dict[int, list[int]] = {}
        for row, sent in found:
            if row[1] == UNSTAMPED:
                self._arrivals.add(len(rows), row[0], row[4], message)
            elif sent or sensors[row[0]].rate_hz > 1:
                series.setdefault(series_of(row), []).append(len(rows))
            rows.append(row)
        for key, positions in series.items():
            (index, time, speed, direction, mark), sent = found[positions[-1] - start]
            if sent:
                beat = self._heartbeats.stamp(key, rows[positions[0]][1], time, sent, sensors[index].hold)
                if beat != time:
                    rows[positions[-1]] = index, beat, speed, direction, mark
                    continue
            if sensors[index].rate_hz > 1:
                self._spread(rows, positions, message)

    def _spread(self, rows: list[Row], positions: list[int], message: Message) -> None:
        if self._shared_stamps.spread(rows, positions, self._sensor_index.sensors[rows[positions[0]][0]].rate_hz):
            self._arrivals.remember(message)

    def _add(
        self,
        record: FieldSet,
        message: Message,
        labels: dict[str, str],
        channels: Channels,
        stamps: Stamps,
        found: list[_SentRow],
    ) -> list[Unusable]:
        faults = []
        time = None
        may_be_heartbeat = channels.source.hold and record.sent is not None and not message.retain
        sent = stamps.of_message(record.sent, message.arrival) if may_be_heartbeat else None
        for reading in channels.readings(record, message.topic, labels):
            if isinstance(reading, Unusable):
                faults.append(reading)
                continue
            try:
                if time is None and (stamp := channels.time_of(record)) is not None:
                    time = stamps.read(stamp, message.arrival)
                if time is None and message.retain:
                    raise Unusable(Reason.RETAINED, _ANY_AGE)
            except Unusable as fault:
                return [*faults, fault]
            if record.kind:
                reading.identity = self._of_kind(reading.identity, record)
            if message.retain and self._sensor_index.is_retired(reading.identity):
                continue
            try:
                index = self._index(reading, channels.source, message.arrival)
            except Unusable as fault:
                faults.append(fault.with_traceback(None))
                continue
            if index is None:
                continue
            mark = reading.mark | Mark.HISTORICAL * message.retain
            found.append(((index, UNSTAMPED if time is None else time, reading.speed, reading.direction, mark), sent))
            if record.kind and index not in self._kinds:
                self._kinds[index] = record.kind
                self._state.save(f"kind/{index}", record.kind)
            if record.device:
                self._note_alive(index, record.device)
        return faults

    def _add_signals(
        self, signals: list[tuple[SignalField, FieldSet, Channels, Stamps]], message: Message, labels: dict[str, str]
    ) -> list[Unusable]:
        """Call it after the message's wind, which may name their sensor."""
        faults, made_up = [], False
        times: dict[tuple[int, Channels], int] = {}
        for each, record, channels, stamps in signals:
            try:
                if (key := (id(record), channels)) not in times:
                    stamp = channels.time_of(record)
                    if stamp is None and message.retain:
                        raise Unusable(Reason.RETAINED, _ANY_AGE)
                    times[key] = message.arrival if stamp is None else stamps.read(stamp, message.arrival)
                    made_up |= stamp is None
                made_up |= self._signals.read(each, record, times[key], message, labels, channels)
            except Unusable as fault:
                faults.append(fault.with_traceback(None))
        if made_up:
            self._arrivals.remember(message)
        return faults

    def _of_kind(self, identity: Identity, record: FieldSet) -> Identity:
        """Add the record's kind to the name, unless the plain name is that kind's, or is free for it."""
        index = self._sensor_index.find(identity)
        owner = record.kind if index is None else self._kinds.get(index, record.kind)
        if (owner == record.kind and not record.secondary) or identity.name.endswith(record.kind):
            return identity
        return structs.replace(identity, name=f"{identity.name}.{record.kind}")

    def _index(self, reading: FeedReading, source: Source, arrival: int) -> int | None:
        # A vane's source has its own rate and height, which must not replace the anemometer's.
        if reading.mark & Mark.DIRECTION_ONLY:
            index = self._sensor_index.find(reading.identity)
            if index is not None or not reading.creates_sensor:
                return index
        return self._sensor_index.register(reading.identity, source, arrival)

    def _route(self, topic: str) -> _Route:
        if len(topic) > _LONGEST_TOPIC:
            raise Unusable(Reason.NAME, f"the topic is longer than {_LONGEST_TOPIC} characters")
        for pattern, source_topic in self._patterns:
            if (labels := pattern.match(topic)) is not None:
                reader, channels = self._readers[source_topic]
                break
        else:
            raise Unusable(Reason.TOPIC, "no source has this topic; older settings may have subscribed to it")
        # Bound the cache, since junk can come on any number of topics.
        if len(self._routes) > 4 * self._limits.sensors:
            self._routes.clear()
            self._fast_readers.clear()
        route = self._routes[topic] = _Route(
            reader,
            reader.labels(labels),
            [(one, Stamps(one.source)) for one in channels],
            [self._signal_fields[id(one.source)] for one in channels],
            len(channels) == 1 and fast_json.applies_to(reader.source, labels),
        )
        return route

    def _note_alive(self, index: int, device: str) -> None:
        self._dead.discard(index)
        if self._devices.get(index) != device:
            self._devices[index] = device
            self._state.save(f"device/{index}", device)

    def _sensors_of(self, device: str) -> set[int]:
        below = f"{device}/"
        return {index for index, name in self._devices.items() if name == device or name.startswith(below)}


def _no_wind(route: _Route, records: list[FieldSet]) -> str:
    names = list(dict.fromkeys(islice((name for record in records for name in record.fields), 50)))
    if not names:
        return "it holds no field"
    listed = ", ".join(shown(name, 40) for name in names[:8]) + ", ..." * (len(names) > 8)
    return f"{route.sources[0][0].describe_missing()} among {listed}. The setting speed names the field to read"
