"""Telegraf's JSON output: one metric, or a batch of them under `metrics`."""

from collections.abc import Iterator
from typing import Any

import msgspec

from monitor.feeds.formats.base import FieldSet, Item, PayloadFormat
from monitor.feeds.messages import Unusable


class _Metric(msgspec.Struct):
    fields: dict[str, Any]
    name: str = ""
    tags: dict[str, Any] = {}
    timestamp: Any = None


class Reader(PayloadFormat):
    def read(self, topic: str, payload: bytes) -> Iterator[Item]:
        document = self.parse_json(payload)
        batch = document.get("metrics", document) if isinstance(document, dict) else document
        items = batch if isinstance(batch, list) else [batch]
        self.check_batch(items)
        for item in items:
            try:
                metric = self.validate(item, _Metric)
            except Unusable as fault:
                yield fault
            else:
                yield FieldSet(
                    {"measurement": metric.name} | metric.fields, metric.timestamp, dict(sorted(metric.tags.items()))
                )
