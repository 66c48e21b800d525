"""JSON of any shape: an object is a record, an array a batch, and a field has a path such as `wind.0.speed`."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

from monitor.feeds.formats.base import UNIT_KEYS, FieldSet, Item, PayloadFormat
from monitor.feeds.messages import Reason, Unusable, shown

_TAGS = ("site", "mast", "sensor", "height")


class Reader(PayloadFormat):
    speed = "speed"
    direction = "direction"
    needs_wind = True

    def read(self, topic: str, payload: bytes) -> Iterator[Item]:
        document = self.parse_json(payload)
        shared: dict[str, Any] = {}
        if path := self.source.records:
            outer = self.flatten(document, "", {}) if isinstance(document, dict | list) else {}
            if path not in outer:
                raise Unusable(Reason.MALFORMED, f'no field "{path}", which the setting records names')
            document = outer[path]
            # Of what lies around the records, only what the settings may ask for is copied into each.
            shared = {name: outer[name] for name in (*_TAGS, "time", *self.source.fields_named()) if name in outer}
            units = (name for name in outer if name.endswith(UNIT_KEYS) or name.partition(".")[0] in UNIT_KEYS)
            shared |= {name: outer[name] for name in islice((n for n in units if not n.startswith(f"{path}.")), 20)}
        items = document if isinstance(document, list) else [document]
        self.check_batch(items)
        for item in items:
            if isinstance(item, dict) or (isinstance(item, list) and self.source.speeds):
                fields = self.flatten(item, "", dict(shared))
                tags = {name: fields[name] for name in _TAGS if fields.get(name) is not None}
                yield FieldSet(fields, fields.get("time"), tags)
            else:
                yield Unusable(Reason.MALFORMED, f'expected an object such as {{"speed": 12.4}}, not {shown(item)}')
