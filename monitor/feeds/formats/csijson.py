"""Campbell Scientific's CSIJSON: a head that names the fields, and rows of values in the logger's own time zone."""

from collections.abc import Iterator
from typing import Any

import msgspec

from monitor.feeds.formats.base import FieldSet, Item, PayloadFormat
from monitor.feeds.messages import Reason, Unusable


class _Field(msgspec.Struct):
    name: str
    units: str | None = None


class _CsiHead(msgspec.Struct):
    fields: list[_Field]
    environment: dict[str, Any] = {}


class _Row(msgspec.Struct):
    vals: list[Any]
    time: Any = None


class _Table(msgspec.Struct):
    head: _CsiHead
    data: list[_Row]


class Reader(PayloadFormat):
    def read(self, topic: str, payload: bytes) -> Iterator[Item]:
        table = self.validate(self.parse_json(payload), _Table)
        self.check_batch(table.data)
        names = [field.name for field in table.head.fields]
        units = {field.name: field.units for field in table.head.fields if field.units}
        logger = {name: table.head.environment.get(name) for name in ("station_name", "table_name")}
        for row in table.data:
            if len(row.vals) == len(names):
                yield FieldSet(logger | dict(zip(names, row.vals, strict=True)), row.time, units=units)
            else:
                yield Unusable(Reason.MALFORMED, f"a row has {len(row.vals)} values for {len(names)} fields")
