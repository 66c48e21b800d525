"""Recognises the format of a topic's messages, by trying the readers that `run` uses."""

import contextlib
import re
from collections.abc import Sequence
from typing import Any

import msgspec

from monitor.feeds.decoding.state import DecoderState
from monitor.feeds.formats import make_format
from monitor.feeds.formats.base import FieldSet, PayloadFormat
from monitor.feeds.messages import Message, Reason, Unusable
from monitor.feeds.mqtt.topics import SPARKPLUG
from monitor.feeds.settings import Limits, Source

# The strictest first, since `json` takes any object.
_ORDER = ("csijson", "kepware", "opcua", "telegraf", "json", "nmea", "line", "value")
# Its reader also takes a data set with no header, which is any flat object.
_OPC_UA = re.compile(rb'"(ua-[a-z]+|DataSetWriterId|SourceTimestamp|NodeId|DisplayName)"|"Payload"\s*:\s*\{')
# Half of a surrogate pair can be in JSON, but not in a settings file.
_NO_TEXT = re.compile("[\ud800-\udfff]")
_LIMITS = Limits()
_MOST_RECORDS = 2000

# A record, and the message that it came in.
Heard = tuple[FieldSet, Message]


def _reader(**settings: Any) -> PayloadFormat:
    return make_format(Source(**settings), _LIMITS, DecoderState({}))


def read(reader: PayloadFormat, messages: Sequence[Message]) -> list[Heard]:
    heard: list[Heard] = []
    for message in messages:
        with contextlib.suppress(Unusable):
            items = reader.items(message.topic, message.payload)
            records = (item for item in items if isinstance(item, FieldSet) and item.fields)
            heard += [(each, message) for each in records if not _NO_TEXT.search("".join((*each.fields, *each.tags)))]
        if len(heard) > _MOST_RECORDS:
            break
    return heard


class Formats:
    def __init__(self) -> None:
        self._readers = {name: _reader(format=name, topic="#") for name in (*_ORDER, "weewx")}

    def recognise(self, messages: Sequence[Message]) -> tuple[str, list[Heard]]:
        """The format of most of one topic's messages, and their records. Empty if there is none."""
        trial = messages[-5:]
        for name in _ORDER:
            if name == "opcua" and not any(_OPC_UA.search(message.payload) for message in trial):
                continue
            heard = read(self._readers[name], trial)
            if 2 * len({id(message) for _, message in heard}) < len(trial):
                continue
            names = heard[0][0].fields
            is_weewx = name == "json" and "dateTime" in names and any(each.startswith("windSpeed") for each in names)
            found = "weewx" if is_weewx else name
            return found, read(self._readers[found], messages)
        return "", []


def arrays_of_records(heard: Sequence[Heard]) -> list[tuple[str, list[Heard]]]:
    """Each array of objects in JSON messages: its path, and its records with the plain fields that lie around it."""
    paths = {
        path: None
        for record, _ in heard[:50]
        for path, value in record.fields.items()
        if isinstance(value, list) and value and isinstance(value[0], dict)
    }
    arrays = []
    for path in list(paths)[:10]:
        reader, records = _reader(records=path), []
        for outer, message in heard[:100]:
            around = {name: value for name, value in outer.fields.items() if not name.startswith(path)}
            for record, _ in read(reader, [message])[:_MOST_RECORDS]:
                # The reader passes these on only when a setting names them, and never as wind.
                shared = {name: value for name, value in around.items() if not is_number(value) or _may_share(name)}
                records.append((msgspec.structs.replace(record, fields=shared | record.fields), message))
        arrays.append((path, records))
    return arrays


def _may_share(name: str) -> bool:
    return not any(word in name.lower() for word in ("speed", "spd", "dir", "wind", "ws", "wd"))


def is_number(value: Any) -> bool:
    if isinstance(value, str):
        with contextlib.suppress(ValueError):
            value = float(value)
    return type(value) in (int, float)


def read_sparkplug(messages: Sequence[Message]) -> tuple[list[Heard], bool]:
    """One group's records, and whether its data comes by alias, and so cannot be read without a birth."""
    from monitor.feeds.formats.sparkplug import Reader
    from monitor.feeds.formats.sparkplug_nodes import Nodes

    def reader() -> Reader:
        state = DecoderState({})
        made = Reader(Source(topic=f"{SPARKPLUG}/#", format="sparkplug"), _LIMITS, state)
        Nodes([made], (), _LIMITS, state)
        return made

    without_births, by_alias = reader(), False
    for message in (each for each in messages if each.topic.split("/")[2].endswith("DATA")):
        with contextlib.suppress(Unusable):
            items = without_births.items(message.topic, message.payload)
            by_alias = by_alias or any(isinstance(item, Unusable) and item.reason is Reason.ALIAS for item in items)
    return read(reader(), messages), by_alias
