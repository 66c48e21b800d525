"""WeeWX's MQTT extension, in its aggregate form. Numbers are text, and a field's name usually ends in its unit."""

from typing import Any

from monitor.feeds.formats.base import FieldSet, PayloadFormat

# With `append_units_label` off, the unit follows from the station's unit system: US, METRIC or METRICWX.
_SYSTEMS = {"1": "mph", "16": "km/h", "17": "m/s"}


class Reader(PayloadFormat):
    def read(self, topic: str, payload: bytes) -> list[FieldSet]:
        fields = self.validate(self.parse_json(payload), dict[str, Any])
        system = fields.get("usUnits")
        unit = _SYSTEMS.get(str(system).partition(".")[0]) if isinstance(system, str | int | float) else None
        units = dict.fromkeys(("windSpeed", "windGust"), unit) if unit else {}
        return [FieldSet(fields, fields.get("dateTime"), units=units)]
