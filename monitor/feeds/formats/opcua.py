"""OPC UA PubSub in its JSON encoding (OPC 10000-14), with or without its headers, and OPC Publisher's samples."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import msgspec

from monitor.feeds.decoding.fields import Roles
from monitor.feeds.decoding.state import DecoderState
from monitor.feeds.formats.base import FieldSet, Item, PayloadFormat, RecordsByTime
from monitor.feeds.messages import Reason, Unusable, shown
from monitor.feeds.settings import Limits, Source

_VALUE_KEYS = frozenset(("Value", "Body", "Status", "StatusCode", "SourceTimestamp"))
_HEADER_KEYS = {"MessageType", "DataSetWriterId", "DataSetWriterName", "PublisherId", "WriterGroupName"}
_HEADER_KEYS |= {"SequenceNumber", "MetaDataVersion", "MinorVersion", "Timestamp", "Status"}
_DATA_TYPES = ("ua-data", "ua-keyframe", "ua-deltaframe", "ua-event", "ua-keepalive")
_NAMESPACE = re.compile(r"^.*?[;#]s=|^s=")


class _DataSet(msgspec.Struct, rename="pascal"):
    payload: dict[str, Any] | None = None
    timestamp: str | None = None
    status: Any = None
    data_set_writer_id: int | str | None = None


class _NodeSample(msgspec.Struct, rename="pascal"):
    value: Any = None
    node_id: str = ""
    display_name: str | None = None
    endpoint_url: str | None = None
    application_uri: str | None = None
    timestamp: str | None = None
    status: Any = None


class _DataValue(NamedTuple):
    time: str | None
    value: Any
    good: bool


class Reader(PayloadFormat):
    def __init__(self, source: Source, limits: Limits, state: DecoderState) -> None:
        super().__init__(source, limits, state)
        self._roles = Roles(source.speeds, source.directions, limits.name)
        # By topic, publisher and writer, the last wind values, which a keep-alive confirms.
        self._last: dict[int, dict[str, _DataValue]] = {}
        # By topic and name, the node that was last read under it.
        self._nodes: dict[int, str] = {}

    def read(self, topic: str, payload: bytes) -> Iterator[Item]:
        document = self.parse_json(payload)
        envelope = document if isinstance(document, dict) else {}
        kind = envelope.get("MessageType")
        if "Messages" not in envelope and isinstance(kind, str) and kind.startswith("ua-") and kind not in _DATA_TYPES:
            return
        body = envelope.get("Messages", document)
        items = body if isinstance(body, list) else [body]
        self.check_batch(items)
        for remembered in (self._last, self._nodes):
            if len(remembered) > 4 * self.limits.sensors:
                remembered.clear()
        samples = []
        for item in items:
            if not isinstance(item, dict):
                yield Unusable(Reason.MALFORMED, f'not of format "opcua": expected an object, not {shown(item)}')
            elif "Value" in item and ("NodeId" in item or "DisplayName" in item):
                samples.append(self.validate(item, _NodeSample))
            else:
                yield from self._data_set(topic, item, item.get("PublisherId", envelope.get("PublisherId")))
        yield from self._samples(topic, samples)

    def _data_set(self, topic: str, item: dict[str, Any], publisher: Any) -> Iterator[FieldSet]:
        has_header = "Payload" in item or item.keys() <= _HEADER_KEYS or item.get("MessageType") == "ua-keepalive"
        bare = {"Payload": item, "Timestamp": stamp if isinstance(stamp := item.get("Timestamp"), str) else None}
        data_set = self.validate(item if has_header else bare, _DataSet)
        fields = data_set.payload or {}
        values = {name: _unwrap(value, data_set.timestamp, data_set.status) for name, value in fields.items()}
        if self.source.hold:
            key = hash((topic, str(publisher), data_set.data_set_writer_id, str(item.get("DataSetWriterName"))))
            last = self._last.setdefault(key, {})
            if len(last) > self.limits.batch:
                last.clear()
            last |= {name: one for name, one in values.items() if self._roles[name]}
            if not fields and data_set.timestamp and _is_good(data_set.status):
                values = {name: one for name, one in last.items() if one.time}
        by_time = RecordsByTime()
        for name, one in values.items():
            by_time.add(one.time, name, one.value, one.good)
        for record in by_time.records:
            record.sent = data_set.timestamp
            record.fields.setdefault("PublisherId", publisher)
            if data_set.data_set_writer_id is not None:
                record.tags["DataSetWriterId"] = data_set.data_set_writer_id
            yield record

    def _samples(self, topic: str, samples: list[_NodeSample]) -> Iterator[Item]:
        servers: dict[tuple[str | None, str | None], RecordsByTime] = {}
        for sample in samples:
            name, server = self._name(sample), (sample.endpoint_url, sample.application_uri)
            if self._roles[name]:
                node = shown(sample.node_id, 200)
                first = self._nodes.setdefault(hash((topic, name, server)), node)
                if first != node:
                    advice = "Give node ids in speed and direction"
                    yield Unusable(Reason.AMBIGUOUS, f"the nodes {first} and {node} are both {shown(name)}. {advice}")
                    continue
            one = _unwrap(sample.value, sample.timestamp, sample.status)
            record = servers.setdefault(server, RecordsByTime()).add(one.time, name, one.value, one.good)
            record.fields |= {"EndpointUrl": sample.endpoint_url, "ApplicationUri": sample.application_uri}
            record.sent = sample.timestamp
        for by_time in servers.values():
            yield from by_time.records

    def _name(self, sample: _NodeSample) -> str:
        """The display name or the node id, with or without its namespace: the first that stands for wind."""
        names = [name for name in (sample.display_name, _NAMESPACE.sub("", sample.node_id), sample.node_id) if name]
        named = [name for name in names if any(role.configured for role in self._roles[name])]
        return (named or [name for name in names if self._roles[name]] or names or [""])[0]


def _unwrap(value: Any, time: Any, status: Any) -> _DataValue:
    """A field's value, with its own time and status where it has them, else with its message's."""
    good = _is_good(status)
    if isinstance(value, dict) and (not value or _VALUE_KEYS & value.keys()):
        time = value.get("SourceTimestamp") or time
        good = good and _is_good(value.get("Status", value.get("StatusCode")))
        value = value.get("Value", value.get("Body"))
        # The reversible encoding of version 1.04 wraps the value once more, beside its type.
        value = value.get("Body") if isinstance(value, dict) else value
    if not isinstance(time, str | None):
        raise Unusable(Reason.TIME, f"SourceTimestamp is {shown(time)}, not a time")
    return _DataValue(time, value, good)


def _is_good(status: Any) -> bool:
    """The top two bits of a status code are 0 for good, 1 for uncertain and 2 for bad. Good is often left out."""
    if isinstance(status, dict):
        status = status.get("Code", status.get("Symbol"))
    if isinstance(status, str):
        return status.startswith("Good")
    return status is None or (isinstance(status, int) and status >> 30 == 0)
