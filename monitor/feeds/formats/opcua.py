"""OPC UA PubSub in its JSON encoding (OPC 10000-14): a network message, or data set messages without one."""

from collections.abc import Iterator
from typing import Any

import msgspec

from monitor.feeds.formats.base import Item, PayloadFormat, RecordsByTime
from monitor.feeds.messages import Reason, Unusable, shown

_VALUE_KEYS = frozenset(("Value", "Body", "Status", "StatusCode", "SourceTimestamp"))


class _DataSet(msgspec.Struct, rename="pascal"):
    payload: dict[str, Any] = {}
    timestamp: str | None = None
    status: Any = None
    data_set_writer_id: int | str | None = None


class Reader(PayloadFormat):
    def read(self, topic: str, payload: bytes) -> Iterator[Item]:
        document = self.parse_json(payload)
        envelope = document if isinstance(document, dict) else {}
        if "Messages" not in envelope and envelope.get("MessageType") == "ua-metadata":
            return
        body = envelope.get("Messages", document)
        items = body if isinstance(body, list) else [body]
        self.check_batch(items)
        for item in items:
            if not isinstance(item, dict) or not ("Payload" in item or item.get("MessageType") == "ua-keepalive"):
                yield Unusable(Reason.MALFORMED, 'not of format "opcua": a data set message needs "Payload"')
                continue
            data_set = self.validate(item, _DataSet)
            by_time = RecordsByTime()
            for name, value in data_set.payload.items():
                time, good = data_set.timestamp, _is_good(data_set.status)
                if isinstance(value, dict) and (not value or _VALUE_KEYS & value.keys()):
                    time = value.get("SourceTimestamp") or time
                    good = good and _is_good(value.get("Status", value.get("StatusCode")))
                    value = value.get("Value", value.get("Body"))
                    # The reversible encoding of version 1.04 wraps the value once more, beside its type.
                    value = value.get("Body") if isinstance(value, dict) else value
                if not isinstance(time, str | None):
                    raise Unusable(Reason.TIME, f"SourceTimestamp is {shown(time)}, not a time")
                by_time.add(time, name, value, good)
            for record in by_time.records:
                record.fields.setdefault("PublisherId", envelope.get("PublisherId"))
                if data_set.data_set_writer_id is not None:
                    record.tags["DataSetWriterId"] = data_set.data_set_writer_id
                yield record


def _is_good(status: Any) -> bool:
    """The top two bits of a status code are 0 for good, 1 for uncertain and 2 for bad. Good is often left out."""
    if isinstance(status, dict):
        status = status.get("Code", status.get("Symbol"))
    if isinstance(status, str):
        return status.startswith("Good")
    return status is None or (isinstance(status, int) and status >> 30 == 0)
