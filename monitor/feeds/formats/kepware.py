"""Kepware IoT Gateway's standard template: a list of tags, each with its own value, quality and time."""

from typing import Any

import msgspec

from monitor.feeds.formats.base import FieldSet, PayloadFormat, RecordsByTime


class _Tag(msgspec.Struct):
    id: str
    v: Any = None
    q: bool = True
    t: int | float | str | None = None


class _Update(msgspec.Struct):
    values: list[_Tag]
    timestamp: int | float | str | None = None


class Reader(PayloadFormat):
    def read(self, topic: str, payload: bytes) -> list[FieldSet]:
        update = self.validate(self.parse_json(payload), _Update)
        self.check_batch(update.values)
        by_time = RecordsByTime()
        for tag in update.values:
            by_time.add(update.timestamp if tag.t is None else tag.t, tag.id, tag.v, good=tag.q)
        for record in by_time.records:
            record.sent = update.timestamp
        return by_time.records
