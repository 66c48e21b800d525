"""The base class of the payload formats, and the records that they return."""

import json
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sized
from itertools import accumulate
from typing import Any, ClassVar, TypeVar

import msgspec

from monitor.feeds.decoding.state import DecoderState
from monitor.feeds.messages import Reason, Unusable, shown
from monitor.feeds.settings import Limits, Source

T = TypeVar("T")

_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
LONGEST_PATH = 512
_FIELDS_PER_RECORD = 10
_MOST_TAGS = 100
# Keys under which senders state a unit. The fast path for JSON relies on each holding "nit" or "uom".
UNIT_KEYS = ("unit", "units", "Unit", "Units", "uom", "unit_of_measurement", "engUnit")


class FieldSet(msgspec.Struct):
    """Fields that share a time, with their values as they came."""

    fields: dict[str, Any]
    time: Any = None
    tags: dict[str, Any] = {}
    # The fields that the sender flags as bad, and the units that it states.
    bad: set[str] = set()
    units: dict[str, str] = {}
    historical: bool = False
    # The sending device, in formats that also announce when a device goes offline.
    device: str = ""
    # The time of the message, in formats that have one beside each value's own.
    sent: Any = None
    # Where one topic carries several kinds of wind, each is a sensor. The first kind heard that is not `secondary`
    # has the plain name, and the others add their kind to it.
    kind: str = ""
    secondary: bool = False


class Death(msgspec.Struct):
    """A device has gone offline. So have its children, whose names start with its name and a slash."""

    device: str


# An `Unusable` stands for one bad record among others. A message that is bad as a whole raises it.
Item = FieldSet | Death | Unusable


class PayloadFormat(ABC):
    # The fields read unless the source names others. Where these are empty, usual names are recognised.
    speed: ClassVar[str] = ""
    direction: ClassVar[str] = ""
    # Whether a message without wind is an error. Gateways also send other channels, so for them it is not.
    needs_wind: ClassVar[bool] = False

    def __init__(self, source: Source, limits: Limits, state: DecoderState) -> None:
        self.source = source
        self.limits = limits
        self.state = state

    @abstractmethod
    def read(self, topic: str, payload: bytes) -> Iterable[Item]: ...

    def items(self, topic: str, payload: bytes) -> list[Item]:
        """Read the whole message first, so that none of it is used if it turns out to be over a limit."""
        items, fields = [], 0
        for item in self.read(topic, payload):
            if isinstance(item, FieldSet):
                self.check_fields(fields := fields + len(item.fields))
                if len(item.tags) > _MOST_TAGS:
                    raise Unusable(Reason.BATCH, f"a record has over {_MOST_TAGS} tags")
            items.append(item)
        return items

    def labels(self, from_topic: dict[str, str]) -> dict[str, str]:
        """Those of the topic's placeholders and wildcards that tell one sensor from another."""
        return from_topic

    def requests(self) -> list[tuple[str, bytes]]:
        """Topics and payloads that should be published, since the last call."""
        return []

    def check_batch(self, count: int | Sized) -> None:
        count = count if isinstance(count, int) else len(count)
        if count > self.limits.batch:
            raise Unusable(Reason.BATCH, f"{count} records are over the limit of {self.limits.batch} ([limits] batch)")

    def check_fields(self, count: int) -> None:
        if count > (most := _FIELDS_PER_RECORD * max(self.limits.batch, 1000)):
            raise Unusable(Reason.BATCH, f"it holds over {most} fields ({_FIELDS_PER_RECORD} times [limits] batch)")

    def parse_json(self, payload: bytes) -> Any:
        """Parse JSON, also with the NaN or byte order mark that some senders add."""
        if too_deep(payload, self.limits.nesting):
            raise Unusable(Reason.NESTING, f"nested deeper than {self.limits.nesting} levels ([limits] nesting)")
        try:
            return msgspec.json.decode(payload)
        except (msgspec.DecodeError, UnicodeError):
            pass
        try:
            return json.loads(text(payload), parse_int=_integer)
        except ValueError as error:
            raise Unusable(Reason.MALFORMED, f"not JSON: {error}") from None

    def flatten(self, node: dict[str, Any] | list[Any], prefix: str, into: dict[str, Any]) -> dict[str, Any]:
        """Adds everything in a JSON document by its path: `{"wind": [12.4]}` gives `wind` and `wind.0`."""
        if len(prefix) > LONGEST_PATH:
            raise Unusable(Reason.NAME, f"the path {shown(prefix)} is longer than {LONGEST_PATH} characters")
        self.check_fields(len(into) + len(node))
        for key, value in node.items() if isinstance(node, dict) else enumerate(node):
            into[path := f"{prefix}{key}"] = value
            if value and isinstance(value, dict | list):
                self.flatten(value, f"{path}.", into)
        return into

    def validate(self, document: Any, schema: type[T]) -> T:
        try:
            return msgspec.convert(document, schema)
        except (msgspec.ValidationError, UnicodeError) as error:
            raise Unusable(Reason.MALFORMED, f'not of format "{self.source.format}": {str(error)[:200]}') from None


def _integer(digits: str) -> int | float:
    return int(digits) if len(digits) < 30 else float(digits)


def text(payload: bytes) -> str:
    try:
        return payload.decode("utf-8-sig")
    except UnicodeDecodeError:
        raise Unusable(Reason.MALFORMED, f"not UTF-8 text: {shown(payload)}") from None


def too_deep(payload: bytes, limit: int) -> bool:
    if payload.count(b"{") + payload.count(b"[") <= limit:
        return False
    outside_strings = payload.replace(b"\\\\", b"").replace(b'\\"', b"").split(b'"')[::2]
    brackets = b"".join(outside_strings).translate(None, _NOT_BRACKETS)
    return any(depth > limit for depth in accumulate(1 if bracket in b"[{" else -1 for bracket in brackets))


class RecordsByTime:
    """Groups fields that each have their own time into records, so that a speed is paired with its direction."""

    def __init__(self) -> None:
        self.records: list[FieldSet] = []
        self._open: dict[object, FieldSet] = {}

    def add(self, time: object, name: str, value: Any, good: bool = True, historical: bool = False) -> FieldSet:
        record = self._open.get((time, historical))
        if record is None or name in record.fields:
            record = self._open[time, historical] = FieldSet({}, time, historical=historical)
            self.records.append(record)
        record.fields[name] = value
        if not good:
            record.bad.add(name)
        return record
