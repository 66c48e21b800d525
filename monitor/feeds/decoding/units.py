"""Finds the unit of a field: from the format, the settings, a field beside it, or its own name."""

import math
from functools import lru_cache

from monitor.feeds.formats.base import UNIT_KEYS, FieldSet
from monitor.feeds.messages import Reason, Unusable, shown
from monitor.feeds.settings import Source
from monitor.quantities.spellings import is_unit, known_unit, speed_unit, split_unit, unit_in_path
from monitor.quantities.units import SPEED_UNITS

# In a name, other units that are no speeds may as well be a boom or a channel: `WS (W)`.
_NO_SPEEDS = ("bft", "beaufort", "hz", "rpm")


class FieldUnits:
    def __init__(self, source: Source) -> None:
        self._source = source
        # As in sensor = "{unit}", where a unit is a turbine.
        self._names = set(source.fields_named())

    def of_speed(self, record: FieldSet, field: str) -> str:
        stated = record.units.get(field, "")
        if unit := speed_unit(stated) or speed_unit(split_unit(field, suffix_only=True)[1] or "") or self._source.unit:
            return unit
        named = unit_in_path(field) or ""
        beside = stated.strip() or self._beside(record, _keys(field, True))
        if unit := speed_unit(beside) or speed_unit(named):
            return "m/s" if self._scale_converts(unit) else unit
        if unknown := beside or named * (named.lower() in _NO_SPEEDS and self._source.scale == 1):
            detail = f"{shown(field)} is in {shown(unknown)}, no unit of speed known here. Set unit"
            raise Unusable(Reason.VALUE, detail)
        return "m/s"

    def of_direction(self, record: FieldSet, field: str) -> str:
        if self._source.direction_unit:
            return self._source.direction_unit
        stated = record.units.get(field) or self._beside(record, _keys(field, False)) or unit_in_path(field)
        return "rad" if stated and known_unit(stated) == "rad" else "deg"

    def _beside(self, record: FieldSet, keys: dict[str, int]) -> str:
        """What the nearest of these fields or tags says."""
        if keys.keys().isdisjoint(record.fields) and keys.keys().isdisjoint(record.tags):
            return ""
        for key in sorted(keys.keys() & record.fields.keys() - self._names, key=keys.__getitem__):
            value = record.fields[key]
            if value is not None and not isinstance(value, dict | list) and (text := str(value).strip()):
                return text
        # A tag more often names a device than a unit, so counts only if it reads like one.
        tags = (str(record.tags[key]) for key in sorted(keys.keys() & record.tags.keys()))
        return next((tag for tag in tags if speed_unit(tag) or "/" in tag or (len(tag) > 1 and is_unit(tag))), "")

    def _scale_converts(self, unit: str) -> bool:
        """Whether `scale` is this unit's factor, perhaps for tenths or hundredths. It must not be applied twice."""
        ratio = self._source.scale / SPEED_UNITS[unit]
        return any(math.isclose(ratio, power, rel_tol=0.01) for power in (1, 0.1, 0.01))


@lru_cache(maxsize=4096)
def _keys(field: str, is_speed: bool) -> dict[str, int]:
    """The fields that may state this one's unit, ranked from the nearest. A direction has only those of its own."""
    parent = field[: field.rfind(".") + 1]
    forms = [f"{field}_%", f"{field}%", f"{field}.%", f"%.{field}"]
    if is_speed:
        forms += [f"{parent}speed_%", f"{parent}speed%", f"{parent}wind_%", f"{parent}wind%", f"{parent}%", "%"]
    elif field.lower().endswith(".value"):
        forms.append(f"{parent}%")
    keys = dict.fromkeys(form.replace("%", key) for form in forms for key in UNIT_KEYS)
    return {key: rank for rank, key in enumerate(keys)}
