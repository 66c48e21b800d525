"""Sparkplug B. A birth binds aliases to names, data may then come by alias alone, and a death ends it."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import msgspec
from google.protobuf.message import DecodeError

from monitor.feeds.decoding.state import DecoderState
from monitor.feeds.formats.base import LONGEST_PATH, Death, Item, PayloadFormat, RecordsByTime
from monitor.feeds.formats.sparkplug_nodes import Nodes
from monitor.feeds.formats.sparkplug_schema import Payload
from monitor.feeds.messages import Reason, Unusable, shown
from monitor.feeds.mqtt.topics import SPARKPLUG
from monitor.feeds.settings import Limits, Source

_GOOD = 192
_BOOLEAN = 11
# Signed integers travel as unsigned ones. Their width in bits, by data type.
_SIGNED = {1: 8, 2: 16, 3: 32, 4: 64}
# Births are stored for ever, so their names are limited to this many characters per allowed sensor.
_CHARACTERS_PER_SENSOR = 4000


class _Birth(msgspec.Struct):
    names: dict[int, str] = {}
    signed: dict[str, int] = {}
    units: dict[str, str] = {}
    # bdSeq: the number that pairs a birth with the death of the same connection.
    session: int | None = None
    time: int = 0
    # Why the aliases may be out of date. Empty if they can be trusted.
    doubt: str = ""

    @property
    def size(self) -> int:
        return sum(len(name) + 20 for name in (*self.names.values(), *self.signed, *self.units))


class Reader(PayloadFormat):
    # Set by the `Nodes` that all Sparkplug sources share.
    nodes: Nodes

    def __init__(self, source: Source, limits: Limits, state: DecoderState) -> None:
        super().__init__(source, limits, state)
        # Sources with different topics can hear the same node, and each keeps what it heard.
        self._key = f"sparkplug/{source.topic}\n"
        self._births: dict[str, dict[str, _Birth]] = {}
        self._count = self._size = 0
        for device, birth in state.load(self._key, _Birth).items():
            self._remember(device, birth)
        # Nodes born since the start. The stored aliases of any other could be out of date.
        self._born_since_start: set[str] = set()
        self._requests: list[tuple[str, bytes]] = []

    def read(self, topic: str, payload: bytes) -> Iterator[Item]:
        _, group, kind, node_id, *device_id = topic.split("/")
        node = f"{group}/{node_id}"
        device = "/".join((node, *device_id))
        if kind[1:] not in ("BIRTH", "DATA", "DEATH"):
            return
        try:
            message = Payload.FromString(payload)
        except (DecodeError, UnicodeError):
            raise Unusable(Reason.MALFORMED, f"not a Sparkplug B payload: {shown(payload)}") from None
        birth = self._births.get(node, {}).get(device, _Birth())
        is_birth = kind.endswith("BIRTH")
        aliases = {} if is_birth or birth.doubt else birth.names
        metrics = list(islice(self._flatten(message.metrics, aliases), self.limits.batch + 1))
        self.check_batch(max(len(metrics), len(message.metrics)))
        session = next((_scalar(metric) for name, metric in metrics if name == "bdSeq"), None)
        session = session if isinstance(session, int) else None

        if kind.endswith("DEATH"):
            if _ends(birth, session, message.timestamp):
                self.nodes.on_death(device)
                yield Death(device)
            return
        if is_birth:
            birth = self._record_birth(node, device, metrics, _Birth(session=session, time=message.timestamp))

        by_time, unknown = RecordsByTime(), []
        for name, metric in metrics:
            if not name:
                unknown.append(metric.alias)
                continue
            time = metric.timestamp or message.timestamp or None
            good = _property(metric, "Quality") in (None, _GOOD)
            # A birth repeats each metric's last value, however old, so it counts as historical.
            by_time.add(time, name, _value(metric, birth.signed.get(name)), good, metric.is_historical or is_birth)
        for record in by_time.records:
            record.tags = dict(zip(("group", "node", "device"), (group, node_id, *device_id), strict=False))
            record.units, record.device = birth.units, device
            yield record
        if self.source.rebirth and not is_birth and (unknown or birth.doubt or node not in self._born_since_start):
            self._ask_for_births(group, node_id, message.timestamp)
        if unknown:
            advice = "" if self.source.rebirth else ". Restart the node, or set rebirth = true to ask it for one"
            problem = f"no birth of {shown(device)} has named the alias {unknown[0]}"
            if birth.doubt:
                problem = f"the aliases of {shown(device)} are in doubt until its next birth, since {birth.doubt}"
            yield Unusable(Reason.ALIAS, problem + advice)

    def knows(self, node: str) -> bool:
        return node in self._births

    def doubt(self, device: str, cause: str) -> None:
        """Stop reading by alias for a device, or for a node and all its devices."""
        node = "/".join(device.split("/")[:2])
        known = self._births.get(node, {})
        for name in known if device == node else known.keys() & {device}:
            if not known[name].doubt:
                known[name].doubt = cause
                self.state.save(self._key + name, known[name])

    def doubt_all(self, cause: str) -> None:
        for node in self._births:
            self.doubt(node, cause)

    def labels(self, from_topic: dict[str, str]) -> dict[str, str]:
        return {name: value for name, value in from_topic.items() if not name.startswith("+")}

    def requests(self) -> list[tuple[str, bytes]]:
        requests, self._requests = self._requests, []
        return requests

    def _flatten(
        self, metrics: Any, aliases: dict[int, str], prefix: str = "", depth: int = 1
    ) -> Iterator[tuple[str, Any]]:
        """Each metric with its name, which is empty if unknown. A template's members are named `instance/member`."""
        if depth > self.limits.nesting:
            raise Unusable(Reason.NESTING, f"nested deeper than {self.limits.nesting} levels ([limits] nesting)")
        for metric in metrics:
            if not isinstance(name := metric.name, str) or len(prefix) + len(name) > LONGEST_PATH:
                raise Unusable(Reason.NAME, f"the metric's name {shown(name)} is too long, or not UTF-8")
            name = prefix + name if name else aliases.get(metric.alias if metric.HasField("alias") else -1, "")
            yield name, metric
            if name and metric.HasField("template_value") and not metric.template_value.is_definition:
                yield from self._flatten(metric.template_value.metrics, aliases, f"{name}/", depth + 1)

    def _record_birth(self, node: str, device: str, metrics: list[tuple[str, Any]], birth: _Birth) -> _Birth:
        for name, metric in metrics:
            if metric.HasField("alias"):
                birth.names[metric.alias] = name
            if metric.datatype in _SIGNED:
                birth.signed[name] = _SIGNED[metric.datatype]
            if isinstance(unit := _property(metric, "engUnit"), str):
                birth.units[name] = unit[:20]
        known = self._births.get(node, {})
        growth = birth.size - known.get(device, _Birth()).size
        too_many = device not in known and self._count >= 2 * self.limits.sensors
        if too_many or self._size + growth > _CHARACTERS_PER_SENSOR * max(self.limits.sensors, 1000):
            # Forget its earlier aliases, since the refused birth may have reassigned them.
            self._forget([device] if device in known else [])
            raise Unusable(Reason.SENSORS, f"no room for the birth of {shown(device)} ([limits] sensors)")
        if device == node:
            # A node's birth voids the aliases of its devices, whose own births follow.
            self._forget(list(known))
        self._remember(device, birth)
        self.state.save(self._key + device, birth)
        self._born_since_start.add(node)
        self.nodes.on_birth(node)
        return birth

    def _remember(self, device: str, birth: _Birth) -> None:
        known = self._births.setdefault("/".join(device.split("/")[:2]), {})
        self._count += device not in known
        self._size += birth.size - known.get(device, _Birth()).size
        known[device] = birth

    def _forget(self, devices: list[str]) -> None:
        for device in devices:
            self._remember(device, _Birth())
            self.state.save(self._key + device, _Birth())

    def _ask_for_births(self, group: str, node_id: str, timestamp: int) -> None:
        if self.nodes.may_ask(f"{group}/{node_id}"):
            command = Payload(timestamp=timestamp)
            command.metrics.add(name="Node Control/Rebirth", timestamp=timestamp, datatype=_BOOLEAN, boolean_value=True)
            self._requests.append((f"{SPARKPLUG}/{group}/NCMD/{node_id}", command.SerializeToString()))


def _ends(birth: _Birth, session: int | None, time: int) -> bool:
    """Whether a death ends this birth. The will of an old connection can come after the node is back on a new one."""
    if session is None or birth.session is None or session == birth.session:
        return True
    # pysparkplug signs off with the number of its next connection. An old will is never newer than the birth.
    return session == (birth.session + 1) % 256 and time > birth.time > 0


def _scalar(holder: Any) -> Any:
    which = holder.WhichOneof("value")
    return None if which in (None, "template_value") else getattr(holder, which)


def _property(metric: Any, key: str) -> Any:
    pairs = zip(metric.properties.keys, metric.properties.values, strict=False)
    return next((_scalar(value) for name, value in pairs if name == key), None)


def _value(metric: Any, bits: int | None) -> Any:
    if metric.is_null:
        return None
    value = _scalar(metric)
    if metric.HasField("float_value"):
        # Round to float32's 7 digits, so that a marker such as -999.9 is still recognised.
        return float(f"{value:.7g}")
    if type(value) is int and (bits := _SIGNED.get(metric.datatype, bits)):
        half = 1 << (bits - 1)
        return (value + half) % (2 * half) - half
    return value
